"""From a column of cells to numbers: decimal marks, missing values and codes for a gap."""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from parnoise._advice import Advice
from parnoise._typing import Array
from parnoise.data._codes import among, missing_codes
from parnoise.io._cells import FLOAT, FOOTNOTES, FORMULA, NUMBER, Covered, Kind
from parnoise.io._table import Column, Table

_MOST_NAMED = 10
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+"


def parse_numbers(
    table: Table, places: list[int], series: list[slice], decimal: str | None, na: list[str] | None
) -> Array:
    """Return the numbers of some columns, in which each of `series` may have its own codes."""
    usual = cache(lambda: next(filter(None, map(_evident_mark, table.columns)), None))

    def mark(column: Column) -> str:
        known = decimal or table.decimal or _evident_mark(column)
        return known or _unclear_mark(column, table.separator, usual)

    return np.array([_numbers(table.columns[j], series, mark, na) for j in places])


def _numbers(
    column: Column, series: list[slice], mark: Callable[[Column], str], na_values: list[str] | None
) -> Array:
    """Return a column's numbers. One error names all that may be codes for a gap."""
    given = [word for word in na_values or [] if word]
    numbers, typed = np.full(len(column.cells), np.nan), column.each(FLOAT.__eq__)
    if typed.any():
        numbers[typed] = (cells := column.cells.to_numpy())[typed]
        numbers[[type(cell) is Covered for cell in cells] if cells.dtype == object else []] = np.nan
    written = np.flatnonzero(~typed & (column.kinds != Kind.MISSING))
    if given:
        words = column.cells.iloc[written].astype(str).str.lower()
        written = written[~words.isin([word.lower() for word in given])]
    text = column if len(written) == len(typed) else column.take(written)
    numbers[written], unread = _from_text(text, mark(text))
    column.refuse(np.isinf(numbers), "is too large. Correct it, or blank it if it marks a gap.")
    if given:
        named = pd.to_numeric([word.replace(",", ".") for word in given], "coerce")
        numbers[among(numbers, named)] = np.nan
    # An empty list, or "" in the list, says that there are no other codes.
    unsure = [] if na_values == [] or "" in (na_values or []) else series
    found = ((rows, own) for rows in unsure if (own := missing_codes(numbers[rows])))
    rows, codes = next(found, (slice(0), []))
    shown = [_shortest(code) for code in codes]
    gaps = Advice("na_values", [*map(_as_given, [*given, *unread[:_MOST_NAMED]]), *shown])
    if unread:
        these = "these mark gaps" if len(unread + codes) > 1 else "it marks a gap"
        mend = "Save the workbook from a spreadsheet" if unread[0] == FORMULA else "Correct it"
        fault = f"is not a number. {mend} or, if {these}, pass "
        text.refuse(np.asarray(text.text == unread[0]), fault, gaps, ".")
    if codes:
        coded, several = np.isin(numbers[rows], codes), len(codes) > 1
        rest = numbers[rows][~coded]
        column.take(rows).refuse(
            coded,
            f"may be code for a missing value, as the rest lie between {np.nanmin(rest):g} and ",
            (f"{np.nanmax(rest):g}. If so, pass ", gaps, ". If not, pass "),
            Advice("na_values", [*given, ""] if given else []),
            "; to drop only some, list those and ''." if several else ".",
        )
    return numbers


def _as_given(word: str) -> Any:
    return _shortest(float(word)) if re.fullmatch(r"-?[0-9]{1,15}(\.[0-9]+)?", word) else word


def _shortest(code: float) -> float:
    """Return a number as it was meant, if single precision has rounded it."""
    with np.errstate(over="ignore"):
        meant = float(str(np.float32(code))) if np.float32(code).item() == code else float(code)
    return int(meant) if meant.is_integer() and abs(meant) < 1e15 else meant


def _from_text(column: Column, mark: str) -> tuple[Array, list[str]]:
    """Return the numbers, and the texts that are none. Each distinct cell is read once."""
    codes, distinct = pd.factorize(column.text)
    numeric, numbers = np.zeros(len(distinct), bool), np.full(len(distinct), np.nan)
    numeric[codes] = column.each(lambda shape: NUMBER.fullmatch(shape) is not None)
    text, other = distinct[numeric].astype(str), "," if mark == "." else "."
    if any(re.search(f"[^-+1e{mark}]|[{mark}].*[{mark}]", shape) for shape in column.shapes):
        text, faulty = text.str.rstrip(FOOTNOTES).str.replace("\u2212", "-"), numeric.copy()
        valid = f"(?:{_GROUPED.format(other)}|[^.,]*)(?:[{mark}][^.,]*)?"
        faulty[numeric] = ~text.str.fullmatch(valid)
        fault = f"does not fit the decimal mark {mark!r} of the rest. Correct it."
        column.refuse(faulty[codes], fault)
        text = text.str.replace(f"[ '\u2019{other}]", "", regex=True)
    numbers[numeric] = text.str.replace(mark, ".").astype(float)
    return numbers[codes], list(distinct[~numeric])


def _marked(column: Column) -> list[str]:
    return [
        shape for shape in column.shapes if re.search("[.,]", shape) and NUMBER.fullmatch(shape)
    ]


def _evident_mark(column: Column) -> str | None:
    """Return the decimal mark that most cells show. 1,234 may be about one or about a thousand."""
    if column.kind is not Kind.NUMBER or not (marked := _marked(column)):
        return None
    counts, votes = np.bincount(column.codes, minlength=len(column.shapes)), {".": 0, ",": 0}
    for shape in marked:
        bare = shape.rstrip(FOOTNOTES)
        for mark, other in (".,", ",."):
            last = re.search(f"[{mark}][^.,]*$", bare)
            if (last and not re.fullmatch(_GROUPED.format(mark), bare)) or bare.count(other) > 1:
                votes[mark] += counts[column.shapes.index(shape)]
    if not any(votes.values()):  # a shape cannot show the 0 of 0.125
        text = column.cells[column.each(marked.__contains__)]
        votes = {mark: text.str.match(rf"[-+]?0\d*[{mark}]").sum() for mark in votes}
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def _unclear_mark(column: Column, separator: str, usual: Callable[[], str | None]) -> str:
    """Return the mark of a column that shows none: the table's `usual` one, or else a point."""
    if not (marked := _marked(column)):
        return "."
    if mark := usual():
        return mark
    # Thousands mix with plain numbers below 1000; fixed decimals do not, nor do they end in 0.
    rows = column.each(marked.__contains__)
    text = column.text[rows].str.rstrip(FOOTNOTES)
    mixed = len(text) < (column.kinds == Kind.NUMBER).sum() and text.str.endswith("0").any()
    if "," in text.iloc[0] or mixed or separator == ";":
        column.refuse(
            rows,
            "has a mark that could part decimals or thousands. Name the decimal mark with ",
            (Advice("decimal", "."), " or ", Advice("decimal", ","), "."),
        )
    return "."
