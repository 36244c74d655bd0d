"""The public reader: open a file as a table, and pick its rows, times and values.

The file's content decides its format, and not its name.
"""

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import zip_longest
from pathlib import Path
from types import EllipsisType
from typing import Any

import numpy as np
import pandas as pd

from parnoise._advice import Advice
from parnoise._checks import MAX_BYTES, as_typed, check_choice
from parnoise.exceptions import DataError, ParameterError, ReadError
from parnoise.io._cells import Kind, check_size, fold
from parnoise.io._choice import (
    coded,
    measurements,
    only_measurement,
    refuse_stacked,
    select,
    split_by,
    without_blank_rows,
)
from parnoise.io._dates import formatted
from parnoise.io._grid import averaged, check_step, lengthen, on_grid
from parnoise.io._index import build_index, marks_ends, named_zone
from parnoise.io._layout import find_table
from parnoise.io._nem12 import with_header
from parnoise.io._numbers import parse_numbers
from parnoise.io._table import Column, Table
from parnoise.io._table import NoNumbersError as NoNumbersError
from parnoise.io._times import time_columns
from parnoise.io.formats._binary import is_matlab, read_matlab, read_parquet, read_wav
from parnoise.io.formats._packed import gunzip, only_table, open_zip
from parnoise.io.formats._text import as_utf8, read_text
from parnoise.io.formats._workbook import read_workbook

_MOST_WRAPPINGS = 3
_UNREAD = {b"%PDF": "a PDF", b"\x89HDF": "HDF5 or NetCDF", b"CDF\1": "NetCDF", b"CDF\2": "NetCDF"}


class MayHoldLabels(str):
    """The name of a column that is read as labels if it holds text. A blank is the label "none"."""


class AsListed:
    """As ``step=``, it asks for the rows as the file lists them: on no grid, and blank or not."""


def read_series(
    path: str | os.PathLike[str],
    column: str | int | Iterable[str | int] | EllipsisType | None = None,
    *,
    by: str | int | None = None,
    time: str | int | Iterable[str | int] | None = None,
    where: Mapping[str, Any] | None = None,
    na_values: Any = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    step: Any = None,
    sep: str | None = None,
    date_format: str | None = None,
) -> pd.Series | pd.DataFrame:
    r"""Read one series or several from a file as its publisher wrote it.

    It reads delimited text, xlsx, xls, ods, Parquet, MATLAB and WAV, also inside gzip or zip.
    The encoding, separator, decimal mark, header and spelling of dates are detected. What can be
    read in more than one way raises an error that names the option which settles it.

    Parameters
    ----------
    path : str or path-like
        The file.
    column : str, int or list of them, optional
        The column of values, by name in any letter case or by number from 0. It is needed when
        several columns hold measurements. A list reads several, and ``...`` reads them all.
    by : str or int, optional
        In a long file, the column that names each row's series. Each label becomes a column.
    time : str, int or list of them, optional
        The column of times, or the columns that they are split over. ``[]`` takes the rows as
        evenly spaced. By default they are detected.
    where : dict, optional
        Keep the rows in which these columns have these values, to pick one of several stacked
        series.
    na_values : scalar or list, optional
        Values that mean "missing", besides blanks and the usual words. ``[]`` declares that a
        value such as -999 is a measurement; a list that includes ``""`` declares the same of every
        such value that is not in it.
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
        are plain numbers take a number. The energies of a NEM12 meter are added.
    sep : str, optional
        The character that parts the cells of a text file. " " is any run of spaces or tabs.
    date_format : str, optional
        The format of the times, as for `pandas.to_datetime`, such as "%d%m%y %H%M". Several columns
        in `time` are joined by spaces.

    Returns
    -------
    Series or DataFrame
        Floats in time order on their grid or schedule, with NaN for gaps and skipped dates. A file
        without times gets the index 0, 1, 2... With `by`, a list or ``...``, it is a DataFrame.
        The rate of a WAV file is in ``attrs["sample_rate"]``. If the file has the hour 24,
        ``attrs["stamps"]`` is "end", which models pass on to `describe_paths`.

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
    if sep is not None and not (isinstance(sep, str) and re.fullmatch(r"[\t !#-/:-~]", sep)):
        raise ParameterError(as_typed("sep"), f" must be one character, such as ';'; got {sep!r}.")
    listed = step is AsListed
    step, asked = None if step is None or listed else check_step(step), _listed(time)
    codes = None if na_values is None else [str(code).strip() for code in _listed(na_values) or []]
    wanted = [] if column is ... else _listed(column) or []
    several = column is ... or (column is not None and wanted != [column])
    if several and (by is not None or not (wanted or column is ...)):
        remedy = "Name one or more columns, or with ", Advice("by"), " just one."
        raise ParameterError(Advice("column"), f" is {column!r}. ", remedy)
    try:
        table = _open_table(Path(path).expanduser(), wanted, asked, sheet, encoding, sep, decimal)
        codes = [] if codes is None and table.rate else codes  # a WAV has no code for a gap
        table = select(with_header(table, where or {}), where or {})
        table, places = _with_values(table, wanted, asked)
        if asked and places and not wanted:
            asked = [*asked, len(table.columns) - 2]  # the part of the time that the header held
        labels = [] if by is None else [table.find(by, "by")]
        timed = asked and [table.find(name, "time") for name in asked]
        if date_format is None:
            parts = time_columns(table, timed, places + labels)
        else:
            table, timed = formatted(table, str(date_format), timed)
            parts = {"date": timed[0]}
        taken = [*parts.values(), *labels, *(timed or ())]
        places = places or (
            measurements(table, taken) if several else [only_measurement(table, taken)]
        )
        table = without_blank_rows(table, bool(parts or labels))
        kinds = None
        if isinstance(column, MayHoldLabels) and table.kinds[places[0]] is Kind.TEXT:
            table, kinds = coded(table, places[0], step is not None)
            codes = []
        table, groups = split_by(table, labels[0]) if labels else (table, {None: slice(None)})
        numbers = parse_numbers(table, places, list(groups.values()), decimal, codes)
        pieces, ending, earlier, times = [], False, None, None
        for rows in groups.values():
            group, values = table.take(rows) if labels else table, numbers[:, rows]
            own = {role: group.columns[j] for role, j in parts.items()}
            if parts and not (earlier and all(map(Column.equals, own.values(), earlier.values()))):
                zone = timezone and (table.zone or timezone)
                times = build_index(own, dayfirst, zone, np.asarray(np.isnan(values).all(axis=0)))
                ending |= marks_ends(own, times)
                times = times.tz_convert(named_zone(timezone)) if timezone and table.zone else times
                earlier = None if times.hasnans else own  # the next series may share its times
            index = times
            if times is not None and times.hasnans:  # empty rows for times that do not exist
                real = times.notna()
                group, values, index = group.keep(real), values[:, real], times[real]
            refuse_stacked(group, index, {*places, *taken}, step is not None, by is None)
            pieces.append(pd.DataFrame(values.T, index))
        if not listed and not any(piece.notna().any(axis=None) for piece in pieces):
            raise ReadError(f"Column {table.listing(places)} holds no values. Choose another.")
        if step is not None and not parts:
            remedy = "Name them with ", Advice("time"), "."
            raise ReadError(Advice("step"), " needs times, and none were found. ", remedy)
        if ending and step is not None:  # a reading counts in the step that it ends
            pieces = [piece.shift(-1, freq="us") for piece in pieces]
        if step is not None:
            energies = [
                table.columns[0].cells.iloc[rows].iloc[0] in table.energies
                for rows in groups.values()
            ]
            pieces = averaged(pieces, step, energies)
        frame = pd.concat(pieces, axis=1, sort=False)
        if listed and frame.index.dtype.kind not in "iu":  # whole numbers are counted in steps
            frame = frame.sort_index()
        elif parts and step is None:
            frame = on_grid(frame)
    except DataError as error:
        kind = type(error) if isinstance(error, ReadError) else ReadError
        raise kind(f"{Path(path).name}: ", *error.args) from None
    except (pd.errors.OutOfBoundsDatetime, pd.errors.OutOfBoundsTimedelta, OverflowError) as error:
        problem = f"A time is out of range ({error}). Correct it."
        raise ReadError(f"{Path(path).name}: {problem}") from None
    frame = frame if kinds is None else frame.map(kinds.get).astype(object)
    time_names = [table.columns[j].name or None for j in parts.values()]
    frame.attrs = {"sample_rate": table.rate} if table.rate else {}
    if ending and step is None:
        frame.attrs["stamps"] = "end"
    frame.index.name = time_names[0] if len(time_names) == 1 else "time" if parts else None
    names = [_name(table.columns[j], name) for j, name in zip_longest(places, wanted)]
    if by is not None:
        return frame.set_axis(pd.Index(list(groups), name=table.label(labels[0])), axis=1)
    if not several:
        return frame.iloc[:, 0].rename(names[0])
    pairs, uses = zip(places, names, strict=True), Counter(names)
    return frame.set_axis(
        [n if n and uses[n] == 1 else f"{n or ''} {j}".strip() for j, n in pairs], axis=1
    )


def _name(column: Column, asked: str | int | None) -> str | None:
    """Return the name by which a column was asked for, as the file spells it."""
    matched = (name for name in column.aliases if fold(name) == fold(str(asked)))
    return next(matched, column.name or None)


def _listed(value: Any) -> list[Any] | None:
    if value is None:
        return None
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _with_values(
    table: Table, wanted: list[Any], time: list[Any] | None
) -> tuple[Table, list[int]]:
    """Return the table and its columns of values, if those are settled.

    A wide table becomes a long one, unless its own columns are asked for.
    """
    if wanted:
        places = [table.find(name, "column") for name in wanted]
        if twice := [j for j in places if places.count(j) > 1]:
            raise ReadError(Advice("column"), f" names {table.label(twice[0])!r} twice. Keep one.")
        return table, places
    long = None if time == [] else lengthen(table)
    return (table, []) if long is None else (long, [len(long.columns) - 1])


def _bytes(path: Path) -> bytes:
    check_size(path.stat().st_size)
    if path.is_file():
        return path.read_bytes()
    content = bytearray()
    with path.open("rb") as stream:  # a pipe has no size to ask for
        while len(content) <= MAX_BYTES and (block := stream.read(2**24)):
            content += block
    check_size(len(content))
    return bytes(content)


def _open_table(
    path: Path,
    wanted: list[Any],
    time: list[Any] | None,
    sheet: str | int | None,
    encoding: str | None,
    sep: str | None,
    decimal: str | None,
) -> Table:
    """Return the table in a file."""
    content = _bytes(path)
    for _ in range(_MOST_WRAPPINGS):
        if content.startswith(b"\x1f\x8b"):
            content = gunzip(content)
        elif content.startswith(b"PK\x03\x04"):
            archive = open_zip(content)
            if {"xl/workbook.xml", "content.xml"} & set(archive.namelist()):
                return find_table(read_workbook(content, archive, sheet))
            content = only_table(archive)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return find_table(read_workbook(content, None, sheet))
    if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
        return Table.typed(read_parquet(content))
    if is_matlab(content):
        return Table.typed(read_matlab(content, wanted, time is not None))
    if content[:4] in (b"RIFF", b"RIFX", b"RF64") and content[8:12] == b"WAVE":
        return Table.typed(*read_wav(content))
    if name := _UNREAD.get(content[:4]):
        raise ReadError(f"It is {name}, which parnoise does not read. Export its table as CSV.")
    rows, content = read_text(as_utf8(content, encoding), sep, decimal), b""  # frees the bytes
    return find_table(rows)
