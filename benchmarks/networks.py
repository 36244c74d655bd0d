"""Measure Collocation on sensors whose noise is known, and GapFiller on hidden readings."""

import json
import time
import tracemalloc
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

import parnoise as pn
from benchmarks.common import DATA, each, publish, quietly, table

KNOWN = json.loads((DATA / "noise" / "index.json").read_text())
NETWORKS = {
    "Vitória": "vitoria_pm10_daily.csv",
    "Delaware": "delaware_flow_monthly.csv",
    "Beijing, daily": "beijing_pm10_daily.csv",
    "Beijing, hourly": "beijing_pm10_hourly.csv",
}
N_SPLITS = 100


def figures(values: np.ndarray) -> str:
    return ", ".join(f"{value:.2f}" for value in values)


def twins() -> list[dict[str, str]]:
    rows = []
    for name, known in KNOWN.items():
        if known["kind"] != "twins":
            continue
        X = pn.read_series(DATA / "noise" / name, known["columns"])
        counts = "neutron" in name
        truth = X.mean() if counts else pd.Series(known["noise_variance"], X.columns)
        for columns in [list(X), *(map(list, combinations(X, 2)) if counts else ())]:
            found = pn.Collocation(pn.AutoPAR(known["period"])).fit(X[columns]).summary_frame()
            noise = found["noise_variance"]
            rows.append(
                {
                    "file": name.removesuffix(".csv"),
                    "sensors": ", ".join(columns),
                    "sum of the noises": f"{noise.sum() / truth[columns].sum():.2f}",
                    "each": figures(noise / truth[columns]),
                    "the split": "a guess" if found["guessed"].any() else "measured",
                }
            )
    return rows


def split_counts(seed: int) -> np.ndarray:
    deaths = pn.read_series(DATA / "noise" / "chicago_deaths_daily.csv")
    first = np.random.default_rng(seed).binomial(deaths.astype(int), 0.7)
    X = pd.DataFrame({"a": first, "b": deaths - first})
    model = pn.Collocation(pn.MaximumLikelihood()).fit(X)
    return np.r_[model.gain_[1] * 7 / 3, model.noise_variance_ / X.mean()]


def signal_error(station: str) -> float:
    signal = np.log(pn.read_series(DATA / "beijing_pm10_hourly.csv", station))
    rng, gains = np.random.default_rng(list(station.encode())), np.array([1, 0.8])
    values = rng.normal(np.outer(signal, gains), np.sqrt([0.1, 0.03]))
    X = pd.DataFrame(values, signal.index, ["a", "b"]).mask(rng.random(values.shape) < 0.1)
    mean = (X / gains).mean(axis=1)
    clean = pn.Collocation().fit_transform(X)["signal"].where(mean.notna())
    return ((clean - signal) ** 2).mean() / ((mean - signal) ** 2).mean()


def hidden(case: tuple[str, int]) -> dict[str, str]:
    name, run = case
    truth = np.log(pn.read_series(DATA / NETWORKS[name], ...))
    starts = np.random.default_rng(run).random(truth.shape) < 1 - 0.9 ** (1 / run)
    mask = (lfilter(np.ones(run), 1, starts, axis=0) > 0) & truth.notna()
    X = truth.mask(mask)
    filled = pn.GapFiller().fit(X).fill(X).swaplevel(axis=1)
    rivals = {
        "`IterativeImputer`": IterativeImputer(max_iter=50).fit_transform(X),
        "interpolation": X.interpolate(limit_direction="both"),
    }

    def rmse(values: pd.DataFrame) -> float:
        return np.sqrt(np.mean(np.asarray(values - truth)[mask] ** 2))

    errors = {label: rmse(values) for label, values in rivals.items()}
    inside = np.asarray((filled["lower"] <= truth) & (truth <= filled["upper"]))[mask]
    return {
        "network": name,
        "run": str(run),
        "`GapFiller`": f"{rmse(filled['mean']):.4f}",
        **{label: f"{error:.4f}" for label, error in errors.items()},
        "ratio to the better": f"{rmse(filled['mean']) / min(errors.values()):.2f}",
        "coverage": f"{inside.mean():.1%}",
    }


def cost(n_stations: int) -> tuple[float, float]:
    rng = np.random.default_rng(0)
    regions = lfilter([1], [1, -0.7], rng.normal(size=(1500, 3)), axis=0)
    own = lfilter([0.5], [1, -0.5], rng.normal(size=(1500, n_stations)), axis=0)
    values = regions @ rng.random((3, n_stations)) + own
    X = pd.DataFrame(values, pd.date_range("2020", periods=1500))
    X = X.mask(rng.random(X.shape) < 0.1)
    began = time.process_time()
    pn.GapFiller().fit_transform(X)
    seconds = time.process_time() - began
    tracemalloc.start()
    pn.GapFiller().fit_transform(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def main() -> None:
    sensors, splits = twins(), np.array(each(split_counts, range(N_SPLITS)))
    errors = each(signal_error, ["Dongsi", "Dingling", "Gucheng", "Nongzhanguan"])
    fills = each(hidden, [(name, run) for name in NETWORKS for run in (1, 7)])
    few, many = cost(10), cost(100)
    publish(
        "Twin sensors and networks",
        "The series' sources are in [the credits](../credits.md).",
        "## Sensors at one spot",
        "`Collocation`'s noise variances, as multiples of the known ones. For the neutron counters "
        "those are Poisson's. For the others they are the spectral floors of the sensors' "
        "differences, which is much the same method, so those rows are no independent check.",
        table(sensors),
        f"Chicago's daily deaths were assigned at random to two counters, at 70 to 30, {N_SPLITS} "
        "times. As multiples of the truth, the gain and the two noises have the means "
        f"{figures(splits.mean(axis=0))} and the standard deviations {figures(splits.std(axis=0))}. "
        f"All three lie within 10% in {(abs(splits - 1) < 0.1).all(axis=1).mean():.0%} of trials.",
        "The logarithms of four hourly Beijing stations were each read by two simulated sensors, "
        "with gains 1 and 0.8, noise variances 0.1 and 0.03, and 10% gaps. The squared error of "
        f"`transform` is {figures(np.array(errors))} times that of the readings' mean, which was "
        "given the true gains.",
        "## Gaps in networks",
        "A tenth of each column's logarithms is hidden, singly or in runs of 7. The figures are "
        "the root mean squared errors on those, and the coverage of the 95% intervals.",
        table(fills),
        f"On 1,500 simulated days, `GapFiller` takes {few[0]:.1f} s and {few[1]:.0f} MB for 10 "
        f"stations. For 100 it takes {many[0] / few[0]:.1f} times the time and "
        f"{many[1] / few[1]:.1f} times the memory.",
    )


if __name__ == "__main__":
    quietly(main)
