"""Tables with time along their rows too, such as years by months or days by hours."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from parnoise.io._cells import Kind, fold, shape_of
from parnoise.io._spelling import CLOCK, month_number
from parnoise.io._table import Column, Table

_NUMBERED = re.compile(r"([a-z_ ]*)0*(\d{1,3})(?:h|\.)?")
_YEAR = "y(ea)?r|jahr|an+[oe]|rok"
_SLOTS = (48, 50, 96, 144, 288)


def _run(table: Table) -> tuple[str, list[int], list[str]] | None:
    """Return the part of the time that the names of some columns give, those, and their labels."""
    names = [fold(column.name) for column in table.columns]
    dated = Kind.DATE in table.kinds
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
