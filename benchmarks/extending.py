"""Measure a user's estimator, robust autocovariances and cyclic spectra."""

import time

import numpy as np
import pandas as pd
from scipy import stats

import parnoise as pn
from benchmarks.common import CASES, DATA, each, percent, publish, quietly, table, with_error

N_SERIES, N_TESTS, N_RESAMPLES = 500, 1500, 19
PURE = CASES["1"].process(0)
FAULTS = {"outer race": 107.4, "inner race": 162.2, "ball": 141.2}  # hertz, at 12,000 a second


class Copy(pn.MomentEstimator):
    """HOYW, written with public names."""

    def solve(self, equations: pn.Equations) -> pn.Solution:
        coef = (np.linalg.pinv(equations.high) @ equations.high_target[..., None])[..., 0]
        excess = np.vecdot(equations.low[..., 0, :], coef) - equations.low_target[..., 0]
        noise = excess / coef[..., 0]
        return pn.Solution(coef, noise, equations.innovation(coef, noise))


def seconds(estimator: pn.BasePAR, n: int, repeats: int) -> float:
    """Return the least processor time of a test with 1,000 resamples."""
    y, took = CASES["1"].process().simulate(n, random_state=0), []
    for _ in range(repeats):
        began = time.process_time()
        pn.NoiseTest(estimator, random_state=0).fit(y)
        took.append(time.process_time() - began)
    return min(took)


def errors(case: str | int) -> dict[str, str]:
    """Compare the formulas on one of the paper's cases, or on so many values with stable noise."""
    if case in CASES:
        name, X = f"Case {case}", CASES[case].simulate(N_SERIES, 0)
    else:
        noise = stats.levy_stable(1.5, 0, scale=0.6).rvs((case, N_SERIES), random_state=1)
        name, X = f"stable noise, {case:,} values", PURE.simulate(case, N_SERIES, random_state=0)
        X += noise
    row = {"series": name}
    for formula in ("pairwise", "robust"):
        coef = pn.EIVJoint(3, 2, center=None, autocovariance=formula).fit(X).coef_
        row[formula] = with_error(((coef - PURE.coef) ** 2).mean(axis=(1, 2)), 2)
    return row


def robust_rejects(seed: int, noise: str | None, variance: float) -> bool:
    rng = np.random.default_rng([33, seed])
    y = CASES["1"].process(variance).simulate(240, None, noise, rng)
    estimator = pn.EIVJoint(3, 2, autocovariance="robust")
    return pn.NoiseTest(estimator, n_resamples=N_RESAMPLES, random_state=rng).fit(y).reject_


def bearing(item: tuple[str, pd.Series]) -> dict[str, str]:
    spectrum, row = pn.cyclic_spectrum(item[1], 60, 180), {"bearing": item[0]}
    for fault, hertz in FAULTS.items():
        near = spectrum[abs(12_000 / spectrum.index / hertz - 1) < 0.01].max()
        row[f"{fault}, {hertz} Hz"] = f"{near['mean']:,.0f}; {near['variance']:,.0f}"
    return row


def main() -> None:
    mine, theirs = (seconds(cls(3, 2), 2400, 9) for cls in (Copy, pn.HOYW))
    short, long = (seconds(pn.EIVJoint(3, 2, autocovariance="robust"), n, 1) for n in (240, 2400))
    kinds = {
        "no noise": (None, 0),
        "outliers": ("outliers", 0.8),
        "Gaussian": ("gaussian", 0.8),
    }
    tests = [
        {
            "noise": name,
            "series": count,
            "rejected": percent(each(robust_rejects, range(count), *kind)),
        }
        for (name, kind), count in zip(kinds.items(), (1000, 100, 100), strict=True)
    ]
    publish(
        "Your own estimator, robust fits and cycles",
        "## A user's estimator",
        f"`NoiseTest` of a user's copy of HOYW takes {mine:.3f} s on 2,400 values, and that of "
        f"`HOYW` {theirs:.3f} s.",
        "## Robust autocovariances",
        f"The mean squared error of `EIVJoint(center=None)`'s coefficients, on {N_SERIES} series of "
        "the paper's model. The stable noise is symmetric, with index 1.5 and scale 0.6.",
        table(each(errors, ["2", "2a", "2b", 240, 2400])),
        f"The robust `EIVJoint` is tested at 5% with {N_RESAMPLES} resamples, on 240 values of that "
        "model. Any noise has the variance 0.8.",
        table(tests),
        f"With 1,000 resamples, that test takes {short:.0f} s on 240 values and {long:.0f} s on 2,400.",
        "## Bearings",
        "The highest power of `cyclic_spectrum` within 1% of each fault's frequency, in the mean and "
        "then in the variance. The data are two seconds of each of four bearings.",
        table(each(bearing, pd.read_csv(DATA / "bearing_vibration.csv").items())),
    )


if __name__ == "__main__":
    quietly(main)
