"""From a file's bytes to rows of trimmed cells."""

import codecs
import csv
import datetime as dt
import io
import re
from collections import Counter
from typing import Any

import pandas as pd

from parnoise.exceptions import ReadError
from parnoise.io._cells import NUMBER, Kind, kind_of

Row = tuple[int, list[str]]  # line number, cells

_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
]
_WORDS = re.compile(r'"([^"]*)"|(\S+)')
# Odd spaces and full-width numbers become plain ones; invisible marks go.
_PLAIN = str.maketrans(
    "\u00a0\u202f\u2009\uff0d\uff0e" + "".join(map(chr, range(0xFF10, 0xFF1A))),
    "   -.0123456789",
    "\ufeff\u200b\x1a",
)


def is_comment(cells: list[str]) -> bool:
    """Say whether a row is a comment. "#N/A" is a missing value."""
    return bool(cells) and cells[0].startswith(("#", "//", "%")) and kind_of(cells[0]) is Kind.TEXT


def read_rows(
    content: bytes, encoding: str | None, decimal: str | None, sheet: str | int | None
) -> tuple[list[Row], str]:
    """Return the rows, without their trailing empty cells, and the separator ("" for none)."""
    if content.startswith(b"PK\x03\x04"):
        return _workbook(content, sheet), ""
    if content.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF")):
        raise ReadError("It is an old xls, gzip or PDF file. Unpack it, or save it as xlsx or CSV.")
    text = _decode(content, encoding)
    if "\0" in text:
        raise ReadError("It is not text or xlsx. Save it as CSV, or name its encoding (encoding=).")
    lines = re.split(r"\r*\n|\r", text.translate(_PLAIN))
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.I):
        separator, lines[0] = declared[1], ""
    else:
        separator = _separator(lines, decimal)
    return _split(lines, separator), separator


def _decode(content: bytes, encoding: str | None) -> str:
    marked = next((name for bom, name in _BOMS.items() if content.startswith(bom)), None)
    head = content[:2000]
    if not marked and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or marked or "utf-8")
    except (UnicodeDecodeError, LookupError) as error:
        if encoding or marked:
            raise ReadError(
                f"It cannot be decoded ({error}). Name its encoding (encoding=)."
            ) from None

    from charset_normalizer import from_bytes

    # Digits say nothing of the code page, so the detector sees only the lines that do.
    telling = b"\n".join(dict.fromkeys(x for x in content.splitlines() if not x.isascii()))
    # Western text has its accents one at a time; other scripts come in runs.
    if not re.search(rb"[\x80-\xff]{3}", telling):
        for name in _CODE_PAGES[:2]:
            try:
                return content.decode(name)
            except UnicodeDecodeError:
                continue
    best = from_bytes(telling, cp_isolation=_CODE_PAGES).best()
    return content.decode(best.encoding if best else "cp1252", errors="replace")


def _split(lines: list[str], separator: str) -> list[Row]:
    if separator == " ":
        rows = [(n, [a or b for a, b in _WORDS.findall(x)]) for n, x in enumerate(lines, 1)]
    else:
        # A quote in a comment must not open a field.
        lines = [line.replace('"', "") if line.startswith("# ") else line for line in lines]
        feed = (line + "\n" for line in lines)
        reader = csv.reader(feed, delimiter=separator or "\0", skipinitialspace=True)
        rows, begins = [], 1
        try:
            for cells in reader:
                if reader.line_num - begins > 20:
                    raise csv.Error("a quote is not closed")
                rows.append((begins, cells))
                begins = reader.line_num + 1
        except csv.Error as error:
            raise ReadError(f"Line {begins} cannot be split ({error}). Correct it.") from None
    return [(number, _trim(cells)) for number, cells in rows]


def _trim(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _separator(lines: list[str], decimal: str | None) -> str:
    """Choose the separator that leaves the most digits in recognisable cells."""
    filled = [line for line in lines if line.strip() and not is_comment([line.strip()])]
    sample = [line for line in filled[:: len(filled) // 200 + 1] if re.search(r"\d", line)]

    def score(separator: str) -> int:
        rows = [_split([line], separator)[0][1] for line in sample]
        if 2 * sum(separator in line for line in sample) < len(sample):
            return 0
        cells = Counter(cell for row in rows for cell in row)
        return sum(
            count * sum(map(str.isdigit, cell))
            for cell, count in cells.items()
            if kind_of(cell) is not Kind.TEXT
        )

    scores = {separator: score(separator) for separator in "\t;|,"}
    best = max(scores, key=lambda separator: scores[separator])
    if best == "," or not scores[best]:
        if _one_column(filled, decimal):
            return ""
        if score(" ") > scores[best]:
            return " "
    return best if scores[best] else ","


def _one_column(lines: list[str], decimal: str | None) -> bool:
    """Say whether lines such as "12,5" are one number each."""
    numeric = [bool(NUMBER.fullmatch(line.strip())) for line in lines]
    if sum(numeric) <= sum(bool(re.match(r"\s*[-+]?\d", line)) for line in lines) * 0.9:
        return False
    first = numeric.index(True)
    numbers = [line.strip() for line, number in zip(lines, numeric, strict=True) if number]
    if decimal == "," or not all(re.search("[, ]", number) for number in numbers):
        return True
    return first > 0 and not re.search("," if "," in numbers[0] else " ", lines[first - 1])


def _workbook(content: bytes, sheet: str | int | None) -> list[Row]:
    try:
        sheets = pd.read_excel(
            io.BytesIO(content), None, header=None, dtype=object, na_filter=False, engine="openpyxl"
        )
    except Exception as error:  # the zip and XML readers share no narrower class
        raise ReadError(
            f"It is not a readable xlsx ({error}). Unpack it or save it again."
        ) from None
    tables = {
        name: [(n, _trim(list(map(_text, row)))) for n, row in enumerate(frame.to_numpy(), 1)]
        for name, frame in sheets.items()
    }
    if sheet is None:
        # A sheet of notes has no run of numbers.
        names = [name for name, rows in tables.items() if _numeric_rows(rows) > 10] or [
            max(tables, key=lambda name: _numeric_rows(tables[name]))
        ]
    else:
        names = [name for name in tables if name.casefold() == str(sheet).casefold()]
        names = names or [name for n, name in enumerate(tables) if str(n) == str(sheet)]
    if len(names) != 1:
        raise ReadError(f"Say which sheet to read with sheet= (--sheet). It has {list(tables)}.")
    return tables[names[0]]


def _numeric_rows(rows: list[Row]) -> int:
    return sum(any(NUMBER.fullmatch(cell) for cell in cells) for _, cells in rows[:1000])


def _text(cell: Any) -> str:
    """Write a spreadsheet's cell so that it can be read in only one way."""
    if isinstance(cell, float):
        return "" if cell != cell else f"{cell:.17e}"
    if isinstance(cell, dt.datetime) and cell < dt.datetime(1900, 1, 2):
        cell = cell - dt.datetime(1899, 12, 31)  # a time of 24:00 is stored as day 1
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, dt.datetime):
        # Spreadsheets keep times as fractions of a day, a few milliseconds off.
        stamp = pd.Timestamp(cell)
        near = abs(stamp - stamp.round("min")) < pd.Timedelta(milliseconds=10)
        return str(stamp.round("min") if near else stamp).removesuffix(" 00:00:00")
    return str(cell).translate(_PLAIN)
