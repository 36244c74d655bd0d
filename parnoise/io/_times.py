"""Find the columns that hold time, and build the index from them."""

import re

import numpy as np
import pandas as pd

from parnoise.exceptions import ReadError
from parnoise.io._cells import Kind, fold, month_number
from parnoise.io._dates import localise, parse_stamps
from parnoise.io._table import TIME_WORDS, Table

_PARTS = {
    "year": "year yr yyyy yy jahr annee ano anno rok jaar",
    "quarter": "quarter qtr",
    "month": "month mon mo mm mnth monat mois mes mese miesiac maand",
    "day": "day dy dd tag jour dia giorno dzien dag",
    "yday": "doy yday jday dayofyear",
    "hour": "hour hr hh hourending he stunde heure hora ora godzina uur time",
    "minute": "minute min mn mi minuto",
    "second": "second sec ss",
}
_OF_THE_DAY = ("clock", "hour", "minute", "second")
_STEPS = re.compile(r"(t|n|no|nr|index|idx|sample|step|row|obs|seconds?|secs?)( ?[\[(].*)?")
_COMPACT = r"^(1[6-9]\d\d|2[01]\d\d)\.?(0[1-9]|1[0-2])([0-3]\d)?T?([0-2]\d)?:?([0-5]\d)?([0-5]\d)?$"
_ASK = "Name the time column, or the columns that it is split over, with time= (--time)."


def _role(table: Table, column: int) -> str | None:
    """Return the part of a timestamp that a column holds."""
    kind, name = table.kinds[column], fold(table.names[column])
    if kind in (Kind.DATE, Kind.CLOCK):
        return "date" if kind is Kind.DATE else "clock"
    dateless = Kind.DATE not in table.kinds
    may_be_date = TIME_WORDS.search(name) or re.search("date|datum|yyyymm", name) or column == 0
    if dateless and may_be_date and _is_compact(table.cells[column]):
        return "date"
    if not any(table.names):
        return _unnamed_role(table, column)
    word = re.sub(r"[\[(].*|\b(utc|gmt|local)\b|[^a-z]", "", name)
    return next((part for part, words in _PARTS.items() if word in words.split()), None)


def _unnamed_role(table: Table, column: int) -> str | None:
    """Recognise leading columns of year, month and so on by their ranges."""
    ranges = {
        "year": (1600, 2199),
        "month": (1, 12),
        "day": (1, 31),
        "hour": (0, 24),
        "minute": (0, 59),
    }
    if column >= min(len(ranges), len(table.names) - 1):
        return None
    lead = table.cells.iloc[:, : column + 1]
    lead = lead[lead[0] != ""].apply(pd.to_numeric, errors="coerce")
    for j, (low, high) in zip(lead, ranges.values(), strict=False):
        if not lead[j].isin(range(low, high + 1)).all():
            return None
    # A finer part is needed only while the coarser ones repeat.
    needed = column == 0 or lead.iloc[:, :-1].duplicated().any()
    return list(ranges)[column] if needed and lead[0].is_monotonic_increasing else None


def _is_compact(text: pd.Series) -> bool:
    filled = text[text != ""][:500]
    return len(filled) > 0 and filled.str.match(_COMPACT).mean() > 0.9


def time_columns(table: Table, asked: list[int] | None, value: int | None) -> dict[str, int]:
    """Return the columns of time by their role; "steps" is a plain count or duration."""
    if asked is not None:
        return _asked(table, asked)
    candidates = [j for j in range(len(table.names)) if j != value]
    roles: dict[str | None, list[int]] = {}
    for j in candidates:
        roles.setdefault(_role(table, j), []).append(j)
    for role in ("date", "clock"):
        # A date that is the same in every row is a label; so is a copy of the first.
        found = table.cells[roles.get(role, [])].T.drop_duplicates().T
        roles[role] = [j for j in found if found[j].nunique() > 1] or roles.get(role, [])[:1]
        if len(roles[role]) > 1:
            raise ReadError(f"Several columns hold times: {table.listing(roles[role])}. {_ASK}")
    parts = {role: found[0] for role, found in roles.items() if role and found}
    if "hour" in parts and len(roles.get("month", [])) == 2:  # MM and mm
        parts["minute"] = roles["month"][1]

    if "date" in parts:
        dates = table.cells[parts["date"]]
        timed = dates[~dates.str.endswith((" 00:00", "00:00:00"))].str.contains(":").any()
        # An hour beside unique dates is a measurement, such as the hour of the maximum.
        several = dates[dates != ""].duplicated().any() and not timed
        parts = {r: j for r, j in parts.items() if r == "date" or (several and r in _OF_THE_DAY)}
    if "date" in parts or "year" in parts:
        return _chain(parts)
    for j in candidates:
        name = fold(table.names[j])
        named = TIME_WORDS.search(name.replace("data", "")) or _STEPS.fullmatch(name)
        if table.kinds[j] is Kind.CLOCK or (named and len(table.names) > 1) or _counts(table, j):
            return {"steps": j}
    return {}


def _chain(parts: dict[str, int]) -> dict[str, int]:
    """Drop the parts that lack a coarser one: a column "min" alone is a minimum."""
    needs = {
        "day": ["month"],
        "clock": ["date", "day", "yday"],
        "hour": ["date", "day", "yday"],
        "minute": ["hour"],
        "second": ["minute"],
    }
    if "day" in parts and "month" not in parts:
        parts = {"yday": parts["day"]} | parts
    for part, coarser in needs.items():
        if not any(other in parts for other in coarser) or (part == "hour" and "clock" in parts):
            parts = {role: j for role, j in parts.items() if role != part}
    return parts


def _counts(table: Table, column: int) -> bool:
    """Say whether the first of several columns rises in even steps."""
    if column > 0 or table.kinds.count(Kind.NUMBER) < 2:
        return False
    steps = pd.to_numeric(table.cells[0].str.replace(",", "."), errors="coerce").dropna().diff()[1:]
    return bool(len(steps) > 1 and (steps > 0).all() and (steps < 1.1 * steps.min()).mean() > 0.7)


def _asked(table: Table, columns: list[int]) -> dict[str, int]:
    roles = [_role(table, j) for j in columns]
    if len(columns) == 1 and roles[0] not in ("date", "year"):
        return {"date" if _is_compact(table.cells[columns[0]]) else "steps": columns[0]}
    # Columns whose names say nothing are taken in order, coarsest first.
    order = ["year", "month", "day", "hour", "minute", "second"]
    order = ["date", *order[3:]] if "date" in roles else order
    if None in roles or len(set(roles)) < len(roles):
        pairs = zip(roles, order, strict=False)
        roles = [role if role in ("date", "clock") else part for role, part in pairs]
    if columns and (len(set(roles)) < len(columns) or not {"date", "year"} & set(roles)):
        raise ReadError(f"The columns {table.listing(columns)} do not make up one time. {_ASK}")
    return {str(role): j for role, j in zip(roles, columns, strict=True)}


def build_index(
    table: Table, parts: dict[str, int], dayfirst: bool | None, timezone: str | None
) -> pd.Index:
    """Return the time of each row."""
    if "steps" in parts:
        return _steps(table, parts["steps"], timezone)

    def whole(role: str, default: int = 1) -> pd.Series:
        if role not in parts:
            return pd.Series(default, index=table.cells.index)
        text = table.cells[parts[role]]
        if role == "month":
            text = text.map({word: str(month_number(fold(word)) or word) for word in text.unique()})
        return _numbers(
            table, parts[role], text.str.replace(r"(?i)^q| ?(utc|gmt)$", "", regex=True), whole=True
        ).astype(int)

    if "date" in parts:
        text = table.cells[parts["date"]]
        if table.kinds[parts["date"]] is not Kind.DATE:
            text = text.str.replace(_COMPACT, _spell_out, regex=True)
    else:
        year = whole("year").astype(str).str.zfill(2)
        month = whole("month") if "month" in parts else 3 * whole("quarter") - 2
        text = whole("day").astype(str) + "/" + month.astype(str) + "/" + year
        dayfirst = True
        if "yday" in parts and "month" not in parts:
            days = parse_stamps(text, True, None) + pd.to_timedelta(whole("yday") - 1, "D").array
            text = pd.Series(days.strftime("%Y-%m-%d"), index=text.index)

    if any(role in parts for role in _OF_THE_DAY):
        text = text.str.replace(r"[T ]00:00(:00)?$", "", regex=True)
    if "clock" in parts:
        text = text + " " + table.cells[parts["clock"]]
    elif "hour" in parts:
        hour, minute = whole("hour"), whole("minute", 0)
        if hour.max() >= 100:  # HHMM
            hour, minute = divmod(hour, 100)
        clock = [part.astype(str).str.zfill(2) for part in (hour, minute, whole("second", 0))]
        text = text + " " + clock[0] + ":" + clock[1] + ":" + clock[2]
    return parse_stamps(text, dayfirst, timezone)


def _spell_out(match: re.Match[str]) -> str:
    year, month, day, *clock = match.groups()
    return f"{year}-{month}-{day or 1} " + ":".join(part or "00" for part in clock)


def _numbers(table: Table, column: int, text: pd.Series, whole: bool = False) -> pd.Series:
    numbers = pd.to_numeric(text.str.replace(",", "."), errors="coerce")
    faulty = ~(numbers.abs() < 2**62) | (whole & (numbers % 1 != 0))
    if faulty.any():
        line = faulty.idxmax()
        raise ReadError(
            f"Line {line}: {text[line]!r} in column {table.label(column)!r} is not a time. {_ASK} "
            "To take the rows as evenly spaced, pass time=[] (--time='')."
        )
    return numbers


def _steps(table: Table, column: int, timezone: str | None) -> pd.Index:
    """Read a count, a duration, Unix time or a spreadsheet's day numbers."""
    text, name = table.cells[column], fold(table.names[column])
    if table.kinds[column] is Kind.CLOCK:
        stamps = parse_stamps("1970-01-01 " + text, None, None)
        return stamps.tz_localize(None) - pd.Timestamp("1970-01-01")
    numbers = _numbers(table, column, text).to_numpy()
    low, high = numbers.min(), numbers.max()
    for unit, scale in (("s", 1), ("ms", 1e3)):
        if TIME_WORDS.search(name) and 3e8 * scale < low and high < 5e9 * scale:
            return localise(pd.to_datetime(numbers, unit=unit, utc=True), timezone)
    # Under "time", only fractions of a day that are whole minutes tell days from seconds.
    minutes = numbers * 1440
    day_parts = (numbers % 1).any() and low > 20_000 and abs(minutes - minutes.round()).max() < 0.02
    dated = re.search("date|datum|fecha|timestamp", name) or (day_parts and "(" not in name)
    if dated and low > 1000 and 3000 < high < 80_000:
        seconds = np.rint(numbers * 86400).astype("m8[s]")
        return localise(pd.DatetimeIndex(np.datetime64("1899-12-30") + seconds), timezone)
    if (numbers % 1).any():
        return pd.Index(numbers)
    # An integer index is time in steps, so 0, 10, 20 is counted in tens.
    numbers = numbers.astype(np.int64)
    return pd.Index(numbers // max(np.gcd.reduce(numbers - numbers[0]), 1))
