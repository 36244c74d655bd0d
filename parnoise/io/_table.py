"""The rows of a text file or a sheet, and the table that every format becomes."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from parnoise._advice import Advice, Part
from parnoise._typing import Array
from parnoise.exceptions import ReadError
from parnoise.io._cells import (
    DATETIME,
    DURATION,
    FLOAT,
    TYPED,
    Kind,
    as_text,
    fold,
    kind_of,
    shape_of,
)

_BRACKETS = re.compile(r"\s*[\[(].*[\])]$")


class NoNumbersError(ReadError):
    """The file has no rows of data, as that of a daily job may."""

    def __init__(self, *parts: Any) -> None:
        super().__init__(*parts or ["It holds no numbers. Check that it is the right file."])


@dataclass(frozen=True, eq=False, kw_only=True)
class Column:
    """Cells by line number. Each is trimmed text, or has the type that its format gave it."""

    cells: pd.Series
    shapes: list[str]
    codes: Array  # each cell's place in `shapes`
    name: str = ""
    aliases: tuple[str, ...] = ()  # from the other rows of the header
    role: str | None = None  # its part of the time, if the layout shows that

    @classmethod
    def of(cls, cells: pd.Series, **header: Any) -> "Column":
        """Find the shapes of cells."""
        if typed := {"M": DATETIME, "m": DURATION, "O": None}.get(cells.dtype.kind, FLOAT):
            return cls(
                cells=cells, shapes=[typed, ""], codes=cells.isna().to_numpy(np.int8), **header
            )
        codes, distinct = pd.factorize(cells)
        shape_codes, shapes = pd.factorize(np.array(list(map(shape_of, distinct.tolist())), object))
        return cls(cells=cells, shapes=list(shapes), codes=shape_codes[codes], **header)

    def take(self, rows: Array | slice) -> "Column":
        """Pick cells by their places, and keep only the shapes that they have."""
        if not isinstance(rows, slice) and len(rows) > 1 and (np.diff(rows) == 1).all():
            rows = slice(rows[0], rows[-1] + 1)  # it needs no copy
        codes = self.codes[rows]
        used = pd.unique(codes)
        renumbered = np.zeros(len(self.shapes), codes.dtype)
        renumbered[used] = range(len(used))
        shapes = [self.shapes[k] for k in used]
        return replace(self, cells=self.cells.iloc[rows], shapes=shapes, codes=renumbered[codes])

    def equals(self, other: "Column") -> bool:
        """Say whether the cells are the same, on whatever lines."""
        return bool(self.cells.array.equals(other.cells.array))

    def each(self, rule: Callable[[str], Any], dtype: type = bool) -> Array:
        """Return, for every cell, what a rule says of its shape."""
        return np.array([rule(shape) for shape in self.shapes], dtype)[self.codes]

    def by_shape(self) -> Iterator[tuple[str, Array | slice, pd.Series]]:
        """Yield each shape, its places and its cells."""
        if not self.codes.any():
            yield self.shapes[0], slice(None), self.cells
            return
        for code, rows in self.cells.groupby(self.codes).indices.items():
            yield self.shapes[code], rows, self.cells.iloc[rows]

    @cached_property
    def kinds(self) -> Array:
        """The kind of each cell."""
        return self.each(kind_of, np.int8)

    @cached_property
    def kind(self) -> Kind:
        """What most of the cells that are not missing hold."""
        counts = np.bincount(self.codes, minlength=len(self.shapes))
        totals = np.bincount(list(map(kind_of, self.shapes)), counts, len(Kind))
        return Kind(1 + int(totals[1:].argmax())) if totals[1:].any() else Kind.MISSING

    @cached_property
    def text(self) -> pd.Series:
        """The cells as a user would write them."""
        if not TYPED.keys() & self.shapes:
            return self.cells
        codes, distinct = pd.factorize(self.cells)
        return pd.Series(np.array([*map(as_text, distinct), ""], object)[codes], self.cells.index)

    @cached_property
    def distinct(self) -> pd.Series:
        """The different texts of the cells that are not blank."""
        texts = pd.Series(self.text.unique())
        return texts[texts != ""]

    @cached_property
    def numbers(self) -> pd.Series:
        """The cells as plain numbers, NaN where they hold anything else."""
        if self.cells.dtype.kind != "O":
            return self.cells if self.kind is Kind.NUMBER else self.cells.isna() * np.nan
        cells = self.cells.where(self.kinds == Kind.NUMBER)
        commas = any("," in shape for shape in self.shapes)
        return pd.to_numeric(cells.replace(",", ".", regex=True) if commas else cells, "coerce")

    def refuse(self, faulty: Array, *fault: Part) -> None:
        """Name the first faulty cell, if there is one."""
        if faulty.any():
            cell = self.take(np.flatnonzero(faulty)[:1]).text
            where = f" in column {self.name!r}" if self.name else ""
            raise ReadError(f"Line {cell.index[0]}: {cell.iloc[0]!r}{where} ", *fault)


@dataclass(frozen=True)
class Table:
    """Columns of one length, and what parted them if they were text."""

    columns: list[Column]
    separator: str = ""
    rate: int | None = None  # samples a second
    zone: str | None = None  # of its times, if the format fixes that
    decimal: str | None = None  # likewise
    energies: frozenset[str] = frozenset()  # the labels in its first column whose values add up

    @classmethod
    def typed(cls, frame: pd.DataFrame, rate: int | None = None) -> "Table":
        """Take the columns of a format that knows their types. A struct's field is an alias."""
        if frame.empty:
            raise NoNumbersError
        columns = []
        for name, cells in frame.set_axis(pd.RangeIndex(1, len(frame) + 1)).items():
            if isinstance(cells.dtype, pd.PeriodDtype):
                cells = cells.dt.start_time
            elif cells.dtype.kind in "bf" or (cells.dtype.kind in "iu" and cells.hasnans):
                cells = cells.astype(float)
            elif cells.dtype.kind not in "iumM":
                cells = cells.astype(str).astype(object).where(cells.notna(), "").str.strip()
            columns.append(Column.of(cells, name=str(name), aliases=(str(name).split(".")[-1],)))
        return cls(columns, rate=rate)

    @property
    def lines(self) -> pd.Index:
        """The line of each row."""
        return self.columns[0].cells.index

    @cached_property
    def kinds(self) -> list[Kind]:
        """The kind of each column."""
        return [column.kind for column in self.columns]

    @cached_property
    def named(self) -> bool:
        """Whether it has a header."""
        return any(column.name for column in self.columns)

    def blank(self) -> Array:
        """Flag the rows that hold nothing."""
        return ~np.any([column.each(bool) for column in self.columns], axis=0)

    def take(self, rows: Array | slice) -> "Table":
        """Pick rows by their places."""
        return replace(self, columns=[column.take(rows) for column in self.columns])

    def keep(self, rows: Array) -> "Table":
        """Keep the flagged rows."""
        return self if rows.all() else self.take(np.flatnonzero(rows))

    def label(self, j: int) -> str:
        """Return a column's name, or else its number."""
        return self.columns[j].name or str(j)

    def listing(self, columns: list[int]) -> str:
        """List columns for a message."""
        shown = ", ".join(repr(self.label(j)) for j in columns[:25])
        return shown + (f" and {len(columns) - 25} more" if len(columns) > 25 else "")

    def find(self, wanted: str | int, option: str) -> int:
        """Return the column that a name, in any case and with or without its unit, picks."""
        names, name = [column.name for column in self.columns], fold(str(wanted))
        rules = [
            lambda j: names[j] == wanted,
            lambda j: fold(names[j]) == name,
            lambda j: name in map(fold, self.columns[j].aliases),
            lambda j: fold(_BRACKETS.sub("", names[j])) == name,
            lambda j: str(j) == name,
        ]
        for rule in rules:
            found = list(filter(rule, range(len(names))))
            if len(found) == 1:
                return found[0]
            if found:
                problem = f"Columns {found} are all named {wanted!r}. Give "
                raise ReadError(problem, Advice(option), " one of those numbers.")
        garbled = " If the names look garbled, name the encoding with ", Advice("encoding"), "."
        raise ReadError(
            (f"It has no column {wanted!r}. Give ", Advice(option)),
            f" one of {self.listing([*range(len(names))])}.",
            "" if "".join([str(wanted), *names]).isascii() else garbled,
        )


@dataclass(frozen=True)
class Rows:
    """All rows of a file, with blank cells after the end of the shorter ones."""

    columns: list[Column]
    separator: str = ""

    @cached_property
    def grid(self) -> Array:
        """The kind of each cell, (columns, rows), with one blank column more."""
        kinds = [column.each(kind_of, np.int8) for column in self.columns]
        return np.array([*kinds, 0 * kinds[0]])

    def reach(self, rule: Callable[[str], Any]) -> Array:
        """Count each row's cells up to the last one whose shape passes a rule."""
        counts = np.zeros(self.grid.shape[1], np.int32)
        for j, column in enumerate(self.columns, 1):
            counts[column.each(rule)] = j
        return counts

    @cached_property
    def widths(self) -> Array:
        """The length of each row, less the blank cells at its end."""
        return self.reach(bool)

    def line(self, row: int) -> int:
        """Return the line on which a row begins."""
        return int(self.columns[0].cells.index[row])

    def shapes(self, row: int) -> list[str]:
        """Return the shapes of one row."""
        return [column.shapes[column.codes[row]] for column in self.columns[: self.widths[row]]]

    def kinds(self, row: int) -> list[int]:
        """Return the kinds of one row."""
        return self.grid[: self.widths[row], row].tolist()

    def text(self, row: int) -> list[str]:
        """Return one row as text."""
        return [as_text(column.cells.array[row]) for column in self.columns[: self.widths[row]]]
