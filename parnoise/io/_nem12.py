"""NEM12, the Australian market's format for meters, which has records in place of a header."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from parnoise._checks import warn
from parnoise._typing import Array
from parnoise.exceptions import ParnoiseWarning, ReadError
from parnoise.io._cells import Kind, fold
from parnoise.io._choice import select
from parnoise.io._table import Column, Table

_STREAM, _DAY, _EVENT = "200", "300", "400"
_RECORDS = {"", "100", _STREAM, _DAY, _EVENT, "500", "900"}
_SLOTS = (48, 96, 144, 288)
_MARKET_TIME = "Etc/GMT-10"  # UTC+10 all year
_NULL_DATA = "78"  # the reason that goes with a substitute where nothing was metered
_UNIT = re.compile(r"([km]?)(.+)")
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6}


def _days(text: Array, lines: pd.Index, counts: Array) -> pd.DataFrame:
    """Return a row for each day: its stream, unit, date, values, and each value's flag of quality.

    Null data get the flag N, however the file marks them. Of a revised day, the latest counts.
    """

    def flag(quality: str, reason: str) -> str:
        return "N" if reason == _NULL_DATA else quality[:1]

    stream, unit, days = "", "", {}
    for line, row, count in zip(
        lines, np.pad(text, [(0, 0), (0, 4)], constant_values=""), counts, strict=True
    ):
        if row[0] == _STREAM:
            stream, unit = f"{row[1]} {row[4]}", row[7]
        elif row[0] == _DAY:
            flags = np.full(count, flag(*row[2 + count : 4 + count]))
            days[line] = stream, unit, row[1], row[2 : 2 + count], flags, row[5 + count]
        elif row[0] == _EVENT and days and (row[1] + row[2]).isdecimal():
            flags[int(row[1] or 1) - 1 : int(row[2] or 0)] = flag(row[3], row[4])
    table = pd.DataFrame(days.values(), days, ["stream", "unit", "date", "values", "flags", "sent"])
    return (
        table.sort_values("sent", kind="stable")
        .drop_duplicates(["stream", "date"], keep="last")
        .sort_index()
    )


def _factor(unit: str, first: str, line: int) -> float:
    """Return what takes values to their stream's first unit."""
    if unit.lower() == first.lower():
        return 1
    new, old = (_UNIT.fullmatch(name.lower()) for name in (unit, first))
    if not (new and old and new[2] == old[2]):
        raise ReadError(
            f"Line {line}: its unit changes from {first!r} to {unit!r}. Split the file there."
        )
    return _PREFIXES[new[1]] / _PREFIXES[old[1]]


def _cells(day: Any, first_unit: str, slots: int) -> Array:
    """Return a day's readings in its stream's first unit, and in so many intervals."""
    cells = np.where(np.isin(day.flags, ["N", "E"]), "", day.values)  # E is a forward estimate
    factor = _factor(day.unit, first_unit, day.Index)
    if factor == 1 and len(cells) == slots:
        return cells
    numbers = factor * pd.to_numeric(cells, "coerce").astype(float).reshape(slots, -1)
    energy = day.unit.lower().endswith("h")  # energies add up; powers and voltages average
    numbers = numbers.sum(axis=1) if energy else numbers.mean(axis=1)
    return np.array(["" if np.isnan(number) else f"{number:.12g}" for number in numbers], object)


def with_header(table: Table, where: Mapping[str, Any]) -> Table:
    """Return a meter's records as days by slots, beside each day's stream. Other tables pass."""
    if len(table.columns) < min(_SLOTS) + 3 or not set(table.columns[0].distinct) <= _RECORDS:
        return table
    text = np.array([column.text for column in table.columns]).T
    # The values of a day end at its flag of quality.
    counts = np.array([column.kinds == Kind.TEXT for column in table.columns]).argmax(axis=0) - 2
    found = set(counts[text[:, 0] == _DAY])
    if not found or not found <= set(_SLOTS):
        return table
    days = _days(text, table.lines, counts)
    streams = Table([Column.of(days["stream"].astype(object), name="stream")])
    days = days.loc[
        select(streams, {k: v for k, v in where.items() if fold(str(k)) == "stream"}).lines
    ]
    lengths, units = days["values"].map(len), days.groupby("stream")["unit"].first()
    slots = lengths.min()
    if lengths.nunique() > 1:
        warn(
            "The meter's intervals differ in length. The shorter ones were joined into intervals "
            f"of {1440 // slots} minutes.",
            ParnoiseWarning,
        )
    if substitutes := np.isin(np.concatenate([*days["flags"]]), ["S", "F"]).sum():
        warn(
            f"The meter's provider marks {substitutes:,} of the values as substitutes for missing "
            "readings. They were kept.",
            ParnoiseWarning,
        )
    cells = np.array([_cells(day, units[day.stream], slots) for day in days.itertuples()], object)
    named = {"stream": days["stream"], "date": days["date"]}
    named |= {str(slot): column for slot, column in enumerate(cells.T, 1)}
    columns = [Column.of(pd.Series(c, days.index, object), name=n) for n, c in named.items()]
    energies = frozenset(units.index[units.str.lower().str.endswith("h")])
    return replace(table, columns=columns, zone=_MARKET_TIME, decimal=".", energies=energies)
