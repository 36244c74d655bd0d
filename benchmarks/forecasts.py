"""Compare forecasts with those of statsforecast's AutoETS and MSTL (the extra `benchmarks`)."""

import time
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from statsforecast.models import MSTL, AutoETS
from threadpoolctl import threadpool_limits

import parnoise as pn
from benchmarks.common import DATA, each, publish, quietly, table

WEEK = 168


class Peer(BaseEstimator):
    """A model of statsforecast's, in the form that `backtest` takes. It refits at every origin."""

    def __init__(self, model: Any, period: int, log: bool = False, window: int = 0) -> None:
        self.model, self.period, self.log, self.window = model, period, log, window

    def fit(self, X: pd.DataFrame) -> "Peer":
        self.period_ = self.period
        return self

    def forecast(self, steps: int, X: pd.DataFrame) -> pd.DataFrame:
        y = X.to_numpy()[-self.window :, 0]
        found = self.model.forecast(np.log(y) if self.log else y, steps, level=[95])
        names = {"mean": "mean", "lo-95": "lower", "hi-95": "upper"}
        result = pd.DataFrame(found)[list(names)].rename(columns=names)
        return np.exp(result) if self.log else result


def centre(forecasts: pd.DataFrame) -> pd.Series:
    return forecasts["median" if "median" in forecasts else "mean"]


def scores(estimator: Any, y: np.ndarray, steps: int) -> dict[str, float]:
    began = time.process_time()
    result = pn.backtest(estimator, y, steps, 1)
    seconds, found, rows = time.process_time() - began, result.summary_frame(), result.forecasts
    relative = abs(centre(rows) - rows["actual"]) / (abs(centre(rows)) + abs(rows["actual"]))
    return {
        "MASE": found["mase"].item(),
        "sMAPE": 200 * relative.mean(),
        "coverage": found["coverage"].item(),
        "seconds": seconds,
    }


def competition(name: str, file: str, steps: int, ours: pn.AutoPAR, peer: Peer) -> list[dict]:
    lines = (DATA / file).read_text().splitlines()
    series = [np.array([float(cell) for cell in line.split(",")[1:] if cell]) for line in lines]
    methods = {"AutoPAR": ours, type(peer.model).__name__: peer}
    for method in methods.values():
        scores(method, series[0], steps)  # compiles
    pairs = [[scores(method, y, steps) for method in methods.values()] for y in series]
    return [
        {"series": f"{name} ({len(series)})", "steps": steps, "method": method}
        | {key: f"{value:.3f}" for key, value in pd.DataFrame(side).mean().items()}
        for method, side in zip(methods, zip(*pairs, strict=True), strict=True)
    ]


def competitions() -> list[dict]:
    monthly = pn.AutoPAR(12, boxcox="auto"), Peer(AutoETS(12), 12)
    hourly = pn.AutoPAR(24, cycles=[WEEK], boxcox="auto"), Peer(MSTL([24, WEEK]), 24)
    return [
        *competition("M3, monthly", "m3_monthly_sample.csv", 18, *monthly),
        *competition("Tourism, monthly", "tourism_monthly_sample.csv", 24, *monthly),
        *competition("M4, hourly", "m4_hourly_odd.csv", 48, *hourly),
    ]


def victoria_frame() -> pd.DataFrame:
    frame = pn.read_series(DATA / "victoria_weather_hourly.csv", ...)
    heat = frame.pop("temperature")
    frame = frame.assign(heating=(18 - heat).clip(lower=0), cooling=(heat - 18).clip(lower=0))
    return frame.assign(demand=pn.read_series(DATA / "victoria_demand_hourly.csv"))


def percentage_errors(forecasts: pd.DataFrame) -> pd.Series:
    return abs(centre(forecasts) / forecasts["actual"] - 1)


def victoria() -> list[dict[str, str]]:
    frame, rows = victoria_frame().iloc[-2 * 365 * 24 : -24], []
    helped = pn.AutoPAR(boxcox=0, regressors=["heating", "cooling", "holiday"])
    mstl = Peer(MSTL([24, WEEK]), 24, log=True, window=56 * 24)
    for name, estimator, X in (
        ("`AutoPAR(boxcox=0)`", pn.AutoPAR(boxcox=0), frame["demand"]),
        ("the same, with the true temperature and holidays", helped, frame),
        ("MSTL on the logarithms of the last 56 days", mstl, frame["demand"]),
    ):
        errors = percentage_errors(pn.backtest(estimator, X, WEEK, 30, stride=144).forecasts)
        by_step = errors.groupby(level="step").mean()
        means = {f"to {h} hours": f"{by_step.iloc[:h].mean():.2%}" for h in (24, WEEK)}
        rows.append({"method": name} | means)
    return rows


def holidays() -> list[dict[str, str]]:
    frame, rows = victoria_frame(), []
    for names in ([], ["holiday"]):
        estimator = pn.AutoPAR(boxcox=0, regressors=names or None)
        found = pn.backtest(estimator, frame[["demand", *names]], 24, 365).forecasts
        free = frame["holiday"][found.index.get_level_values("time")].to_numpy() > 0
        errors = percentage_errors(found)
        rows.append(
            {
                "method": f"`{estimator!r}`",
                "holidays": f"{errors[free].mean():.2%}",
                "other days": f"{errors[~free].mean():.2%}",
            }
        )
    return rows


def stationary_errors(seed: int, coefficient: float) -> list[float]:
    y = pn.PARProcess([[coefficient]]).simulate(118, random_state=np.random.default_rng([13, seed]))
    y += 2 * np.sin(np.pi * np.arange(118) / 6)
    fits = (pn.AutoPAR(12, trend=trend).fit(y[:100]) for trend in ("auto", None))
    return [np.mean((fit.forecast(18)["mean"] - y[100:]) ** 2) for fit in fits]


def needless_trend(coefficient: float) -> dict[str, str]:
    default, told = np.mean(each(stationary_errors, range(200), coefficient), axis=0)
    return {"coefficient": f"{coefficient}", "ratio": f"{default / told:.2f}"}


def main() -> None:
    with threadpool_limits(1):
        contests, load, free_days = competitions(), victoria(), holidays()
    publish(
        "Forecasts",
        "Every figure comes from `backtest`. The rivals are statsforecast's, timed in turns with "
        "AutoPAR on one thread. The series' sources are in [the credits](../credits.md).",
        "## Three competitions",
        '`AutoPAR(period, boxcox="auto")`, with `cycles=[168]` on hours, forecasts each '
        "competition's test set. The figures are means over the series. Coverage is that of the "
        "95% intervals.",
        table(contests),
        "## Victoria's electricity demand",
        "The mean absolute percentage error of 30 forecasts, 144 hours apart, in the second half "
        "of 2014. AutoPAR is fitted once, to the 18 months before. Temperature enters as the "
        "degrees below and above 18 °C.",
        table(load),
        "The same error on every day of 2014, ten of them holidays. The model is fitted to 2012 "
        "and 2013, and forecasts 24 hours from midnight (from 23:00 in winter).",
        table(free_days),
        "## Slow parts that are not there",
        "The squared error of `AutoPAR(12)` 1 to 18 steps ahead, over that with `trend=None`, on "
        "200 series of 100 values of a stationary AR(1) with seasonal means.",
        table([needless_trend(coefficient) for coefficient in (0.3, 0.6, 0.85)]),
    )


if __name__ == "__main__":
    quietly(main)
