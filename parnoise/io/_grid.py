"""Put a file's values on an even grid, also where time runs along the rows too."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from parnoise._advice import Advice
from parnoise._checks import MAX_SKIPPED, as_typed
from parnoise.data._align import spread
from parnoise.data._frequency import infer_clock
from parnoise.exceptions import ParameterError, ReadError
from parnoise.io._cells import Kind, fold, shape_of
from parnoise.io._spelling import CLOCK, month_number
from parnoise.io._table import Column, Table
from parnoise.io._times import times_along

_NUMBERED = re.compile(r"([a-z_ ]*)0*(\d{1,3})(?:h|\.)?")
_YEAR = "y(ea)?r|jahr|an+[oe]|rok"
_SLOTS = (48, 50, 96, 144, 288)


def _run(table: Table) -> tuple[str, list[int], list[str]] | None:
    """Return the part of the time that the names of some columns give, those, and their labels."""
    names = [fold(column.name) for column in table.columns]
    dated = Kind.DATE in table.kinds
    if not dated and (times := times_along([column.name for column in table.columns])):
        labels = list(times.values())
        return "year" if labels[0].isdecimal() else "date", list(times), labels
    months = {j: name.rstrip(".").isalpha() and month_number(name) for j, name in enumerate(names)}
    months = {j: month for j, month in months.items() if month}
    if len(months) == len(set(months.values())) == 12:
        return "month", list(months), [str(month) for month in months.values()]
    clocks = [j for j, name in enumerate(names) if CLOCK.fullmatch(shape_of(name))]
    if len(clocks) >= 8:
        labels = [names[j] for j in clocks]
        if re.match("0?0:00", labels[-1]):  # the day's last column ends at midnight
            labels[-1] = "24:00"
        return "clock", clocks, labels

    found = {j: match for j, name in enumerate(names) if (match := _NUMBERED.fullmatch(name))}
    numbers, stems = [int(m[2]) for m in found.values()], {m[1].strip(" _") for m in found.values()}
    if len(stems) == 1 and numbers in ([*range(len(numbers))], [*range(1, len(numbers) + 1)]):
        stem, others = stems.pop(), " ".join(name for j, name in enumerate(names) if j not in found)
        part = {12: "month", 31: "day", 24: "hour", 25: "hour"}.get(len(numbers))
        part = part or ("slot" if len(numbers) in _SLOTS else "")
        # Numbered sensors are no times: the label must be bare, or begin like the part's name.
        fitting = stem[:1] in part[:1].replace("s", "ph") and len(stem) < 12
        coarser = dated or " " in others
        if part == "month":
            coarser = bool(numbers[0] and not dated and re.search(_YEAR, others))
        if part and fitting and coarser:
            return part, list(found), [str(number) for number in numbers]

    if not table.named and len(names) in (13, 14) and not dated:  # the 14th is the year's own
        years = table.columns[0].numbers.dropna()
        if years.isin(range(1600, 2200)).all() and (years.diff().iloc[1:] > 0).all():
            return "month", list(range(1, 13)), [str(month) for month in range(1, 13)]
    if _is_flagged(table):
        part, first = ("hour", 0) if len(names) == 49 else ("day", 1)
        return part, [*range(1, len(names), 2)], [str(first + k) for k in range(len(names) // 2)]
    return None


def _is_flagged(table: Table) -> bool:
    """Recognise a date and a pair of value and flag for each of its hours or its month's days."""
    if table.named or len(table.columns) not in (49, 63) or table.kinds[0] is not Kind.DATE:
        return False
    return all(re.fullmatch(r"-?\w?", flag) for c in table.columns[2::2] for flag in c.distinct)


def _interleaved(columns: list[Column], **header: str) -> Column:
    """Read these columns row by row."""
    cells = np.column_stack([column.cells.to_numpy(object) for column in columns]).ravel()
    lines = columns[0].cells.index.repeat(len(columns))
    return Column.of(pd.Series(cells, lines, object).where(pd.notna(cells), ""), **header)


def lengthen(table: Table) -> Table | None:
    """Return a wide table with a row for each value, which is its last column; None if not wide."""
    if (run := _run(table)) is None:
        return None
    table, (part, places, labels) = table.keep(~table.blank()), run
    values = _interleaved([table.columns[j] for j in places], name="value")
    after = [c for c in table.columns[places[-1] + 1 :] if c.kind is Kind.TEXT and table.named]
    others = table.columns[: places[0]] + after
    if part == "month" and len(others) == 1:
        others = [replace(others[0], name="year")]
    if _is_flagged(table):
        flags = _interleaved(table.columns[2::2]).numbers
        if (flags > 0).any():  # then they grade the values, and 0 or less marks an invalid one
            values = Column.of(values.cells.mask(flags.to_numpy() <= 0, ""), name="value")
    rows = np.arange(len(table.lines)).repeat(len(places))
    times = pd.Series(labels * len(table.lines), values.cells.index, object)
    columns = [column.take(rows) for column in others]
    return replace(table, columns=[*columns, Column.of(times, name=part, role=part), values])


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


def averaged(pieces: list[pd.DataFrame], step: Any, energies: list[bool]) -> list[pd.DataFrame]:
    """Average each piece within the same steps, which are stamped with their starts.

    Energies are added instead, and a step that lacks any of them is a gap.
    """
    times = pieces[0].index.append([piece.index for piece in pieces[1:]])
    ends = pd.DataFrame(np.nan, times[[times.argmin(), times.argmax()]], pieces[0].columns)
    found = []
    for piece, adds in zip(pieces, energies, strict=True):
        rows = pd.concat([ends, piece]).sort_index()
        means = _means(rows, step)
        if adds:
            counts = rows.resample(step).count().set_axis(means.index)
            whole = (means.index + step - means.index) / piece.index.sort_values().diff().min()
            means = (means * counts).where(counts.ge(whole, axis=0))
        found.append(means)
    return found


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
