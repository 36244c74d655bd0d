"""Put a file's values on an even grid."""

from typing import Any

import numpy as np
import pandas as pd

from parnoise._advice import Advice
from parnoise._checks import MAX_SKIPPED, as_typed
from parnoise.data._align import spread
from parnoise.data._frequency import infer_clock
from parnoise.exceptions import ParameterError, ReadError


def on_grid(frame: pd.DataFrame) -> pd.DataFrame:
    """Sort the rows, and give skipped times a gap."""
    index = frame.index
    if len(index) == 1:
        return frame
    clock = infer_clock(index)
    grid, first, _ = spread(frame.to_numpy().T, clock.ticks(index), index)
    length = grid.shape[1]
    if index.dtype.kind in "iu":  # whole numbers count steps, so 0, 10, 20 is counted in tens
        index = pd.RangeIndex(first, first + length)
    elif length == len(index):
        index = index.sort_values()
    else:
        index = clock.stamps(np.arange(first, first + length))
    if isinstance(index, pd.DatetimeIndex):
        index = pd.DatetimeIndex(index, freq="infer")
    return pd.DataFrame(grid.T, index)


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
        as_typed("step"), f" must be a length of time, such as '30min', '1D' or 'MS'; got {step!r}."
    )


def averaged(pieces: list[pd.DataFrame], step: Any) -> list[pd.DataFrame]:
    """Average each piece within the same steps, which are stamped with their starts."""
    times = pieces[0].index.append([piece.index for piece in pieces[1:]])
    ends = pd.DataFrame(np.nan, times[[times.argmin(), times.argmax()]], pieces[0].columns)
    return [_means(pd.concat([ends, piece]).sort_index(), step) for piece in pieces]


def _means(frame: pd.DataFrame, step: Any) -> pd.DataFrame:
    index = frame.index
    numeric = index.dtype.kind in "iuf"
    if numeric and not isinstance(step, float):
        remedy = "Give ", Advice("step"), " a number in their unit."
        raise ReadError("Its times are plain numbers. ", remedy)
    if not numeric and isinstance(step, float):
        example = Advice("step", f"{step:g}min")
        raise ReadError("The step has no unit. Give one, as in ", example, ".")
    first = index.min()
    try:
        steps = (index.max() - first) / (first + step + step - (first + step))
        if not steps <= max(MAX_SKIPPED, len(index)):
            raise ReadError(
                f"That step gives {steps:,.0f} rows, above the limit of {MAX_SKIPPED:,}. "
                "Use a longer one."
            )
        if not numeric:
            groups = frame.resample(step)
            means = groups.mean()
            if groups.label == "right":  # pandas stamps weeks, "ME" and its like with their end
                starts = means.index - step + pd.DateOffset(days=1)
                means.index = pd.DatetimeIndex(starts, freq="infer")
            return means
    except ReadError:
        raise
    except (TypeError, ValueError) as error:
        raise ReadError(f"Its times have no such step ({error}). Use one like '30min'.") from None
    means = frame.groupby(np.floor(index / step + 1e-9).astype(np.int64)).mean()
    means = means.reindex(range(means.index[0], means.index[-1] + 1))
    return means.set_axis(means.index * step)
