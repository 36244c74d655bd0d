"""Training data are stored without their skipped steps, or dates that the clock can write."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd


def pack(sample: Any) -> dict[str, Any]:
    """Return the stored fields of a sample."""
    state = {field.name: getattr(sample, field.name) for field in fields(sample)}
    state |= {"values": sample.values[:, sample.rows], "length": sample.values.shape[1]}
    index = sample.layout.index
    if isinstance(index, pd.DatetimeIndex):
        stamps = sample.calendar.clock.stamps(sample.ticks)
        if stamps.dtype == index.dtype and stamps.equals(index):
            state["layout"] = replace(sample.layout, index=None)
            state["dates"] = {"name": index.name, "freq": index.freq}
    return state


def unpack(stored: dict[str, Any]) -> dict[str, Any]:
    """Undo `pack`."""
    state = dict(stored)
    length, dates, rows = state.pop("length"), state.pop("dates", None), state["rows"]
    state["values"] = np.full((len(stored["values"]), length), np.nan)
    state["values"][:, rows] = stored["values"]
    if dates is not None:
        stamps = state["calendar"].clock.stamps(state["first"] + np.arange(length)[rows])
        index = pd.DatetimeIndex(stamps, name=dates["name"])
        state["layout"] = replace(state["layout"], index=with_freq(index, dates["freq"]))
    return state


def with_freq(index: Any, freq: Any) -> Any:
    """Set a frequency, unless this version of pandas spells or counts it in another way."""
    try:
        return type(index)(index, freq=freq)
    except ValueError:
        return index
