"""From a column of text to numbers: decimal marks, missing values and sentinels."""

import re
import shlex

import numpy as np
import pandas as pd

from parnoise.exceptions import ReadError
from parnoise.io._cells import FORMULA, MISSING, NUMBER, Kind
from parnoise.io._table import Table

_SENTINELS = [float("9" * n + end) for n in range(2, 8) for end in ("", ".9", ".99", ".999")]
_SENTINELS += [8888.0, 7777.0, 888.0, 777.0, 32767.0, 32768.0, 65535.0]
_NEGATIVE_SENTINELS = [-9.0, -9.9, -9.99, -9.999, -9.9999]
_MOST_NAMED = 10
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+"


def parse_numbers(
    table: Table, column: int, decimal: str | None, na_values: list[str] | None
) -> np.ndarray:
    """Return a column's numbers. One error names all that may be codes for a gap."""
    words, label = [word.casefold() for word in na_values or []], table.label(column)
    unread: list[str] = []
    if table.cells[column].dtype.kind == "f":
        numbers = table.cells[column].to_numpy(copy=True)
    else:
        numbers, unread = _from_text(table, column, decimal, words)
    _refuse(table, column, np.isinf(numbers), "is too large")
    named = pd.to_numeric(pd.Series([w.replace(",", ".") for w in words], dtype=object), "coerce")
    numbers[np.isin(numbers, named)] = np.nan
    # An empty list, or "" in the list, says that there are no other codes.
    codes = [] if na_values == [] or "" in words else _codes(numbers)
    if not (unread or codes):
        return numbers

    texts, given = (
        table.text(column) if unread else None,
        [word for word in na_values or [] if word],
    )
    line = table.cells.index[
        np.argmax(np.isin(numbers, codes) if texts is None else texts == unread[0])
    ]
    if FORMULA in unread:
        raise ReadError(
            f"Column {label!r} holds formulas that were never computed. Open the workbook in a "
            f"spreadsheet and save it, or make them gaps with na_values={[*given, FORMULA]} (--na)."
        )
    shown = [f"{code:.10g}" for code in codes]
    listed = ", ".join(
        [
            *(
                w if NUMBER.fullmatch(w) and "," not in w else repr(w)
                for w in [*given, *unread[:_MOST_NAMED]]
            ),
            *shown,
        ]
    )
    flags = " ".join(
        f"--na={shlex.quote(word)}" for word in [*given, *unread[:_MOST_NAMED], *shown]
    )
    remedy = f"pass na_values=[{listed}] ({flags})"
    if unread:
        raise ReadError(
            f"Line {line}: {unread[0]!r} in column {label!r} is not a number. Correct it or, if "
            f"{'these mark gaps' if len(unread + codes) > 1 else 'it marks a gap'}, {remedy}."
        )
    rest = numbers[~np.isin(numbers, codes)]
    keep = f"na_values={[*given, '']} (add --na='')" if given else "na_values=[] (--na='')"
    raise ReadError(
        f"Line {line}: {' and '.join(shown)} in column {label!r} may be code for a missing "
        f"value, as the rest lie between {np.nanmin(rest):g} and {np.nanmax(rest):g}. If so, "
        f"{remedy}. If not, pass {keep}"
        + "; to drop only some, list those and ''." * (len(codes) > 1)
        + "." * (len(codes) == 1)
    )


def _from_text(
    table: Table, column: int, decimal: str | None, words: list[str]
) -> tuple[np.ndarray, list[str]]:
    """Return the numbers, and the texts that are none. Each distinct cell is read once."""
    codes, distinct = pd.factorize(table.text(column).to_numpy())
    text = pd.Series(distinct, dtype=object)
    text = text[~text.str.casefold().isin([*MISSING, *words])]
    numeric = text.str.fullmatch(NUMBER).astype(bool)
    unread, text = list(text[~numeric]), text[numeric].str.replace("\u2212", "-")

    mark = decimal or decimal_mark(text, table, column)
    other = "," if mark == "." else "."
    faulty = text.str.count(re.escape(mark)) > 1
    if text.str.contains(f"[ '\u2019{other}]").any():
        whole = text.str.split(mark).str[0]
        faulty |= text.str.contains(other, regex=False) & ~whole.str.fullmatch(
            _GROUPED.format(other)
        )
        text = text.str.replace(f"[ '\u2019{other}]", "", regex=True)
    _refuse(
        table,
        column,
        np.isin(codes, text.index[faulty]),
        f"does not fit the decimal mark {mark!r} of the rest",
    )
    numbers = np.full(len(distinct), np.nan)
    numbers[text.index] = text.str.replace(mark, ".").astype(float)
    return numbers[codes], unread


def _refuse(table: Table, column: int, faulty: np.ndarray, fault: str) -> None:
    if faulty.any():
        row = int(faulty.argmax())
        cell = table.text(column, slice(row, row + 1))
        raise ReadError(
            f"Line {cell.index[0]}: {cell.iloc[0]!r} in column {table.label(column)!r} {fault}. "
            f"Correct it or, if it marks a gap, pass na_values=[{cell.iloc[0]!r}] (--na)."
        )


def _evidence(text: pd.Series) -> str | None:
    """Return the decimal mark that most cells prove, if any do."""
    votes = {}
    for mark, other in (".,", ",."):
        last = text.str.contains(f"[{mark}][^.,]*$")
        decimals = last & ~text.str.fullmatch(_GROUPED.format(mark))
        votes[mark] = decimals.sum() + (text.str.count(f"[{other}]") > 1).sum()
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None


def decimal_mark(text: pd.Series, table: Table, column: int) -> str:
    """Settle whether 1,234 and 1.234 are about one or about a thousand."""
    marked = text[text.str.contains("[.,]")]
    if marked.empty:
        return "."
    numeric = [j for j, kind in enumerate(table.kinds) if kind is Kind.NUMBER and table.is_text(j)]
    others = pd.Series(table.cells[numeric].iloc[:1000].to_numpy().ravel(), dtype=object)
    proven = (
        _evidence(marked.iloc[:5000])
        or _evidence(marked)
        or _evidence(others[others.str.fullmatch(NUMBER).astype(bool)])
    )
    if proven:
        return proven
    # Thousands mix with plain numbers below 1000; fixed decimals do not, nor do they end in 0.
    dots = "." in marked.iloc[0]
    mixed = len(marked) < len(text) and marked.str.endswith("0").any()
    if dots and not mixed and table.separator != ";":
        return "."
    raise ReadError(
        f"In {marked.iloc[0]!r} (column {table.label(column)!r}) the mark could part "
        "decimals or thousands. Name the decimal mark with decimal='.' or ',' (--decimal)."
    )


def _is_typical_code(numbers: np.ndarray) -> np.ndarray:
    size = abs(numbers)
    return np.isin(size, _SENTINELS) | (size >= 1e30) | np.isin(numbers, _NEGATIVE_SENTINELS)


def _codes(numbers: np.ndarray) -> list[float]:
    """Return the values that look like codes for a gap: typical ones, far from the rest."""
    extremes = [extreme.reduce(numbers, initial=np.nan) for extreme in (np.fmin, np.fmax)]
    if not _is_typical_code(np.array(extremes)).any():
        return []
    suspect = _is_typical_code(numbers)
    rest = numbers[~suspect & ~np.isnan(numbers)]
    if not len(rest):
        return []
    low, high = rest.min(), rest.max()
    values, counts = np.unique(numbers[suspect], return_counts=True)
    # A series that reaches 99 or 999 on its own does so among close neighbours, and seldom twice.
    room = np.where((abs(values) < 500) & (counts < 2) & (values > 0), 2, 0.5) * (high - low)
    far = (values > high + room) | (values < low - room) | ((values < 0) & (low >= 0))
    return list(values[far | ((values <= -999) & (values < 2 * low))])
