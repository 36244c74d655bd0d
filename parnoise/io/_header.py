"""Name a table's columns from the rows above its body."""

import re
from dataclasses import replace

import numpy as np

from parnoise._typing import Array
from parnoise.io._cells import NUMBER, Kind, fold
from parnoise.io._rows import Rows
from parnoise.io._table import Column
from parnoise.io._times import TIME_WORDS

_UNIT = re.compile(r"^[\[(].*[\])]$|/|%|\u00b0|yyyy|jjjj|hh:mm|^units?$|^\d+[sdn]$", re.I)


def commented_header(rows: Rows, comments: Array, width: int) -> list[list[str]]:
    """Return the comments that could name so many columns."""
    found = [[row[0].lstrip("#%/ "), *row[1:]] for row in map(rows.text, comments)]
    if rows.separator == " ":
        found = [row if row[0] else row[1:] for row in found]
        return [row for row in found if 1 < width == len(row)]
    return [row for row in found if 1 < width <= len(row)]


def choose_header(above: list[list[str]], width: int, separator: str) -> list[str]:
    """Return the fullest row of names."""
    above = [row for row in above if len(row) > 2 or not all(map(NUMBER.fullmatch, row))]

    def rank(i: int) -> tuple[bool, int, bool, float, int]:
        row = [cell for cell in above[i] if cell]
        units = sum(bool(_UNIT.search(cell)) for cell in row) / max(len(row), 1)
        timed = any(TIME_WORDS.search(fold(cell)) for cell in row)
        exact = separator == " " and len(row) == width  # a sentence has words for every column too
        return exact, len(set(above[i][:width]) - {""}), timed, -units, i

    return above[max(range(len(above)), key=rank)] if above else []


def holds_row_names(column: Column) -> bool:
    """Recognise R's layout, in which the first column, of row numbers, has no header."""
    return np.array_equal(column.numbers, np.arange(1, len(column.cells) + 1))


def named(
    columns: list[Column], header: list[str], above: list[list[str]], separator: str
) -> list[Column]:
    """Give the columns their names, and the other rows' words as aliases."""
    if separator == " " and 0 < len(header) < len(columns):
        for j in reversed(range(len(columns) - 1)):  # a space also parts a date from its time
            if (columns[j].kind, columns[j + 1].kind) == (Kind.DATE, Kind.CLOCK):
                stamps = columns[j].cells + " " + columns.pop(j + 1).cells
                columns[j] = Column.of(stamps.str.strip())
    if separator == " ":  # a longer row holds names with spaces, or a title
        above = [row for row in above if len(row) == len(header) <= len(columns)]
        header = header if above else []
    if 0 < len(header) == len(columns) - 1 and holds_row_names(columns[0]):
        header, above = ["", *header], []
    if missing := max(len(header) - len(columns), 0):
        columns += [Column.of(columns[0].cells.astype(object).map(lambda _: ""))] * missing
    names = header + [""] * (len(columns) - len(header))
    aliases = [tuple(row[j] for row in above if row[j : j + 1] > [""]) for j in range(len(names))]
    return [replace(c, name=n, aliases=a) for c, n, a in zip(columns, names, aliases, strict=True)]
