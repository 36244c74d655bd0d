"""Measure the size and power of the whole noise test, its parameters estimated."""

from typing import Any

import numpy as np
from scipy import stats

import parnoise as pn
from benchmarks.common import CASES, each, percent, publish, quietly, table

N_SERIES, N_RESAMPLES = 2000, 199
CASE = CASES["1"]
CLASSES = pn.HOYW, pn.EIV, pn.EIVJoint, pn.ConstrainedLS, pn.ClassicalYW


NOISE = {"β = 0.4": 0.8 * 0.4**2, "β = 1": 0.8}
OTHER_MODELS = {"Case 3 model": CASES["3"].process(0), "AR(1), 0.8": pn.PARProcess([[0.8]])}


def draw(scenario: str, rng: np.random.Generator) -> np.ndarray:
    variances = [0.25, 1, 4] if scenario == "variances 0.25, 1, 4" else 1
    process = OTHER_MODELS.get(scenario, CASE.process(NOISE.get(scenario, 0), variances))
    shocks = stats.t(4) if scenario == "t(4) innovations" else None
    series = process.simulate(CASE.n, random_state=rng, innovations=shocks)
    if scenario == "20% gaps":
        series[rng.random(CASE.n) < 0.2] = np.nan
    return series


def rejects(seed: int, estimator: pn.BasePAR, scenario: str, options: dict[str, str]) -> bool:
    rng = np.random.default_rng([2, seed])
    series = draw(scenario, rng)
    test = pn.NoiseTest(estimator, n_resamples=N_RESAMPLES, random_state=rng, **options)
    return test.fit(series).reject_


def row(estimator: pn.BasePAR, scenario: str, **options: str) -> dict[str, Any]:
    found = each(rejects, range(N_SERIES), estimator, scenario, options)
    cells = {
        "estimator": f"`{estimator!r}`",
        "series": scenario,
        "options": ", ".join(f'`{name}="{value}"`' for name, value in options.items()) or "-",
        "rejected": percent(found),
    }
    print(*cells.values(), flush=True)
    return cells


def envelope() -> list[dict[str, str]]:
    """Compare two statistics at β = 0.4, each with its exact 5% point in Case 1."""

    def statistics(variance: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
        series = CASE.process(variance).simulate(CASE.n, 5 * N_SERIES, random_state=seed)
        noisy, pure = (
            quietly(pn.MaximumLikelihood(3, 2, noise=noise, center=None).fit, series)
            for noise in ("gaussian", None)
        )
        ratio = [noisy.results_[j].llf - results.llf for j, results in pure.results_.items()]
        return noisy.noise_variance_, np.array(ratio)

    names = (
        "noise variance (its 5% point needs the true parameters)",
        "likelihood ratio (free of them)",
    )
    return [
        {"statistic": name, "power": percent(found > np.quantile(null, 0.95))}
        for name, null, found in zip(
            names, statistics(0, 0), statistics(NOISE["β = 0.4"], 1), strict=True
        )
    ]


def main() -> None:
    moments = [cls(3, 2) for cls in CLASSES]
    eiv, likelihood = moments[1:3], pn.MaximumLikelihood(3, 2, center=None)
    sizes = [row(e, "pure") for e in moments]
    sizes.append(row(likelihood, "pure"))
    for scenario in ("t(4) innovations", "variances 0.25, 1, 4"):
        sizes += [row(e, scenario) for e in eiv]
        for e in moments:
            sizes.append(row(e, scenario, innovations="residual"))
    sizes += [row(e, "20% gaps") for e in [*moments, likelihood]]
    sizes += [row(e, "Case 3 model") for e in [*eiv, likelihood]]
    sizes.append(row(pn.EIVJoint(1, 1), "AR(1), 0.8"))
    for scenario in ("pure", "Case 3 model"):
        sizes += [row(e, scenario, null_model="estimate") for e in eiv]
    sizes.append(row(likelihood, "pure", null_model="estimate"))

    complete = pn.EIVJoint(3, 2, autocovariance="complete")
    powers = [row(e, "β = 0.4") for e in [*moments, complete]]
    powers += [
        row(likelihood, "β = 0.4"),
        row(likelihood, "β = 0.4", null_model="estimate"),
    ]
    powers += [row(e, "β = 1") for e in moments]
    publish(
        "Size and power of the test",
        f"The share of {N_SERIES} series (n = 240, Case 1 unless stated) that `NoiseTest` rejects at "
        f"a nominal 5%, ± the Monte Carlo error. Each test estimates its own null and draws "
        f"{N_RESAMPLES} resamples.",
        "## Size: series without noise",
        table(sizes),
        "## Power: Gaussian noise of variance 0.8 β²",
        table(powers),
        "## What knowing the parameters is worth",
        f"Two statistics of `MaximumLikelihood` at β = 0.4, on {5 * N_SERIES} series, each against "
        "its exact 5% point. The paper's power study is of the first kind. A test that has to "
        "estimate its null and keep its level can expect about the second.",
        table(envelope()),
    )


if __name__ == "__main__":
    main()
