"""Measure MaximumLikelihood's error in the paper's cases and on random models."""

from typing import Any

import numpy as np

import parnoise as pn
from benchmarks.common import CASES, each, printed_mse, publish, table, with_error

N_SERIES, N_RANDOM_SERIES = 2000, 100


def errors(estimator: pn.BasePAR, series: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return ((estimator.fit(series).coef_ - truth) ** 2).mean(axis=(1, 2))


def paper_case(numbered: tuple[int, str]) -> dict[str, Any]:
    seed, name = numbered
    case = CASES[name]
    series, truth = case.simulate(N_SERIES, seed), case.process().coef
    row = {"case": name, "paper's best": printed_mse().loc[name, "average"].min()}
    for noise in ("outliers", "gaussian"):
        found = errors(pn.MaximumLikelihood(3, 2, noise=noise, center=None), series, truth)
        row[f'noise="{noise}"'] = with_error(found)
    return row


def random_process(rng: np.random.Generator) -> pn.PARProcess:
    """Draw coefficients from N(0, 1 / order), until the model is stationary and not extreme."""
    period, order = rng.integers(2, 25), rng.integers(1, 5)
    while True:
        coef = rng.normal(0, order**-0.5, (period, order))
        process = pn.PARProcess(coef, noise_variance=rng.uniform(0.2, 1))
        if process.spectral_radius < 0.95 and process.autocovariance(0).max() < 100:
            return process


def random_model(seed: int) -> dict[str, Any]:
    rng = np.random.default_rng([1, seed])
    process = random_process(rng)
    period, order = process.coef.shape
    row: dict[str, Any] = {"period": period, "order": order}
    for kind, noise in (("gaussian", "gaussian"), ("mixed", "outliers")):
        series = process.simulate(100 * period, N_RANDOM_SERIES, kind, rng)
        estimators = {
            "M2": pn.EIV(period, order, center=None),
            "M3": pn.EIVJoint(period, order, center=None),
            "M5": pn.ClassicalYW(period, order, center=None),
        }
        best = min(errors(e, series, process.coef).mean() for e in estimators.values())
        row[f"{kind}: best of M2, M3, M5"] = best
        for setting in dict.fromkeys([noise, "outliers"]):
            estimator = pn.MaximumLikelihood(period, order, noise=setting, center=None)
            row[f'{kind}: noise="{setting}"'] = errors(estimator, series, process.coef).mean()
    return row


def main() -> None:
    cases, models = each(paper_case, enumerate(CASES)), each(random_model, range(20))
    ratios = []
    for column in (name for name in models[0] if "noise=" in name):
        baseline = f"{column.split(':')[0]}: best of M2, M3, M5"
        ratio = np.array([model[column] / model[baseline] for model in models])
        ratios.append(
            {
                "true noise: setting": column,
                "median ratio": f"{np.median(ratio):.2f}",
                "worst ratio": f"{ratio.max():.2f}",
                "models won": f"{(ratio < 1).sum()} of {len(ratio)}",
            }
        )
    publish(
        "Accuracy of the likelihood",
        "Mean squared error of the coefficients of `MaximumLikelihood`, with `center=None` and the "
        "true period and order.",
        "## The paper's cases",
        f"{N_SERIES} series a case, ± the Monte Carlo error.",
        table(cases),
        "## Random models",
        f"20 stationary models, {N_RANDOM_SERIES} series of 100 cycles each, with a noise variance "
        "between 0.2 and 1. The ratio is to the best moment estimator for that model.",
        table(ratios),
        table([{name: f"{value:.3g}" for name, value in model.items()} for model in models]),
    )


if __name__ == "__main__":
    main()
