"""Write a sample of every public class, and what each says, with the parnoise that is installed.

Run it once for each new pickle format, as ``python write_samples.py FORMAT``. The samples of a
released format must never be written again.
"""

import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import parnoise as pn

PROCESS = pn.PARProcess([[0.6, -0.8], [-0.9, 1.4], [-0.5, 0.7]], noise_variance=0.8)


def samples():
    y = PROCESS.simulate(240, random_state=0)

    def on(freq, **options):
        return pd.Series(
            y, pd.date_range("2021-03-20", periods=240, freq=freq, **options), name="y"
        )

    def test(estimator, X):
        return pn.NoiseTest(estimator, n_resamples=19, random_state=0).fit(X)

    daily, zoned = on("D").rename_axis("day"), on("h", tz="Europe/Warsaw")
    frame = pd.DataFrame({"a": daily, "b": daily.to_numpy()[::-1]})
    spiky = PROCESS.simulate(240, None, "mixed", 3)
    found = {
        "bare": pn.HOYW(3, 2).fit(y),
        "dated": pn.EIV(3, 2).fit(daily.drop(daily.index[[7, 50]])),
        "zoned": pn.ClassicalYW().fit(zoned),
        "offset": pn.ClassicalYW().fit(on("h", tz="+05:30")),
        "business": pn.ConstrainedLS(variance="seasonal").fit(on("B")),
        "monthly": pn.EIVJoint(center="huber").fit(on("ME")),
        "periods": pn.ClassicalYW().fit(on("QS").to_period("Q")),
        "elapsed": pn.ClassicalYW(3).fit(pd.Series(y, pd.to_timedelta(np.arange(240), "s"))),
        "floats": pn.ClassicalYW(3).fit(pd.Series(y, np.arange(240) / 8), start=1),
        "columns": pn.EIVJoint(3, 2, autocovariance="complete").fit(frame),
        "outliers": pn.MaximumLikelihood(3, 2, noise="outliers").fit(spiky),
        "harmonics": pn.MaximumLikelihood(30, harmonics=1, variance="seasonal").fit(y, start=0),
        "auto": pn.AutoPAR(3).fit(daily),
        "auto columns": pn.AutoPAR(periods=range(2, 5), max_order=3).fit(frame),
        "test": test(pn.EIVJoint(3, 2), y),
        "test auto": test(pn.AutoPAR(3), daily),
        "pipeline": make_pipeline(StandardScaler(), pn.EIV(3, 2)).fit(y[:, None]),
        "process": pn.PARProcess([[0.5], [0.2]], [1, 2], 2, outlier_rate=0.01, outlier_variance=50),
        "unfitted": pn.AutoPAR(7, max_order=2),
    }
    found |= {"results": found["dated"].results_, "test results": found["test"].results_}

    # Format 1 had none of these.
    def at(index):
        return pd.Series(y, index[:240])

    hours, months = (pd.date_range("2021-03-01", periods=1000, freq=f) for f in ("h", "MS"))
    rising = daily + 40 + np.arange(240) / 20
    twins = pd.DataFrame(np.random.default_rng(0).normal(rising, 1, (2, 240)).T, daily.index)
    slow = {"trend": "local-linear", "cycles": [50.5], "boxcox": 0.5}
    faulty = (twins + 40).mask((np.arange(240) == 60)[:, None] & [True, False], -9999)
    return found | {
        "panel": pn.Panel(pn.AutoPAR(3)).fit(frame.assign(b=frame["b"].shift(9), c=1.0)),
        "screen": pn.FaultScreen((0, None)).fit(faulty),
        "screened": pn.AutoPAR(3).fit(faulty[0].iloc[:200]).update(faulty[0].iloc[200:]),
        "screened sensors": pn.Collocation(pn.MaximumLikelihood(3)).fit(faulty),
        "slow parts": pn.MaximumLikelihood(3, 2, **slow).fit(rising),
        "regressors": pn.EIVJoint(3, 2, regressors=["b"]).fit(frame),
        "lags": pn.MaximumLikelihood(3, lags=[1, 2, 40], noise=None).fit(daily),
        "orders": pn.ClassicalYW(3, [2, 1, 2]).fit(y),
        "fraction": pn.MaximumLikelihood(7.3, harmonics=1).fit(y),
        "updated": pn.AutoPAR(3).fit(daily.iloc[:200]).update(daily.iloc[205:]),
        "schedule": pn.ClassicalYW().fit(at(hours[(hours.hour > 8) & (hours.hour < 17)])),
        "square root": pn.ClassicalYW(3, boxcox=0.5).fit(rising * 1e-9),
        "given noise": pn.AutoPAR(3, noise_variance="v").fit(daily.to_frame().assign(v=0.8)),
        "wandering": pn.AutoPAR(3).fit(rising + np.cumsum(y) / 3 + (np.arange(240) / 40) ** 2),
        "drift": pn.MaximumLikelihood(3, 0, trend="damped", seasonal_drift=True).fit(rising),
        "phase": pn.MaximumLikelihood(harmonics=1, phase="turns").fit(
            pd.DataFrame({"y": y, "turns": np.cumsum(1 + np.sin(np.arange(240) / 40) / 20) / 7.3})
        ),
        "closed": pn.AutoPAR().fit((daily + 9).where(daily.index.day_of_week < 6, 0)),
        "sensors": pn.Collocation(pn.MaximumLikelihood(3)).fit(twins),
        "filler": pn.GapFiller(pn.MaximumLikelihood(3)).fit(twins),
        "backtest": pn.backtest(pn.ClassicalYW(3), daily, 3, 4),
        "weeks": pn.ClassicalYW().fit(on("W")),
        "half months": pn.ClassicalYW().fit(at(months.union(months + pd.Timedelta(days=15)))),
        "rate": pn.ClassicalYW(3).fit(
            at(hours[0] + pd.to_timedelta(np.rint(np.arange(240) * 1000 / 30), "ms"))
        ),
    }


def describe(item):
    """Return the figures and the text that a stored object must keep."""
    if isinstance(item, pn.PARProcess):
        return {"autocovariance": item.autocovariance(2).tolist()}
    if isinstance(item, pn.NoiseTestResults):
        return {"null": item.null_distribution.tolist(), "summary": item.summary().as_text()}
    if isinstance(item, pn.NoiseTest):
        return describe(item.estimator_) | {"test": item.summary().as_text()}
    if isinstance(item, pn.Collocation):
        return describe(item.estimator_) | {"sensors": item.summary().as_text()}
    if isinstance(item, pn.Panel):
        return {"forecast": item.forecast(3).to_numpy().tolist(), "failed": str([*item.failures_])}
    if isinstance(item, pn.FaultScreen):
        later = pd.DataFrame([[90.0, 900.0]], pd.DatetimeIndex(["2021-11-15"]))
        return {"summary": item.summary().as_text(), "later": item.summary(later).as_text()}
    if isinstance(item, pn.GapFiller):
        rows = pd.DataFrame([[np.nan, 50.0]], pd.DatetimeIndex(["2021-11-15"]))
        return {"fill": item.fill(rows).to_numpy().tolist()}
    if isinstance(item, pn.BacktestResults):
        return {"scores": item.scores.to_numpy().tolist(), "summary": item.summary().as_text()}
    if hasattr(item, "steps"):
        return describe(item[-1])
    if isinstance(item, pn.BasePAR) and not hasattr(item, "coef_"):
        return {"repr": repr(item)}
    results = getattr(item, "results_", item)
    results = list(results.values())[-1] if isinstance(results, dict) else results
    forecast = item.forecast(3, future=np.ones((3, 1)) if "b" in results.params else None)
    return {
        "predictions": np.asarray(results.fittedvalues)[-5:].tolist(),
        "forecast": forecast.to_numpy().tolist(),
        "dates": str(list(forecast.index.astype(str))),
        "summary": item.summary().as_text(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", pn.ParnoiseWarning)
    items, stem = samples(), Path(__file__).with_name(f"samples_{sys.argv[1]}")
    stem.with_suffix(".pickle").write_bytes(pickle.dumps(items))
    said = {name: describe(item) for name, item in items.items()}
    stem.with_suffix(".json").write_text(json.dumps(said, indent=0) + "\n")
