"""A long text file: its layout is settled on a sample, and pandas parses the rest."""

import csv
import io
import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from parnoise.exceptions import ReadError
from parnoise.io._cells import MISSING, Kind, kind_of
from parnoise.io._layout import find_table
from parnoise.io._limits import check_table
from parnoise.io._numbers import decimal_mark
from parnoise.io._table import Table
from parnoise.io.formats._text import read_rows

_FEWEST_LINES = 20_000
_HEAD, _TAIL, _BLOCKS, _BLOCK = 1000, 100, 20, 30  # lines


def read_text(content: bytes, decimal: str | None, na_values: list[str]) -> Table:
    """Return the table in UTF-8 text. Whatever pandas might misread goes row by row."""
    if b"\n" not in content or b"\r\r" in content[:100_000]:
        content = re.sub(rb"\r{0,2}\n|\r", b"\n", content)
    lines = content.count(b"\n")
    end = content[-20_000:]
    per_line = max(map(end.count, (b",", b";", b"\t"))) / max(end.count(b"\n"), 1)
    check_table(int(lines * (1 + per_line)))
    if lines > _FEWEST_LINES:
        try:
            return _in_bulk(content, decimal, na_values)
        except (ValueError, csv.Error, pd.errors.ParserWarning):  # a ReadError is a ValueError
            pass
    return find_table(*read_rows(content, decimal))


def _after_lines(content: bytes, start: int, count: int) -> int:
    for _ in range(count):
        start = content.find(b"\n", start) + 1 or len(content)
    return start


def _in_bulk(content: bytes, decimal: str | None, na_values: list[str]) -> Table:
    head, tail = _after_lines(content, 0, _HEAD), len(content)
    for _ in range(_TAIL):
        tail = content.rfind(b"\n", 0, tail - 1) + 1
    starts = [
        _after_lines(content, int(at), 1) for at in np.linspace(head, tail, _BLOCKS + 2)[1:-1]
    ]
    blocks = [content[at : _after_lines(content, at, _BLOCK)] for at in starts]
    opening = b"".join([content[:head], *blocks])
    rows, separator = read_rows(opening + content[tail:], decimal)
    sample = find_table(rows, separator)
    first, last = sample.cells.index[0], sample.cells.index[-1] - opening.count(b"\n")
    if first > _HEAD or last < 1:
        raise ReadError("The table does not fill the file.")
    begin, end = _after_lines(content, 0, first - 1), _after_lines(content, tail, last)
    if any(content.find(mark, begin, end) >= 0 for mark in (b"\n#", b"\n//", b"\n%", b'\n"#')):
        raise ReadError("Comments stand among its rows.")

    count = content.count(b"\n", begin, end - 1) + 1
    lines = (line for block in blocks for line in block.splitlines())
    fields = max(
        len(line.split()) if separator == " " else line.count((separator or "\n").encode()) + 1
        for line in lines
    )
    width, marks = len(sample.kinds), _marks(sample, decimal)
    # Spaces also part a date from its time.
    joined = separator == " " and fields == width + 1 and Kind.DATE in sample.kinds
    clock = sample.kinds.index(Kind.DATE) + 1 if joined else np.inf
    words = {
        spelling
        for word in [*MISSING, *na_values]
        for spelling in (word, word.upper(), word.title())
    }
    stream = io.BytesIO(content)
    for numeric in (marks, {}):  # a number that pandas refuses is left to parse_numbers
        places, mark = [j + (j >= clock) for j in numeric], next(iter(numeric.values()), ".")
        stream.seek(begin)
        try:
            with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
                frame = pd.read_csv(
                    stream,
                    sep={" ": r"\s+", "": "\x1f"}.get(separator, separator),
                    names=range(max(fields, width)),
                    nrows=count,
                    dtype={j: float if j in places else object for j in range(max(fields, width))},
                    na_values={j: [*words, "NaN"] for j in places},
                    keep_default_na=False,
                    decimal=mark,
                    skipinitialspace=True,
                    skip_blank_lines=False,
                )
            break
        except ValueError:
            if not numeric:
                raise
    if separator == " " and fields > 2 and not _full_lines(frame, content, begin, end):
        raise ReadError("Some of its rows are short.")
    if len(frame) != count or not isinstance(frame.index, pd.RangeIndex):
        raise ReadError("Its quotes join lines, or its rows differ in length.")
    frame.index = pd.RangeIndex(first, first + count)
    padded = any(
        content.find(b" " + after, begin, end) >= 0
        for after in (separator.encode() or b"\n", b"\n", b"\r", b'"')
    )
    for j in frame.columns.difference(places):
        cells = frame[j].to_numpy()
        if (padded and separator != " ") or pd.isna(cells).any():
            frame[j] = pd.Series(
                [c.strip() if isinstance(c, str) else "" for c in cells], frame.index, object
            )
        if b'"' in content and "\n" in "".join(frame[j].to_numpy()):
            raise ReadError("Its quotes join lines.")
    if joined:
        frame[clock - 1] = pd.Series(
            frame[clock - 1].to_numpy() + " " + frame.pop(clock).to_numpy(), frame.index, object
        )
        frame.columns = range(width)
    if any((frame[j].to_numpy() != "").any() for j in frame.columns[width:]):
        raise ReadError("Some of its rows are long.")
    return _without_notes(replace(sample, cells=frame.iloc[:, :width]))


def _full_lines(frame: pd.DataFrame, content: bytes, begin: int, end: int) -> bool:
    """Say whether every line between two offsets has a word for each column."""
    blank = np.frombuffer(content, np.uint8)[begin:end] <= ord(" ")
    return np.count_nonzero(blank[:-1] > blank[1:]) + (not blank[0]) == frame.size


def _marks(sample: Table, decimal: str | None) -> dict[int, str]:
    """Return the columns that pandas may turn into floats, with their one decimal mark."""
    marks = {}
    for j, kind in enumerate(sample.kinds):
        cells = sample.cells[j]
        # Floats would lose nanoseconds, and the 0 of the month in 2020.10.
        if kind is Kind.NUMBER and not cells.str.fullmatch(r"\d{16,}|[12]\d{3}\.[01]\d").all():
            marks[j] = decimal or decimal_mark(cells[cells.str.contains(r"\d")], sample, j)
    usual = "," if "," in marks.values() else "."
    return {
        j: usual
        for j, mark in marks.items()
        if mark == usual or not sample.cells[j].str.contains(mark, regex=False).any()
    }


def _without_notes(table: Table) -> Table:
    """Drop the rows that hold words but no number or date, such as a header that comes again."""
    suspect = np.ones(len(table.cells), dtype=bool)
    for j in sorted(table.cells, key=table.is_text):
        cells = table.cells[j][suspect]
        if not table.is_text(j):
            suspect[suspect] = cells.isna()
        elif table.kinds[j] in (Kind.NUMBER, Kind.DATE):
            suspect[suspect] = [
                not c or (not c[0].isdigit() and kind_of(c) is Kind.TEXT) for c in cells
            ]
    return table if len(table.kinds) == 1 else table.keep(~suspect | table.blank())
