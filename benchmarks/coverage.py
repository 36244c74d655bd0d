"""Measure the coverage of intervals, the error of denoising, and the effect of gaps."""

from typing import Any

import numpy as np

import parnoise as pn
from benchmarks.common import CASES, each, percent, publish, quietly, table, with_error

N_SERIES, STEPS = 2000, 6


def covered(seed: int, estimator: pn.BasePAR, name: str) -> tuple[float, float]:
    """Return the shares of the coefficients, and of the next observations, in their intervals."""
    case = CASES[name]
    series = case.process().simulate(case.n + STEPS, None, case.noise, [3, seed])
    model, truth = estimator.fit(series[: case.n]), case.process().coef.ravel()
    low, high = model.results_.conf_int().to_numpy()[: len(truth)].T
    forecast, future = model.forecast(STEPS), series[case.n :]
    inside = (forecast["lower"] <= future) & (future <= forecast["upper"])
    return np.mean((low <= truth) & (truth <= high)), inside.mean()


def coverage(estimator: pn.BasePAR, name: str) -> dict[str, Any]:
    coef, forecast = np.transpose(each(covered, range(N_SERIES), estimator, name))
    return {
        "estimator": f"`{estimator!r}`",
        "case": name,
        "coefficients": percent(coef),
        "forecasts": percent(forecast),
    }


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
    likelihood = pn.MaximumLikelihood(3, 2, center=None)
    robust = pn.MaximumLikelihood(3, 2, center=None, noise="outliers")
    plan = [
        (pn.EIVJoint(3, 2), "1"),
        (pn.EIVJoint(3, 2), "2"),
        (likelihood, "1"),
        (likelihood, "2"),
    ]
    plan += [(robust, "1"), (robust, "2"), (robust, "2b")]
    publish(
        "Intervals, denoising and gaps",
        f"{N_SERIES} series a row, ± the Monte Carlo error.",
        "## Coverage of 95% intervals",
        f"Averaged over the six coefficients, and over forecasts 1 to {STEPS} steps ahead.",
        table([coverage(estimator, name) for estimator, name in plan]),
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
