"""Figures and tables in the words that the summaries and the command share."""

from collections.abc import Iterator

import pandas as pd


def rough(value: float) -> str:
    """Round to three digits, without an exponent for mere thousands."""
    return f"{float(f'{value:.3g}'):g}"


def series_cells(frame: pd.DataFrame) -> pd.DataFrame:
    """Put the rows of a `summary_frame` into words."""
    cells = {}
    if "model" in frame:
        limits = zip(frame["noise_lower"], frame["noise_upper"], strict=True)
        cells = {
            "model": frame["model"],
            "gaps": frame["gaps"].map(str),
            "noise": frame["noise_variance"].map(rough),
            "interval": [f"{rough(low)} to {rough(high)}" for low, high in limits],
            "share": frame["noise_share"].map("{:.0%}".format),
        }
    if "pvalue" in frame:
        cells |= {"p": frame["pvalue"].map("{:.3f}".format), "verdict": frame["conclusion"]}
    return pd.DataFrame(cells, frame.index)


SERIES_NOTE = (
    "The noise is a variance on the model's scale, and its share is of the one-step variance."
)


def sensor_cells(frame: pd.DataFrame) -> pd.DataFrame:
    """Put the rows of a Collocation's `summary_frame` into words."""
    headers = {"gain": "gain", "gain_se": "std err", "offset": "offset"}
    headers |= {"noise_variance": "noise", "noise_se": "std err", "drift_variance": "drift"}
    cells = frame[list(headers)].map(rough).rename(columns=headers)
    return pd.concat([frame["gaps"].map(str), cells], axis=1)


def sensor_notes(frame: pd.DataFrame) -> Iterator[str]:
    """Say how to read `sensor_cells`, and what it leaves open."""
    yield (
        "A sensor's noise is the white part of what it does not share, and its drift is the slow "
        "part. Both are variances on that sensor's scale."
    )
    if len(frame) == 2:
        total, error = (frame["noise_variance"] / frame["gain"] ** 2).sum(), frame.attrs["sum_se"]
        yield (
            f"On the scale of {frame.index[0]!r}, the two noises add up to {rough(total)} (std err "
            f"{rough(error)}). Two sensors cannot show which one drifts, so each is given half."
        )
    if guessed := [repr(name) for name in frame.index[frame["guessed"]]]:
        remedy = "A third sensor would settle it." if len(frame) == 2 else "A longer record helps."
        yield f"The split of the noise is a guess for {', '.join(guessed)}. {remedy}"
    if bursts := frame.attrs["bursts"]:
        yield (
            f"In {bursts:,} row{'s' * int(bursts > 1)} the sensors differ grossly. These figures "
            "leave that out, and the signal's model may take it for spikes."
        )
