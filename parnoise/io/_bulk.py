"""Split text into cells. What they hold is left to the path that all formats share."""

import csv
import io
import re

import numpy as np
import pandas as pd

from parnoise.io._cells import MASK, Kind, kind_of, shape_of
from parnoise.io._limits import check_table
from parnoise.io._rows import Rows
from parnoise.io._table import Column

# Control codes stand for the end of a cell, a line break inside quotes, and a quoted field.
_END, _BREAK, _FIELD = b"\x1f", b"\x0b", b"\x00"
_LONGEST_FIELD = 20  # lines


def _joined(field: re.Match[bytes], separator: bytes) -> bytes:
    """Put a quoted field on one line, unless it would swallow data: then its quote is a stray."""

    def kinds(line: bytes) -> list[Kind]:
        return [kind_of(shape_of(cell.decode().strip(' "'))) for cell in line.split(separator)]

    line = field.string[field.string.rfind(b"\n", 0, field.start()) + 1 : field.start()]
    before = kinds(line)[:-1]
    data = [j for j, kind in enumerate(before) if kind in (Kind.NUMBER, Kind.DATE)][:1]
    for found in map(kinds, field[0].split(b"\n")[1:]):
        alike = len(found) > len(before) and any(found[j] is before[j] for j in data)
        if alike or line.startswith(b"# ") or not (before or Kind.TEXT in found):
            return field[0]
    return field[0].replace(b"\n", _BREAK)


def _mark_cells(content: bytes, separator: bytes) -> bytes:
    """Put `_END` for each separator outside quotes, and take the quotes away."""
    spaces, edge = separator == b" ", re.escape(separator) + b" \t\n"
    inside = rb'[^"\n]*(?:""[^"\n]*)*'
    opening, closing = (
        rb'"(?<![^%s]")' % edge,
        rb'"(?= *(?:[%s]|\Z))' % edge.replace(b" \t", b"\t" * spaces),
    )
    if not spaces:
        lines = rb"%s%s(?:\n%s){1,%d}%s" % (opening, inside, inside, _LONGEST_FIELD, closing)
        content = re.sub(lines, lambda field: _joined(field, separator), content)
    parts = re.split(rb"%s(%s)%s" % (opening, inside, closing), content)
    outside = re.sub(opening, b"", _FIELD.join(parts[::2]))
    if spaces:
        outside = re.sub(rb"[ \t]+", b" ", outside).replace(b"\n ", b"\n").lstrip(b" ")
    parts[::2] = outside.replace(separator, _END).split(_FIELD)
    parts[1::2] = [field.replace(b'""', b'"') for field in parts[1::2]]
    return b"".join(parts)


def _cells(content: bytes) -> pd.Series:
    """Return the lines of `content`. The first is a word, so that pandas leaves them as text."""
    options = {"quoting": csv.QUOTE_NONE, "na_filter": False, "skip_blank_lines": False}
    table = pd.read_csv(io.BytesIO(content), sep=_END.decode(), low_memory=False, **options)
    return table.iloc[:, 0]


def split(content: bytes, separator: str) -> Rows:
    """Split UTF-8 text with plain line ends. "" is the separator of a single column."""
    content = _mark_cells(content, separator.encode() or _END) + b"\n\n"
    marks = content.translate(None, bytes(set(range(256)) - {*_END, *_BREAK, *b"\n"}))
    check_table(len(marks))
    ends = np.flatnonzero(np.frombuffer(marks.replace(_BREAK, b""), np.uint8) == ord("\n"))
    breaks = np.frombuffer(marks.replace(_END, b""), np.uint8) == ord("\n")

    content = b"cell\ntext\n" + content.translate(bytes.maketrans(_END + _BREAK, b"\n "))
    codes, shapes = pd.factorize(_cells(content.translate(MASK)))
    cells, trimmed = _cells(content), shapes.str.strip()
    cells = cells if trimmed.equals(shapes) else cells.str.strip()
    return Rows(
        flat=Column(cells=cells, shapes=trimmed.tolist(), codes=codes),
        starts=np.r_[1, ends[:-1] + 2],
        lines=np.r_[1, np.flatnonzero(breaks)[:-1] + 2],
        separator=separator,
    )
