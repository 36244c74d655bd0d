"""From a column of cells to numbers: decimal marks, missing values and codes for a gap."""

import re
from collections.abc import Iterator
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


def parse_numbers(table: Table, j: int, decimal: str | None, na_values: list[str] | None) -> Array:
    """Return a column's numbers. One error names all that may be codes for a gap."""
    column, given = table.columns[j], [word for word in na_values or [] if word]
    numbers, typed = np.full(len(column.cells), np.nan), column.each(FLOAT.__eq__)
    if typed.any():
        numbers[typed] = (cells := column.cells.to_numpy())[typed]
        numbers[[type(cell) is Covered for cell in cells] if cells.dtype == object else []] = np.nan
    written = np.flatnonzero(~typed & (column.kinds != Kind.MISSING))
    text = column if len(written) == len(typed) else column.take(written)
    numbers[written], unread = _from_text(text, table, decimal, given)
    column.refuse(np.isinf(numbers), "is too large. Correct it, or blank it if it marks a gap.")
    named = pd.to_numeric(pd.Series([w.replace(",", ".") for w in given], dtype=object), "coerce")
    numbers[among(numbers, named)] = np.nan
    # An empty list, or "" in the list, says that there are no other codes.
    codes = [] if na_values == [] or "" in (na_values or []) else missing_codes(numbers)
    shown = [_shortest(code) for code in codes]
    gaps = Advice("na_values", [*map(_as_given, [*given, *unread[:_MOST_NAMED]]), *shown])
    if unread:
        these = "these mark gaps" if len(unread + codes) > 1 else "it marks a gap"
        mend = "Save the workbook from a spreadsheet" if unread[0] == FORMULA else "Correct it"
        fault = f"is not a number. {mend} or, if {these}, pass "
        text.refuse(np.asarray(text.text == unread[0]), fault, gaps, ".")
    if codes:
        rest, several = numbers[~np.isin(numbers, codes)], len(codes) > 1
        column.refuse(
            np.isin(numbers, codes),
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


def _from_text(
    column: Column, table: Table, decimal: str | None, gaps: list[str]
) -> tuple[Array, list[str]]:
    """Return the numbers, and the texts that are none. Each distinct cell is read once."""
    codes, distinct = pd.factorize(column.text)
    numeric = np.zeros(len(distinct), bool)
    numeric[codes] = column.each(lambda shape: NUMBER.fullmatch(shape) is not None)
    wanted = ~distinct.astype(str).str.lower().isin([word.lower() for word in gaps])
    text, numbers = pd.Series(distinct)[numeric & wanted], np.full(len(distinct), np.nan)
    if len(text):
        text = text.str.rstrip(FOOTNOTES).str.replace("\u2212", "-")
        mark = decimal or table.decimal or _decimal_mark(column, text, table)
        other = "," if mark == "." else "."
        if any(re.search(f"[ '\u2019{other}]|[{mark}].*[{mark}]", s) for s in column.shapes):
            valid = f"(?:{_GROUPED.format(other)}|[^.,]*)(?:[{mark}][^.,]*)?"
            faulty = np.isin(codes, text.index[~text.str.fullmatch(valid)])
            column.refuse(
                faulty, f"does not fit the decimal mark {mark!r} of the rest. Correct it."
            )
            text = text.str.replace(f"[ '\u2019{other}]", "", regex=True)
        numbers[text.index] = text.str.replace(mark, ".").astype(float)
    return numbers[codes], list(distinct[~numeric & wanted])


def _decimal_mark(column: Column, text: pd.Series, table: Table) -> str:
    """Settle whether 1,234 and 1.234 are about one or about a thousand."""

    def witnesses() -> Iterator[pd.Series]:
        """Yield counts of cells: first by their shapes, which cannot show the 0 of 0.125."""
        for other in [column, *table.columns]:
            if other.kind is Kind.NUMBER and re.search("[.,]", "".join(other.shapes)):
                yield pd.Series(np.bincount(other.codes, minlength=len(other.shapes)), other.shapes)
                yield other.cells[~other.each(FLOAT.__eq__)].astype(str).value_counts()

    if not text.str.contains(".", regex=False).any() and not text.str.contains(",").any():
        return "."
    for counts in witnesses():
        counts = counts[counts.index.str.fullmatch(NUMBER.pattern, case=False)]
        cells, votes = counts.index.str.rstrip(FOOTNOTES).str, {}
        for mark, other in (".,", ",."):
            decimals = cells.contains(f"[{mark}][^.,]*$") & ~cells.fullmatch(_GROUPED.format(mark))
            votes[mark] = counts[decimals | (cells.count(f"[{other}]") > 1)].sum()
        if any(votes.values()):
            return max(votes, key=lambda mark: votes[mark])
    # Thousands mix with plain numbers below 1000; fixed decimals do not, nor do they end in 0.
    marked = text[text.str.contains("[.,]")]
    mixed = len(marked) < len(text) and marked.str.endswith("0").any()
    if "," in marked.iloc[0] or mixed or table.separator == ";":
        column.refuse(
            column.each(lambda shape: NUMBER.fullmatch(shape) and re.search("[.,]", shape)),
            "has a mark that could part decimals or thousands. Name the decimal mark with ",
            (Advice("decimal", "."), " or ", Advice("decimal", ","), "."),
        )
    return "."
