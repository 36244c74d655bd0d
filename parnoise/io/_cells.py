"""What a cell is (missing, a number, a date, a time of day or text), and how many may be read.

Its kind follows from its shape, which is its text with every digit made a 1. A column of any length
has few shapes, so each rule runs once for each shape, and never on a mere sample of the rows.
"""

import datetime as dt
import re
import unicodedata
from enum import IntEnum
from functools import lru_cache
from numbers import Real
from typing import Any

from parnoise._advice import printable
from parnoise._checks import MAX_BYTES
from parnoise.exceptions import ReadError
from parnoise.io._spelling import CLOCK, date_formats, match_stamp

_MISSING = (
    "|-|--|---|.|..|?|*|***|\u2013|\u2014|na|n/a|n.a.|#n/a|#na|<na>|nan|-nan|nat|null|none|nil"
    "|missing|no data|nodata|no_data|not available|nd|n.d.|n/d|k.a.|#nv|#div/1!|#value!|\\n"
)
MISSING = frozenset(_MISSING.split("|"))
FOOTNOTES = "*#$"  # which may follow a number
NUMBER = re.compile(
    r"[-+\u2212]?(?:(?:\d{1,3}(?:[ '\u2019.,]\d{3})+|\d+)(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?"
    r"(?:[*#]{1,2}|(?<=\.\d)\$)?",
    re.I | re.ASCII,
)
FORMULA = "an uncomputed formula"  # stands in a workbook's cell for the number that is not there
MASK = bytes.maketrans(b"023456789", b"1" * 9)

# Odd spaces and full-width numbers become plain ones; invisible marks go.
PLAIN = str.maketrans(
    "\u00a0\u202f\u2009\uff0d\uff0e" + "".join(map(chr, range(0xFF10, 0xFF1A))),
    "   -.0123456789",
    "\ufeff\u200b\x1a",
)
MAX_FILE_CELLS = 200_000_000


class Covered(float):
    """A number in the lower rows of a merged cell: a label or a time, but no further reading."""


class Kind(IntEnum):
    """The kinds of cell."""

    MISSING, NUMBER, DATE, CLOCK, TEXT = range(5)


# The shapes of cells that a format has typed. No text has them: their digits are not 1.
FLOAT, DATETIME, DURATION = "0", "0000-00-00", "00:00"
TYPED = {FLOAT: Kind.NUMBER, DATETIME: Kind.DATE, DURATION: Kind.CLOCK}


def shape_of(cell: Any) -> str:
    """Return the shape of text or of a typed cell."""
    if isinstance(cell, str):
        return cell.encode(errors="replace").translate(MASK).decode()
    return FLOAT if isinstance(cell, Real) else DATETIME if isinstance(cell, dt.date) else DURATION


def as_text(cell: Any) -> str:
    """Write a cell as a user would, for a name, a label or a message."""
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return cell if isinstance(cell, str) else str(cell).removesuffix(".0").removesuffix(" 00:00:00")


def fold(text: str) -> str:
    """Return text without its case, its accents or extra spaces."""
    letters = unicodedata.normalize("NFKD", printable(text)).casefold()
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


@lru_cache(maxsize=4096)
def kind_of(shape: str) -> Kind:
    """Classify a trimmed shape."""
    if shape in TYPED or len(shape) > 80:
        return TYPED.get(shape, Kind.TEXT)
    if NUMBER.fullmatch(shape) or shape == FORMULA:
        return Kind.NUMBER
    if shape.casefold() in MISSING:
        return Kind.MISSING
    if CLOCK.fullmatch(shape) and not date_formats(shape):  # 18.00.00 is settled by its column
        return Kind.CLOCK
    return Kind.DATE if len(shape) < 60 and "1" in shape and match_stamp(shape) else Kind.TEXT


def is_comment(shape: str) -> bool:
    """Say whether a first cell begins a comment. "#N/A" is a missing value."""
    return shape.startswith(("#", "//", "%")) and kind_of(shape) is Kind.TEXT


def check_size(size: int, what: str = "It has") -> None:
    """Refuse a file that is too large."""
    if size > MAX_BYTES:
        raise ReadError(
            f"{what} more than the limit of {MAX_BYTES:,} bytes. Export fewer rows or columns."
        )


def check_table(cells: int) -> None:
    """Refuse a table that is too large."""
    if cells > MAX_FILE_CELLS:
        raise ReadError(
            f"It has {cells:,} cells, above the limit of {MAX_FILE_CELLS:,}. "
            "Export fewer rows or columns."
        )
