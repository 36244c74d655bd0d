"""What a single cell of text is: missing, a number, a date, a time of day, or text."""

import datetime as dt
import re
import unicodedata
from enum import Enum, auto
from functools import lru_cache

_MISSING = (
    "|-|--|---|.|..|?|*|***|\u2013|\u2014|na|n/a|n.a.|#n/a|#na|<na>|nan|-nan|nat|null|none|nil"
    "|missing|no data|nodata|no_data|not available|nd|n.d.|n/d|k.a.|#nv|#div/0!|#value!|\\n"
)
MISSING = frozenset(_MISSING.split("|"))
NUMBER = re.compile(
    r"[-+\u2212]?(?:(?:\d{1,3}(?:[ '\u2019.,]\d{3})+|\d+)(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?", re.I
)
_TIME = (
    r"(?P<hour>\d{1,2}|\d+(?=:\d\d:))"
    r"(?:[:h.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<utc>z|utc|gmt)? ?(?P<offset>[-+]\d\d(?::?\d\d)?)?"
    r"(?: ?\(?(?:dst|[cemp][sd]t|[cew]es?t|bst|\*)\)?)?"
)
# Of an interval, "start - end", the start counts.
CLOCK = re.compile(
    rf"(?:(?P<days>\d+) days?,? )?{_TIME}"
    r"(?: ?(?:[-\u2013]|to) ?\d{1,2}[:.]\d\d(?::\d\d)?(?: ?[ap]m)?)?",
    re.I,
)
STAMP = re.compile(
    rf"(?P<date>.+?)(?:(?:t|,? |_| - ){_TIME}(?:(?: - | ?\u2013| to |-(?=\d\d?:)|/).+)?)?", re.I
)
FORMULA = "an uncomputed formula"  # stands in a workbook's cell for the number that is not there

# Odd spaces and full-width numbers become plain ones; invisible marks go.
PLAIN = str.maketrans(
    "\u00a0\u202f\u2009\uff0d\uff0e" + "".join(map(chr, range(0xFF10, 0xFF1A))),
    "   -.0123456789",
    "\ufeff\u200b\x1a",
)

# English, German, French, Spanish, Portuguese, Italian and Dutch, by their first letters.
_MONTHS = (
    *("jan ene gen", "feb fev", "mar mrz mrt maa", "apr avr abr", "may mai mag mei"),
    *("jun juin giu", "jul juil lug", "aug aou ago", "sep set", "oct okt out ott"),
    *("nov", "dec dez dic"),
)
_FILLER = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |(?<=\d)(?:st|nd|rd|th)\b|\b(?:de|of)\b"
)
_THREE = re.compile(r"(\d{1,4}) ?([-/.]) ?(\d{1,2}) ?\2 ?(\d{1,4})\.?")
_NAMED = re.compile(
    r"(?:(\d{1,4})[-/., ]*)?([a-z]{3,10})(?:[-/., ]*(\d{1,4}))?(?:[-/., ]+(\d{1,4}))?"
)
_YEAR_FIRST = re.compile(
    r"(\d{4})(?:[-/m\u5e74](\d{1,2})(?:\u6708(?:(\d{1,2})\u65e5)?)?|[- ]?q([1-4]))"
)
_YEAR_LAST = re.compile(r"(?:(\d{1,2})[-/]|q([1-4])[-/ ])(\d{4})")

_WEEK = re.compile(r"(\d{4})[-_/ ]?(?:w|kw|wk|week) ?(\d{1,2})(?:-([1-7]))?")

Row = tuple[int, list[str]]  # line number, cells
Reading = tuple[int, int, int]  # year, month, day


class Kind(Enum):
    """The kinds of cell."""

    MISSING = auto()
    NUMBER = auto()
    DATE = auto()
    CLOCK = auto()
    TEXT = auto()


def fold(text: str) -> str:
    """Return text without its case, its accents or extra spaces."""
    if not text.isascii():
        text = "".join(
            c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
        )
    return " ".join(text.casefold().split())


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> Kind:
    """Classify a trimmed cell."""
    if len(cell) > 80:
        return Kind.TEXT
    if NUMBER.fullmatch(cell) or cell == FORMULA:
        return Kind.NUMBER
    if cell.casefold() in MISSING:
        return Kind.MISSING
    if CLOCK.fullmatch(cell) and not _THREE.fullmatch(cell):  # 18.00.00 is settled by its column
        return Kind.CLOCK
    stamp = STAMP.fullmatch(cell) if len(cell) < 60 else None
    return Kind.DATE if stamp and readings(stamp["date"]) else Kind.TEXT


def month_number(word: str) -> int | None:
    """Return the month that a folded word names."""
    for number, starts in enumerate(_MONTHS, 1):
        if word.startswith(tuple(starts.split())):
            return number
    return None


@lru_cache(maxsize=4096)
def readings(date: str) -> tuple[Reading, Reading, Reading] | None:
    """Read a date day first, month first and year first; all three agree if it leaves no doubt."""
    text = _FILLER.sub("", fold(date)).strip()
    if match := _THREE.fullmatch(text):
        a, b, c = int(match[1]), int(match[3]), int(match[4])
        widths = len(match[1]), len(match[4])
        if widths[0] == 4 and widths[1] <= 2:
            return ((a, b, c),) * 3
        if widths[0] <= 2 and widths[1] in (2, 4):
            return (c, b, a), (c, a, b), (a, b, c) if widths == (2, 2) else (c, b, a)
        return None
    reading = _plain_reading(text)
    return reading and (reading,) * 3


def _plain_reading(text: str) -> Reading | None:
    if match := _WEEK.fullmatch(text):
        number, week, weekday = int(match[1]), int(match[2]), int(match[3] or 1)
        if not (1 <= week <= 53 and 1 < number < 9999):
            return None
        monday = dt.date.fromisocalendar(number, 1, weekday)
        return (monday + dt.timedelta(weeks=week - 1)).timetuple()[:3]
    if match := _YEAR_FIRST.fullmatch(text):
        return int(match[1]), int(match[2] or 3 * int(match[4]) - 2), int(match[3] or 1)
    if match := _YEAR_LAST.fullmatch(text):
        return int(match[3]), int(match[1] or 3 * int(match[2]) - 2), 1
    match = _NAMED.fullmatch(text)
    month = match and month_number(match[2])
    if not match or not month:
        return None
    numbers = [part for part in match.group(1, 3, 4) if part]
    if len(numbers) == 1 and len(numbers[0]) in (2, 4):
        return int(numbers[0]), month, 1
    if len(numbers) == 2:
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        return int(year), month, int(day)
    return None


def is_comment(cells: list[str]) -> bool:
    """Say whether a row is a comment. "#N/A" is a missing value."""
    return bool(cells) and cells[0].startswith(("#", "//", "%")) and kind_of(cells[0]) is Kind.TEXT


def trim(cells: list[str]) -> list[str]:
    """Strip the cells, and drop the empty ones at the end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
