"""xlsx, xls and ods, through calamine."""

import datetime as dt
import io
import zipfile
from collections.abc import Iterator
from functools import reduce
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from parnoise._advice import Advice
from parnoise.exceptions import ReadError
from parnoise.io._cells import FORMULA, PLAIN, Covered, Kind, check_table
from parnoise.io._table import Column, Rows
from parnoise.io.formats._packed import member

_SECOND = dt.timedelta(seconds=1)
_FIRST_DAYS = ("1899-12-31", "1900-01-01", "1904-01-02")
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def _ods_merges(xml: bytes, name: str) -> Iterator[tuple[tuple[int, int], tuple[int, int]]]:
    """Yield the top and the bottom of each merge, which calamine does not list for an ods."""
    sheets = ElementTree.fromstring(xml).iter(f"{_TABLE}table") if b"rows-spanned" in xml else ()
    for sheet in (sheet for sheet in sheets if sheet.get(f"{_TABLE}name") == name):
        i = 0
        for row in sheet.iter(f"{_TABLE}table-row"):
            j = 0
            for cell in row:
                if (span := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
                    yield (i, j), (i + span - 1, j)
                j += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            i += int(row.get(f"{_TABLE}number-rows-repeated", 1))


def _uncomputed(xml: bytes) -> Iterator[tuple[int, int]]:
    """Yield the place of each formula that has no value, which calamine takes for a blank."""
    for cell in ElementTree.fromstring(xml).iterfind(".//{*}c[{*}f]") if b"</f>" in xml else ():
        if not cell.findtext("{*}v") and cell.get("t") != "str":
            letters = (place := cell.attrib["r"]).rstrip("0123456789")
            yield (
                int(place[len(letters) :]) - 1,
                reduce(lambda j, c: 26 * j + ord(c) - 64, letters, 0) - 1,
            )


def _rows(book: Any, archive: zipfile.ZipFile | None, name: str) -> Rows:
    # The programs that leave formulas uncomputed number their sheets in order.
    parts = "content.xml", f"xl/worksheets/sheet{book.sheet_names.index(name) + 1}.xml"
    ods, xlsx = (member(archive, p) if archive and p in archive.namelist() else b"" for p in parts)
    sheet = book.get_sheet_by_name(name, load_merged_cells=not ods)
    cells = pd.DataFrame(sheet.to_python(skip_empty_area=False) or [[""]], dtype=object)
    if formulas := [*_uncomputed(xlsx)]:
        height, width = np.maximum(np.max(formulas, axis=0) + 1, cells.shape)
        check_table(height * width)
        cells = cells.reindex(range(height), columns=range(width), fill_value="")
    grid = cells.to_numpy(object, copy=True)
    for place in formulas:
        grid[place] = FORMULA
    columns = []
    for column in grid.T:
        times = any(isinstance(cell, dt.time) for cell in column)
        columns.append(np.array([_cell(cell, times) for cell in column], object))
    for (top, left), (bottom, _) in _ods_merges(ods, name) if ods else sheet.merged_cell_ranges:
        if left < len(columns) and top < len(grid):
            cell = columns[left][top]
            columns[left][top + 1 : bottom + 1] = [Covered(cell) if type(cell) is float else cell]
    lines = pd.RangeIndex(1, len(grid) + 1)
    return Rows([Column.of(pd.Series(own, lines, object)) for own in columns])


def read_workbook(content: bytes, archive: zipfile.ZipFile | None, sheet: str | int | None) -> Rows:
    """Return the rows of the sheet asked for, or of the visible one that holds data."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [item for item in book.sheets_metadata if item.typ == SheetTypeEnum.WorkSheet]
        every = [item.name for item in sheets]
        names = [item.name for item in sheets if item.visible == SheetVisibleEnum.Visible]
        if sheet is not None:
            names = [name for name in every if name.casefold() == str(sheet).casefold()]
            names = names or [name for n, name in enumerate(every) if str(n) == str(sheet)]
        tables = {name: _rows(book, archive, name) for name in names}
    except (ReadError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        raise ReadError(
            f"It is not a readable xlsx, xls or ods ({error}). Delete any stray cell far from the "
            "table, and save it again."
        ) from None
    if len(tables) > 1:  # a sheet of notes has no run of numbers
        counts = {k: (rows.grid == Kind.NUMBER).any(axis=0).sum() for k, rows in tables.items()}
        names = [k for k in counts if counts[k] > 10] or [max(counts, key=counts.__getitem__)]
    if len(names) != 1:
        raise ReadError("Say which sheet to read with ", Advice("sheet"), f". It has {every}.")
    return tables[names[0]]


def _cell(cell: Any, among_times: bool) -> Any:
    """Return a cell as text, a number, a datetime or a timedelta."""
    if isinstance(cell, str | bool):
        return str(cell).translate(PLAIN).strip()
    if isinstance(cell, float | int):
        return float(cell) if cell == cell else ""
    if isinstance(cell, dt.date) and among_times and str(cell)[:10] in _FIRST_DAYS:
        return dt.timedelta(days=1)  # 24:00 is stored as the first day
    if isinstance(cell, dt.time):
        cell = dt.datetime.combine(dt.date.min, cell) - dt.datetime.min
    elif type(cell) is dt.date:
        cell = dt.datetime.combine(cell, dt.time())
    # Spreadsheets keep times as fractions of a day, a few milliseconds off.
    since = cell - dt.datetime.min if isinstance(cell, dt.datetime) else cell
    off = (since + 30 * _SECOND) % (60 * _SECOND) - 30 * _SECOND
    return cell - off if abs(off) < _SECOND / 100 else cell
