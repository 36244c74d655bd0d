"""Measure and remove noise that was added to real series, and noise that is known to be in them."""

import json
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import filtfilt
from statsmodels.datasets import co2
from statsmodels.tsa.ar_model import AutoReg

import parnoise as pn
from benchmarks.common import CASES, DATA, each, percent, publish, table

SEEDS, SIZES, SMALL_SIZES = range(3), (2, 8), (0.1, 0.3, 0.5)
N_TESTS = 1000
# The estimator, the noise variance, and the number of series on which the test is run in full.
POWER_STUDIES = [
    (pn.HOYW(3, 2), 0.8, N_TESTS),
    (pn.EIV(3, 2), 0, N_TESTS),
    (pn.EIV(3, 2), 0.2, N_TESTS),
    (pn.EIV(3, 2), 0.8, N_TESTS),
    (pn.EIVJoint(3, 2), 0.2, N_TESTS),
    (pn.ConstrainedLS(3, 2), 0.8, N_TESTS),
    (pn.ClassicalYW(3, 2), 0.2, N_TESTS),
    (pn.MaximumLikelihood(3, 2), 0.1, 300),
    (pn.AutoPAR(3), 0.3, 100),
]
# Each series' cycles, in steps. The first is its period.
CYCLES = {
    "load": (24, 168),
    "PM10": (24, 168),
    "NO2": (24, 168),
    "river": (7,),
    "Fraser": (12,),
    "CO2": (12,),
}


def clean(name: str) -> pd.Series:
    if name == "CO2":
        return co2.load_pandas().data["co2"].resample("MS").mean()
    file, column, last = {
        "load": ("victoria_demand_hourly.csv", None, 8760),
        "PM10": ("beijing_pm10_hourly.csv", "Dongsi", 0),
        "NO2": ("agency/ukair_dundee_no2_2024.csv", "Nitrogen dioxide", 0),
        "river": ("agency/usgs_01622000.txt", "144616_00060_00003", 5000),
        "Fraser": ("fraser_flow_monthly.csv", None, 0),
    }[name]
    return np.log(pn.read_series(DATA / file, column).iloc[-last:] + (name == "NO2"))


class Yardstick:
    """A long AR of the observed series, whose inverse covariance removes a known noise."""

    def __init__(self, y: pd.Series, cycles: tuple[int, ...]) -> None:
        self.y, n = y.reset_index(drop=True), len(y)
        means = self.y.groupby(self.y.index % cycles[0]).transform("mean")
        self.x = (self.y - means).interpolate(limit_direction="both").to_numpy()
        around = {cycle + k for cycle in cycles if cycle < n / 8 for k in range(-3, 4)}
        self.fit = AutoReg(self.x, sorted({*range(1, min(31, n // 40)), *around}), "n").fit()

    def denoised(self, variance: float) -> np.ndarray:
        weights = np.zeros(max(self.fit.ar_lags) + 1)
        weights[0], weights[self.fit.ar_lags] = 1, -self.fit.params
        pull = filtfilt(weights, 1, self.x, padtype="even") / self.fit.sigma2
        return self.y.to_numpy() - variance * pull


def added(case: tuple[str, float, int, str]) -> dict[str, Any]:
    name, size, seed, told = case
    y, rng = clean(name), np.random.default_rng([18, seed, int(10 * size)])
    variance = size * Yardstick(y, CYCLES[name]).fit.sigma2
    each_row = variance * (rng.choice([0.1, 1.9], len(y)) if told == "rows" else np.ones(len(y)))
    X = noisy = y + rng.normal(0, np.sqrt(each_row))
    if told == "rows":
        X = pd.DataFrame({"y": noisy, "variance": each_row})
    model = pn.AutoPAR(noise_variance={"number": variance, "rows": "variance"}.get(told)).fit(X)
    both = np.ravel(model.transform(X)), Yardstick(noisy, CYCLES[name]).denoised(variance)
    ours, theirs = (np.nanmean((part - y) ** 2) for part in both)
    found = {"series": name, "size": size, "told": told, "error": ours / theirs}
    found["estimate"] = model.noise_variance_ / variance
    print(found, flush=True)
    return found


def instruments() -> Iterator[tuple[str, pd.Series, int, float]]:
    for file, about in json.loads((DATA / "noise" / "index.json").read_text()).items():
        for column, truth in zip(about["columns"], np.ravel(about["noise_variance"]), strict=True):
            name = file.removesuffix(".csv") + f", {column}" * (column != "value")
            yield (
                name,
                pn.read_series(DATA / "noise" / file, column, na_values=[]),
                about["period"],
                truth,
            )


def instrument(item: tuple[str, pd.Series, int, float]) -> dict[str, str]:
    name, y, period, truth = item
    test = pn.NoiseTest(pn.AutoPAR(period, boxcox=None), n_resamples="auto", random_state=0).fit(y)
    results = test.estimator_.results_
    low, high = np.divide(results.noise_interval(), truth)
    return {
        "series": name,
        "share": f"{truth / results.prediction_variance:.0%}",
        "conclusion": test.results_.conclusion,
        "estimate": f"{test.estimator_.noise_variance_ / truth:.2f}",
        "interval": f"{low:.2f} to {high:.2f}",
        "ceiling": f"{results.noise_ceiling() / truth:.2f}",
        "removed": f"{((results.denoised - y) ** 2).mean() / truth:.2f}",
        "spikes": str((results.spike_probability > 0.5).sum()),
    }


def hidden(case: tuple[str, pd.Series, int, float, float]) -> dict[str, Any]:
    """Add a little noise to a series that has some `known` noise already, and test it."""
    name, y, period, known, size = case
    variance = size * Yardstick(y, CYCLES.get(name, (period,))).fit.sigma2
    noisy = y + np.random.default_rng([19, int(10 * size)]).normal(0, np.sqrt(variance), len(y))
    test = pn.NoiseTest(pn.AutoPAR(period, boxcox=None), n_resamples="auto", random_state=0).fit(
        noisy
    )
    results, total = test.estimator_.results_, known + variance
    return {
        "size": size,
        "top": results.noise_interval()[1] / total,
        "large": total > results.prediction_variance / 4,
        "none": test.results_.conclusion == "none",
    }


def hidden_rows() -> list[dict[str, Any]]:
    series = [(name, clean(name), cycles[0], 0.0) for name, cycles in CYCLES.items()]
    series += instruments()
    found = pd.DataFrame(each(hidden, [(*item, size) for item in series for size in SMALL_SIZES]))
    return [
        {
            "added": size,
            "the top holds the noise": f"{(part['top'] >= 1).sum()} of {len(part)}",
            "top over noise: least, median": f"{part['top'].min():.2f}, {part['top'].median():.2f}",
            '"none", where the noise is over a quarter': (
                f"{part['none'][part['large']].sum()} of {part['large'].sum()}"
            ),
        }
        for size, part in found.groupby("size")
    ]


def power(study: tuple[pn.BasePAR, float, int]) -> dict[str, Any]:
    """Compare `power_curve` with the test run in full."""
    (estimator, variance, count), case = study, CASES["1"]
    test = pn.NoiseTest(estimator)
    pn.power_curve(case.process(), test, variance, case.n, n_series=2)  # loads the compiled loops
    began = time.process_time()
    curve = pn.power_curve(case.process(), test, variance, case.n, random_state=0)
    quick, began = (time.process_time() - began) / 1000, time.process_time()
    series = case.process(variance).simulate(case.n, count, random_state=1).T
    rejected = [test.set_params(random_state=k).fit(y).reject_ for k, y in enumerate(series)]
    return {
        "estimator": type(estimator).__name__,
        "noise": variance,
        "power_curve": f"{curve['power'].item():.1%}",
        "in full": percent(rejected),
        "time": f"1/{(time.process_time() - began) / count / quick:.0f}",
    }


def spiked(name: str) -> dict[str, Any]:
    daily = DATA / "beijing_pm10_daily.csv"
    y = clean(name).iloc[-5000:] if name in CYCLES else pn.read_series(daily, name)
    rows = np.random.default_rng(0).choice(np.flatnonzero(y.notna()), 5, replace=False)
    plain = pn.AutoPAR(boxcox=None).fit(y).results_
    row = {"series": name, "none": (plain.spike_probability > 0.5).sum()}
    for size in (10, 20, 100, 100_000):
        spiky = y.copy()
        spiky.iloc[rows] += size * np.sqrt(plain.prediction_variance)
        flagged = pn.AutoPAR().fit(spiky).results_.spike_probability.to_numpy() > 0.5
        row[f"{size:,}"] = f"{flagged[rows].sum()} + {flagged.sum() - flagged[rows].sum()}"
    return row


def main() -> None:
    cases = [(name, size, seed, "no") for name in CYCLES for size in SIZES for seed in SEEDS]
    cases += [
        (name, size, 0, told) for name in CYCLES for size in SIZES for told in ("number", "rows")
    ]
    found = pd.DataFrame(each(added, cases))
    free = found[found["told"] == "no"]
    errors = found.pivot_table("error", "series", "told", margins=True, margins_name="mean")
    errors = errors[["no", "number", "rows"]].set_axis(
        ["estimated", "given", "given by row"], axis=1
    )
    publish(
        "Measuring and removing noise",
        "## Noise added to real series",
        "White noise is added to the logarithms of Victoria's last year of load, Dongsi's hourly "
        "PM10, Dundee's NO2 + 1, the USGS river's last 5,000 days and the Fraser's flow, and to "
        "monthly CO2 at Mauna Loa. Its variance is 2 or 8 times the one-step variance of a long "
        "AR, which has up to 30 lags and seven around each cycle.",
        "The table gives the mean squared error of `AutoPAR().transform`, over that "
        f"of the same AR when it is told the variance. The first column rests on {len(SEEDS)} seeds, and "
        "the others on one. In the last, each row has 0.1 or 1.9 times the variance, and says which.",
        table(errors.map("{:.2f}".format).reset_index().to_dict("records")),
        "The estimate is under 0.6 of the added variance in "
        f"{(free['estimate'] < 0.6).sum()} of {len(free)} trials.",
        "## Instruments whose noise is known",
        "The noise is known from a twin sensor, from Poisson's law or from published errors. That is "
        "a lower bound on the white part of each series. `share` is its part of the one-step "
        "variance. The next figures are multiples of it, and `removed` is the mean square of what "
        "`transform` takes off. Each series gets `NoiseTest(AutoPAR(period, boxcox=None))`, since the known noise is on the data's scale.",
        table(each(instrument, list(instruments()))),
        "## The upper limit, where the noise is small",
        "The series of both sections above get white noise of 0.1, 0.3 or 0.5 times the long AR's "
        "one-step variance, and then the same test. The noise is what was added, "
        "plus what is known to be there. The top is that of `noise_interval`, which is the ceiling.",
        table(hidden_rows()),
        "## The power curve of a NoiseTest",
        "`power_curve` draws 1,000 series of the paper's Case 1. The test is also run in full, with "
        f"1,000 resamples, on {N_TESTS:,} other series: on 300 for the likelihood, and on 100 for "
        "`AutoPAR`. `time` is the curve's processor time for a series, over the full test's.",
        table(each(power, POWER_STUDIES[::-1])[::-1]),
        "## Spikes",
        "Five readings are raised by so many one-step deviations, on the data's scale. Each cell counts those of the five "
        "that `AutoPAR` flags, plus the other rows that it flags. The series are at most the last "
        "5000 values of those above, and Dingling's daily PM10.",
        table(each(spiked, [*CYCLES, "Dingling"])),
    )


if __name__ == "__main__":
    main()
