"""Find the columns that hold time."""

import re

import pandas as pd

from parnoise.exceptions import ReadError
from parnoise.io._cells import Kind, fold
from parnoise.io._table import TIME_WORDS, Table

_PARTS = {
    "year": "year yr yyyy yy jahr annee ano anno rok jaar",
    "quarter": "quarter qtr",
    "month": "month mon mo mm mnth monat mois mes mese miesiac maand",
    "day": "day dy dd tag jour dia giorno dzien dag",
    "week": "week wk isoweek epiweek kw woche semaine semana",
    "yday": "doy yday jday dayofyear",
    "hour": "hour hours hr hh hourending he stunde heure hora ora godzina uur time",
    "slot": "period settlementperiod tradingperiod sp slot interval tradinginterval halfhour isp",
    "minute": "minute min mn mi minuto",
    "second": "second sec ss",
}
OF_THE_DAY = ("clock", "slot", "hour", "minute", "second")
_STEPS = re.compile(r"(t|n|no|nr|index|idx|sample|step|row|obs|seconds?|secs?)( ?[\[(].*)?")
COMPACT = r"^(1[6-9]\d\d|2[01]\d\d)\.?(0[1-9]|1[0-2])([0-3]\d)?T?([0-2]\d)?:?([0-5]\d)?([0-5]\d)?$"
YEAR_WEEK = r"^(1[89]\d\d|2[01]\d\d)[-_/ ]?(0[1-9]|[1-4]\d|5[0-3])$"
ASK = "Name the time column, or the columns that it is split over, with time= (--time)."


def _role(table: Table, column: int) -> str | None:
    """Return the part of a timestamp that a column holds."""
    kind, name = table.kinds[column], fold(table.names[column])
    if _is_year_week(table, column):
        return "year-week"
    if kind in (Kind.DATE, Kind.CLOCK):
        return "date" if kind is Kind.DATE else "clock"
    may_be_date = TIME_WORDS.search(name) or re.search("date|datum|yyyymm", name) or column == 0
    if may_be_date and Kind.DATE not in table.kinds and _is_compact(table.head(column)):
        return "date"
    if not name:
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
    if column >= min(len(ranges), len(table.names) - 1) or any(table.names):
        return None
    if not table.head(0).str.fullmatch(r"\d{4}(\.0*)?").all():
        return None
    lead = pd.DataFrame({j: table.numbers(j).to_numpy() for j in range(column + 1)}).dropna(
        subset=0
    )
    for j, (low, high) in zip(lead, ranges.values(), strict=False):
        if not lead[j].isin(range(low, high + 1)).all():
            return None
    # A finer part is needed only while the coarser ones repeat.
    needed = column == 0 or lead.iloc[:, :-1].duplicated().any()
    return list(ranges)[column] if needed and lead[0].is_monotonic_increasing else None


def _is_compact(filled: pd.Series) -> bool:
    return len(filled) > 0 and filled.str.match(COMPACT).mean() > 0.9


def _is_year_week(table: Table, column: int) -> bool:
    """Recognise 201823 or 2018-23, by the column's name or by weeks that are no months."""
    named = bool(re.search("week|wk|woche|kw|semaine|semana", fold(table.names[column])))
    if column and not named:
        return False
    cells = table.head(column)
    if not (len(cells) and cells.str.match(YEAR_WEEK).all()):
        return False
    years = cells.str[:4].nunique()
    return named or (
        cells.str[-2:].max() > "12"
        and years > 1
        and cells.nunique() > 10 * years
        and len(table.names) > 1
    )


def _varies(table: Table, column: int) -> bool:
    if len(table.cells) < 2:  # lost line ends make one row of very many columns
        return False
    return table.head(column).nunique() > 1 or table.text(column).nunique() > 1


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
        found = roles.get(role, [])
        own = [j for j in found if _varies(table, j)] or found[:1]
        roles[role] = [
            j for j in own if j == own[0] or not table.cells[j].equals(table.cells[own[0]])
        ]
        if len(roles[role]) > 1:
            raise ReadError(f"Several columns hold times: {table.listing(roles[role])}. {ASK}")
    parts = {role: found[0] for role, found in roles.items() if role and found}
    if "hour" in parts and len(roles.get("month", [])) == 2:  # MM and mm
        parts["minute"] = roles["month"][1]

    if "date" in parts:
        dates = table.head(parts["date"])
        timed = dates[~dates.str.endswith((" 00:00", "00:00:00"))].str.contains(":").any()
        # An hour beside unique dates is a measurement, such as the hour of the maximum.
        several = dates.duplicated().any() and not timed
        parts = {r: j for r, j in parts.items() if r == "date" or (several and r in OF_THE_DAY)}
    if "date" not in parts and "year-week" in parts:
        return {"year-week": parts["year-week"]}
    if "date" in parts or "year" in parts:
        return _chain(parts)
    for j in candidates:
        name = fold(table.names[j])
        named = TIME_WORDS.search(name.replace("data", "")) or _STEPS.fullmatch(name)
        if (
            table.kinds[j] is Kind.CLOCK
            or (named and len(table.names) > 1 and table.kinds[j] is not Kind.MISSING)
            or _counts(table, j)
        ):
            return {"steps": j}
    return {}


def _chain(parts: dict[str, int]) -> dict[str, int]:
    """Drop the parts that lack a coarser one: a column "min" alone is a minimum."""
    needs = {
        "day": ["month"],
        "clock": ["date", "day", "yday"],
        "hour": ["date", "day", "yday"],
        "slot": ["date", "day", "yday"],
        "minute": ["hour"],
        "second": ["minute"],
    }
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


def _counts(table: Table, column: int) -> bool:
    """Say whether the first of several columns rises in even steps."""
    if column > 0 or table.kinds.count(Kind.NUMBER) < 2:
        return False
    steps = table.numbers(0).dropna().diff().iloc[1:]
    return bool(len(steps) > 1 and (steps > 0).all() and (steps < 1.1 * steps.min()).mean() > 0.7)


def _asked(table: Table, columns: list[int]) -> dict[str, int]:
    roles = [_role(table, j) for j in columns]
    if len(columns) == 1 and roles[0] not in ("date", "year", "year-week"):
        return {"date" if _is_compact(table.head(columns[0])) else "steps": columns[0]}
    # Columns whose names say nothing are taken in order, coarsest first.
    order = ["year", "month", "day", "hour", "minute", "second"]
    order = ["date", *order[3:]] if "date" in roles else order
    if None in roles or len(set(roles)) < len(roles):
        pairs = zip(roles, order, strict=False)
        roles = [role if role in ("date", "clock") else part for role, part in pairs]
    if columns and (
        len(set(roles)) < len(columns) or not {"date", "year", "year-week"} & set(roles)
    ):
        raise ReadError(f"The columns {table.listing(columns)} do not make up one time. {ASK}")
    return {str(role): j for role, j in zip(roles, columns, strict=True)}
