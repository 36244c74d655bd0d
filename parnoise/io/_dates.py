"""From a column of cells to timestamps. pandas parses the dates, with a format for each shape."""

import datetime as dt
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from parnoise._advice import Advice
from parnoise._checks import as_typed
from parnoise._typing import Array
from parnoise.data._clock import DAY, HOUR
from parnoise.exceptions import ParameterError, ReadError
from parnoise.io._cells import DATETIME, DURATION
from parnoise.io._spelling import CLOCK, DateFormat, date_formats, match_stamp
from parnoise.io._table import Column, Table

_REMEDY = (
    (". Correct it, name the right columns with ", Advice("time")),
    (", or give the ", Advice("date_format"), "."),
)
_NO_TIME, _CYCLE = np.timedelta64("NaT", "ns"), 146_097 * DAY
_HEADINGS = r"\bdd?\Wmm?\Wyy", r"\bmm?\Wdd?\Wyy", r"\byy\Wmm\Wdd"  # that state the order


class Stamps(NamedTuple):
    """What a column says: the local clock, and its offset from UTC if it gives one."""

    wall: Array
    offset: Array | None = None


Dates = tuple[tuple[DateFormat, ...], pd.Index]  # a shape's formats, and its different dates


def _time_of_day(
    match: re.Match[str], cells: pd.Series, start: int, longest: int
) -> tuple[Array, Array]:
    """Return the different times (NaT for none) and offsets of cells that are shaped like `match`.

    Each cell's place among them comes first. pandas has no format for 24:00, for a duration, or for
    the first half of an interval.
    """
    (codes, texts), found = pd.factorize(cells.str.slice(start)), match.groupdict()

    def number(name: str) -> Array:
        digits = texts.str.slice(*np.subtract(match.span(name), start)) if found.get(name) else 0
        return np.zeros(len(texts), np.int64) + np.asarray(digits).astype(np.int64)

    hour, minute, second = number("hour") + 24 * number("days"), number("minute"), number("second")
    faulty = (hour > (12 if found.get("half") else longest)) | (minute > 59) | (second > 59)
    if found.get("half"):
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    fraction = number("fraction") * 10 ** (9 - len(found.get("fraction") or ""))
    times = (((hour * 60 + minute) * 60 + second) * 10**9 + fraction).astype("m8[ns]")
    offsets = (60 * number("hours") + number("minutes")) * (-1 if found["sign"] == "-" else 1)
    offsets = np.where(bool(found["sign"] or found["utc"]), offsets.astype("m8[m]"), _NO_TIME)
    return codes, np.stack([np.where(faulty, _NO_TIME, times), offsets])


def _checked(column: Column, places: Array, times: Array, offsets: Array) -> Stamps:
    """Give each row its time and offset. Drop the offsets if they are ends of intervals."""
    column.refuse(np.isnat(times)[places], "is not a date or time", _REMEDY)
    coarse = times.astype("m8[us]")  # nanoseconds reach no further back than 1678
    times = (times if (coarse < times).any() else coarse)[places]
    if not (zoned := ~np.isnat(offsets)).any():
        return Stamps(times)
    least, most = offsets[zoned].min(), offsets[zoned].max()
    if (most <= 0 * HOUR and least < most - 2 * HOUR) or least < -12 * HOUR:
        return Stamps(times)  # 08:00-09:00, 09:00-10:00...
    column.refuse(~zoned[places], "has no offset from UTC, unlike other rows", _REMEDY)
    column.refuse((offsets > 15 * HOUR)[places], "is not a date or time", _REMEDY)
    return Stamps(times, offsets.astype("m8[m]")[places])


def parse_clock(column: Column) -> Stamps:
    """Read times of day or durations, and any offsets from UTC."""
    both = np.full((2, len(column.cells)), _NO_TIME)
    for shape, rows, cells in column.by_shape():
        if shape == DURATION:
            both[0, rows] = pd.to_timedelta(cells)
        elif match := CLOCK.fullmatch(shape):
            places, clocks = _time_of_day(match, cells, 0, 10**6)
            both[:, rows] = clocks[:, places]
    return _checked(column, np.arange(len(column.cells)), *both)


def parse_stamps(column: Column, dayfirst: bool | None) -> Stamps:
    """Read dates with optional times and offsets. 24:00 is the next day's midnight."""
    clocks = [np.full((2, 1), _NO_TIME)]  # the different ones, shape by shape
    groups: list[Dates] = []
    codes, places = np.zeros((2, len(column.cells)), np.int32)
    for shape, rows, cells in column.by_shape():
        if shape == DATETIME:
            typed = pd.DatetimeIndex(cells)
            dates, (own, times) = typed.normalize(), pd.factorize(typed - typed.normalize())
            clock = np.stack([times.to_numpy("m8[ns]"), np.full(len(times), _NO_TIME)])
        elif match := match_stamp(shape):
            end = match.end("date")
            (own, clock), dates = _time_of_day(match, cells, end, 24), cells.str.slice(0, end)
        else:
            continue
        places[rows] = own + sum(earlier.shape[1] for earlier in clocks)
        clocks.append(clock)
        own, distinct = pd.factorize(dates)
        codes[rows] = own + sum(len(earlier) for _, earlier in groups)
        groups.append((() if shape == DATETIME else date_formats(shape[:end]), distinct))
    times, offsets = _checked(column, places, *np.hstack(clocks))
    days = _days(column, groups, codes, dayfirst)
    times = times.astype("m8[us]") if abs(days.astype(np.int64)).max() > 100_000 else times
    wall = days.astype(np.result_type(days, times))[codes]
    return Stamps(np.add(wall, times, out=wall), offsets)


def formatted(table: Table, pattern: str, asked: list[int] | None) -> tuple[Table, list[int]]:
    """Read the times by a given format: those `asked`, or else the first column that follows it."""
    zoned = "%z" in pattern.lower()
    for places in [asked] if asked else ([j] for j in range(len(table.columns))):
        first, *others = (table.columns[j] for j in places)
        text = (
            first.text.str.cat([other.text for other in others], sep=" ") if others else first.text
        )
        try:
            times = pd.to_datetime(text, format=pattern, errors="coerce", utc=zoned)
        except (ValueError, re.error) as error:
            raise ParameterError(as_typed("date_format"), f" is no format: {error}.") from None
        if asked or times.notna().mean() > 0.5:
            first.refuse(
                np.asarray(times.isna() & (text != "")), f"does not follow {pattern!r}", _REMEDY
            )
            columns = list(table.columns)
            columns[places[0]] = Column.of(times, name=first.name, role="date")
            return replace(table, columns=columns), places
    raise ReadError(f"No column holds times such as {pattern!r}", _REMEDY)


def _parse(texts: pd.Index, form: DateFormat, years: Array) -> Array:
    """Return the days, NaT where there is none."""
    # The calendar repeats every 400 years, so any year can be moved to one that pandas can hold.
    cycles, twins = np.divmod(years - 1800, 400)
    before, after = texts.str[: form.year.start or 0], texts.str[form.year.stop :] + form.tail
    texts, pattern = before + (1800 + twins).astype(str) + after, form.pattern.replace("%Q", "%m")
    dates = pd.to_datetime(texts, format=pattern, errors="coerce")
    if "%Q" in form.pattern:
        months = dates.where(dates.month <= 4).to_numpy("M8[M]")
        dates = months + 2 * (months - months.astype("M8[Y]"))
    return np.asarray(dates, "M8[D]") + cycles * _CYCLE


def _in_order(groups: list[Dates], order: int) -> Array:
    """Read all dates day first (0), month first (1) or year first (2)."""
    written = [texts.str[forms[order].year] if forms else np.zeros(0) for forms, texts in groups]
    years = full_years(np.concatenate(written).astype(int))
    each = zip(groups, np.split(years, np.cumsum(list(map(len, written)))), strict=False)
    days = (_parse(texts, forms[order], year) if forms else texts for (forms, texts), year in each)
    return np.concatenate([np.asarray(part, "M8[D]") for part in days])


def _days(column: Column, groups: list[Dates], codes: Array, dayfirst: bool | None) -> Array:
    """Choose one order of day, month and year for the whole column."""
    first, *others = {None: [0, 1, 2], True: [0], False: [1, 2]}[dayfirst]
    others = [k for k in others if any(forms and forms[k] != forms[0] for forms, _ in groups)]
    options = {k: _in_order(groups, k) for k in [first, *others]}
    valid = {k: days for k, days in options.items() if not np.isnat(days).any()}
    if not valid:
        fault = "is not a date in the order of the other rows" if others else "is not a date"
        column.refuse(min(map(np.isnat, options.values()), key=np.sum)[codes], fault, _REMEDY)
    for k, days in valid.items():
        if re.search(_HEADINGS[k], " ".join([column.name, *column.aliases]), re.I):
            return days
    rivals = list({days.tobytes(): days for days in valid.values()}.values())
    # Where 10-01-24, 11-01-24 could be days in a row, they are not one date in each of many years.
    if dayfirst is None and len(rivals) > 1 and _one_year(options[0]):
        rivals = list(filter(_one_year, rivals)) or rivals
    # The wrong order scatters an even series in bursts.
    even = rivals if len(rivals) == 1 else [days for days in rivals if _evenness(days) > 0.9]
    if len(even) != 1 and dayfirst is None:
        differ = (rivals[0] != rivals[1])[codes]
        one, other = (days[codes[differ.argmax()]] for days in rivals[:2])
        choice = Advice("dayfirst", True), " or ", Advice("dayfirst", False)
        column.refuse(differ, f"could be {one} or {other}. Say which with ", choice, ".")
    return (even or rivals)[0]


def _one_year(days: Array) -> bool:
    return len(np.unique(days[~np.isnat(days)].astype("M8[Y]"))) == 1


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
