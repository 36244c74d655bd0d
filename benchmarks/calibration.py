"""Measure the level of every p-value, and the coverage of every interval."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import parnoise as pn
from benchmarks.common import CASES, each, publish, table

N_SERIES, STEPS = 400, 6


@dataclass(frozen=True)
class Cell:
    """A kind of series: a PAR with innovations of variance 1, its seasonal means, and its noise."""

    coef: Any
    n: int
    noise: str | None = None
    variance: float = 0.8
    gaps: float = 0
    step: float = 0  # of the rounding
    smooth: bool = False  # it has too few cycles for free seasons
    everyone: bool = False  # all of the paper's estimators are tried

    @property
    def truth(self) -> np.ndarray:
        return np.array(self.coef, float)

    @property
    def noise_variance(self) -> float:
        return self.variance * bool(self.noise) + self.step**2 / 12

    def _noise(self, rng: np.random.Generator, n: int, period: int) -> np.ndarray:
        loud = 1 + 0.8 * np.cos(2 * np.pi * np.arange(n) / period)
        kinds: dict[Any, Callable[[], Any]] = {
            None: lambda: np.zeros(n),
            "Gaussian": lambda: rng.normal(size=n),
            "skewed": lambda: rng.exponential(size=n) - 1,
            "lognormal": lambda: (rng.lognormal(size=n) - np.e**0.5) / (np.e**2 - np.e) ** 0.5,
            "t(3)": lambda: rng.standard_t(3, n) / 3**0.5,
            "outlying": lambda: rng.choice([-1, 0, 1], n, p=[0.004, 0.992, 0.004]) / 0.008**0.5,
            "Poisson": lambda: (rng.poisson(0.3, n) - 0.3) / 0.3**0.5,
            "seasonal": lambda: rng.normal(size=n) * loud**0.5,
        }
        return self.variance**0.5 * kinds[self.noise]()

    def draw(self, seed: int, extra: int = 0, walk: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Return the readings and the signal. A `walk` takes the place of the PAR."""
        rng, period, n = np.random.default_rng([43, seed]), len(self.truth), self.n + extra
        signal = pn.PARProcess(self.truth).simulate(n, random_state=rng)
        signal = rng.normal(size=n).cumsum() if walk else signal
        signal += 3 * np.cos(2 * np.pi * np.arange(n) / period)
        y = signal + self._noise(rng, n, period)
        y = self.step * np.round(y / self.step) if self.step else y
        y[: self.n][rng.random(self.n) < self.gaps] = np.nan
        return y, signal

    def constant(self) -> "Cell":
        """Return the cell with the same coefficients in every season."""
        row = [0.6] if self.truth.shape[1] == 1 else [1.0, -0.5]
        return replace(self, coef=[row] * len(self.truth))

    def estimators(self) -> dict[str, Any]:
        period, order = self.truth.shape
        noise = "gaussian" if self.noise else None
        found = {
            "likelihood": pn.MaximumLikelihood(
                period, order, noise=noise, harmonics=1 if self.smooth else None
            )
        }
        if not self.smooth:
            kinds = (
                (pn.HOYW, pn.EIV, pn.EIVJoint, pn.ConstrainedLS) if self.everyone else [pn.EIVJoint]
            )
            found |= {k.__name__: k(period, order) for k in (kinds if noise else [pn.ClassicalYW])}
        if self.noise in ("outlying", "t(3)"):
            found["outliers"] = pn.MaximumLikelihood(period, order, noise="outliers")
        return found | {"AutoPAR": pn.AutoPAR(period, screen=None)}


def wave(period: int, size: float = 0.2) -> np.ndarray:
    return 0.6 + size * np.sin(2 * np.pi * np.arange(period) / period)[:, None]


PAPER = CASES["1"].process().coef
CELLS = {
    "3 years of months": Cell(wave(12), 36),
    "4 years of months": Cell(wave(12), 48),
    "5 years of months": Cell(wave(12), 60),
    "10 years of months": Cell(wave(12), 120),
    "20 years of months": Cell(wave(12), 240),
    "20 years of months, 20% gaps": Cell(wave(12), 240, gaps=0.2),
    "4 years of weeks": Cell(wave(52), 208),
    "2 years of days, period 365": Cell(wave(365), 730, smooth=True),
    "60 days of hours, with noise": Cell(wave(24) + 0.2, 1440, "Gaussian"),
    "Case 1": Cell(PAPER, 240, "Gaussian", everyone=True),
    "its model, 1,200 values": Cell(PAPER, 1200, "Gaussian"),
    "with 20% gaps": Cell(PAPER, 1200, "Gaussian", gaps=0.2),
    "rounded to whole numbers": Cell(PAPER, 1200, "Gaussian", step=1),
    "with exponential noise": Cell(PAPER, 1200, "skewed"),
    "with t(3) noise": Cell(PAPER, 1200, "t(3)"),
    "with the paper's outliers": Cell(PAPER, 1200, "outlying", everyone=True),
    "with seasonal noise": Cell(PAPER, 1200, "seasonal"),
}


def overall(table: pd.DataFrame) -> float:
    return table["pvalue"].iloc[-1]


def tests(seed: int, cell: Cell, name: str) -> dict[str, Any]:
    """Return each test's p-values where its null holds, and on one clear alternative."""

    def fit(cell: Cell, y: np.ndarray | None = None) -> pn.FitResults:
        return cell.estimators()[name].fit(cell.draw(seed)[0] if y is None else y, start=0).results_

    (period, order), constant = cell.truth.shape, cell.constant()
    right, flat = fit(cell), fit(constant)
    whiteness = right.test_whiteness()["pvalue"].to_numpy()
    found = {"whiteness": whiteness[-1], "whiteness by season": whiteness[:-1]}
    if cell.noise in (None, "Gaussian"):
        normality = right.test_normality()["pvalue"].to_numpy()
        found |= {"normality": normality[-1], "normality by season": normality[:-1]}
    found["periodicity"] = flat.test_periodicity()["pvalue"]
    found["unit root"] = fit(cell, cell.draw(seed, walk=True)[0]).test_unit_root()["pvalue"]
    if name not in ("AutoPAR", "outliers"):  # which would model the lag, or the tails
        y = constant.draw(seed)[0]
        echo = lfilter([1], [1, 0, 0, 0, 0, -0.6], np.nan_to_num(y)) + 0 * y
        skewed = replace(cell, noise="lognormal", variance=4).draw(seed)[0]
        varying = right if order > 1 else fit(replace(cell, coef=wave(period, 0.7) - 0.3))
        found["power: whiteness"] = overall(fit(constant, echo).test_whiteness())
        found["power: normality"] = overall(fit(cell, skewed).test_normality())
        found["power: periodicity"] = varying.test_periodicity()["pvalue"]
        found["power: unit root"] = flat.test_unit_root()["pvalue"]
    return found


def inside(truth: Any, low: Any, high: Any) -> float:
    return float(np.mean((low <= truth) & (truth <= high)))


def intervals(seed: int, cell: Cell, name: str) -> dict[str, float]:
    """Return the share of each kind of 95% interval that holds its truth."""
    y, signal = cell.draw(seed, STEPS)
    model = cell.estimators()[name].fit(y[: cell.n], start=0)
    results, found = model.results_, {}
    limits = results.conf_int()
    if name != "AutoPAR":  # whose parameters are those of the model that it chose
        found["coefficients"] = inside(cell.truth.ravel(), *limits.to_numpy()[: cell.truth.size].T)
        found["innovations"] = inside(1, *limits.loc["innovation_variance"])
    found["noise"] = inside(cell.noise_variance, *results.noise_interval())
    found["ceiling"] = float(results.noise_ceiling() >= cell.noise_variance)
    ahead = model.forecast(STEPS)
    found["forecasts"] = inside(y[cell.n :], ahead["lower"], ahead["upper"])
    if cell.noise or cell.gaps:
        band = model.smooth()[slice(None) if cell.noise else np.isnan(y[: cell.n])]
        found["signal"] = inside(signal[band.index], band["lower"], band["upper"])
    return found


def rate(values: list[Any], is_pvalue: bool) -> str:
    found = np.hstack(values)
    if np.isnan(found).mean() > 0.5:
        return "NaN"
    found = found[np.isfinite(found)]
    return f"{100 * np.mean(found < 0.05 if is_pvalue else found):.1f}"


def study(function: Callable[..., dict[str, Any]]) -> list[dict[str, str]]:
    rows = []
    for label, cell in CELLS.items():
        for name in cell.estimators():
            found = each(function, range(N_SERIES // (4 if name == "AutoPAR" else 1)), cell, name)
            rates = {key: rate([row[key] for row in found], function is tests) for key in found[0]}
            rows.append({"series": label, "estimator": name} | rates)
            print(*rows[-1].values(), flush=True)
    return rows


def columns(rows: list[dict[str, str]], *names: str) -> str:
    """Tabulate some columns, on the rows that have the first of them."""
    keys = ("series", "estimator", *names)
    return table([{key: row.get(key, "-") for key in keys} for row in rows if names[0] in row])


def others(seed: int, cell: Cell) -> dict[str, Any]:
    """Return how often the statements that need no table of estimators err, without noise."""
    period, y = len(cell.truth), cell.draw(seed)[0]
    white = np.where(np.isnan(y), y, np.random.default_rng(seed).normal(size=cell.n))
    acf, acf_band = pn.periodic_acf(white, period, 2, alpha=0.05)
    pacf, pacf_band = pn.periodic_pacf(y, period, 3, alpha=0.05)
    sloped = pn.MaximumLikelihood(period, noise=None, trend="linear").fit(y, start=0).results_
    test = pn.NoiseTest(pn.EIVJoint(period), n_resamples=199, random_state=seed)
    return {
        "ACF outside its band": np.mean(abs(acf) > acf_band),
        "PACF outside its band": np.mean((abs(pacf) > pacf_band).iloc[:, 1:]),
        "a slope of 0 rejected": sloped.pvalues.iloc[-1] < 0.05,
        "`NoiseTest` rejects": test.fit(y, start=0).reject_,
        "4 lags or more of 6": np.mean(np.array(pn.select_orders(y, period, 6)) >= 4),
    }


def walk_rejected(seed: int, kind: str) -> bool:
    """Test a series with a unit root, of a kind that the cells lack."""
    rng = np.random.default_rng([44, seed])
    if kind == "beside a fitted year":
        y = pd.Series(rng.normal(size=500).cumsum(), pd.date_range("2020", periods=500))
        return pn.ClassicalYW(7, cycles="year").fit(y).results_.test_unit_root()["pvalue"] < 0.05
    y, coef = rng.normal(size=200), [1.25, 0.8, 0.9, 1 / 0.9]
    for t in range(1, 200):
        y[t] += coef[t % 4] * y[t - 1]
    y += rng.normal(size=200) * NOISY_WALKS[kind] ** 0.5
    return pn.ClassicalYW(4, center="intercept").fit(y).results_.test_unit_root()["pvalue"] < 0.05


def ceiling_ratio(seed: int, kind: str) -> float:
    """Return the ceiling over the noise's mean variance."""
    if kind.startswith("Case"):
        y = CASES[kind[-1]].simulate(None, [45, seed])
        return pn.ClassicalYW(3, 2).fit(y).results_.noise_ceiling() / 0.8
    rng, hour = np.random.default_rng([45, seed]), np.arange(2400)
    shape, loudness, options = CEILINGS[kind]
    variance = loudness(hour) + 0.0 * hour
    y = replace(Cell([[0]], 2400, shape), variance=1)._noise(rng, 2400, 24) * variance**0.5
    series = pd.Series(y, pd.date_range("2020", periods=2400, freq="h"))
    return pn.ClassicalYW(24, **options).fit(series).results_.noise_ceiling() / variance.mean()


NOISY_WALKS = {
    "periodically integrated quarters": 0,
    "the same, with noise of variance 1": 1,
    "the same, with noise of variance 4": 4,
}
# The kind of noise, its variance by hour, and the fit's options. There is no signal: that is the
# hardest case for an upper limit.
CEILINGS: dict[str, tuple[str, Callable[[np.ndarray], Any], dict[str, Any]]] = {
    **{
        f"{kind} noise": (kind, lambda hour: 1, {})
        for kind in ("Gaussian", "skewed", "lognormal", "t(3)", "Poisson")
    },
    "noise by day only": ("Gaussian", lambda hour: 0.01 + (hour % 24 >= 14), {}),
    "a loud last week": ("Gaussian", lambda hour: 1 + 8 * (hour >= 2232), {}),
    "a fitted week": ("Gaussian", lambda hour: 1, {"cycles": {"week": 80}}),
}


def main() -> None:
    seeds, rest, ceilings = range(N_SERIES), [], []
    for label in ("10 years of months", "20 years of months", "20 years of months, 20% gaps"):
        found = pd.DataFrame(each(others, seeds, CELLS[label])).mean()
        rest.append({"series": label} | {key: f"{100 * v:.1f}" for key, v in found.items()})
    walks = [
        {"series": kind, "rejected": f"{100 * np.mean(each(walk_rejected, seeds, kind)):.1f}"}
        for kind in (*NOISY_WALKS, "beside a fitted year")
    ]
    for kind in (*CEILINGS, *(f"Case {name}" for name in "1234")):
        ratios = np.array(each(ceiling_ratio, seeds, kind))
        holds, ratio = f"{100 * np.mean(ratios >= 1):.1f}", f"{np.median(ratios):.2f}"
        ceilings.append({"series": kind, "holds": holds, "median over the truth": ratio})
    print(table(rest), table(walks), table(ceilings), sep="\n", flush=True)
    levels, names = study(tests), ("whiteness", "normality", "periodicity", "unit root")
    by_season = "whiteness by season", "normality by season"
    publish(
        "The levels of tests and intervals",
        f"Rates are in percent, of {N_SERIES} series, or {N_SERIES // 4} for `AutoPAR`. So the Monte "
        "Carlo error of a rate of 5 is 1.1, or 2.2. The months, weeks, days and hours are a PAR(1) "
        "whose coefficient follows a wave, and the rest are the paper's PAR(2). All have seasonal "
        'means, and any noise has the variance 0.8. "likelihood" is `MaximumLikelihood` with the '
        'true order, and "outliers" the same with `noise="outliers"`. NaN means that most '
        "records were too short for the test. [The noise test has a page of its own](size.md).",
        "## Tests at 5%, where the null holds",
        "For periodicity the coefficients are made constant, and for the unit root a random walk "
        "takes the signal's place. `AutoPAR` often models seasonal noise by a PAR without noise, "
        "whose coefficients then do vary.",
        columns(levels, *names, *by_season),
        "Other series with a unit root, under `ClassicalYW`: 200 quarters, or 500 days.",
        table(walks),
        "Other statements at 5%, and the share of the months that `select_orders` gives many lags.",
        table(rest),
        "## Power",
        "The alternatives are a coefficient of 0.6 at lag 5, lognormal noise of variance 4, "
        "coefficients that range over 1.4 or more, and the stationary signal.",
        columns(levels, *(f"power: {name}" for name in names)).replace("power: ", ""),
        "## Coverage of 95% intervals",
        f'The forecasts are 1 to {STEPS} steps ahead. "signal" is the band of `smooth`: on all '
        "rows where there is noise, and else in the gaps.",
        columns(
            study(intervals),
            *("noise", "coefficients", "innovations", "ceiling", "forecasts", "signal"),
        ),
        "## The ceiling",
        "The first rows are 2,400 hours of noise without a signal, the hardest case for an upper "
        "limit. The truth is the noise's mean variance.",
        table(ceilings),
    )


if __name__ == "__main__":
    main()
