"""xlsx, xls and ods, through calamine."""

import datetime as dt
import io
import re
import zipfile
from typing import Any
from xml.etree import ElementTree

from parnoise._advice import Advice
from parnoise.exceptions import ReadError
from parnoise.io._cells import FORMULA, MAX_SHEET_CELLS, PLAIN, Kind
from parnoise.io._table import Rows
from parnoise.io.formats._packed import member

_FILLED = rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>'
_UNCOMPUTED = (
    rb'<(?:\w+:)?c (?![^>]*t="str")[^>]*?\br="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>\s*'
    rb"<(?:\w+:)?f\b(?:[^>]*/>|[^<]*</(?:\w+:)?f>)\s*(?!\s|<(?:\w+:)?v>[^<])"
)
_NEGATIVE = rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,7})"[^>]*><(?:\w+:)?v>(-[\d.]+)<'
_SECOND = dt.timedelta(seconds=1)
_FIRST_DAYS = ("1899-12-31", "1900-01-01", "1904-01-02")

Place = tuple[int, int]  # row and column, from 0


def _place(letters: bytes, digits: bytes) -> Place:
    return int(digits) - 1, sum((c - 64) * 26**k for k, c in enumerate(letters[::-1])) - 1


def _inspect(archive: zipfile.ZipFile, name: str) -> tuple[list[Place], dict[Place, float]]:
    """Return what calamine loses of an xlsx sheet: formulas without a value, and negative dates.

    The dates are among all negative numbers, as days since 1970. calamine also fills the whole
    rectangle that the values span, so that is measured first.
    """
    book, links = (
        ElementTree.fromstring(member(archive, f"xl/{part}"))
        for part in ("workbook.xml", "_rels/workbook.xml.rels")
    )
    sheet = next(item for item in book.iterfind(".//{*}sheet") if item.get("name") == name)
    path = next(link.attrib["Target"] for link in links if link.get("Id") in sheet.attrib.values())
    xml = member(archive, path[1:] if path.startswith("/") else f"xl/{path}")
    letters, last = set(), b"1"
    for cell in re.finditer(_FILLED, xml):
        letters.add(cell[1])
        last = cell[2]
    widest = max(letters, key=lambda text: (len(text), text), default=b"A")
    row, column = _place(widest, last)
    if (row + 1) * (column + 1) > MAX_SHEET_CELLS:
        raise ReadError(
            f"Sheet {name!r} reaches row {row + 1:,} and column {widest.decode()}, above the limit "
            f"of {MAX_SHEET_CELLS:,} cells. Delete any stray cell there, or save it as CSV."
        )
    formulas = [_place(*cell) for cell in re.findall(_UNCOMPUTED, xml)] if b"f>" in xml else []
    late = any(item.get("date1904") in ("1", "true") for item in book.iterfind("{*}workbookPr"))
    epoch = -24107 if late else -25569
    return formulas, {_place(a, b): epoch + float(v) for a, b, v in re.findall(_NEGATIVE, xml)}


def _rows(book: Any, archive: zipfile.ZipFile | None, name: str) -> Rows:
    xlsx = archive is not None and "xl/workbook.xml" in archive.namelist()
    formulas, negative = _inspect(archive, name) if archive and xlsx else ([], {})
    merges = xlsx or archive is None  # calamine cannot list the merged cells of an ods
    sheet = book.get_sheet_by_name(name, load_merged_cells=merges)
    grid = sheet.to_python(skip_empty_area=False)
    for (i, j), days in negative.items():
        if isinstance(grid[i][j], dt.time | dt.date):
            grid[i][j] = dt.datetime(1970, 1, 1) + dt.timedelta(days=days)
    # A merged cell holds its value for every row that it covers.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges if merges else []:
        for row in grid[top + 1 : bottom + 1]:
            row[left : left + 1] = grid[top][left : left + 1]
    times = {j for row in grid for j, cell in enumerate(row) if isinstance(cell, dt.time)}
    rows = [[_cell(cell, j in times) for j, cell in enumerate(row)] for row in grid]
    for i, j in formulas:
        rows += [[] for _ in range(i + 1 - len(rows))]
        rows[i] += [""] * (j + 1 - len(rows[i]))
        rows[i][j] = FORMULA
    return Rows.of(rows)


def read_workbook(content: bytes, archive: zipfile.ZipFile | None, sheet: str | int | None) -> Rows:
    """Return the rows of the sheet asked for, or of the one that holds data."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        every = [item.name for item in book.sheets_metadata if item.typ == SheetTypeEnum.WorkSheet]
        names = every
        if sheet is not None:
            names = [name for name in every if name.casefold() == str(sheet).casefold()]
            names = names or [name for n, name in enumerate(every) if str(n) == str(sheet)]
        tables = {name: _rows(book, archive, name) for name in names}
    except (ReadError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        raise ReadError(
            f"It is not a readable xlsx, xls or ods ({error}). Save it again."
        ) from None
    if len(tables) > 1:  # a sheet of notes has no run of numbers
        counts = {k: (r.reach(r.flat.kinds == Kind.NUMBER) > 0).sum() for k, r in tables.items()}
        names = [k for k in counts if counts[k] > 10] or [max(counts, key=counts.__getitem__)]
    if len(names) != 1:
        raise ReadError("Say which sheet to read with ", Advice("sheet"), f". It has {every}.")
    return tables[names[0]]


def _cell(cell: Any, among_times: bool) -> Any:
    """Return a cell as text, a number, a datetime or a timedelta."""
    if isinstance(cell, str | bool):
        return str(cell).translate(PLAIN).strip()
    if isinstance(cell, float | int):
        return cell if cell == cell else ""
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
