"""The spellings of dates and times: from the shape of a cell to its format for pandas."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_TIME = (
    r"(?P<hour>1{1,2}|1+(?=:11:))"
    r"(?:[:h.](?P<minute>11)(?:[:.](?P<second>11)(?:[.,](?P<fraction>1{1,9})1*)?)?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?)?"
)
_ZONE = (
    r" ?(?P<utc>z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<hours>11)(?::?(?P<minutes>11))?)?"
    r"(?: ?\(?(?:dst|[cemp][sd]t|[cew]es?t|bst|\*)\)?)?"
)
# Of an interval, "start - end", the start counts.
CLOCK = re.compile(
    rf"(?:(?P<days>1+) days?,? )?{_TIME}{_ZONE}"
    r"(?: ?(?:[-\u2013]|to) ?11?[:.]11(?::11)?(?: ?[ap]m)?)?",
    re.I,
)
STAMP = re.compile(
    rf"(?P<date>.+?)(?:(?:t|,? |_| - ){_TIME}{_ZONE}(?:(?: - | ?\u2013| to |-(?=11?:)|/).+)?)?",
    re.I,
)
COMPACT = re.compile(
    r"(?P<date>1111\.?11(?:11)?)"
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
    """Where each number of a date stands, by its directive, and the month if it is named."""

    places: dict[str, slice]
    month: int | None = None


def month_number(word: str) -> int | None:
    """Return the month that a word names."""
    plain = unicodedata.normalize("NFKD", word.casefold()).encode("ascii", "ignore").decode()
    found = (k for k, starts in enumerate(_MONTHS, 1) if plain.startswith(tuple(starts.split())))
    return next(found, None)


@lru_cache(maxsize=4096)
def date_formats(shape: str) -> tuple[DateFormat, ...]:
    """Return a date's format day first, month first and year first; none if it is no date."""
    for pattern, meanings in _SPELLINGS.items():
        if not (match := re.fullmatch(_WEEKDAY + pattern, shape, re.I)):
            continue
        month = month_number(match["name"]) if match.re.groupindex else None
        if month or not match.re.groupindex:
            places = [slice(*m.span()) for m in re.finditer("1+", shape)]
            return tuple(
                DateFormat(dict(zip(order, places, strict=False)), month)
                for order in (meanings.split() * 3)[:3]
            )
    return ()
