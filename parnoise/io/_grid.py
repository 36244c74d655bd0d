"""Put a file's values on an even grid."""

from typing import Any

import numpy as np
import pandas as pd

from parnoise._advice import Advice
from parnoise._checks import MAX_SKIPPED
from parnoise._typing import Array
from parnoise.data._align import spread
from parnoise.data._frequency import infer_clock
from parnoise.exceptions import ParameterError, ReadError


def on_grid(values: Array, index: pd.Index | None) -> pd.Series:
    """Sort the values, and give skipped times a gap."""
    if index is None or len(index) == 1:
        return pd.Series(values, index=index)
    clock = infer_clock(index)
    grid, first, _ = spread(values[None], clock.ticks(index), index)
    if index.dtype.kind in "iu":  # whole numbers count steps, so 0, 10, 20 is counted in tens
        index = pd.RangeIndex(first, first + grid.size)
    elif grid.size == len(index):
        index = index.sort_values()
    else:
        index = clock.stamps(np.arange(first, first + grid.size))
    if isinstance(index, pd.DatetimeIndex):
        index = pd.DatetimeIndex(index, freq="infer")
    return pd.Series(grid[0], index=index)


def check_step(step: Any) -> Any:
    """Return a step as a positive number or a pandas offset."""
    try:
        size = float(step)
    except (TypeError, ValueError):
        try:
            offset = pd.tseries.frequencies.to_offset(step)
        except (TypeError, ValueError, Warning):
            offset = None
        if offset is not None and offset.n > 0:
            return offset
    else:
        if 0 < size < np.inf:
            return size
    raise ParameterError(
        f"step must be a length of time, such as '30min', '1D' or 'MS'; got {step!r}."
    )


def averaged(values: Array, index: pd.Index | None, step: Any) -> pd.Series:
    """Average the values within each step, which is stamped with its start."""
    if index is None:
        remedy = "Name them with ", Advice("time"), "."
        raise ReadError(Advice("step"), " needs times, and none were found. ", remedy)
    numeric = index.dtype.kind in "iuf"
    if numeric and not isinstance(step, float):
        remedy = "Give ", Advice("step"), " a number in their unit."
        raise ReadError("Its times are plain numbers. ", remedy)
    if not numeric and isinstance(step, float):
        example = Advice("step", f"{step:g}min")
        raise ReadError("The step has no unit. Give one, as in ", example, ".")
    first, series = index.min(), pd.Series(values, index).sort_index()
    try:
        steps = (index.max() - first) / (first + step + step - (first + step))
        if not steps <= max(MAX_SKIPPED, len(index)):
            raise ReadError(
                f"That step gives {steps:,.0f} rows, above the limit of {MAX_SKIPPED:,}. "
                "Use a longer one."
            )
        if not numeric:
            groups = series.resample(step)
            means = groups.mean()
            if groups.label == "right":  # pandas stamps weeks, "ME" and its like with their end
                starts = means.index - step + pd.DateOffset(days=1)
                means.index = pd.DatetimeIndex(starts, freq="infer")
            return means
    except ReadError:
        raise
    except (TypeError, ValueError) as error:
        raise ReadError(f"Its times have no such step ({error}). Use one like '30min'.") from None
    means = series.groupby(np.floor(series.index / step + 1e-9).astype(np.int64)).mean()
    means = means.reindex(range(means.index[0], means.index[-1] + 1))
    return means.set_axis(means.index * step)
