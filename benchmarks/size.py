"""Measure the size and power of the whole noise test, its parameters estimated."""

from typing import Any

import numpy as np
from scipy import stats

import parnoise as pn
from benchmarks.common import CASES, each, percent, publish, table, verdict

N_SERIES, N_RESAMPLES = 2000, 199
CASE = CASES["1"]
CLASSES = pn.HOYW, pn.EIV, pn.EIVJoint, pn.ConstrainedLS, pn.ClassicalYW, pn.MaximumLikelihood


def draw(scenario: str, rng: np.random.Generator) -> np.ndarray:
    if scenario == "t(4) innovations":
        return CASE.process(0).simulate(CASE.n, random_state=rng, innovations=stats.t(4))
    if scenario == "variances 0.25, 1, 4":
        return CASE.process(0, [0.25, 1, 4]).simulate(CASE.n, random_state=rng)
    series = CASE.process(0.8 * 0.4**2 * (scenario == "noise")).simulate(CASE.n, random_state=rng)
    if scenario == "20% gaps":
        series[rng.random(CASE.n) < 0.2] = np.nan
    return series


def rejects(seed: int, estimator: pn.BasePAR, scenario: str, innovations: str) -> bool:
    rng = np.random.default_rng([2, seed])
    series = draw(scenario, rng)
    test = pn.NoiseTest(
        estimator, n_resamples=N_RESAMPLES, innovations=innovations, random_state=rng
    )
    return test.fit(series).reject_


def row(
    cls: type, scenario: str, innovations: str, bounds: tuple[float, float] | None, **options: Any
) -> dict[str, Any]:
    found = each(rejects, range(N_SERIES), cls(3, 2, **options), scenario, innovations)
    target = "-"
    if bounds:
        target = f"{bounds[0]}% to {bounds[1]}%, {verdict(bounds[0] <= 100 * np.mean(found) <= bounds[1])}"
    name = cls.__name__ + "".join(f", {key}={value!r}" for key, value in options.items())
    cells = {"estimator": name, "series": scenario, "null": innovations}
    print(cells, percent(found), flush=True)
    return cells | {"rejected": percent(found), "target": target}


def main() -> None:
    judged, nominal = (pn.EIV, pn.EIVJoint), (3.5, 6.5)
    sizes = [row(c, "pure", "gaussian", nominal if c in judged else None) for c in CLASSES[:-1]]
    sizes.append(row(pn.MaximumLikelihood, "pure", "gaussian", nominal, center=None))
    for scenario in ("t(4) innovations", "variances 0.25, 1, 4"):
        sizes += [row(c, scenario, "gaussian", None) for c in judged]
        sizes += [
            row(c, scenario, "residual", (0, 7) if c in judged else None) for c in CLASSES[:-1]
        ]
    sizes += [row(c, "20% gaps", "gaussian", nominal if c in judged else None) for c in CLASSES]
    powers = [row(c, "noise", "gaussian", None, center=None) for c in CLASSES[:-1]]
    powers.append(
        row(pn.EIVJoint, "noise", "gaussian", None, center=None, autocovariance="complete")
    )
    powers.append(row(pn.MaximumLikelihood, "noise", "gaussian", (72, 100), center=None))
    publish(
        "Size and power of the test",
        f"The share of {N_SERIES} series of Case 1 (n = 240) that `NoiseTest` rejects at a nominal "
        f"5%, ± the Monte Carlo error. Each test estimates its own null and draws {N_RESAMPLES} "
        "resamples.",
        "## Size: series without noise",
        table(sizes),
        "## Power: Gaussian noise at β = 0.4 (variance 0.128)",
        table(powers),
    )


if __name__ == "__main__":
    main()
