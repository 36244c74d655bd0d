"""Compare forecasts of hourly series with those of statsforecast's MSTL (the extra `benchmarks`)."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from statsforecast.models import MSTL
from threadpoolctl import threadpool_limits

import parnoise as pn
from benchmarks.common import DATA, each, percent, publish, quietly, table

HORIZON, WEEK = 48, 168
N_SHORT = 1000


def m4_series() -> Iterator[np.ndarray]:
    for line in (DATA / "m4_hourly_odd.csv").read_text().splitlines():
        yield np.array([float(cell) for cell in line.split(",")[1:] if cell])


def by_parnoise(y: np.ndarray) -> np.ndarray:
    forecast = pn.AutoPAR(24, cycles=[WEEK], boxcox="auto").fit(y).forecast(HORIZON)
    return forecast[["median", "lower", "upper"]].to_numpy().T


def by_mstl(y: np.ndarray) -> np.ndarray:
    forecast = MSTL([24, WEEK]).forecast(y, HORIZON, level=[95])
    return np.array([forecast[name] for name in ("mean", "lo-95", "hi-95")])


def m4_scores(method: Callable[[np.ndarray], np.ndarray], y: np.ndarray) -> dict[str, float]:
    train, test, began = y[:-HORIZON], y[-HORIZON:], time.perf_counter()
    centre, lower, upper = method(train)
    seconds, scale = time.perf_counter() - began, abs(train[24:] - train[:-24]).mean()
    missed = np.maximum(lower - test, 0) + np.maximum(test - upper, 0)
    return {
        "MASE": abs(centre - test).mean() / scale,
        "sMAPE": 200 * (abs(centre - test) / (abs(centre) + abs(test))).mean(),
        "MSIS": (upper - lower + 40 * missed).mean() / scale,
        "coverage": (missed == 0).mean(),
        "seconds": seconds,
    }


def m4() -> list[str]:
    series, methods = list(m4_series()), {"AutoPAR": by_parnoise, "MSTL": by_mstl}
    for method in methods.values():
        m4_scores(method, series[0])  # compiles
    pairs = [[m4_scores(method, y) for method in methods.values()] for y in series]
    ours, theirs = (pd.DataFrame(side) for side in zip(*pairs, strict=True))
    rows = [
        {"method": name} | {key: f"{value:.3f}" for key, value in scores.mean().items()}
        for name, scores in zip(methods, (ours, theirs), strict=True)
    ]
    ratio = ours["seconds"] / theirs["seconds"]
    return [
        f'`AutoPAR(24, cycles=[168], boxcox="auto")` and its median, {HORIZON} steps ahead, on the '
        f"{len(series)} odd-numbered series. The figures are means over the series.",
        table(rows),
        f"In all, AutoPAR takes {ours['seconds'].sum() / theirs['seconds'].sum():.2f} times MSTL's "
        f"time, and on no series more than {ratio.max():.1f} times.",
    ]


def victoria() -> list[dict[str, str]]:
    demand = pn.read_series(DATA / "victoria_demand_hourly.csv").iloc[-2 * 365 * 24 :]
    path = DATA / "victoria_weather_hourly.csv"
    heat, holiday = (
        pn.read_series(path, name)[demand.index] for name in ("temperature", "holiday")
    )
    inputs = {"heating": (18 - heat).clip(lower=0), "cooling": (heat - 18).clip(lower=0)}
    frame = pd.DataFrame({"demand": demand, **inputs, "holiday": holiday})
    split, names = len(demand) - 182 * 24, list(frame)[1:]
    alone = pn.AutoPAR(boxcox=0).fit(demand.iloc[:split])
    helped = pn.AutoPAR(boxcox=0, regressors=names).fit(frame.iloc[:split])
    methods: dict[str, Callable[[int], Any]] = {
        "`AutoPAR(boxcox=0)`": lambda t: alone.forecast(WEEK, demand.iloc[:t])["median"],
        "the same, with the true temperature and holidays": lambda t: helped.forecast(
            WEEK, frame.iloc[:t], future=frame.iloc[t:]
        )["median"],
        "MSTL on the logarithms of the last 56 days": lambda t: np.exp(
            MSTL([24, WEEK]).forecast(np.log(demand.to_numpy()[t - 56 * 24 : t]), WEEK)["mean"]
        ),
        "last week's values": lambda t: demand.iloc[t - WEEK : t],
    }
    origins, rows = range(split, len(demand) - WEEK + 1, 144), []
    for name, method in methods.items():
        errors = abs(
            np.array([np.asarray(method(t)) / demand.to_numpy()[t : t + WEEK] - 1 for t in origins])
        )
        rows.append(
            {"method": name} | {f"to {h} hours": f"{errors[:, :h].mean():.2%}" for h in (24, WEEK)}
        )
    return rows


def short_coverage(seed: int, n: int, estimator: pn.BasePAR) -> float:
    rng, angle = np.random.default_rng([12, seed]), 2 * np.pi * np.arange(12) / 12
    process = pn.PARProcess(0.6 + 0.2 * np.sin(angle)[:, None])
    y = process.simulate(n + 12, random_state=rng) + 3 * np.resize(np.cos(angle), n + 12)
    forecast = estimator.fit(y[:n]).forecast(12)
    return ((forecast["lower"] <= y[n:]) & (y[n:] <= forecast["upper"])).mean()


def short_records() -> list[dict[str, str]]:
    estimators = pn.AutoPAR(12), pn.MaximumLikelihood(12, noise=None), pn.ClassicalYW(12)
    return [
        {"estimator": f"`{estimator!r}`"}
        | {
            f"{n} months": percent(each(short_coverage, range(N_SHORT), n, estimator))
            for n in (36, 60)
        }
        for estimator in estimators
    ]


def main() -> None:
    with threadpool_limits(1):
        competition, load = m4(), victoria()
    publish(
        "Forecasts of hourly series",
        "The rival is `statsforecast.models.MSTL([24, 168])`, timed in turns with AutoPAR on one "
        "thread. The series' sources are in [the data's credits](../data.md).",
        "## The M4 competition",
        *competition,
        "## Victoria's electricity demand",
        "The mean absolute percentage error over the last two years' last 182 days, with a forecast "
        "every 144 hours. AutoPAR is fitted once, to the days before. Temperature enters as the "
        "degrees below and above 18 °C.",
        table(load),
        "## Intervals from short records",
        f"The coverage of 95% intervals 1 to 12 months ahead, on {N_SHORT} series of a PAR(1) with "
        "coefficients from 0.4 to 0.8, ± the Monte Carlo error.",
        table(short_records()),
    )


if __name__ == "__main__":
    quietly(main)
