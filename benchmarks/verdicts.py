"""Measure NoiseTest(AutoPAR()) on series that have what real ones have, and on real ones."""

import sys
import time
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from statsmodels.datasets import co2
from statsmodels.tsa.statespace.structural import UnobservedComponents

import parnoise as pn
from benchmarks.common import DATA, each, percent, publish, table

N_SERIES, N_RESAMPLES = int(sys.argv[1]) if sys.argv[1:] else 200, 99
DAYS = pd.date_range("2020-01-01", periods=1096)
TIME = np.arange(len(DAYS))
NOISE = 0.5
PURE = ["alone", "yearly cycle", "rise", "shift", "slow level", "drifting variance, gaps"]
NEAR = {"AR(3), yearly cycle": [0.4, 0.1, 0.2], "AR(2) nearest to the noisy AR(1)": [0.659, 0.198]}
NOISY = {"AR(2), yearly cycle": [1.1, -0.5], "AR(1)": [0.9]}


def draw(kind: str, rng: np.random.Generator) -> pd.Series:
    year = np.cos(2 * np.pi * (TIME / 365.25 + rng.random()))
    if kind in PURE:
        coef = np.tile(rng.uniform(0.3, 0.7, 7), 200)
        shocks = rng.standard_normal(len(coef))
        shocks[-len(TIME) :] *= np.exp(0.5 * year) if "variance" in kind else 1
        values = np.zeros(len(coef))
        for t in range(1, len(coef)):
            values[t] = coef[t] * values[t - 1] + shocks[t]
        values = values[-len(TIME) :]
    else:
        process = pn.PARProcess([(NEAR | NOISY)[kind]], 1, NOISE * (kind in NOISY))
        values = process.simulate(len(TIME), random_state=rng)
    slow = lfilter([np.sqrt(1 - 0.98**2)], [1, -0.98], rng.standard_normal(2000))[-len(TIME) :]
    values += 1.5 * year * ("yearly" in kind) + 4 * TIME / len(TIME) * (kind == "rise")
    values += 2 * (rng.uniform(0.2, 0.8) * len(TIME) < TIME) * (kind == "shift")
    values += slow * (kind == "slow level")
    values[(rng.random(len(TIME)) < 0.1) & ("gaps" in kind)] = np.nan
    return pd.Series(values, DAYS)


def outcome(seed: int, kind: str, order: int | None) -> dict[str, bool]:
    rng = np.random.default_rng([10, seed])
    test = pn.NoiseTest(pn.AutoPAR(order=order), n_resamples=N_RESAMPLES, random_state=rng)
    test.fit(draw(kind, rng))
    low, high = test.estimator_.results_.noise_interval()
    return {
        "rejected": test.reject_,
        '"none"': test.results_.conclusion == "none",
        "AutoPAR took noise": test.estimator_.noise_variance_ > 0,
        "95% interval covers": low <= NOISE * (kind in NOISY) <= high,
    }


def study(kind: str, order: int | None = None) -> dict[str, str]:
    found = pd.DataFrame(each(outcome, range(N_SERIES), kind, order))
    row = {
        "series": f"PAR(1), {kind}"
        if kind in PURE
        else kind + f", `order={order}` given" * bool(order)
    }
    row |= {name: percent(column) for name, column in found.items()}
    print(*row.values(), sep=" | ", flush=True)
    return row


def best_possible(kind: str, order: int) -> dict[str, Any]:
    """Return the power of Neyman and Pearson's test against the nearest pure AR of an order."""
    noisy = pn.PARProcess([NOISY[kind]], 1, NOISE)
    gamma, lag = noisy.autocovariance(len(TIME))[0], abs(TIME[:, None] - TIME)
    coef = np.linalg.solve(gamma[lag[:order, :order]], gamma[1 : order + 1])
    pure = pn.PARProcess([coef], gamma[0] - coef @ gamma[1 : order + 1])
    contrast = np.linalg.inv(pure.autocovariance(len(TIME))[0][lag]) - np.linalg.inv(gamma[lag])
    series = (process.simulate(len(TIME), 10_000, random_state=1) for process in (pure, noisy))
    null, found = (np.einsum("tb,tb->b", y, contrast @ y) for y in series)
    return {
        "series with noise": kind.split(",")[0],
        "pure model": f"AR({order}), {np.round(coef, 3).tolist()}",
        "most power at 5%": percent(found > np.quantile(null, 0.95)),
    }


def station(item: tuple[str, pd.Series]) -> dict[str, Any]:
    test = pn.NoiseTest(pn.AutoPAR(boxcox=None), random_state=0).fit(np.log(item[1]))
    best, results = test.estimator_.best_estimator_, test.estimator_.results_
    high = results.noise_interval()[1]
    return {
        "station": item[0],
        "order, trend, cycles, noise": f"{best.order}, {best.trend}, {best.cycles}, {best.noise}",
        "p-value": f"{test.pvalue_:.3f}",
        "noise variance": f"{best.noise_variance_:.3g}",
        "at most": f"{high:.3g} ({high / results.prediction_variance:.0%})",
        "conclusion": test.results_.conclusion,
    }


def added_noise(item: tuple[str, pd.Series]) -> dict[str, str]:
    y = np.log(item[1])
    noisy = y + np.sqrt(0.2) * np.random.default_rng(0).standard_normal(len(y))
    before, after = (pn.AutoPAR(boxcox=None).fit(series).noise_variance_ for series in (y, noisy))
    figures = {"as measured": before, "with 0.2 added": after, "rise": after - before}
    return {"station": item[0]} | {name: f"{value:.3f}" for name, value in figures.items()}


def mauna_loa() -> str:
    y = co2.load_pandas().data["co2"].resample("MS").mean()
    train, test = y.iloc[:-24], y.iloc[-24:]
    ours = pn.AutoPAR().fit(train).forecast(24)["mean"]
    theirs = UnobservedComponents(train, "lltrend", seasonal=12).fit(disp=False).forecast(24)
    return (
        f"On statsmodels' monthly Mauna Loa CO2, with the last 24 months held out, the mean absolute "
        f"error of `AutoPAR()` is {(ours - test).abs().mean():.2f} ppm. `UnobservedComponents`, with "
        f"a local linear trend and seasons, has {(theirs - test).abs().mean():.2f}."
    )


def timing() -> str:
    took = []
    for kind in [*PURE, *NOISY]:
        y, began = draw(kind, np.random.default_rng(0)), time.perf_counter()
        pn.NoiseTest(pn.AutoPAR(), random_state=0).fit(y)
        took.append(time.perf_counter() - began)
    return (
        f"With 1000 resamples such a test takes {min(took):.1f} to {max(took):.1f} s on one core."
    )


def columns(name: str) -> Any:
    return pd.read_csv(DATA / name, index_col=0, parse_dates=True).items()


def main() -> None:
    publish(
        "The verdict on series with slow parts",
        f"`NoiseTest(AutoPAR())` at 5%, on {N_SERIES} daily series of 1096 values a row, ± the Monte "
        f"Carlo error. Each test draws {N_RESAMPLES} resamples. Innovations have variance 1. A yearly "
        "cycle has amplitude 1.5, a rise is of 4, a shift of 2, and the slow level is an AR(1) of "
        "0.98 with deviation 1. A drifting variance swings between 1/e and e over the year, and "
        "10% of its values are gaps. The PAR(1) has period 7 and coefficients from 0.3 to 0.7.",
        "## Series without noise",
        table([study(kind) for kind in [*PURE, *NEAR]]),
        "The AR(3) has the coefficients 0.4, 0.1 and 0.2, and the AR(2) 0.659 and 0.198.",
        f"## Series with noise of variance {NOISE}",
        "The AR(2) has the coefficients 1.1 and -0.5, and the AR(1) 0.9.",
        table([study(kind, order) for kind in NOISY for order in (None, len(NOISY[kind]))]),
        "A pure AR of a higher order can come very near a series with noise. No test that keeps its "
        "level on that AR has more power than the likelihood ratio of the two true models:",
        table([best_possible(kind, len(NOISY[kind]) + k) for kind in NOISY for k in (1, 2)]),
        timing(),
        "## Log daily PM10 in Vitória",
        "The upper limit is also given as a share of the one-step variance.",
        table(each(station, columns("vitoria_pm10_daily.csv"))),
        "## Log hourly PM10 in Beijing, with white noise added",
        "The noise variance that `AutoPAR()` estimates.",
        table(each(added_noise, columns("beijing_pm10_hourly.csv"))),
        "## A trend",
        mauna_loa(),
    )


if __name__ == "__main__":
    main()
