"""From a column of text to timestamps."""

import datetime as dt
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from parnoise.data._clock import HOUR
from parnoise.exceptions import ReadError
from parnoise.io._cells import CLOCK, STAMP, readings

_CHUNK, _LONGEST = 20_000, 72  # cells, and the letters of one
_HASH = np.random.default_rng(0).integers(2**64, size=_LONGEST // 8, dtype=np.uint64) | np.uint64(1)


class Stamps(NamedTuple):
    """What a column of text says: the local clock, and its offset from UTC if it gives one."""

    wall: np.ndarray
    offset: np.ndarray | None


def _pieces(text: pd.Series, pattern: re.Pattern[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return for each cell a key of its date, its time of day and its offset (NaT for none).

    Cells that differ only in their digits match the pattern alike. So it is run once for each
    shape of cell, and the digits are then read off by their places.
    """
    cells = text.to_numpy()
    keys = np.zeros(len(cells), np.uint64)
    times, offsets = np.zeros(len(cells), np.int64), np.full(len(cells), np.timedelta64("NaT", "m"))
    faulty = np.zeros(len(cells), dtype=bool)
    for begin in range(0, len(cells), _CHUNK):
        letters = _letters(cells[begin : begin + _CHUNK])
        digits = letters - np.uint8(ord("0"))
        shapes = _hashed(letters - digits * (digits < 10))
        groups = [np.arange(len(shapes))]
        if (shapes != shapes[0]).any():
            shapes = pd.factorize(shapes)[0]
            groups = np.split(np.argsort(shapes, kind="stable"), np.bincount(shapes).cumsum()[:-1])
        for rows in groups:
            match = pattern.fullmatch(_as_text(cells[begin + rows[0]]))
            own = digits if len(groups) == 1 else digits[rows]
            rows = rows + begin
            if match is None or len(match.string) > _LONGEST or not _is_ascii(match):
                faulty[rows] = True
                continue
            start, stop = match.span("date") if "date" in pattern.groupindex else (0, 0)
            place = np.arange(own.shape[1])
            keys[rows] = _hashed(own * ((start <= place) & (place < stop)))
            times[rows], faulty[rows] = _time_of_day(match, own, "date" not in pattern.groupindex)
            if match["offset"]:
                start, stop = match.span("offset")
                minutes = 60 * _number(own, start + 1, start + 3) + _number(
                    own, max(stop - 2, start + 3), stop
                )
                offsets[rows] = (-minutes if match["offset"][0] == "-" else minutes).astype("m8[m]")
            elif match["utc"]:
                offsets[rows] = np.timedelta64(0, "m")
    _refuse(text, faulty)
    return keys, times.astype("m8[ns]"), offsets


def _as_text(cell: str | bytes) -> str:
    return cell.decode(errors="replace").rstrip() if isinstance(cell, bytes) else cell


def _letters(cells: np.ndarray) -> np.ndarray:
    """Return text or bytes as a row of bytes a cell, in a width that is a multiple of 8."""
    if cells.dtype.kind == "S":
        return np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)[:, :_LONGEST]
    width = min(max(map(len, cells)) // 8 * 8 + 8, _LONGEST)
    letters = cells.astype(f"U{width}").view(np.uint32).reshape(len(cells), -1)
    return np.where(letters < 128, letters, letters | 128).astype(np.uint8)


def _hashed(letters: np.ndarray) -> np.ndarray:
    """Return a number for each row of bytes; its zeros do not count."""
    words = np.ascontiguousarray(letters).view(np.uint64)
    total = np.zeros(len(words), np.uint64)
    for word, factor in zip(words.T, _HASH, strict=False):
        total += (word ^ (word >> np.uint64(29))) * factor
    return total


def _is_ascii(match: re.Match[str]) -> bool:
    return all((match[name] or "").isascii() for name in ("hour", "minute", "second", "offset"))


def _number(digits: np.ndarray, start: int, stop: int) -> np.ndarray:
    total = np.zeros(len(digits), np.int64)
    for place in range(start, stop):
        total = 10 * total + digits[:, place]
    return total


def _time_of_day(
    match: re.Match[str], digits: np.ndarray, elapsed: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the nanoseconds of cells that are shaped like `match`, and which are no times."""
    hour, minute = (_number(digits, *match.span(name)) for name in ("hour", "minute"))
    start, stop = match.span("second")
    second, stop = _number(digits, start, min(start + 2, stop)), min(stop, start + 12)
    fraction = (
        _number(digits, start + 3, stop) * 10 ** (start + 12 - stop) if stop > start + 3 else 0
    )
    if elapsed:
        hour = hour + 24 * _number(digits, *match.span("days"))
    faulty = (
        (minute > 59)
        | (second > 59)
        | (hour < 0)
        | (hour > (12 if match["half"] else 10**6 if elapsed else 24))
    )
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    return ((hour * 60 + minute) * 60 + second) * 10**9 + fraction, faulty


def _true_offsets(text: pd.Series, offsets: np.ndarray) -> np.ndarray | None:
    """Return the offsets from UTC; None if there are none, or they are the ends of intervals."""
    zoned = ~np.isnat(offsets)
    if not zoned.any():
        return None
    least, most = offsets[zoned].min(), offsets[zoned].max()
    if (most <= 0 * HOUR and least < most - 2 * HOUR) or least < -12 * HOUR:
        return None  # 08:00-09:00, 09:00-10:00...
    _refuse(text, ~zoned, "has no offset from UTC, unlike other rows")
    _refuse(text, offsets > 15 * HOUR)
    return offsets


def _fine(times: np.ndarray) -> np.ndarray:
    """Keep nanoseconds only where they are needed: they reach no further back than 1678."""
    coarse = times.view(np.int64) // 1000
    return times if (1000 * coarse != times.view(np.int64)).any() else coarse.view("m8[us]")


def parse_clock(text: pd.Series) -> tuple[np.ndarray, np.ndarray | None]:
    """Read times of day or durations, and any offsets from UTC."""
    codes, distinct = pd.factorize(text.to_numpy())
    text = pd.Series(distinct, text.index[~pd.Index(codes).duplicated()], dtype=object)
    _, times, offsets = _pieces(text, CLOCK)
    true = _true_offsets(text, offsets)
    return _fine(times)[codes], None if true is None else true[codes]


def parse_stamps(text: pd.Series, dayfirst: bool | None) -> Stamps:
    """Read dates with optional times and offsets. 24:00 is the next day's midnight."""
    keys, times, offsets = _pieces(text, STAMP)
    runs = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])  # of rows with one date
    codes = pd.factorize(keys[runs])[0]
    firsts = runs[np.diff(np.maximum.accumulate(codes), prepend=-1) > 0]
    examples = pd.Series(map(_as_text, text.to_numpy()[firsts]), text.index[firsts], object)
    dates = [match["date"] if (match := STAMP.fullmatch(cell)) else "" for cell in examples]
    days, times = _days(dates, examples, dayfirst), _fine(times)
    if times.dtype == "m8[ns]" and abs(days.astype(np.int64)).max() > 100_000:
        times = times.astype("m8[us]")
    midnights = days[codes].astype(np.result_type(days, times))
    wall = np.repeat(midnights, np.diff(runs, append=len(keys)))
    wall += times
    return Stamps(wall, _true_offsets(text, offsets))


def _refuse(text: pd.Series, faulty: np.ndarray, fault: str = "is not a date or time") -> None:
    if faulty.any():
        row = int(np.argmax(faulty))
        raise ReadError(
            f"Line {text.index[row]}: {_as_text(text.iloc[row])!r} {fault}. Correct it, or name "
            "the right columns with time= (--time)."
        )


def _days(dates: list[str], text: pd.Series, dayfirst: bool | None) -> np.ndarray:
    """Choose one order of day, month and year for the whole column."""
    parts = np.array([readings(date) or ((0, 0, 0),) * 3 for date in dates])
    orders = {None: (0, 1, 2), True: (0,), False: (1, 2)}[dayfirst]
    if dayfirst is False and (parts[:, 2] == parts[:, 0]).all():
        orders = (1,)
    options = [calendar_days(*parts[:, order].T) for order in orders]
    valid = list({days.tobytes(): days for days in options if not np.isnat(days).any()}.values())
    # Where 10-01-24, 11-01-24 could be days in a row, they are not one date in each of many years.
    if len(valid) > 1 and len(options) == 3 and len(set(parts[:, 0, 0])) == 1:
        valid = [days for days in valid if np.ptp(days) < np.timedelta64(366, "D")] or valid
    if not valid:
        fault = "is not a date" + " in the order of the other rows" * (dayfirst is None)
        _refuse(text, min(map(np.isnat, options), key=np.sum), fault)
    # The wrong order scatters an even series in bursts.
    even = valid if len(valid) == 1 else [days for days in valid if _evenness(days) > 0.9]
    if len(even) == 1 or dayfirst is not None:
        return (even or valid)[0]
    row = int(np.argmax(valid[0] != valid[1]))
    raise ReadError(
        f"Line {text.index[row]}: {text.iloc[row]!r} could be {valid[0][row]} or {valid[1][row]}. "
        "Say which with dayfirst=True or False (--dayfirst or --no-dayfirst)."
    )


def calendar_days(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Return the days, NaT where there is no such day."""
    months = ((_full_years(year) - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    real = (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    return np.where(real, days, np.datetime64("NaT", "D"))


def _full_years(year: np.ndarray) -> np.ndarray:
    """Give two-digit years the centuries that keep them together and end nearest to today."""
    short = np.unique(year[year < 100])
    if not len(short):
        return year
    last = short[np.diff(short, append=short[0] + 100).argmax()]
    end = 2000 + last - 100 * (2000 + last > dt.date.today().year + 10)
    return np.where(year < 100, end - (last - year) % 100, year)


def _evenness(days: np.ndarray) -> float:
    """Return the share of its grid, of days or of months, that a series fills."""
    shares = []
    for unit in ("M8[D]", "M8[M]"):
        steps = np.diff(np.sort(days.astype(unit))).astype(int)
        if len(steps) and steps.min() > 0:
            shares.append(steps.min() / steps.mean())
    return max(shares, default=1)
