"""The public reader: pick the rows, the time and the values, and put them on a grid."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from parnoise._checks import check_choice, warn
from parnoise.data._align import spread
from parnoise.data._frequency import infer_clock
from parnoise.exceptions import DataError, ParameterError, ParnoiseWarning, ReadError
from parnoise.io._cells import MISSING, Kind, fold
from parnoise.io._numbers import parse_numbers
from parnoise.io._rows import read_rows
from parnoise.io._table import Table, find_table
from parnoise.io._times import build_index, time_columns

_SOURCE = re.compile(r"(site|station|sensor|location|gauge)[ _]?(name|id|no|code|number)?")


def read_series(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    time: str | int | Iterable[str | int] | None = None,
    where: Mapping[str, Any] | None = None,
    na_values: Any = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> pd.Series:
    r"""Read one series from a CSV, TSV, text or xlsx file as its publisher wrote it.

    The encoding, separator, decimal mark, header and spelling of dates are detected. What can be
    read in more than one way raises an error that names the option which settles it.

    Parameters
    ----------
    path : str or path-like
        The file.
    column : str or int, optional
        The column of values, by name in any letter case or by number from 0. It is needed when
        several columns hold measurements.
    time : str, int or list of them, optional
        The column of times, or the columns that they are split over. ``[]`` takes the rows as
        evenly spaced. By default they are detected.
    where : dict, optional
        Keep the rows in which these columns have these values, to pick one of several stacked
        series.
    na_values : scalar or list, optional
        Values that mean "missing", besides blanks and the usual words. ``[]`` declares that a
        value such as -999 is a measurement.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February.
    decimal : {".", ","}, optional
        The decimal mark.
    timezone : str, optional
        The zone of the local clock, such as "Europe/Warsaw".
    encoding : str, optional
        The encoding of a text file.
    sheet : str or int, optional
        The sheet of a workbook.

    Returns
    -------
    Series
        Floats in time order on an even grid, with NaN for gaps and skipped dates. A file without
        times gets the index 0, 1, 2...

    Raises
    ------
    ReadError
        If the file is faulty or ambiguous.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import parnoise as pn
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "flow.csv")
    ...     _ = path.write_text("Datum;Abfluss\n13.01.2024;1,5\n14.01.2024;2,25\n16.01.2024;3\n")
    ...     pn.read_series(path).tolist()
    [1.5, 2.25, nan, 3.0]
    """
    check_choice("decimal", decimal, (None, ".", ","))
    if where is not None and not isinstance(where, Mapping):
        raise ParameterError(f"where must be a dict of column to value, got {where!r}.")
    if dayfirst not in (None, True, False):
        raise ParameterError(f"dayfirst must be True, False or None, got {dayfirst!r}.")
    content = Path(path).expanduser().read_bytes()
    try:
        rows, separator = read_rows(content, encoding, decimal, sheet)
        table = _select(find_table(rows, separator), where or {})
        value = None if column is None else table.find(column, "column= (--column)")
        asked = _listed(time)
        parts = time_columns(
            table, asked and [table.find(t, "time= (--time)") for t in asked], value
        )
        if value is None:
            value = _only_measurement(table, list(parts.values()))
        table = _without_blank_rows(table, bool(parts))
        index = build_index(table, parts, dayfirst, timezone) if parts else None
        _refuse_stacked(table, index, [value, *parts.values()])
        values = parse_numbers(table, value, separator, decimal, _listed(na_values))
        if values.isna().all():
            raise ReadError(f"Column {table.label(value)!r} holds no values. Choose another.")
        series = _on_grid(values.to_numpy(), index)
    except DataError as error:
        raise ReadError(f"{Path(path).name}: {error}") from None
    time_names = [table.names[j] or None for j in parts.values()]
    series.index.name = time_names[0] if len(time_names) == 1 else "time" if parts else None
    matched = (name for name in table.aliases[value] if fold(name) == fold(str(column)))
    return series.rename(next(matched, table.names[value] or None))


def _listed(value: Any) -> list[Any] | None:
    if value is None:
        return None
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _examples(cells: pd.Series) -> str:
    distinct = list(cells[cells != ""].unique())
    return ", ".join(map(repr, distinct[:12])) + ", ..." * (len(distinct) > 12)


def _select(table: Table, where: Mapping[str, Any]) -> Table:
    for name, wanted in where.items():
        cells = table.cells[table.find(name, "where= (--where)")]
        distinct = pd.Series(cells.unique())
        same = distinct[distinct == str(wanted)]
        if same.empty:
            number = pd.to_numeric(str(wanted), errors="coerce")
            equal = pd.to_numeric(distinct, errors="coerce") == number
            same = distinct[equal | (distinct.map(fold) == fold(str(wanted)))]
        if same.empty:
            raise ReadError(
                f"No row has {wanted!r} in column {name!r}. Give where= (--where) one of "
                f"{_examples(cells)}."
            )
        table = table.keep(cells.isin(same))
    return table


def _only_measurement(table: Table, times: list[int]) -> int:
    """Return the one column of numbers that is neither a label nor a row count."""
    others = [j for j in range(len(table.names)) if j not in times]
    numeric = [j for j in others if table.kinds[j] is Kind.NUMBER]

    def varies(j: int) -> bool:
        cells = table.cells[j][~table.cells[j].str.casefold().isin(MISSING)]
        counts_rows = j == 0 and (pd.to_numeric(cells, errors="coerce").diff()[1:] == 1).all()
        return cells.nunique() > 1 and not counts_rows

    found = [j for j in numeric if varies(j)] or numeric
    if len(found) == 1 or len(others) == 1:
        return (found or others)[0]
    if not others:
        raise ReadError("It holds times but no values. Check that it is the right file.")
    hint = " If it is one column with decimal commas, pass decimal=',' (--decimal)."
    raise ReadError(
        f"Say which column to read with column= (--column): {table.listing(found or others)}."
        + hint * (not any(table.names) and len(table.names) == 2)
    )


def _without_blank_rows(table: Table, timed: bool) -> Table:
    """Drop blank rows, unless their places are all that marks a gap."""
    blank = (table.cells == "").all(axis=1)
    double_spaced = len(blank) > 2 and blank.iloc[1::2].all()
    if timed or double_spaced:
        return table.keep(~blank if timed else np.arange(len(blank)) % 2 == 0)
    if blank.any():
        warn(
            f"The file has no times, so its {blank.sum()} blank row(s), the first at line "
            f"{blank.idxmax()}, count as gaps. Delete them if they are not.",
            ParnoiseWarning,
        )
    return table


def _refuse_stacked(table: Table, index: pd.Index | None, used: list[int]) -> None:
    """Refuse several series in one column, and say what tells them apart."""
    labels = [j for j in range(len(table.names)) if j not in used]
    labels = [j for j in labels if 1 < table.cells[j].nunique() <= max(len(table.cells) / 2, 2)]
    sources = [j for j in labels if _SOURCE.fullmatch(fold(table.names[j]))]
    # A label on a single row is a slip of the pen, not another series.
    sources = [
        j
        for j in sources
        if (table.cells[j].value_counts().drop("", errors="ignore") > 1).sum() > 1
    ]
    problem = "It holds several series."
    if index is not None and index.has_duplicates:
        stamp = index[index.duplicated()][0]
        lines = table.cells.index[index == stamp]
        problem = f"The time {stamp} is repeated, on lines {lines[0]} and {lines[1]}."
        telling = [j for j in labels if table.cells.loc[lines, j].nunique() > 1]
        # The best label is text, and leaves the fewest repeats with the fewest values.
        sources = sorted(
            telling,
            key=lambda j: (
                pd.MultiIndex.from_arrays([index, table.cells[j]]).duplicated().sum(),
                table.kinds[j] is not Kind.TEXT,
                table.cells[j].nunique(),
            ),
        )
        if not sources:
            raise ReadError(
                f"{problem} Delete one row; or, if the clocks went back then, name the zone with "
                "timezone= (--timezone); or add the column of hours to time= (--time)."
            )
    if sources:
        name, cells = table.label(sources[0]), table.cells[sources[0]]
        raise ReadError(
            f"{problem} Pick one series with where={{{name!r}: ...}} (--where '{name}=...'), "
            f"from {_examples(cells)}."
        )


def _on_grid(values: np.ndarray, index: pd.Index | None) -> pd.Series:
    if index is None or len(index) == 1:
        return pd.Series(values, index=index)
    clock = infer_clock(index)
    grid, first, _ = spread(values[None], clock.ticks(index), index)
    if grid.size == len(index):
        index = index.sort_values()
    else:
        index = clock.stamps(np.arange(first, first + grid.size))
    if isinstance(index, pd.DatetimeIndex):
        index = pd.DatetimeIndex(index, freq="infer")
    return pd.Series(grid[0], index=index)
