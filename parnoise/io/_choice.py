"""Pick the rows and the columns of series out of a table."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise, starmap
from typing import Any

import numpy as np
import pandas as pd

from parnoise._advice import Advice, Part
from parnoise._checks import warn
from parnoise.exceptions import ParnoiseWarning, ReadError
from parnoise.io._cells import Kind, fold
from parnoise.io._table import Column, Table

_SOURCE = re.compile(r"(site|station|sensor|location|gauge)[ _]?(name|id|no|code|number)?")


def _examples(column: Column) -> str:
    shown = ", ".join(map(repr, column.distinct.iloc[:12]))
    return f"{shown}, ..." if len(column.distinct) > 12 else shown


def select(table: Table, where: Mapping[str, Any]) -> Table:
    """Keep the rows in which the columns have these values."""
    for name, wanted in where.items():
        column = table.columns[table.find(name, "where")]
        distinct = pd.Series(column.text.unique(), dtype=object)
        same = distinct[distinct == str(wanted)]
        if same.empty:
            equal = pd.to_numeric(distinct, "coerce") == pd.to_numeric(str(wanted), "coerce")
            same = distinct[equal | (distinct.map(fold) == fold(str(wanted)))]
        if same.empty:
            problem = f"No row has {wanted!r} in column {name!r}. Give "
            raise ReadError(problem, Advice("where"), f" one of {_examples(column)}.")
        table = table.keep(column.text.isin(same).to_numpy())
    return table


def split_by(table: Table, j: int) -> tuple[Table, dict[Any, slice]]:
    """Sort the rows by their label in column `j`, as they first come, and say where each runs."""
    column = table.columns[j]
    column.refuse(~column.each(bool), "names no series. Fill that cell, or delete its row.")
    codes, labels = pd.factorize(column.text)
    if len(labels) > max(len(codes) / 2, 1):
        problem = f"Column {table.label(j)!r} differs in nearly every row, so it names no series. "
        raise ReadError(problem, "Give ", Advice("by"), " the column of stations.")
    spans = starmap(slice, pairwise([0, *np.bincount(codes).cumsum()]))
    return table.take(np.argsort(codes, kind="stable")), dict(zip(labels, spans, strict=True))


def coded(table: Table, j: int, averaged: bool) -> tuple[Table, dict[int, str]]:
    """Put numbers in the place of a column's labels; also return the label of each number."""
    column = table.columns[j]
    if averaged:
        remedy = "Leave ", Advice("step"), " out, or give each label a column of 0 and 1."
        raise ReadError(f"Column {table.label(j)!r} holds labels, which have no mean. ", remedy)
    codes, labels = pd.factorize(column.text.replace("", "none"))
    numbers = Column.of(
        pd.Series(1.0 * codes, table.lines), name=column.name, aliases=column.aliases
    )
    columns = [*table.columns[:j], numbers, *table.columns[j + 1 :]]
    return replace(table, columns=columns), dict(enumerate(labels))


def _counts_rows(table: Table, j: int) -> bool:
    """Say whether a column is the first, and counts rows or seconds in even steps."""
    steps = table.columns[j].numbers.dropna().diff().iloc[1:] if j == 0 else None
    return steps is not None and steps.nunique() <= 1 and ((steps == 1).all() or steps.min() > 0)


def measurements(table: Table, times: list[int]) -> list[int]:
    """Return all columns that may hold readings. A stuck or a silent sensor is one of them."""
    return [
        j
        for j, column in enumerate(table.columns)
        if j not in times
        and (column.kind is Kind.NUMBER or (column.kind is Kind.MISSING and column.name))
        and not _counts_rows(table, j)
    ] or [only_measurement(table, times)]


def only_measurement(table: Table, times: list[int]) -> int:
    """Return the one column of numbers that is neither a label nor a row count."""
    others = [j for j in range(len(table.columns)) if j not in times]
    numeric = [j for j in others if table.kinds[j] is Kind.NUMBER]

    def varies(j: int) -> bool:
        column = table.columns[j]
        return (
            not _counts_rows(table, j) and column.cells[column.kinds != Kind.MISSING].nunique() > 1
        )

    found = [j for j in numeric if len(numeric) == 1 or varies(j)] or numeric
    if len(found) == 1 or len(others) == 1:
        return (found or others)[0]
    if not others:
        raise ReadError("It holds times but no values. Check that it is the right file.")
    hint = " If it is one column with decimal commas, pass ", Advice("decimal", ","), "."
    ask = "Say which column to read with ", Advice("column"), f": {table.listing(found or others)}."
    wide = " If each row is one day, add a header that numbers its hours or slots from 1."
    hints = hint if len(table.columns) == 2 else "", wide if len(found) >= 24 else ""
    raise ReadError(ask, "" if table.named else hints)


def without_blank_rows(table: Table, timed: bool) -> Table:
    """Drop blank rows, unless their places are all that marks a gap."""
    blank = table.blank()
    double_spaced = len(blank) > 2 and blank[1::2].all()
    if timed or double_spaced:
        return table.keep(~blank if timed else np.arange(len(blank)) % 2 == 0)
    if blank.any():
        warn(
            f"The file has no times, so its {blank.sum()} blank row(s), the first at line "
            f"{table.lines[blank.argmax()]}, count as gaps. Delete them if they are not.",
            ParnoiseWarning,
        )
    return table


def _other_cause(index: pd.Index) -> Part:
    """Name what else may repeat a time, and lead on to the last remedy."""
    otherwise = ". Otherwise delete"
    if isinstance(index, pd.DatetimeIndex) and (index == index.normalize()).all():
        return " If the hours are in a column of their own, add it to ", Advice("time"), otherwise
    if isinstance(index, pd.DatetimeIndex) and index.tz is None:
        return " If the clocks went back then, name the zone with ", Advice("timezone"), otherwise
    return " Delete"


def refuse_stacked(
    table: Table, index: pd.Index | None, used: set[int], repeats: bool, may_split: bool
) -> None:
    """Refuse several series in one column, and say what tells them apart.

    Times may repeat if `repeats` is set, unless a label shows that the rows are of other series.
    """

    def is_label(column: Column) -> bool:
        return 1 < column.text.nunique() <= max(len(column.cells) / 2, 2)

    others = {table.label(j): c for j, c in enumerate(table.columns) if j not in used}
    sources = [name for name, c in others.items() if _SOURCE.fullmatch(fold(name)) and is_label(c)]
    # A label on a single row is a typing error, and not another series.
    counts = {name: others[name].text.value_counts().drop("", errors="ignore") for name in sources}
    sources, problem = [n for n in sources if (counts[n] > 1).sum() > 1], "It holds several series."
    if index is not None and index.has_duplicates:
        stamp = index[index.duplicated()][0]
        rows = np.flatnonzero(index == stamp)
        first, second = table.lines[rows[:2]]
        problem = f"The time {stamp} is repeated, on lines {first} and {second}."

        def rank(name: str) -> tuple[int, int, int]:
            """Prefer the label that leaves the fewest repeats, is text, and has fewest values."""
            pairs = pd.MultiIndex.from_arrays([index, others[name].text])
            return pairs.duplicated().sum(), -others[name].kind, len(others[name].distinct)

        # A label that parts only a few repeats, such as a flag for summer time, is no series.
        common = index.duplicated().mean() > 0.05
        labels = [n for n, c in others.items() if common and is_label(c)]
        parting = [n for n in labels if others[n].cells.iloc[rows].nunique(dropna=False) > 1]
        if repeats:  # numbers are then measurements, unless a few of them part all repeats
            most = index.value_counts().max()
            few = {n for n in parting if len(others[n].distinct) <= most and not rank(n)[0]}
            parting = [n for n in parting if others[n].kind is Kind.TEXT or n in few]
        sources = sorted(parting, key=rank) or sources
        if not (sources or repeats):
            delete = " one row, or average such rows with ", Advice("step"), "."
            raise ReadError(problem, _other_cause(index), delete)
    if sources:
        example = Advice("where", {sources[0]: others[sources[0]].distinct.iloc[0]})
        choices = f". Its labels are {_examples(others[sources[0]])}."
        split = (", or read them all with ", Advice("by", sources[0])) if may_split else ""
        raise ReadError(problem, " Pick one series, as with ", example, split, choices)
