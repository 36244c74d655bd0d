"""Measure the error of denoising, and the effect of gaps."""

from typing import Any

import numpy as np

import parnoise as pn
from benchmarks.common import CASES, publish, quietly, table, with_error

N_SERIES = 2000


def oracle_smoother(process: pn.PARProcess, series: np.ndarray) -> np.ndarray:
    """Return E[signal | series] from the true covariance matrix, with no filter."""
    steps = np.arange(len(series))
    later, lag = np.maximum.outer(steps, steps), abs(np.subtract.outer(steps, steps))
    covariance = process.autocovariance(len(series))[later % process.period, lag]
    return series - process.noise_variance * np.linalg.solve(covariance, series)


def denoising() -> list[dict[str, Any]]:
    case = CASES["2"]
    series, signal = case.simulate(N_SERIES, 4, return_signal=True)
    best = ((oracle_smoother(case.process(), series) - signal) ** 2).mean()
    rows = [{"smoother": "true parameters", "mean squared error": f"{best:.4f}", "excess": "-"}]
    for cls in (pn.MaximumLikelihood, pn.EIVJoint):
        error = ((quietly(cls(3, 2, center=None).fit_transform, series) - signal) ** 2).mean()
        excess = f"{100 * (error / best - 1):.2f}%"
        rows.append(
            {"smoother": cls.__name__, "mean squared error": f"{error:.4f}", "excess": excess}
        )
    return rows


def gaps() -> list[dict[str, Any]]:
    process, rng = CASES["2"].process(), np.random.default_rng(5)
    classes = pn.HOYW, pn.EIV, pn.EIVJoint, pn.ConstrainedLS, pn.MaximumLikelihood
    estimators = [cls(3, 2, center=None) for cls in classes]
    estimators.insert(3, pn.EIVJoint(3, 2, center=None, autocovariance="complete"))
    rows: list[dict[str, Any]] = [{"estimator": f"`{estimator!r}`"} for estimator in estimators]
    for n, n_series in ((2400, N_SERIES), (24_000, N_SERIES // 10)):
        series = process.simulate(n, n_series, random_state=rng)
        series[rng.random(series.shape) < 0.2] = np.nan
        for row, estimator in zip(rows, estimators, strict=True):
            errors = ((quietly(estimator.fit, series).coef_ - process.coef) ** 2).mean(axis=(1, 2))
            row[f"n = {n}"] = with_error(errors)
    return rows


def main() -> None:
    publish(
        "Denoising and gaps",
        f"{N_SERIES} series a row, ± the Monte Carlo error.",
        "## Denoising in Case 2",
        "The noise's variance is 0.8.",
        table(denoising()),
        "## 20% missing at random",
        "Mean squared error of the coefficients in Case 2, and on a tenth as many series ten times "
        "as long.",
        table(gaps()),
    )


if __name__ == "__main__":
    main()
