"""Pick the rows and the column of one series out of a table."""

import re
from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from parnoise._checks import warn
from parnoise.exceptions import ParnoiseWarning, ReadError
from parnoise.io._cells import MISSING, Kind, fold
from parnoise.io._table import Table

_SOURCE = re.compile(r"(site|station|sensor|location|gauge)[ _]?(name|id|no|code|number)?")


def _examples(cells: pd.Series) -> str:
    distinct = list(cells[cells != ""].unique())
    return ", ".join(map(repr, distinct[:12])) + ", ..." * (len(distinct) > 12)


def select(table: Table, where: Mapping[str, Any]) -> Table:
    """Keep the rows in which the columns have these values."""
    for name, wanted in where.items():
        cells = table.text(table.find(name, "where= (--where)"))
        distinct = pd.Series(cells.unique())
        same = distinct[distinct == str(wanted)]
        if same.empty:
            number = pd.to_numeric(str(wanted), errors="coerce")
            equal = pd.to_numeric(distinct, errors="coerce") == number
            same = distinct[equal | (distinct.map(fold) == fold(str(wanted)))]
        if same.empty:
            raise ReadError(
                f"No row has {wanted!r} in column {name!r}. Give where= (--where) one of "
                f"{_examples(cells)}."
            )
        table = table.keep(cells.isin(same))
    return table


def only_measurement(table: Table, times: list[int]) -> int:
    """Return the one column of numbers that is neither a label nor a row count."""
    others = [j for j in range(len(table.names)) if j not in times]
    numeric = [j for j in others if table.kinds[j] is Kind.NUMBER]

    def varies(j: int) -> bool:
        if j == 0 and (table.numbers(j).dropna().diff().iloc[1:] == 1).all():
            return False
        distinct = (
            cell for cell in table.cells[j].dropna().unique() if str(cell).casefold() not in MISSING
        )
        return len(list(islice(distinct, 2))) > 1

    found = [j for j in numeric if len(numeric) == 1 or varies(j)] or numeric
    if len(found) == 1 or len(others) == 1:
        return (found or others)[0]
    if not others:
        raise ReadError("It holds times but no values. Check that it is the right file.")
    hint = " If it is one column with decimal commas, pass decimal=',' (--decimal)."
    raise ReadError(
        f"Say which column to read with column= (--column): {table.listing(found or others)}."
        + hint * (not any(table.names) and len(table.names) == 2)
    )


def without_blank_rows(table: Table, timed: bool) -> Table:
    """Drop blank rows, unless their places are all that marks a gap."""
    blank = table.blank()
    double_spaced = len(blank) > 2 and blank[1::2].all()
    if timed or double_spaced:
        return table.keep(~blank if timed else np.arange(len(blank)) % 2 == 0)
    if blank.any():
        warn(
            f"The file has no times, so its {blank.sum()} blank row(s), the first at line "
            f"{table.cells.index[blank.argmax()]}, count as gaps. Delete them if they are not.",
            ParnoiseWarning,
        )
    return table


def refuse_stacked(table: Table, index: pd.Index | None, used: list[int], repeats: bool) -> None:
    """Refuse several series in one column, and say what tells them apart.

    Times may repeat if `repeats` is set, unless a label shows that the rows are of other series.
    """

    def is_label(j: int) -> bool:
        return 1 < table.text(j).nunique() <= max(len(table.cells) / 2, 2)

    others = [j for j in range(len(table.names)) if j not in used]
    sources = [j for j in others if _SOURCE.fullmatch(fold(table.names[j])) and is_label(j)]
    # A label on a single row is a slip of the pen, not another series.
    sources = [
        j for j in sources if (table.text(j).value_counts().drop("", errors="ignore") > 1).sum() > 1
    ]
    problem = "It holds several series."
    if index is not None and index.has_duplicates:
        stamp = index[index.duplicated()][0]
        rows = np.asarray(index == stamp)
        lines = table.cells.index[rows]
        problem = f"The time {stamp} is repeated, on lines {lines[0]} and {lines[1]}."
        telling = [j for j in others if table.text(j, rows).nunique() > 1 and is_label(j)]
        left = {
            j: pd.MultiIndex.from_arrays([index, table.text(j)]).duplicated().sum() for j in telling
        }
        # A label that parts only a few repeats, such as a flag for summer time, is no series.
        several = index.duplicated().sum() > 0.05 * len(index)
        telling = [j for j in telling if several and (table.kinds[j] is Kind.TEXT or not repeats)]
        # The best label is text, and leaves the fewest repeats with the fewest values.
        sources = (
            sorted(
                telling,
                key=lambda j: (left[j], table.kinds[j] is not Kind.TEXT, table.cells[j].nunique()),
            )
            or sources
        )
        if not (sources or repeats):
            remedies = ["Delete one row", "or average such rows with step= (--step)"]
            if isinstance(index, pd.DatetimeIndex) and (index == index.normalize()).all():
                remedies.append("or add the column of hours to time= (--time)")
            elif isinstance(index, pd.DatetimeIndex) and index.tz is None:
                remedies.insert(
                    0, "If the clocks went back then, name the zone with timezone= (--timezone)"
                )
                remedies[1] = "or delete one row"
            raise ReadError(f"{problem} {'; '.join(remedies)}.")
    if sources:
        name, cells = table.label(sources[0]), table.text(sources[0])
        raise ReadError(
            f"{problem} Pick one series with where={{{name!r}: ...}} (--where '{name}=...'), "
            f"from {_examples(cells)}."
        )
