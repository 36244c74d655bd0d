"""Find the columns that hold time."""

import re
from itertools import pairwise

import pandas as pd

from parnoise._advice import Advice
from parnoise.exceptions import ReadError
from parnoise.io._cells import Kind, fold, kind_of, shape_of
from parnoise.io._table import Column, Table

TIME_WORDS = re.compile(
    r"(?<![a-z])(date|datetime|time|timestamp|datum|zeit|zeitstempel|fecha|data|czas|day|tag)(?![a-z])"
)
_PARTS = {
    "year": "year yr yyyy yy jahr annee ano anno rok jaar",
    "quarter": "quarter qtr",
    "month": "month mon mo mm mnth monat mois mes mese miesiac maand",
    "day": "day dy dd tag jour dia giorno dzien dag",
    "week": "week wk isoweek epiweek kw woche semaine semana",
    "yday": "doy yday jday dayofyear",
    "hour": "hour hours hr hh hourending he stunde heure hora ora godzina uur time hhmm hrmn",
    "slot": "period settlementperiod tradingperiod sp slot interval tradinginterval halfhour isp",
    "minute": "minute min mn mi minuto",
    "second": "second sec ss",
}
OF_THE_DAY = ("clock", "slot", "hour", "minute", "second")
_STEPS = re.compile(r"(t|n|no|nr|index|idx|sample|step|row|obs|seconds?|secs?)( ?[\[(].*)?")
_ZONE = re.compile(r"utc|gmt|(ak|[acehlmp])[sd]t|[cew]es?t")  # a clock may be named after it
_COMPACT = r"(1[6-9]|2[01])\d\d\.?(0[1-9]|1[0-2])([0-3]\d([0-2]\d([0-5]\d){0,2})?)?"
_DOTTED_TIME = r"([01]?\d|2[0-4])\.[0-5]\d\.[0-5]\d"
YEAR_WEEK = r"^(1[89]\d\d|2[01]\d\d)[-_/ ]?(0[1-9]|[1-4]\d|5[0-3])$"
ASK = "Name the time column, or the columns that it is split over, with ", Advice("time"), "."
# The ranges of leading columns that have no names.
_RANGES = [range(1600, 2200), range(1, 13), range(1, 32), range(25), range(60)]
_YEAR = r"(1[6-9]|2[01])\d\d(\.0*)?", r"0|1111(\.1*)?"  # its text, and its shape
_FEWEST_TIMES = 6  # along a header
_IN_ORDER = ["year", "month", "day", "hour", "minute", "second"]


def times_along(names: list[str]) -> dict[int, str]:
    """Return the years or the dates with which a header ends, by their columns, if it has some."""
    times = {}
    for j in range(len(names) - 1, 0, -1):
        year = re.fullmatch(r"[a-z_]{0,4}((?:1[6-9]|2[01])\d\d)(?: \[\w+\])?", fold(names[j]))
        if not year and kind_of(shape_of(names[j])) is not Kind.DATE:
            break
        times[j] = year[1] if year else names[j]
    labels = list(times.values())
    steps = {int(a) - int(b) for a, b in pairwise(labels) if (a + b).isdecimal()}
    named = times and kind_of(shape_of(names[min(times) - 1])) in (Kind.TEXT, Kind.MISSING)
    even = len(set(labels)) == len(labels) >= _FEWEST_TIMES and len(steps) <= 1
    return dict(reversed(times.items())) if named and even else {}


def _share(column: Column, pattern: str, shape: str) -> float:
    """Return the share of a column's different cells that match. Its shapes rule most out."""
    possible = any(re.fullmatch(shape, found) for found in column.shapes) and len(column.distinct)
    return column.distinct.str.fullmatch(pattern).mean() if possible else 0


def _is_compact(column: Column) -> bool:
    return _share(column, _COMPACT, r"0|1111\.?(11){1,5}") > 0.9


def _role(table: Table, j: int) -> str | None:
    """Return the part of a timestamp that a column holds."""
    column, name = table.columns[j], fold(table.columns[j].name)
    if column.role or _is_year_week(table, j):
        return column.role or "year-week"
    # 18.00.00 is a time, not a date, after a column of dates or with a month of 00.
    dotted = column.kind is Kind.DATE and _share(column, _DOTTED_TIME, r"11?\.11\.11") == 1
    if dotted and (_other_dates(table, j) or column.distinct.str.contains(r"\.00\.").any()):
        return "clock"
    if column.kind in (Kind.DATE, Kind.CLOCK):
        return column.kind.name.lower()
    may_be_date = TIME_WORDS.search(name) or re.search("date|datum|yyyymm", name) or j == 0
    may_be_date = may_be_date or (j == 1 and not table.named)  # after a count or a kind of record
    if may_be_date and Kind.DATE not in table.kinds and _is_compact(column):
        return "date"
    if not name:
        return _unnamed_role(table, j)
    word = re.sub(r"[\[(].*|\b(utc|gmt|local)\b|[^a-z]", "", name)
    found = (part for part, words in _PARTS.items() if word in words.split())
    return next(found, "hour" if _ZONE.fullmatch(name) else None)


def _other_dates(table: Table, j: int) -> bool:
    others = [(i, c) for i, c in enumerate(table.columns) if c.kind is Kind.DATE and i != j]
    return any(i < j or _share(c, _DOTTED_TIME, r"11?\.11\.11") < 1 for i, c in others)


def _unnamed_role(table: Table, j: int) -> str | None:
    """Recognise columns of year, month and so on by their ranges. They may follow a count."""
    first = int(len(table.columns) > 4 and _share(table.columns[0], *_YEAR) < 1)
    columns, j = table.columns[first:], j - first
    if not 0 <= j < min(len(_RANGES), len(columns) - 1) or table.named:
        return None
    if _share(columns[0], *_YEAR) < 1:
        return None
    lead = pd.DataFrame([c.numbers.to_numpy() for c in columns[: j + 1]]).T.dropna(subset=0)
    if not all(lead[i].isin(_RANGES[i]).all() for i in lead):
        return None
    # A finer part is needed only while the coarser ones repeat.
    needed = j == 0 or lead.iloc[:, :-1].duplicated().any()
    return _IN_ORDER[j] if needed and lead[0].is_monotonic_increasing else None


def _is_year_week(table: Table, j: int) -> bool:
    """Recognise 201823 or 2018-23, by the column's name or by weeks that are no months."""
    column = table.columns[j]
    named = bool(re.search("week|wk|woche|kw|semaine|semana", fold(column.name)))
    if (j and not named) or _share(column, YEAR_WEEK, "0|1111.?11") < 1:
        return False
    weeks, years = column.distinct.str[-2:], column.distinct.str[:4].nunique()
    return named or (weeks.max() > "12" and 10 < 10 * years < len(weeks) and len(table.columns) > 1)


def _one_of(table: Table, found: list[int]) -> list[int]:
    """Refuse rival times. One that never changes is a label, and so is a copy of the first."""
    varying = [j for j in found if len(found) > 1 and len(table.columns[j].distinct) > 1] or found
    rivals = [j for j in varying[1:] if not table.columns[j].equals(table.columns[varying[0]])]
    if rivals and varying is not found:
        raise ReadError(
            f"Several columns hold times: {table.listing([varying[0], *rivals])}. ", ASK
        )
    return varying


def time_columns(table: Table, asked: list[int] | None, values: list[int]) -> dict[str, int]:
    """Return the columns of time by their role; "steps" is a plain count or duration."""
    if asked is not None:
        return _asked(table, asked)
    candidates = [j for j in range(len(table.columns)) if j not in values]
    roles: dict[str | None, list[int]] = {}
    for j in candidates:
        roles.setdefault(_role(table, j), []).append(j)
    roles |= {role: _one_of(table, roles[role]) for role in ("date", "clock") if role in roles}
    parts = {role: found[0] for role, found in roles.items() if role}
    if "hour" in parts and len(roles.get("month", [])) == 2:  # MM and mm
        parts["minute"] = roles["month"][1]

    if "date" in parts and len(parts) > 1:
        # An hour beside unique dates is a measurement, such as the hour of the maximum.
        dates = table.columns[parts["date"]]
        repeated = len(dates.distinct) < dates.each(bool).sum()
        timed = dates.distinct.str.contains(r"[T _](?!0?0:00(?::00)?(?:\.0+)?$)\d\d?:")
        finer = OF_THE_DAY if repeated and not timed.any() else ()
        parts = {r: j for r, j in parts.items() if r in ("date", *finer) or table.columns[j].role}
    if "date" in parts:
        return parts if "day" in parts else _chain(parts)
    if "year-week" in parts:
        return {"year-week": parts["year-week"]}
    if "year" in parts or {"month", "day"} <= parts.keys():
        return _chain(parts)
    for j in candidates:
        kind, name = table.kinds[j], fold(table.columns[j].name)
        named = TIME_WORDS.search(name.replace("data", "")) or _STEPS.fullmatch(name)
        if named and named[0] != name and kind is Kind.NUMBER and not _runs(table.columns[j]):
            named = None
        filled = len(table.columns) > 1 and kind is not Kind.MISSING
        if (named and filled) or _role(table, j) == "clock" or _counts(table, j):
            return {"steps": j}
    return {}


def _chain(parts: dict[str, int]) -> dict[str, int]:
    """Drop each part of a time whose next coarser part is missing: "min" alone is a minimum."""
    needs = {"day": ["month"]} | dict.fromkeys(("clock", "hour", "slot"), ("date", "day", "yday"))
    needs |= {"minute": ["hour"], "second": ["minute"]}
    if {"day", "yday", "month"} & set(parts) and "week" in parts:  # a week beside those is a label
        finer = {"day", "yday"} & set(parts)
        parts = {r: j for r, j in parts.items() if r != ("week" if finer else "month")}
    if "slot" in parts and {"clock", "hour"} & set(parts):
        parts = {role: j for role, j in parts.items() if role != "slot"}
    if "day" in parts and "month" not in parts:
        parts = {"yday": parts["day"]} | parts
    for part, coarser in needs.items():
        if not any(other in parts for other in coarser) or (part == "hour" and "clock" in parts):
            parts = {role: j for role, j in parts.items() if role != part}
    return parts


def _runs(column: Column) -> bool:
    """Say whether numbers can be a clock: they run mostly one way, or are even steps out of order.

    A name such as "X097_DE_time" or "response time" can as well be that of a measurement.
    """
    numbers = column.numbers.dropna()
    moves, steps = (part.diff().iloc[1:] for part in (numbers, numbers.sort_values()))
    one_way = min((moves > 0).mean(), (moves < 0).mean()) < 0.25
    return bool(one_way or (abs(steps - steps.median()) < steps.median() / 2).mean() > 0.7)


def _counts(table: Table, column: int) -> bool:
    """Say whether the first of several columns rises in even steps."""
    if column > 0 or table.kinds.count(Kind.NUMBER) < 2:
        return False
    steps = table.columns[0].numbers.dropna().diff().iloc[1:]
    return bool(len(steps) > 1 and (steps > 0).all() and (steps < 1.1 * steps.min()).mean() > 0.7)


def _asked(table: Table, columns: list[int]) -> dict[str, int]:
    roles = [_role(table, j) for j in columns]
    if len(columns) == 1 and roles[0] not in ("date", "year", "year-week"):
        return {"date" if _is_compact(table.columns[columns[0]]) else "steps": columns[0]}
    # Columns whose names say nothing are taken in order, coarsest first.
    order = ["date", *_IN_ORDER[3:]] if "date" in roles else _IN_ORDER
    if None in roles or len(set(roles)) < len(roles):
        pairs = zip(roles, order, strict=False)
        roles = [role if role in ("date", "clock") else part for role, part in pairs]
    dated = {"date", "year", "year-week"} & set(roles) or {"month", "day"} <= set(roles)
    if columns and (len(set(roles)) < len(columns) or not dated):
        raise ReadError(f"The columns {table.listing(columns)} do not make up one time. ", ASK)
    return {str(role): j for role, j in zip(roles, columns, strict=True)}
