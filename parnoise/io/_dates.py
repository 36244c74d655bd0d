"""From a column of cells to timestamps. pandas parses the dates, with a format for each shape."""

import datetime as dt
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from parnoise._advice import Advice
from parnoise._typing import Array
from parnoise.data._clock import DAY, HOUR
from parnoise.io._cells import DATETIME, DURATION, Kind, kind_of
from parnoise.io._spelling import CLOCK, COMPACT, STAMP, DateFormat, date_formats
from parnoise.io._table import Column

_REMEDY = ". Correct it, or name the right columns with ", Advice("time"), "."
_NO_TIME = np.timedelta64("NaT", "ns")


class Stamps(NamedTuple):
    """What a column says: the local clock, and its offset from UTC if it gives one."""

    wall: Array
    offset: Array | None = None


class _Dates(NamedTuple):
    """The different dates that have one shape."""

    formats: tuple[DateFormat, ...]
    texts: pd.Index


def _time_of_day(match: re.Match[str], cells: pd.Series, start: int, longest: int) -> Array:
    """Return the time (NaT if it is none) and the offset of cells that are shaped like `match`.

    pandas has no format for 24:00, for a duration, or for the first half of an interval.
    """
    codes, texts = pd.factorize(cells.str.slice(start))
    found = match.groupdict()

    def number(name: str) -> Array:
        if not found.get(name) or len(found[name]) > 9:
            return np.full(len(texts), -1 if found.get(name) else 0)
        return np.array(texts.str.slice(*np.subtract(match.span(name), start)).astype(np.int64))

    hour, minute, second = number("hour") + 24 * number("days"), number("minute"), number("second")
    faulty = (
        (hour < 0)
        | (hour > (12 if found.get("half") else longest))
        | (np.fmax(minute, second) > 59)
    )
    if found.get("half"):
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    times = ((hour * 60 + minute) * 60 + second) * 10**9
    times += number("fraction") * 10 ** (9 - len(found.get("fraction") or ""))
    offsets = (60 * number("hours") + number("minutes")).astype("m8[m]")
    offsets = {"+": offsets, "-": -offsets}.get(
        found["sign"], offsets if found["utc"] else offsets + _NO_TIME
    )
    return np.stack([np.where(faulty, _NO_TIME, times.astype("m8[ns]")), offsets]).take(codes, 1)


def _checked(column: Column, times: Array, offsets: Array) -> Stamps:
    """Refuse faulty times. Drop the offsets if there are none, or they are ends of intervals."""
    column.refuse(np.isnat(times), "is not a date or time", _REMEDY)
    coarse = times.view(np.int64) // 1000  # nanoseconds reach no further back than 1678
    times = coarse.view("m8[us]") if (1000 * coarse == times.view(np.int64)).all() else times
    zoned = ~np.isnat(offsets)
    if not zoned.any():
        return Stamps(times)
    least, most = offsets[zoned].min(), offsets[zoned].max()
    if (most <= 0 * HOUR and least < most - 2 * HOUR) or least < -12 * HOUR:
        return Stamps(times)  # 08:00-09:00, 09:00-10:00...
    column.refuse(~zoned, "has no offset from UTC, unlike other rows", _REMEDY)
    column.refuse(offsets > 15 * HOUR, "is not a date or time", _REMEDY)
    return Stamps(times, offsets.astype("m8[m]"))


def parse_clock(column: Column) -> Stamps:
    """Read times of day or durations, and any offsets from UTC."""
    both = np.full((2, len(column.cells)), _NO_TIME)
    for shape, rows, cells in column.by_shape():
        if shape == DURATION:
            both[0, rows] = pd.to_timedelta(cells)
        elif match := CLOCK.fullmatch(shape):
            both[:, rows] = _time_of_day(match, cells, 0, 10**6)
    return _checked(column, *both)


def parse_stamps(column: Column, dayfirst: bool | None) -> Stamps:
    """Read dates with optional times and offsets. 24:00 is the next day's midnight."""
    both, codes = np.full((2, len(column.cells)), _NO_TIME), np.zeros(len(column.cells), int)
    groups: list[_Dates] = []
    for shape, rows, cells in column.by_shape():
        match = COMPACT.fullmatch(shape) or (kind_of(shape) is Kind.DATE and STAMP.fullmatch(shape))
        if shape == DATETIME:
            typed = pd.DatetimeIndex(cells)
            formats: tuple[DateFormat, ...] = ()
            dates, both[0, rows] = typed.normalize(), typed - typed.normalize()
        elif match:
            end = match.end("date")
            formats = _compact(end) if match.re is COMPACT else date_formats(match["date"])
            dates, both[:, rows] = cells.str.slice(0, end), _time_of_day(match, cells, end, 24)
        else:
            continue
        own, texts = pd.factorize(dates)
        codes[rows] = own + sum(len(group.texts) for group in groups)
        groups.append(_Dates(formats, texts))
    times, offsets = _checked(column, *both)
    days = _days(column, groups, codes, dayfirst)
    if abs(days.astype(np.int64)).max() > 100_000:
        times = times.astype("m8[us]")
    return Stamps(days.astype(np.result_type(days, times))[codes] + times, offsets)


def _compact(length: int) -> tuple[DateFormat, ...]:
    """Return the format of 20190301, 201903 or 2019.03."""
    month = {"m": slice(4, 6), "d": slice(6, 8)} if length == 8 else {"m": slice(-2, None)}
    return (DateFormat({"Y": slice(4), **month}),) * 3


def _parse(groups: list[_Dates], order: int) -> Array:
    """Read the dates day first (0), month first (1) or year first (2); NaT where that fails."""
    written = [g.texts.str[g.formats[order].places["Y"]].astype(int) for g in groups if g.formats]
    years = full_years(np.concatenate([[], *written]).astype(int))
    days = []
    for formats, texts in groups:
        if not formats:
            days.append(texts.to_numpy("M8[D]"))
            continue
        (places, month), (own, years) = formats[order], np.split(years, [len(texts)])
        parts = {"m": str(month or 1), "d": "1", "u": "1"} | {
            k: texts.str[at] for k, at in places.items()
        }
        if "Q" in parts:
            parts["m"] = (3 * parts["Q"].astype(int) - 2).astype(str)
        # The calendar repeats every 400 years, so any year has a twin that pandas can hold.
        first, second, form = ("V", "u", "%G %V %u") if "V" in parts else ("m", "d", "%Y %m %d")
        twins = pd.Index(1800 + (own - 1800) % 400).astype(str)
        found = pd.to_datetime(
            twins + " " + parts[first] + " " + parts[second], format=form, errors="coerce"
        )
        days.append(
            found.to_numpy("M8[D]") + (own - twins.astype(int).to_numpy()) // 400 * 146_097 * DAY
        )
    return np.concatenate(days)


def _days(column: Column, groups: list[_Dates], codes: Array, dayfirst: bool | None) -> Array:
    """Choose one order of day, month and year for the whole column."""
    orders = {None: [0, 1, 2], True: [0], False: [1, 2]}[dayfirst]
    # An order that no shape tells from day first is no further option.
    orders = orders[:1] + [
        k for k in orders[1:] if any(g.formats[k:][:1] != g.formats[:1] for g in groups)
    ]
    options = {k: _parse(groups, k) for k in orders}
    valid = {k: days for k, days in options.items() if not np.isnat(days).any()}
    if not valid:
        fault = "is not a date" + " in the order of the other rows" * (len(orders) > 1)
        column.refuse(min(map(np.isnat, options.values()), key=np.sum)[codes], fault, _REMEDY)
    heading = re.search(
        r"(?i)\b(?:(dd?\Wmm?\Wyy)|(mm?\Wdd?\Wyy))", " ".join([column.name, *column.aliases])
    )
    if heading and (heading.lastindex or 0) - 1 in valid:
        return valid[(heading.lastindex or 0) - 1]
    rivals = list({days.tobytes(): days for days in valid.values()}.values())
    # Where 10-01-24, 11-01-24 could be days in a row, they are not one date in each of many years.
    if dayfirst is None and len(rivals) > 1:
        rivals = [days for days in rivals if _one_year(days)] * _one_year(options[0]) or rivals
    # The wrong order scatters an even series in bursts.
    even = rivals if len(rivals) == 1 else [days for days in rivals if _evenness(days) > 0.9]
    if len(even) != 1 and dayfirst is None:
        differ = (rivals[0] != rivals[1])[codes]
        one, other = (days[codes[differ.argmax()]] for days in rivals[:2])
        choice = Advice("dayfirst", True), " or ", Advice("dayfirst", False)
        column.refuse(differ, f"could be {one} or {other}. Say which with ", choice, ".")
    return (even or rivals)[0]


def _one_year(days: Array) -> bool:
    return len(np.unique(days.astype("M8[Y]"))) == 1


def full_years(year: Array) -> Array:
    """Give two-digit years the centuries that keep them together and end nearest to today."""
    short = np.unique(year[year < 100])
    if not len(short):
        return year
    last = short[np.diff(short, append=short[0] + 100).argmax()]
    end = 2000 + last - 100 * (2000 + last > dt.date.today().year + 10)
    return np.where(year < 100, end - (last - year) % 100, year)


def _evenness(days: Array) -> float:
    """Return the share of its grid, of days or of months, that a series fills."""
    shares = []
    for unit in ("M8[D]", "M8[M]"):
        steps = np.diff(np.sort(np.unique(days).astype(unit))).astype(int)
        if len(steps) and steps.min() > 0:
            shares.append(steps.min() / steps.mean())
    return max(shares, default=1)
