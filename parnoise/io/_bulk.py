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
    spaces, edge, parts = separator == b" ", re.escape(separator) + b"\n", [content]
    if b'"' in content:
        opening, inside = rb'"(?<![^%s \t]")' % edge, rb'[^"\n]*(?:""[^"\n]*)*'
        closing = rb'"(?= *(?:[%s]|\Z))' % (edge + b"\t" if spaces else edge)
        lines = rb"%s%s(?:\n%s){1,%d}%s" % (opening, inside, inside, _LONGEST_FIELD, closing)
        content = content if spaces else re.sub(lines, lambda m: _joined(m, separator), content)
        parts = re.split(rb"%s(%s)%s" % (opening, inside, closing), content)
        parts[1::2] = [field.replace(b'""', b'"') for field in parts[1::2]]
        content = re.sub(opening, b"", _FIELD.join(parts[::2]))
    if spaces:
        content = re.sub(rb"[ \t]+", b" ", content).replace(b"\n ", b"\n").lstrip(b" ")
    parts[::2] = content.replace(separator, _END).split(_FIELD)
    return b"".join(parts)


def _lines(content: bytes) -> pd.Series:
    options = {"quoting": csv.QUOTE_NONE, "na_filter": False, "header": None}
    return pd.read_csv(io.BytesIO(content), sep=_END.decode(), **options)[0]


def split(content: bytes, separator: str) -> Rows:
    """Split UTF-8 text with plain line ends. "" is the separator of a single column."""
    content = _mark_cells(content, separator.encode() or _END)
    marks = b"\n%s\n" % content.translate(None, bytes(set(range(256)) - {*_END, *_BREAK, *b"\n"}))
    check_table(len(marks))
    starts, lines = (
        np.flatnonzero(np.frombuffer(marks.replace(other, b""), np.uint8) == ord("\n"))
        for other in (_BREAK, _END)
    )
    # Each cell gets a line, behind a mark that keeps pandas from taking it for a number.
    content = content.translate(bytes.maketrans(_END + _BREAK, b"\n "))
    content = b"_%s\n_" % content.replace(b"\n", b"\n_")
    codes, shapes = pd.factorize(_lines(content.translate(MASK)))
    cells, shapes = _lines(content).str[1:], shapes.str[1:]
    if not shapes.equals(shapes.str.strip()):
        cells, shapes = cells.str.strip(), shapes.str.strip()
    if (quoted := np.asarray(shapes.str.fullmatch("'.*'"))).any():
        cells = cells.where(~quoted[codes], cells.str[1:-1])
        shapes = shapes.where(~quoted, shapes.str[1:-1])
    flat = Column(cells=cells, shapes=shapes.tolist(), codes=codes)
    return Rows(flat=flat, starts=starts, lines=lines + 1, separator=separator)
