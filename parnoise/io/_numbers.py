"""From a column of text to numbers: decimal marks, missing values and sentinels."""

from typing import Any

import numpy as np
import pandas as pd

from parnoise.exceptions import ReadError
from parnoise.io._cells import MISSING, NUMBER, Kind
from parnoise.io._table import Table

_SENTINELS = [float("9" * n + end) for n in range(2, 8) for end in ("", ".9", ".99", ".999")]
_SENTINELS += [8888.0, 7777.0, 888.0, 777.0, 32767.0, 32768.0, 65535.0]
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+"


def parse_numbers(
    table: Table, column: int, separator: str, decimal: str | None, na_values: list[Any] | None
) -> pd.Series:
    """Return a column's numbers, by line."""
    words = [str(value).strip().casefold() for value in na_values or []]
    text = table.cells[column].str.replace("\u2212", "-")
    text = text[~text.str.casefold().isin([*MISSING, *words])]
    label = table.label(column)
    _refuse(text, ~text.str.fullmatch(NUMBER), label, "is not a number")

    mark = decimal or _decimal_mark(text, table, separator, label)
    other = "," if mark == "." else "."
    whole = text.str.split(mark).str[0]
    stray = text.str.contains(other, regex=False) & ~whole.str.fullmatch(_GROUPED.format(other))
    plain = text.str.replace(f"[ '\u2019{other}]", "", regex=True).str.replace(mark, ".")
    faulty = stray | (plain.str.count(r"\.") > 1)
    _refuse(text, faulty, label, f"does not fit the decimal mark {mark!r} of the rest")

    numbers = plain.astype(float)
    _refuse(text, np.isinf(numbers), label, "is too large")
    named = pd.to_numeric(pd.Series([w.replace(",", ".") for w in words], dtype=object), "coerce")
    numbers = numbers[~numbers.isin(named)]
    if na_values != []:
        _refuse_sentinels(numbers, label)
    return numbers.reindex(table.cells.index)


def _refuse(text: pd.Series, faulty: pd.Series, label: str, fault: str) -> None:
    if faulty.any():
        line = faulty.idxmax()
        raise ReadError(
            f"Line {line}: {text[line]!r} in column {label!r} {fault}. Correct it or, if it marks "
            f"a gap, pass na_values=[{text[line]!r}] (--na)."
        )


def _evidence(text: pd.Series) -> str | None:
    """Return the decimal mark that most cells prove, if any do."""
    votes = {}
    for mark, other in (".,", ",."):
        last = text.str.contains(f"[{mark}][^.,]*$")
        decimals = last & ~text.str.fullmatch(_GROUPED.format(mark))
        votes[mark] = decimals.sum() + (text.str.count(f"[{other}]") > 1).sum()
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None


def _decimal_mark(text: pd.Series, table: Table, separator: str, label: str) -> str:
    """Settle whether 1,234 and 1.234 are about one or about a thousand."""
    marked = text[text.str.contains("[.,]")]
    if marked.empty:
        return "."
    numeric = [j for j, kind in enumerate(table.kinds) if kind is Kind.NUMBER]
    others = pd.Series(table.cells[numeric][:1000].to_numpy().ravel(), dtype=object)
    proven = _evidence(marked) or _evidence(others[others.str.fullmatch(NUMBER)])
    if proven:
        return proven
    # Thousands mix with plain numbers below 1000; fixed decimals do not, nor do they end in 0.
    dots = "." in marked.iloc[0]
    mixed = len(marked) < len(text) and marked.str.endswith("0").any()
    if dots and not mixed and separator != ";":
        return "."
    raise ReadError(
        f"Line {marked.index[0]}: in {marked.iloc[0]!r} (column {label!r}) the mark could part "
        "decimals or thousands. Name the decimal mark with decimal='.' or ',' (--decimal)."
    )


def _refuse_sentinels(numbers: pd.Series, label: str) -> None:
    suspect = numbers.abs().isin(_SENTINELS) | (numbers.abs() >= 1e30)
    rest = numbers[~suspect]
    if rest.empty:
        return
    low, high = rest.min(), rest.max()
    # A series that reaches 99 or 999 on its own does so among close neighbours.
    room = np.where(numbers.abs() < 500, 2, 0.5) * (high - low)
    never_negative = (numbers < 0) & (low >= 0)
    far = suspect & ((numbers > high + room) | (numbers < low - room) | never_negative)
    far |= suspect & (numbers <= -999) & (numbers < 2 * low)
    if far.any():
        line = far.idxmax()
        value = f"{numbers[line]:.10g}"
        raise ReadError(
            f"Line {line}: {value} in column {label!r} looks like a code for a missing value, as "
            f"the rest lie between {low:g} and {high:g}. If it is, pass na_values=[{value}] "
            f"(--na={value}); if it is a measurement, pass na_values=[] (--na='')."
        )
