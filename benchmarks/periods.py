"""Measure `find_period` on cycles of many shapes, on series without one, and on real series."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

import parnoise as pn
from benchmarks.common import DATA, each, percent, publish, quietly, table

Maker = Callable[[np.ndarray, np.random.Generator], np.ndarray]
LENGTHS = (300, 3000)
REPEATS = 200


def search(y: Any, low: float, high: float) -> float:
    try:
        return pn.find_period(y, low, high)
    except pn.DataError:
        return np.nan


def noise(like: np.ndarray, rng: np.random.Generator, *coef: float) -> np.ndarray:
    return signal.lfilter([1], [1, *np.negative(coef)], rng.normal(size=len(like)))


def garch(like: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    x, variance = noise(like, rng), 1.0
    for t in range(1, len(x)):
        variance = 0.05 + 0.1 * x[t - 1] ** 2 + 0.85 * variance
        x[t] *= np.sqrt(variance)
    return x


def precision_error(seed: int, where: str) -> float:
    rng = np.random.default_rng([13, seed])
    wave = np.cos(2 * np.pi * (np.arange(20_000) / 37.283 + rng.random()))
    coef = 0.3 + 0.4 * wave * (where == "correlation")
    x = rng.normal(size=len(wave)) * (1 + 0.4 * wave * (where == "variance")) * np.sqrt(1 - coef**2)
    for t in range(1, len(x)):
        x[t] += coef[t] * x[t - 1]
    return abs(search(x + 0.5 * wave * (where == "mean"), 5, 300) - 37.283)


def precision() -> list[dict[str, str]]:
    found = {
        where: pd.Series(each(precision_error, range(REPEATS), where))
        for where in ("mean", "variance", "correlation")
    }
    return [
        {"cycle in": where, "found": percent(gaps.notna()), "largest error": f"{gaps.max():.4f}"}
        for where, gaps in found.items()
    ]


# Each takes the angle of the cycle at every step.
SHAPES: dict[str, Maker] = {
    "sine of height 1.5": lambda a, rng: 1.5 * np.sin(a) + noise(a, rng, 0.5),
    "sine of height 100": lambda a, rng: 100 * np.sin(a) + noise(a, rng, 0.5),
    "square wave of height 5": lambda a, rng: 5 * signal.square(a) + noise(a, rng, 0.5),
    "sawtooth of height 5": lambda a, rng: 5 * signal.sawtooth(a) + noise(a, rng, 0.5),
    "sine of height 5 on a random walk": lambda a, rng: 5 * np.sin(a) + noise(a, rng, 1),
    "sine of height 5 with 20% gaps": lambda a, rng: np.where(
        rng.random(len(a)) < 0.2, np.nan, 5 * np.sin(a) + noise(a, rng, 0.5)
    ),
    "ticks of height 8, one step long": lambda a, rng: (
        8 * (np.diff(a // (2 * np.pi), prepend=0) > 0) + noise(a, rng, 0.5)
    ),
}
# Each takes the season of every step.
PROFILES: dict[str, Maker] = {
    "a random mean for each season": lambda v, rng: noise(v, rng)[v] + noise(v, rng, 0.5),
    "a random deviation for each season": lambda v, rng: (
        np.exp(0.7 * noise(v, rng))[v] * noise(v, rng)
    ),
}
NO_CYCLE: dict[str, Maker] = {
    "white noise": noise,
    "AR(1) with 0.9": lambda t, rng: noise(t, rng, 0.9),
    "random walk": lambda t, rng: noise(t, rng, 1),
    "lognormal AR(1)": lambda t, rng: np.exp(0.6 * noise(t, rng, 0.8)),
    "GARCH(1, 1)": garch,
    "a level shift of 20": lambda t, rng: 20 * (t > rng.choice(t)) + noise(t, rng),
    "AR(2) with roots of size 0.9": lambda t, rng: noise(t, rng, 1.56, -0.81),
    "AR(2) with roots of size 0.98": lambda t, rng: noise(t, rng, 1.7, -0.96),
}


def outcome(seed: int, name: str, n: int) -> str:
    rng, steps = np.random.default_rng([14, seed]), np.arange(n)
    if name in SHAPES:
        period = rng.uniform(5, 50)
        y = SHAPES[name](2 * np.pi * (steps / period + rng.random()), rng)
    else:
        period = rng.integers(2, 31)
        y = PROFILES[name](steps % period, rng)
    found = search(y, 2, 75)
    return "none" if np.isnan(found) else "right" if abs(found / period - 1) < 0.05 else "wrong"


def shapes() -> list[dict[str, str]]:
    rows = []
    for name in SHAPES | PROFILES:
        rows.append({"cycle": name})
        for n in LENGTHS:
            found = np.array(each(outcome, range(REPEATS), name, n))
            rows[-1] |= {
                f"{kind}, {n}": f"{np.mean(found == kind):.1%}" for kind in ("right", "wrong")
            }
    return rows


def false_find(seed: int, name: str, n: int) -> bool:
    y = NO_CYCLE[name](np.arange(n), np.random.default_rng([15, seed]))
    return not np.isnan(search(y, 2, n // 4))


def false_finds() -> list[dict[str, str]]:
    return [
        {"series": name}
        | {f"{n} values": percent(each(false_find, range(REPEATS), name, n)) for n in LENGTHS}
        for name in NO_CYCLE
    ]


def real() -> list[dict[str, Any]]:
    load = pn.read_series(DATA / "victoria_demand_hourly.csv")
    searches = [
        ("Victoria's hourly load", load, 2, 100),
        ("Victoria's hourly load", load, 100, 200),
        ("Victoria's daily load", load.resample("D").mean(), 2, 100),
        ("Ammonium, with gaps", pn.read_series(DATA / "ammonium_10min.csv", "with_gaps"), 2, 500),
        ("The Fraser's monthly flow", pn.read_series(DATA / "fraser_flow_monthly.csv"), 2, 100),
        ("A USGS gauge's daily flow", pn.read_series(DATA / "agency/usgs_01622000.txt"), 2, 1000),
    ]
    return [
        {"series": name, "range": f"{low} to {high}", "period": f"{search(y, low, high):.6g}"}
        for name, y, low, high in searches
    ]


def main() -> None:
    publish(
        "The search for a period",
        f"Each simulated figure comes from {REPEATS} series, and ± gives its Monte Carlo error.",
        "## Precision",
        "The series have 20,000 values and a period of 37.283, searched from 5 to 300. The mean "
        "swings by 0.5, the innovations' deviation by 40%, or the coefficient by 0.4.",
        table(precision()),
        "## Other shapes",
        "The series have 300 or 3000 values, and noise with unit innovations. A wave's period is "
        "drawn from 5 to 50, and a number of seasons from 2 to 30. The search runs from 2 to 75. An "
        "answer is right within 5%. Where it is neither right nor wrong, no cycle was found.",
        table(shapes()),
        "## Series without a cycle",
        "The share in which a period is found, from 2 to a quarter of the length. It should be 1%.",
        table(false_finds()),
        "## Real series",
        "Their sources are in [the credits](../credits.md).",
        table(real()),
    )


if __name__ == "__main__":
    quietly(main)
