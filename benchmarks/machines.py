"""Measure the noise and the seasons of a machine whose speed varies."""

import time
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

import parnoise as pn
from benchmarks.common import DATA, each, publish, quietly, table
from tests.gearbox import NOISE, gearbox

PERIOD, DRIFTS, N_RECORDS = 430.15, (0, 0.001, 0.01, 0.05), 40
MACHINES: dict[str, dict[str, Any]] = {
    "the gearbox": {},
    "period 37.3, tones 1 and 7": {"period": 37.3, "n": 8000, "tones": {1: 0.5, 7: 1.5}},
    "period 1500.7, tones 2 and 97": {"period": 1500.7, "n": 60_000, "tones": {2: 0.3, 97: 1.5}},
    "tone 23 alone": {"tones": {23: 2.0}, "burst": 0},
    "a faint tone 17": {"tones": {1: 0.15, 17: 0.4}, "burst": 1},
    "the burst alone": {"tones": {}},
}


def by_angle(frame: pd.DataFrame) -> np.ndarray:
    """Resample by a cubic spline, at 430 even angles in each turn."""
    angles = np.arange(np.ceil(frame["turns"].iloc[0] * 430), frame["turns"].iloc[-1] * 430) / 430
    return CubicSpline(frame["turns"], frame["shake"])(angles)


def recovered(case: tuple[float, str]) -> dict[str, str]:
    (drift, way), box = case, gearbox(case[0])
    shake, phased = box.frame["shake"], pn.AutoPAR(phase="turns")
    row = {"drift": f"{drift:.1%}", "method": way, "noise": "refused", "mean recovered": ""}
    if way == "steady period":
        try:
            model = pn.AutoPAR(PERIOD).fit(shake)
        except pn.DataError:
            return row
    elif way == "resampled by angle":
        model = pn.AutoPAR(430).fit(by_angle(box.frame))
    else:
        tracked = {"turns": pn.track_phase(shake, 430)} if way == "tracked phase" else {}
        model = phased.fit(box.frame.assign(**tracked))
    return row | {
        "noise": f"{model.noise_variance_:.3f}",
        "mean recovered": f"{model.seasonal_mean_.var() / box.mean.var():.0%}",
    }


def followed(seed: int, drift: float, options: dict[str, Any]) -> tuple[float, bool]:
    frame, period = gearbox(drift, 100 + seed, **options).frame, options.get("period", PERIOD)
    try:
        pn.MaximumLikelihood(period, noise=None, harmonics=0).fit(frame["shake"])
        refused = False
    except pn.DataError as error:
        refused = "track_phase" in str(error)
    try:
        return (pn.track_phase(frame["shake"], 1.01 * period) - frame["turns"]).std(), refused
    except pn.DataError:
        return np.inf, refused


def tracking(name: str) -> dict[str, str]:
    row = {"machine": name}
    for drift in (0, 0.01, 0.05):
        errors, refused = np.transpose(each(followed, range(N_RECORDS), drift, MACHINES[name]))
        lost = np.mean(errors > 0.05)
        row[f"drift {drift:.0%}"] = f"{np.median(errors):.4f}; {lost:.0%}; {refused.mean():.0%}"
    return row


def real_gearbox() -> list[dict[str, str]]:
    y = pn.read_series(DATA / "gearbox_vibration.csv").rename("shake")
    frame, cut = y.to_frame().assign(turns=pn.track_phase(y, 430)), 30_000
    steady = pn.AutoPAR(pn.find_period(y[:cut], 400, 460))
    ways = {"steady period": (steady, y), "tracked phase": (pn.AutoPAR(phase="turns"), frame)}
    return [
        {"method": name, "score": f"{model.fit(X[:cut]).score(X[cut:]):.3f}"}
        for name, (model, X) in ways.items()
    ]


def seconds(function: Any, *args: Any) -> float:
    spent = []
    for _ in range(3):
        began = time.process_time()
        function(*args)
        spent.append(time.process_time() - began)
    return min(spent)


def main() -> None:
    ways = "true phase", "tracked phase", "steady period", "resampled by angle"
    phased = seconds(pn.AutoPAR(phase="turns").fit, gearbox(0.01).frame)
    steady = seconds(pn.AutoPAR(PERIOD).fit, gearbox(0).frame["shake"])
    long = seconds(pn.track_phase, gearbox(0.03, n=10**6).frame["shake"], 430)
    publish(
        "Machines whose speed varies",
        f"The simulated gearbox has 40,000 samples and a period of {PERIOD}, tones at the harmonics "
        "1, 23 and 46, a resonance that is struck once in each turn, and noise of variance "
        f"{NOISE}. Its speed wanders up to three times in the record, and strays at most the "
        "drift from its mean. The code is `tests/gearbox.py`.",
        "## The noise and the mean",
        "`AutoPAR` is fitted to one record. The last column is the variance of the fitted seasonal "
        "mean, over the true one's. Resampling uses a cubic spline and the true phase.",
        table(each(recovered, [(drift, way) for drift in DRIFTS for way in ways])),
        "## Tracking, and the check for drift",
        f"Each cell rests on {N_RECORDS} records, and a rough period that is 1% off. It gives the "
        "median deviation of `track_phase` from the true angle, in turns; the share of records in "
        "which it is over 0.05 or nothing was followed; and the share in which a fit with the "
        "steady period is refused for its drift.",
        table(list(map(tracking, MACHINES))),
        "## A real gearbox",
        "The mean log density of the last 10,000 samples of [a gearbox with a broken "
        "tooth](../credits.md), after a fit to the first 30,000. The phase is tracked over all.",
        table(real_gearbox()),
        "## Time",
        f"`AutoPAR` takes {phased:.1f} s with a phase that drifts by 1%, and {steady:.1f} s with a "
        f"steady period on a steady record. Tracking a million samples takes {long:.1f} s.",
    )


if __name__ == "__main__":
    quietly(main)
