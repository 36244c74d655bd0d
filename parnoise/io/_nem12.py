"""NEM12, the Australian market's format for meters, which has records in place of a header."""

from dataclasses import replace

import numpy as np
import pandas as pd

from parnoise.exceptions import ReadError
from parnoise.io._cells import Kind
from parnoise.io._table import Column, Table

_STREAM, _DAY, _EVENT = "200", "300", "400"
_RECORDS = {"", "100", _STREAM, _DAY, _EVENT, "500", "900"}
_SLOTS = (48, 96, 288)


def with_header(table: Table) -> Table:
    """Return a meter's records as days by slots, beside each day's stream. Other tables pass."""
    if len(table.columns) < min(_SLOTS) + 3 or not set(table.columns[0].distinct) <= _RECORDS:
        return table
    text = np.array([column.text for column in table.columns]).T
    days = text[:, 0] == _DAY
    # The values of a day end at its flag of quality.
    words = np.array([column.kinds == Kind.TEXT for column in table.columns])
    counts = np.unique(words[:, days].argmax(axis=0) - 2)
    if not len(counts) or not set(counts) <= set(_SLOTS):
        return table
    if len(counts) > 1:
        raise ReadError("Its meters' intervals differ in length. Export one length at a time.")
    stream, streams, day = "", [], 0
    for line, row in enumerate(text):
        if row[0] == _STREAM:
            stream = f"{row[1]} {row[4]}"
        elif row[0] == _DAY:
            day = line
            streams.append(stream)
            row[2 : 2 + counts[0] * (row[2 + counts[0]] == "N")] = ""  # null data
        elif row[0] == _EVENT and row[3] == "N" and (row[1] + row[2]).isdecimal():
            text[day, 1 + int(row[1]) : 2 + int(row[2])] = ""
    text[days, 0], lines = streams, table.lines[days]
    names = ["stream", "date", *map(str, range(1, counts[0] + 1))]
    columns = zip(names, text[days].T, strict=False)
    return replace(
        table, columns=[Column.of(pd.Series(c, lines, object), name=n) for n, c in columns]
    )
