"""Make sure that an index is time."""

from typing import Any

import numpy as np
import pandas as pd

from parnoise.data._zones import zone_for_offsets
from parnoise.exceptions import DataError

_TIME_INDEXES = pd.DatetimeIndex, pd.PeriodIndex, pd.TimedeltaIndex


def time_index(index: pd.Index) -> pd.Index:
    """Return an index as dates, timedeltas, integers or floats, with no entry missing or twice."""
    if isinstance(index, pd.RangeIndex):
        return index
    if isinstance(index, pd.MultiIndex):
        raise DataError(
            "X has a MultiIndex. Keep the time level alone, with one column for each series: "
            "X.unstack(level)."
        )
    if index.hasnans:
        row = np.argmax(index.isna())
        raise DataError(f"Row {row} of X has no timestamp. Correct or drop that row.")
    if not isinstance(index, _TIME_INDEXES):
        index = _convert(index)
    if index.has_duplicates:
        raise repeated(index[np.argmax(index.duplicated())])
    return index


def repeated(stamp: Any) -> DataError:
    """Describe two rows that fall on one step."""
    return DataError(
        f"The timestamp {stamp} is repeated. Keep one row for each step, for example with "
        "X.groupby(level=0).mean(). If the rows stack several series, pivot them to a column for "
        "each. If the clocks went back there, name the zone: "
        "X.tz_localize(zone, ambiguous='infer')."
    )


def _convert(index: pd.Index) -> pd.Index:
    if isinstance(index.dtype, pd.ArrowDtype) and index.dtype.kind in "mM":
        zone = getattr(index.dtype.pyarrow_dtype, "tz", None)
        return (
            pd.DatetimeIndex(index, tz=zone)
            if zone
            else pd.Index(index.to_numpy(index.dtype.numpy_dtype))
        )
    kind = pd.api.types.infer_dtype(np.asarray(index))
    if kind in ("integer", "floating", "mixed-integer-float"):
        numbers = np.asarray(index, dtype=np.int64 if kind == "integer" else float)
        if np.isfinite(numbers).all():
            return pd.Index(numbers if (numbers % 1).any() else numbers.astype(np.int64))
    elif kind in ("date", "datetime", "string"):
        try:
            instants = pd.to_datetime(np.asarray(index), format="ISO8601", utc=True)
        except ValueError:
            pass
        else:
            offsets = pd.TimedeltaIndex([pd.Timestamp(entry).utcoffset() for entry in index])
            if offsets.isna().all():
                return instants.tz_localize(None)
            if not offsets.hasnans:
                return instants.tz_convert(zone_for_offsets(instants, offsets))
    raise DataError(
        f"The index of X is not time: it begins with {index[0]!r}. Convert it with "
        "pd.to_datetime, or use X.reset_index(drop=True) if the rows are evenly spaced."
    )
