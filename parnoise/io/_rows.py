"""The rows of a text file or a sheet, before anything is known of its layout."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from parnoise._typing import Array
from parnoise.io._cells import as_text
from parnoise.io._table import Column


@dataclass(frozen=True, kw_only=True)
class Rows:
    """Rows of any lengths, end to end in one column. The last cell of all is blank."""

    flat: Column
    starts: Array  # the place of each row's first cell
    lines: Array
    separator: str = ""

    @classmethod
    def of(cls, rows: list[list[Any]]) -> "Rows":
        """Take lists of typed cells."""
        rows = [[*row, ""] for row in [*rows, []]]
        flat = Column.of(pd.Series(list(chain.from_iterable(rows)), dtype=object))
        starts = np.cumsum([0, *map(len, rows[:-1])])
        return cls(flat=flat, starts=starts, lines=np.arange(1, len(rows) + 1))

    def reach(self, flags: Array) -> Array:
        """Count each row's cells up to the last one that is flagged."""
        places = np.arange(1, len(flags) + 1, dtype=np.int32) * flags
        return np.maximum(np.maximum.reduceat(places, self.starts) - self.starts, 0)

    @cached_property
    def widths(self) -> Array:
        """The length of each row, less the blank cells at its end."""
        return self.reach(self.flat.each(bool))

    def places(self, rows: Array, j: Any) -> Array:
        """Return where cell `j` of these rows is; a blank one where a row is too short."""
        return np.where(j < self.widths[rows], self.starts[rows] + j, -1)

    def shapes(self, row: int) -> list[str]:
        """Return the shapes of one row."""
        return [self.flat.shapes[k] for k in self.flat.codes[self._span(row)]]

    def kinds(self, row: int) -> list[int]:
        """Return the kinds of one row."""
        return self.flat.kinds[self._span(row)].tolist()

    def text(self, row: int) -> list[str]:
        """Return one row as text."""
        return list(map(as_text, self.flat.cells.array[self._span(row)]))

    def _span(self, row: int) -> slice:
        return slice(self.starts[row], self.starts[row] + self.widths[row])
