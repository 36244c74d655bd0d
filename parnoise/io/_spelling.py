"""The spellings of dates and times: from the shape of a cell to its format for pandas."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_TIME = (
    r"(?P<hour>11?|1{3,9}(?=:11:))"
    r"(?:[:h.](?P<minute>11)(?:[:.](?P<second>11)(?:[.,](?P<fraction>1{1,9})1*)?)?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?)?"
)
_ZONE = (
    r" ?(?P<utc>z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<hours>11)(?::?(?P<minutes>11))?)?"
    r"(?: ?\(?(?:dst|[cemp][sd]t|[cew]es?t|bst|\*)\)?)?"
)
# Of an interval, "start - end", the start counts.
CLOCK = re.compile(
    rf"(?:(?P<days>1{{1,9}}) days?,? )?{_TIME}{_ZONE}"
    r"(?: ?(?:[-\u2013]|to) ?11?[:.]11(?::11)?(?: ?[ap]m)?)?",
    re.I,
)
_STAMP = re.compile(
    rf"(?P<date>.+?)(?:(?:t|,? |_| - ){_TIME}{_ZONE}(?:(?: - | ?\u2013| to |-(?=11?:)|/).+)?)?",
    re.I,
)
_COMPACT = re.compile(
    r"(?P<date>1{8}|1111\.?11)"
    rf"(?:(?<=1{{8}})[t:_ ]?(?P<hour>11)(?::?(?P<minute>11)(?::?(?P<second>11))?)?{_ZONE})?",
    re.I,
)

# English, German, French, Spanish, Portuguese, Italian and Dutch, by their first letters.
_MONTHS = (
    *("jan ene gen", "feb fev", "mar mrz mrt maa", "apr avr abr", "may mai mag mei"),
    *("jun juin giu", "jul juil lug", "aug aou ago", "sep set", "oct okt out ott"),
    *("nov", "dec dez dic"),
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_NAME, _GAP = r"(?P<name>[^\W\d_]{3,10})", r"(?:st|nd|rd|th)?(?:[-/., ]|\b(?:de|of)\b)*"
_Y, _DAY = "(?:1111|11)", "11?"
_COMPACT_DATES = {"11111111": "%Y%m%d", "111111": "%Y%m", "1111.11": "%Y.%m"}
# A spelling, and the meanings of its numbers: one, or day first, month first and year first.
# Q is a quarter, V an ISO week and u its day.
_SPELLINGS = {
    rf"1111 ?[-/.:] ?{_DAY} ?[-/.:] ?{_DAY}\.?": "Ymd",
    rf"11 ?[-/.] ?{_DAY} ?[-/.] ?11\.?": "dmY mdY Ymd",
    rf"1 ?[-/.] ?{_DAY} ?[-/.] ?11\.?": "dmY mdY",
    rf"{_DAY} ?[-/.:] ?{_DAY} ?[-/.:] ?1111\.?": "dmY mdY",
    rf"1111[-/m\u5e74]{_DAY}(?:\u6708(?:{_DAY}\u65e5)?)?": "Ymd",
    rf"{_DAY}[-/]1111": "mY",
    r"1111[- ]?q1": "YQ",
    r"q1[-/ ]1111": "QY",
    rf"1111[-_/ ]?(?:w|kw|wk|week) ?{_DAY}(?:-1)?": "YVu",
    rf"{_Y}{_GAP}{_NAME}": "Y",
    rf"{_NAME}{_GAP}{_Y}": "Y",
    rf"1111{_GAP}{_NAME}{_GAP}{_DAY}": "Yd",
    rf"{_DAY}{_GAP}{_NAME}{_GAP}{_Y}": "dY",
    rf"{_NAME}{_GAP}{_DAY}(?!1){_GAP}{_Y}": "dY",
}


class DateFormat(NamedTuple):
    """A format for pandas, which also reads the `tail` that is added to each date."""

    pattern: str
    year: slice
    tail: str = ""


def month_number(word: str) -> int | None:
    """Return the month that a word names."""
    plain = unicodedata.normalize("NFKD", word.casefold()).encode("ascii", "ignore").decode()
    found = (k for k, starts in enumerate(_MONTHS, 1) if plain.startswith(tuple(starts.split())))
    return next(found, None)


def _format(shape: str, meanings: str, month: int | None) -> DateFormat:
    numbers = list(re.finditer("1+", shape))
    directives = (f"%{letter}" for letter in meanings.replace("Y", "G" if "V" in meanings else "Y"))
    pattern = re.sub("1+", lambda _: next(directives), shape)
    year = slice(*numbers[meanings.index("Y")].span())
    if month:
        return DateFormat(f"{pattern}|%m", year, f"|{month}")
    monday = "%V" in pattern and "%u" not in pattern
    return DateFormat(f"{pattern}|%u", year, "|1") if monday else DateFormat(pattern, year, "")


@lru_cache(maxsize=4096)
def date_formats(shape: str) -> tuple[DateFormat, ...]:
    """Return a date's format day first, month first and year first; none if it is no date."""
    if shape in _COMPACT_DATES:
        return (DateFormat(_COMPACT_DATES[shape], slice(4)),) * 3
    for pattern, meanings in _SPELLINGS.items():
        if match := re.fullmatch(_WEEKDAY + pattern, shape, re.I):
            name = match.groupdict().get("name")
            if not name or month_number(name):
                orders = (meanings.split() * 3)[:3]
                return tuple(_format(shape, order, month_number(name or "")) for order in orders)
    return ()


def match_stamp(shape: str) -> re.Match[str] | None:
    """Find the date and any time of day in a shape."""
    match = _COMPACT.fullmatch(shape) or _STAMP.fullmatch(shape)
    return match if match and date_formats(match["date"]) else None
