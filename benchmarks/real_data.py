"""Compare AutoPAR's one-step forecasts of real series with those of a plain AR."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tsa.ar_model import AutoReg, ar_select_order

import parnoise as pn
from benchmarks.common import DATA, each, publish, table

AGENCY = {
    "ukair_dundee_no2_2024.csv": {"column": "Nitrogen dioxide"},
    "usgs_01622000.txt": {},
    "gios_2018_PM10_24g.xlsx": {"column": "DsLegAlRzecz"},
    "epa_los_angeles_pm10_2020.csv": {
        "column": "Daily Mean PM10 Concentration",
        "where": {"Site Name": "Lancaster-Division Street"},
    },
}


def logarithm(series: pd.Series) -> pd.Series:
    return np.log(series.where(series > 0))


def real_series() -> Iterator[tuple[str, pd.Series, int]]:
    """Yield each series with its period. The UCI export is Beijing's hourly Dongsi again."""
    yield (
        "victoria_demand_hourly",
        logarithm(pn.read_series(DATA / "victoria_demand_hourly.csv")),
        24,
    )
    yield "gearbox_vibration", pn.read_series(DATA / "gearbox_vibration.csv"), 431
    yield "fraser_flow_monthly", logarithm(pn.read_series(DATA / "fraser_flow_monthly.csv")), 12
    for name in ("beijing_pm10_hourly", "beijing_pm10_daily", "vitoria_pm10_daily"):
        frame = pd.read_csv(DATA / f"{name}.csv", index_col=0, parse_dates=True)
        for column in frame:
            yield f"{name}, {column}", logarithm(frame[column]), 24 if "hourly" in name else 7
    for (name, options), period in zip(AGENCY.items(), (24, 365, 7, 7), strict=True):
        yield (
            name.split(".")[0],
            logarithm(pn.read_series(DATA / "agency" / name, **options)),
            period,
        )


def season_of(series: pd.Series, period: int) -> np.ndarray:
    index = series.index
    if period == 365:
        return index.day_of_year - 1 - (index.is_leap_year & (index.day_of_year >= 60))
    return index.hour if period == 24 else np.arange(len(series)) % period


def baseline(series: pd.Series, period: int, split: int, max_lag: int) -> tuple[Any, float, int]:
    """Return a plain AR's predictions, its error's deviation and its order.

    AutoReg takes no gaps: they are interpolated for fitting, and predicted for predicting.
    """
    season = np.asarray(season_of(series, period))
    mean = series.iloc[:split].groupby(season[:split]).mean().to_numpy()[season]
    centred = series.to_numpy() - mean
    train = pd.Series(centred[:split]).interpolate(limit_direction="both").to_numpy()
    lags = ar_select_order(train, max_lag, ic="bic", trend="n").ar_lags or [1]
    fit = AutoReg(train, lags, trend="n").fit()
    order = len(lags)
    filled, predicted = np.r_[np.zeros(order), centred], np.empty(len(centred))
    for t, value in enumerate(centred):
        predicted[t] = fit.params[::-1] @ filled[t : t + order]
        filled[t + order] = predicted[t] if np.isnan(value) else value
    return (predicted + mean)[split:], np.sqrt(fit.sigma2), order


def interval_coverage(model: pn.AutoPAR, test: pd.Series) -> float:
    """Return the coverage of the one-step 95% intervals, at up to 1000 evenly spaced rows."""
    rows = np.flatnonzero(test.notna())[1:]
    inside = []
    for row in rows[np.unique(np.linspace(0, len(rows) - 1, 1000).astype(int))]:
        step = model.forecast(1, test.iloc[max(0, row - 500) : row]).iloc[0]
        inside.append(step["lower"] <= test.iloc[row] <= step["upper"])
    return float(np.mean(inside))


def compare(item: tuple[str, pd.Series, int]) -> dict[str, Any]:
    name, series, period = item
    split = int(0.7 * len(series))
    train, test = series.iloc[:split], series.iloc[split:]
    began = time.perf_counter()
    model = pn.AutoPAR(period).fit(train)
    seconds = time.perf_counter() - began
    ours = np.sqrt(((model.predict(test) - test) ** 2).mean())

    predicted, deviation, order = baseline(series, period, split, int(10 * np.log10(split)))
    error = (test - predicted).dropna()
    theirs = np.sqrt((error**2).mean())
    best = model.best_estimator_
    print(name, f"{ours / theirs:.3f}", flush=True)
    return {
        "series": name,
        "period": period,
        "chosen: order, harmonics, variance, noise": (
            f"{best.order}, {best.harmonics}, {best.variance}, {best.noise}"
        ),
        "AR order": order,
        "RMSE (AR)": f"{ours:.4g} ({theirs:.4g})",
        "change": f"{100 * (ours / theirs - 1):+.1f}%",
        "log score (AR)": f"{model.score(test):.3f} ({stats.norm.logpdf(error, 0, deviation).mean():.3f})",
        "coverage (AR)": (
            f"{interval_coverage(model, test):.1%} ({(error.abs() <= 1.96 * deviation).mean():.1%})"
        ),
        "search": f"{seconds:.1f} s",
    }


def main() -> None:
    publish(
        "Forecasts of real series",
        "`AutoPAR(period)` is fitted to the first 70% of each series and predicts the rest one step "
        "ahead. All series but the gearbox's are in logarithms. The baseline is statsmodels' "
        "`AutoReg` on the deviations from the seasonal means, with its order chosen by BIC up to "
        "AutoPAR's own limit, 10 log10(n). "
        "Coverage is that of 95% intervals, AutoPAR's at up "
        "to 1000 evenly spaced rows. The series' sources are in [the credits](../credits.md).",
        table(each(compare, real_series())),
    )


if __name__ == "__main__":
    main()
