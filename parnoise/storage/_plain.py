"""pandas objects, time zones and training data as plain data, which every pandas can open."""

import datetime as dt
import zoneinfo
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd


def encode(item: Any) -> tuple[str, dict[str, Any]] | None:
    """Return the kind and the parts of a pandas object or a zone; None for anything else."""
    if isinstance(item, pd.Index):
        return _index(item)
    if type(item) is pd.DataFrame and all(isinstance(kind, np.dtype) for kind in item.dtypes):
        data = [column.to_numpy() for _, column in item.items()]
        return "table", {"index": item.index, "columns": item.columns, "data": data}
    if isinstance(item, pd.Timestamp):
        return "timestamp", {"value": item.to_datetime64(), "tz": item.tz}
    if isinstance(item, pd.offsets.CustomBusinessDay):
        days = {"weekmask": item.weekmask, "holidays": np.array(item.holidays, "M8[D]")}
        return "working days", {"n": item.n, **days}
    if isinstance(item, pd.offsets.BaseOffset):
        return "frequency", {"name": item.freqstr}
    if isinstance(item, dt.tzinfo):
        return _zone(item)
    return None


def _index(index: pd.Index) -> tuple[str, dict[str, Any]]:
    if isinstance(index, pd.MultiIndex):
        return "levels", {"tuples": list(index), "names": list(index.names)}
    name = {"name": index.name}
    if isinstance(index, pd.RangeIndex):
        return "range", {"start": index.start, "stop": index.stop, "step": index.step, **name}
    if isinstance(index, pd.PeriodIndex):
        return "periods", {"ordinals": index.asi8, "freq": index.freqstr, **name}
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        tz = getattr(index, "tz", None)
        values = (index if tz is None else index.tz_convert(None)).to_numpy()
        return "times", {"values": values, "tz": tz, "freq": index.freq, **name}
    objects = index.dtype == object
    plain = isinstance(index.dtype, np.dtype) and not objects
    values = index.to_numpy() if plain else list(index)
    return "index", {"values": values, "objects": objects, **name}


def _zone(zone: dt.tzinfo) -> tuple[str, dict[str, Any]] | None:
    # zoneinfo, pytz and dateutil each keep the name in a place of their own.
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    name = name or str(getattr(zone, "_filename", "")).rpartition("zoneinfo/")[2]
    if name and not name.startswith("/"):
        return "zone", {"name": name}
    offset = zone.utcoffset(None)
    return None if offset is None else ("offset", {"seconds": offset.total_seconds()})


def _times(values: Any, tz: Any, freq: Any, name: Any) -> pd.Index:
    index = pd.Index(values, name=name)
    return with_freq(index if tz is None else index.tz_localize("UTC").tz_convert(tz), freq)


def _frequency(name: str) -> Any:
    try:
        return pd.tseries.frequencies.to_offset(name)
    except ValueError:  # an offset without an alias; the dates themselves are whole
        return None


def _table(index: pd.Index, columns: pd.Index, data: list[Any]) -> pd.DataFrame:
    table = pd.DataFrame({j: pd.Series(part, dtype=part.dtype) for j, part in enumerate(data)})
    return table.reindex(range(len(index))).set_axis(index).set_axis(columns, axis=1)


DECODERS: dict[str, Callable[..., Any]] = {
    "table": _table,
    "times": _times,
    "range": pd.RangeIndex,
    "periods": pd.PeriodIndex.from_ordinals,
    "levels": pd.MultiIndex.from_tuples,
    "index": lambda values, objects, name: pd.Index(values, object if objects else None, name=name),
    "timestamp": lambda value, tz: _times(np.array([value]), tz, None, None)[0],
    "frequency": _frequency,
    "working days": lambda holidays, **rest: pd.offsets.CDay(holidays=list(holidays), **rest),
    "zone": lambda name: zoneinfo.ZoneInfo(name),
    "offset": lambda seconds: dt.timezone(dt.timedelta(seconds=seconds)),
}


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
