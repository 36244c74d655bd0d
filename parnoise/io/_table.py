"""The table that every format becomes."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from parnoise.exceptions import ReadError
from parnoise.io._cells import Kind, fold, kind_of

TIME_WORDS = re.compile(
    r"(?<![a-z])(date|datetime|time|timestamp|datum|zeit|zeitstempel|fecha|data|czas|day|tag)(?![a-z])"
)
_BRACKETS = re.compile(r"\s*[\[(].*[\])]$")


@dataclass(frozen=True)
class Table:
    """Cells indexed by line number, and each column's kind and names.

    A column is text, unless its format or the bulk parser has made numbers, dates or bytes of it.
    """

    cells: pd.DataFrame
    kinds: list[Kind]
    names: list[str]  # "" where the header has none
    aliases: list[list[str]]  # from the other header rows
    separator: str = ""

    @classmethod
    def typed(cls, frame: pd.DataFrame) -> "Table":
        """Take the columns of a format that knows their types. A struct's field is an alias."""
        columns, kinds, names = {}, [], [str(name) for name in frame.columns]
        for j, (_, column) in enumerate(frame.set_axis(range(1, len(frame) + 1)).items()):
            if column.dtype.kind in "bf" or (
                column.dtype.kind in "iu" and not (column.abs() > 2**53).any()
            ):
                column, kind = column.astype(float), Kind.NUMBER
            elif column.dtype.kind == "M":
                kind = Kind.DATE
            else:
                column = column.astype(str).astype(object).where(column.notna(), "")
                kind = commonest_kind(list(column.iloc[:: len(column) // 300 + 1]))
            columns[j] = column
            kinds.append(kind)
        if frame.empty:
            raise ReadError("It holds no numbers. Check that it is the right file.")
        return cls(pd.DataFrame(columns), kinds, names, [[name.split(".")[-1]] for name in names])

    def is_text(self, column: int) -> bool:
        """Say whether a column is still text."""
        return self.cells[column].dtype == object

    def text(self, column: int, rows: slice | np.ndarray = slice(None)) -> pd.Series:
        """Return a column as text."""
        cells = self.cells[column].iloc[rows]
        if self.is_text(column):
            return cells
        if cells.dtype.kind == "S":
            words = [cell.decode(errors="replace").strip() for cell in cells.to_numpy().tolist()]
            return pd.Series(words, cells.index, dtype=object)
        codes, distinct = pd.factorize(cells)
        texts = np.array([*(str(item).removesuffix(".0") for item in distinct), ""], dtype=object)
        return pd.Series(texts[codes], cells.index, dtype=object)

    def head(self, column: int) -> pd.Series:
        """Return the first filled cells of a column as text, enough to tell its role."""
        cells = self.text(column, slice(1000))
        return cells[cells != ""]

    def numbers(self, column: int) -> pd.Series:
        """Return a column as plain numbers, NaN where it holds anything else."""
        cells = self.cells[column]
        if cells.dtype.kind == "f":
            return cells
        return pd.to_numeric(self.text(column).str.replace(",", "."), errors="coerce")

    @property
    def numbers_first(self) -> list[int]:
        """The columns, with those that are quickest to scan first."""
        return sorted(self.cells, key=lambda j: self.cells[j].dtype.kind != "f")

    def blank(self) -> np.ndarray:
        """Flag the rows that hold nothing."""
        blank = np.ones(len(self.cells), dtype=bool)
        for j in self.numbers_first:
            if self.cells[j].dtype.kind == "f":
                blank &= np.isnan(self.cells[j].to_numpy())
            elif blank.any():
                blank[blank] = self.text(j, blank).to_numpy() == ""
        return blank

    def label(self, column: int) -> str:
        """Return the column's name, or else its number."""
        return self.names[column] or str(column)

    def listing(self, columns: list[int]) -> str:
        """List columns for a message."""
        shown = ", ".join(repr(self.label(column)) for column in columns[:25])
        return shown + (f" and {len(columns) - 25} more" if len(columns) > 25 else "")

    def find(self, wanted: str | int, option: str) -> int:
        """Return the column that a name, in any case and with or without its unit, picks."""
        everything = list(range(len(self.names)))
        name = fold(str(wanted))
        rules = [
            lambda j: self.names[j] == wanted,
            lambda j: fold(self.names[j]) == name,
            lambda j: name in map(fold, self.aliases[j]),
            lambda j: fold(_BRACKETS.sub("", self.names[j])) == name,
            lambda j: str(j) == name,
        ]
        for rule in rules:
            found = list(filter(rule, everything))
            if len(found) == 1:
                return found[0]
            if found:
                raise ReadError(
                    f"Columns {found} are all named {wanted!r}. Give {option} one of those numbers."
                )
        garbled = not all(name.isascii() for name in [str(wanted), *self.names])
        raise ReadError(
            f"It has no column {wanted!r}. Give {option} one of {self.listing(everything)}."
            + " If the names look garbled, name the encoding with encoding= (--encoding)." * garbled
        )

    def keep(self, rows: pd.Series | np.ndarray) -> "Table":
        """Keep some rows."""
        return self if rows.all() else replace(self, cells=self.cells[np.asarray(rows)])


def commonest_kind(cells: list[str]) -> Kind:
    """Return what most of the cells that are not missing hold."""
    counts = Counter(map(kind_of, cells))
    del counts[Kind.MISSING]
    return counts.most_common(1)[0][0] if counts else Kind.MISSING
