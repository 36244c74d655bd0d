"""The public reader: from a table, pick the rows, the time and the values."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from parnoise._checks import check_choice
from parnoise.exceptions import DataError, ParameterError, ReadError
from parnoise.io._cells import fold
from parnoise.io._choice import only_measurement, refuse_stacked, select, without_blank_rows
from parnoise.io._grid import averaged, check_step, on_grid
from parnoise.io._index import build_index
from parnoise.io._numbers import parse_numbers
from parnoise.io._open import open_table
from parnoise.io._table import Table
from parnoise.io._times import time_columns
from parnoise.io._wide import lengthen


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
    step: Any = None,
) -> pd.Series:
    r"""Read one series from a file as its publisher wrote it.

    It reads delimited text, xlsx, xls, ods, Parquet, MATLAB and WAV, also inside gzip or zip.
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
        value such as -999 is a measurement; so does ``""`` in the list, for all that it omits.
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
    step : str or float, optional
        Average uneven or repeated times onto a grid with this step, such as "30min". Times that
        are plain numbers take a number.

    Returns
    -------
    Series
        Floats in time order on their grid or schedule, with NaN for gaps and skipped dates. A file
        without times gets the index 0, 1, 2...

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
    step, asked = None if step is None else check_step(step), _listed(time)
    codes = None if na_values is None else [str(code).strip() for code in _listed(na_values) or []]
    try:
        table = open_table(Path(path).expanduser(), column, sheet, encoding, decimal)
        table, value = _with_value(select(table, where or {}), column, asked)
        if asked and column is None and value is not None:
            asked = [*asked, len(table.columns) - 2]  # the part of the time that the header held
        parts = time_columns(table, asked and [table.find(t, "time") for t in asked], value)
        if value is None:
            value = only_measurement(table, list(parts.values()))
        table = without_blank_rows(table, bool(parts))
        values, index = parse_numbers(table, value, decimal, codes), None
        if np.isnan(values).all():
            raise ReadError(f"Column {table.label(value)!r} holds no values. Choose another.")
        if parts:
            times = {role: table.columns[j] for role, j in parts.items()}
            index = build_index(times, dayfirst, timezone, np.isnan(values))
            if not (real := index.notna()).all():  # empty rows for times that do not exist
                table, values, index = table.keep(real), values[real], index[real]
        refuse_stacked(table, index, [value, *parts.values()], step is not None)
        series = on_grid(values, index) if step is None else averaged(values, index, step)
    except DataError as error:
        raise ReadError(f"{Path(path).name}: ", *error.args) from None
    except (pd.errors.OutOfBoundsDatetime, pd.errors.OutOfBoundsTimedelta, OverflowError) as error:
        problem = f"A time is out of range ({error}). Correct it."
        raise ReadError(f"{Path(path).name}: {problem}") from None
    time_names = [table.columns[j].name or None for j in parts.values()]
    series.index.name = time_names[0] if len(time_names) == 1 else "time" if parts else None
    matched = (name for name in table.columns[value].aliases if fold(name) == fold(str(column)))
    return series.rename(next(matched, table.columns[value].name or None))


def _listed(value: Any) -> list[Any] | None:
    if value is None:
        return None
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _with_value(
    table: Table, column: str | int | None, time: list[Any] | None
) -> tuple[Table, int | None]:
    """Return the table and its column of values, if that is settled.

    A wide table becomes a long one, unless one of its own columns is asked for.
    """
    if column is not None:
        return table, table.find(column, "column")
    long = None if time == [] else lengthen(table)
    return (table, None) if long is None else (long, len(long.columns) - 1)
