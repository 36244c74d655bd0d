"""From a column of text to timestamps."""

import datetime as dt
import zoneinfo

import numpy as np
import pandas as pd

from parnoise.data._zones import zone_for_offsets
from parnoise.exceptions import ReadError
from parnoise.io._cells import STAMP, readings


def parse_stamps(text: pd.Series, dayfirst: bool | None, timezone: str | None) -> pd.DatetimeIndex:
    """Read dates with optional times and offsets. 24:00 is the next day's midnight."""
    parts = text.str.extract(f"(?i)^{STAMP.pattern}$")
    codes, dates = pd.factorize(parts["date"].fillna(""))
    days = _days(list(dates), text[~pd.Index(codes).duplicated()], dayfirst)[codes]

    hour, minute = (parts[name].astype(float).fillna(0) for name in ("hour", "minute"))
    second = parts["second"].fillna("0").str.replace(",", ".").astype(float)
    half = parts["half"].fillna("").str.lower()
    _refuse(text, (minute > 59) | (second >= 60) | (hour > np.where(half == "", 24, 12)))
    hour = hour.where(half == "", hour % 12 + 12 * (half == "p"))
    microseconds = np.rint(((hour * 60 + minute) * 60 + second).to_numpy() * 1e6)
    wall = pd.DatetimeIndex(days + microseconds.astype("m8[us]"))

    zoned = parts["utc"].notna() | parts["offset"].notna()
    if not zoned.any():
        return localise(wall, timezone)
    _refuse(text, ~zoned, "has no offset from UTC, unlike other rows")
    codes, offsets = pd.factorize(parts["offset"].fillna("+00").str.replace(":", ""))
    shifts = [dt.datetime.strptime(offset.ljust(5, "0"), "%z").utcoffset() for offset in offsets]
    shift = pd.TimedeltaIndex(shifts)[codes]
    instants = (wall - shift).tz_localize("UTC")
    return instants.tz_convert(_zone(timezone) if timezone else zone_for_offsets(instants, shift))


def localise(index: pd.DatetimeIndex, timezone: str | None) -> pd.DatetimeIndex:
    """Put timestamps in a named zone, if there is one."""
    if timezone is None:
        return index
    zone = _zone(timezone)
    if index.tz is not None:
        return index.tz_convert(zone)
    # Of an hour that comes twice, the file's earlier row is the earlier in time.
    ascending = index[0] <= index[-1]
    summer = ~index.duplicated(keep="first" if ascending else "last")
    local = index.tz_localize(zone, ambiguous=summer, nonexistent="NaT")
    if local.hasnans:
        raise ReadError(
            f"{index[local.isna()][0]} does not exist in {timezone}, so the file is not on that "
            "local clock. Leave timezone= (--timezone) out."
        )
    return local


def _zone(name: str) -> dt.tzinfo:
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ReadError(f"{name!r} is not a time zone. Use a name like 'Europe/Warsaw'.") from None


def _refuse(text: pd.Series, faulty: pd.Series, fault: str = "is not a date or time") -> None:
    if faulty.any():
        row = int(np.argmax(faulty))
        raise ReadError(
            f"Line {text.index[row]}: {text.iloc[row]!r} {fault}. Correct it, or name the right "
            "columns with time= (--time)."
        )


def _days(dates: list[str], text: pd.Series, dayfirst: bool | None) -> np.ndarray:
    """Choose one order of day, month and year for the whole column."""
    parts = np.array([readings(date) or ((0, 0, 0),) * 3 for date in dates])
    orders = {None: (0, 1, 2), True: (0,), False: (1, 2)}[dayfirst]
    if dayfirst is False and (parts[:, 2] == parts[:, 0]).all():
        orders = (1,)
    options = [_calendar_days(*parts[:, order].T) for order in orders]
    valid = list({days.tobytes(): days for days in options if not np.isnat(days).any()}.values())
    # Where 10-01-24, 11-01-24 could be days in a row, they are not one date in each of many years.
    if len(valid) > 1 and len(options) == 3 and len(set(parts[:, 0, 0])) == 1:
        valid = [days for days in valid if np.ptp(days) < np.timedelta64(366, "D")]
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


def _calendar_days(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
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
