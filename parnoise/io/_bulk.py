"""A long text file: its layout is settled on a sample, and pandas parses the rest."""

import csv
import io
import re
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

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
_HEAD, _TAIL, _BLOCKS, _BLOCK = 500, 50, 20, 10  # lines
_KEEPS_BYTES = int(pd.__version__.split(".")[0]) >= 3


def read_text(content: bytes, decimal: str | None, na_values: list[str]) -> Table:
    """Return the table in UTF-8 text. Whatever pandas might misread goes row by row."""
    if b"\n" not in content or b"\r\r" in content[:100_000]:
        content = re.sub(rb"\r{0,2}\n|\r", b"\n", content)
    parts = np.array_split(np.frombuffer(content, np.uint8), len(content) // 2**18 + 1)
    lines = sum(int(np.count_nonzero(part == ord("\n"))) for part in parts)  # beats bytes.count
    end = content[-20_000:]
    per_line = max(map(end.count, (b",", b";", b"\t"))) / max(end.count(b"\n"), 1)
    check_table(int(lines * (1 + per_line)))
    if lines > _FEWEST_LINES:
        try:
            return _in_bulk(content, lines, decimal, na_values)
        except (ValueError, csv.Error, pd.errors.ParserWarning):  # a ReadError is a ValueError
            pass
    return find_table(*read_rows(content, decimal))


def _after_lines(content: bytes, start: int, count: int) -> int:
    for _ in range(count):
        start = content.find(b"\n", start) + 1 or len(content)
    return start


class _Body(NamedTuple):
    """Where the rows of data are, with the table of a sample of them."""

    sample: Table
    begin: int
    end: int
    fields: int


def _find_body(content: bytes, decimal: str | None) -> _Body:
    head, tail = _after_lines(content, 0, _HEAD), len(content)
    for _ in range(_TAIL):
        tail = content.rfind(b"\n", 0, tail - 1) + 1
    starts = [
        _after_lines(content, int(at), 1) for at in np.linspace(head, tail, _BLOCKS + 2)[1:-1]
    ]
    blocks = [content[at : _after_lines(content, at, _BLOCK)] for at in starts]
    opening = b"".join([content[:head], *blocks])
    sample = find_table(*read_rows(opening + content[tail:], decimal))
    first, last = sample.cells.index[0], sample.cells.index[-1] - opening.count(b"\n")
    if first > _HEAD or last < 1:
        raise ReadError("The table does not fill the file.")
    begin, end = _after_lines(content, 0, first - 1), _after_lines(content, tail, last)
    for mark in (b"#", b"%", b"//"):
        if content.find(mark[:1], begin, end) >= 0 and content.find(b"\n" + mark, begin, end) >= 0:
            raise ReadError("Comments stand among its rows.")
    lines, separator = b"".join(blocks).splitlines(), sample.separator.encode() or b"\n"
    fields = max(len(x.split()) if separator == b" " else x.count(separator) + 1 for x in lines)
    return _Body(sample, begin, end, max(fields, len(sample.kinds)))


def _parse(
    content: bytes, body: _Body, count: int, types: dict[int, Any], **options: Any
) -> pd.DataFrame:
    stream, separator = io.BytesIO(content), body.sample.separator
    stream.seek(body.begin)
    with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
        frame = pd.read_csv(
            stream,
            sep={" ": r"\s+", "": "\x1f"}.get(separator, separator),
            names=range(body.fields),
            nrows=count,
            dtype=dict.fromkeys(range(body.fields), object) | types,
            keep_default_na=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            **options,
        )
    if len(frame) != count or not isinstance(frame.index, pd.RangeIndex):
        raise ReadError("Its quotes join lines, or its rows differ in length.")
    if (
        separator == " "
        and body.fields > 2
        and not _full_lines(frame, content, body.begin, body.end)
    ):
        raise ReadError("Some of its rows are short.")
    return frame


def _in_bulk(content: bytes, lines: int, decimal: str | None, na_values: list[str]) -> Table:
    body = _find_body(content, decimal)
    sample, width, marks = body.sample, len(body.sample.kinds), _marks(body.sample, decimal)
    first = sample.cells.index[0]
    count = lines - first + 2 - content.count(b"\n", body.end - 1)
    # Spaces also part a date from its time.
    joined = sample.separator == " " and body.fields == width + 1 and Kind.DATE in sample.kinds
    clock = sample.kinds.index(Kind.DATE) + 1 if joined else body.fields
    floats = {j + (j >= clock): float for j in marks}
    # Dates as bytes spare Python an object for each row.
    dates = [
        j
        for j, kind in enumerate(sample.kinds)
        if kind is Kind.DATE and _KEEPS_BYTES and not joined
    ]
    raw = {
        j: f"S{(sample.cells[j].str.len().max() + 10) // 8 * 8}"
        for j in dates
        if "".join(sample.cells[j]).isascii()
    }
    words = {form for word in [*MISSING, *na_values] for form in (word, word.upper(), word.title())}
    gaps, mark = {j: [*words, "NaN"] for j in floats}, next(iter(marks.values()), ".")
    try:
        frame = _parse(content, body, count, floats | raw, na_values=gaps, decimal=mark)
        if any(
            np.ascontiguousarray(frame[j]).view(np.uint8).reshape(count, -1)[:, -1].any()
            for j in raw
        ):
            raise ReadError("A cell is longer than its room.")
    except ValueError:  # a number that pandas refuses is left to parse_numbers
        frame = _parse(content, body, count, {})
    frame.index = pd.RangeIndex(first, first + count)
    for j in frame.columns[frame.dtypes == "object"]:
        cells = [cell.strip() if isinstance(cell, str) else "" for cell in frame[j].to_numpy()]
        if b'"' in content and "\n" in "".join(cells):
            raise ReadError("Its quotes join lines.")
        frame[j] = pd.Series(cells, frame.index, object)
    if joined:
        both = frame[clock - 1].to_numpy() + " " + frame.pop(clock).to_numpy()
        frame[clock - 1] = pd.Series(both, frame.index, object)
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
    for j in table.numbers_first:
        if table.cells[j].dtype.kind == "f":
            suspect &= np.isnan(table.cells[j].to_numpy())
        elif table.kinds[j] in (Kind.NUMBER, Kind.DATE):
            cells = table.text(j, suspect)
            suspect[suspect] = [
                not c or (not c[0].isdigit() and kind_of(c) is Kind.TEXT) for c in cells
            ]
    return table.keep(~suspect | table.blank()) if len(table.kinds) > 1 and suspect.any() else table
