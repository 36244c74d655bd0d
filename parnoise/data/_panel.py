"""Take a table of many series apart, and put their answers back into its form."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from parnoise._typing import Array
from parnoise.data._frequency import time_index
from parnoise.data._input import named_columns
from parnoise.exceptions import DataError

_KEYS = ["unique_id", "ds"]


def is_long(X: Any) -> bool:
    """Say whether a table has a row for each series and time, as Nixtla's or sktime's have."""
    if isinstance(X, pd.Series | pd.DataFrame) and X.index.nlevels > 1:
        return True
    return all(key in list(getattr(X, "columns", ())) for key in _KEYS)


@dataclass(frozen=True, kw_only=True)
class Form:
    """How a table looked: "columns" or "index" if it is long, by where its keys are, or "wide"."""

    kind: str
    keys: list[Any]  # the names of the series' and the times' columns or levels
    value: Any = None  # the name of a long table's readings

    def joined(self, parts: list[tuple[list[Any], pd.DataFrame]], order: list[Any]) -> pd.DataFrame:
        """Join tables of one series, or of several side by side, each given after its names."""
        names, times, blocks = [], [], []
        for own, table in parts:
            inner = table.columns[: table.shape[1] // len(own)].get_level_values(-1)
            cube = table.to_numpy().reshape(len(table), len(own), -1).swapaxes(0, 1)
            blocks.append(pd.DataFrame(cube.reshape(-1, len(inner)), columns=inner))
            names += [(name, len(table)) for name in own]
            times.append(table.index.take(np.tile(np.arange(len(table)), len(own))))
        places = {name: j for j, name in enumerate(order)}
        codes = np.repeat([places[name] for name, _ in names], [count for _, count in names])
        table, rows = pd.concat(blocks, ignore_index=True), np.argsort(codes, kind="stable")
        if "median" in table:  # a series on its own scale has none of its own
            table["median"] = table["median"].fillna(table["mean"])
        ids, time = pd.Index(order).take(codes[rows]), times[0].append(times[1:]).take(rows)
        table = table.take(rows)
        if self.kind == "wide":
            each = table.set_axis(time.rename(self.keys[1])).groupby(codes[rows])
            tables = {order[j]: part for j, part in each}
            return pd.concat(tables, axis=1, sort=True, names=[self.keys[0], table.columns.name])
        levels = [*map(ids.get_level_values, range(ids.nlevels)), time]
        table.index = pd.MultiIndex.from_arrays(levels, names=self.keys)
        return table.reset_index() if self.kind == "columns" else table


class Table:
    """The series of a long or a wide table. Each runs from its first reading to its last.

    `inputs` are the columns beside the readings, which in a wide table all series share. A table
    without `readings` holds only those.
    """

    def __init__(self, X: Any, inputs: list[Any], readings: bool = True) -> None:
        frame = named_columns(X)
        self._given = X if frame is None else frame
        try:
            frame = pd.DataFrame(self._given)
        except ValueError:
            raise DataError("X must be a long table, or have a column for each series.") from None
        if frame.empty:
            raise DataError("X holds no readings. Pass a table with at least one.")
        if frame.columns.has_duplicates:
            twice = frame.columns[frame.columns.duplicated()][0]
            raise DataError(f"Two columns of X are named {twice!r}. Give each its own name.")
        if absent := [name for name in inputs if name not in frame]:
            raise DataError(f"X has no column {absent[0]!r}. Name each regressor by its column.")
        self._inputs, self._attrs = frame[inputs], frame.attrs
        others = [name for name in frame if name not in inputs]
        (self._long if is_long(frame) else self._wide)(frame, others, readings)

    def _wide(self, frame: pd.DataFrame, others: list[Any], readings: bool) -> None:
        self.form = Form(kind="wide", keys=[frame.columns.name, frame.index.name])
        self.names, self._times = others, time_index(frame.index)
        self._values = [column.to_numpy() for _, column in frame[others].items()]
        order = self._times.argsort(kind="stable")
        self._rows = [self._span(order, pd.notna(values[order])) for values in self._values]

    def _long(self, frame: pd.DataFrame, others: list[Any], readings: bool) -> None:
        if frame.index.nlevels > 1:
            kind, keys = "index", list(frame.index.names)
            ids, times = frame.index.droplevel(-1), frame.index.get_level_values(-1)
        else:
            kind, keys, others = "columns", _KEYS, [name for name in others if name not in _KEYS]
            ids, times = pd.Index(frame["unique_id"]), pd.Index(frame["ds"])
        if readings and "y" not in others and len(others) != 1:
            raise DataError(f"X has the columns {others[:12]}. Name that of the readings 'y'.")
        self.form = Form(kind=kind, keys=keys, value="y" if "y" in others else [*others, None][0])
        codes, names = ids.factorize()
        if (codes < 0).any():
            raise DataError(f"Row {codes.argmin()} of X names no series. Fill that cell in.")
        steps, distinct = times.factorize(use_na_sentinel=False)
        # A blank time is left for its own series to be refused for.
        distinct = distinct if distinct.hasnans else time_index(distinct)
        self.names, self._times = names.tolist(), distinct.take(steps).rename(keys[-1])
        ranks = np.argsort(distinct.argsort())[steps]
        order = np.argsort(codes.astype(np.int64) * len(distinct) + ranks, kind="stable")
        values = frame[self.form.value].to_numpy() if readings else np.zeros(len(frame))
        seen, ends = pd.notna(values)[order], np.bincount(codes).cumsum().tolist()
        self._values = [values] * len(names)
        spans = (slice(*pair) for pair in zip([0, *ends], ends, strict=False))
        self._rows = [self._span(order[at], seen[at]) for at in spans]

    @cached_property
    def _numbers(self) -> Array:
        """The times as numbers, or else the rows' places."""
        if (numbers := getattr(self._times, "asi8", None)) is not None:
            return numbers
        numeric = self._times.dtype.kind in "iuf"
        return self._times.to_numpy() if numeric else np.arange(len(self._times))

    def _span(self, rows: Array, seen: Array) -> Array:
        """Return the rows from the first that has a reading to the last.

        Where the blank rows among them are on a finer grid, they are other series' and go too.
        """
        if seen.all() or len(found := np.flatnonzero(seen)) < 2:
            return rows[seen]
        within = rows[found[0] : found[-1] + 1]
        own, finest = (np.diff(self._numbers[each]).min() for each in (rows[found], within))
        return rows[found] if own > 1.5 * finest else within

    @cached_property
    def places(self) -> dict[Any, int]:
        """The place of each series."""
        return {name: j for j, name in enumerate(self.names)}

    def size(self, j: int) -> int:
        """Return the number of rows of series j."""
        return len(self._rows[j])

    def _index(self, j: int) -> pd.Index:
        return self._times.take(self._rows[j])

    def series(self, j: int, as_frame: bool = False) -> Any:
        """Return series j alone: under its name, or as a frame with any inputs after it."""
        rows = self._rows[j]
        X = pd.Series(self._values[j][rows], self._index(j), name=self.names[j]).infer_objects()
        if as_frame or self._inputs.shape[1]:
            X = X.to_frame(str(self.names[j]) if self.form.value is None else self.form.value)
            X = pd.concat([X, self._inputs.take(rows).set_axis(X.index)], axis=1)
        X.attrs = self._attrs
        return X

    def inputs(self, name: Any) -> pd.DataFrame | None:
        """Return the inputs of one series, if the table has them."""
        if self.form.kind == "wide":
            return self._inputs
        j = self.places.get(name)
        return None if j is None else self._inputs.take(self._rows[j]).set_axis(self._index(j))

    def side_by_side(self, places: list[int]) -> pd.DataFrame:
        """Return some series that have the same times as the columns of one frame."""
        values = np.array([self._values[j][self._rows[j]] for j in places])
        names = pd.Index([self.names[j] for j in places], tupleize_cols=False)
        frame = pd.DataFrame(values.T, self._index(places[0]), names)
        frame.attrs = self._attrs
        return frame

    def alike(self) -> Iterator[list[int]]:
        """Yield the places of each group of series that have the same times."""
        steps, groups = self._times.factorize()[0], {}  # type: ignore[var-annotated]
        for j, rows in enumerate(self._rows):
            groups.setdefault(steps[rows].tobytes(), []).append(j)
        yield from groups.values()

    def like_input(self, answers: Mapping[Any, Any]) -> Any:
        """Put each series' answers in the place of its readings, with NaN in all other rows."""
        wide, given = self.form.kind == "wide", self._given
        values = np.full((len(self._times), len(self.names) if wide else 1), np.nan)
        for name, answer in answers.items():
            j = self.places[name]
            values[self._rows[j], j if wide else 0] = np.ravel(answer)
        if isinstance(given, pd.Series):
            return pd.Series(values[:, 0], given.index, name=given.name)
        if not isinstance(given, pd.DataFrame):
            return values.reshape(np.shape(given))
        if wide:
            return pd.DataFrame(values, given.index, given[self.names].columns)
        table = given[_KEYS if self.form.kind == "columns" else []].copy()
        table[self.form.value] = values[:, 0]
        return table
