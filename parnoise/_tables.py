"""Summaries as statsmodels tables, in which users' text stays text in every format."""

import html
import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from parnoise._advice import printable
from parnoise._checks import check_integer
from parnoise._words import (
    FAULT_KEY,
    failure_notes,
    fault_counts,
    series_cells,
    series_note,
    stretch_cells,
)

_WIDTH = 78
_LATEX = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": "$<$", ">": "$>$"}
_LATEX |= {"|": "$|$"} | {mark: "\\" + mark for mark in "#$%&_{}"}


class SummaryTable(NamedTuple):
    """Rows of text whose first cell is a label."""

    title: str
    headers: list[str] | None
    rows: list[list[str]]
    notes: tuple[str, ...] = ()  # that follow it at once
    fitted: bool = False  # each column as wide as its own cells need

    def escaped(self, escape: Callable[[str], str]) -> "SummaryTable":
        """Apply a function to all its text."""
        return self._replace(
            notes=tuple(map(escape, self.notes)),
            title=escape(self.title),
            headers=self.headers and list(map(escape, self.headers)),
            rows=[list(map(escape, row)) for row in self.rows],
        )


class _SafeTable(SimpleTable):
    """A table that escapes its text for each format, also when it is shown alone."""

    def __init__(self, content: SummaryTable) -> None:
        super().__init__(**_layout(content))
        self._content = content

    def as_html(self, **style: Any) -> str:
        return SimpleTable(**_layout(self._content.escaped(html.escape))).as_html(**style)

    def as_latex_tabular(self, center: bool = True, **style: Any) -> str:
        table = SimpleTable(**_layout(self._content.escaped(_latex)))
        return table.as_latex_tabular(center, **style | {"replacements": {}})

    def as_csv(self, **style: Any) -> str:
        title, headers, rows, *_ = self._content
        lines = [[title], *([["", *headers]] if headers else []), *rows]
        return "\n".join(",".join(map(_csv_cell, line)) for line in lines)


class TextSummary(Summary):
    """Tables and notes, escaped for the format asked for."""

    def __init__(self, tables: list[SummaryTable], notes: list[str]) -> None:
        super().__init__()
        self._content = [table.escaped(printable) for table in tables]
        self._notes = list(map(printable, notes))
        self.tables = list(map(_SafeTable, self._content))
        self.extra_txt = "\n".join(
            textwrap.fill(note, _WIDTH, break_on_hyphens=False) for note in self._notes
        )

    def after(self, table: SummaryTable, notes: list[str]) -> "TextSummary":
        """Return this summary with a table and its notes ahead of it."""
        opening = table._replace(notes=tuple(notes))
        return TextSummary([opening, *self._content], self._notes)

    def _parts(self, show: Callable[[Any], str], say: Callable[[str], str]) -> list[str]:
        pairs = zip(self.tables, self._content, strict=True)
        return [
            part for table, content in pairs for part in (show(table), *map(say, content.notes))
        ]

    def as_text(self) -> str:
        """Return plain text."""
        parts = self._parts(
            _SafeTable.as_text, lambda note: textwrap.fill(note, _WIDTH, break_on_hyphens=False)
        )
        return "\n\n".join([*parts, self.extra_txt])

    def as_html(self) -> str:
        """Return HTML."""
        return "\n".join([*self._parts(_SafeTable.as_html, _html), *map(_html, self._notes)])

    def as_csv(self) -> str:
        """Return CSV."""
        tables = self._parts(lambda table: table.as_csv() + "\n", _csv_cell)
        return "\n".join(tables + list(map(_csv_cell, self._notes)))

    def as_latex(self) -> str:
        """Return LaTeX, which needs the booktabs package."""
        tables = self._parts(_SafeTable.as_latex_tabular, _latex)
        return "\n\n".join(tables + [_latex(note) for note in self._notes])


def _layout(table: SummaryTable) -> dict[str, Any]:
    """Return the arguments of a SimpleTable that fills the width."""
    columns = len(table.rows[0]) - 1
    width = (_WIDTH - max(len(row[0]) for row in table.rows)) // columns
    return {
        "data": [row[1:] for row in table.rows],
        "headers": table.headers,
        "stubs": [row[0] for row in table.rows],
        "title": table.title,
        "txt_fmt": {
            "data_aligns": "r" if table.headers else "l",
            "header_align": "r",
            "table_dec_below": "",
            "colwidths": None
            if table.fitted
            else [_WIDTH - width * columns] + [width - 1] * columns,
        },
    }


def _html(text: str) -> str:
    return f"<p>{html.escape(text)}</p>"


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def _csv_cell(text: str) -> str:
    """Quote a cell, and keep a spreadsheet from running it as a formula."""
    try:
        float(text)
    except ValueError:
        if text.lstrip().startswith(("=", "+", "-", "@")):
            text = "'" + text
        return '"' + text.replace('"', '""') + '"'
    return text


def number(value: float) -> str:
    """Format a number so that it stays readable in any unit."""
    return f"{value:.4f}" if value == 0 or 1e-2 <= abs(value) < 1e5 else f"{value:.3g}"


def label(name: object) -> str:
    """Put a user's name on one line."""
    return " ".join(str(name).split())


def join_summaries(
    summaries: dict[Any, TextSummary], frame: pd.DataFrame, total: int
) -> TextSummary:
    """Join the summaries of the first columns, after a table of the series in `frame`."""
    notes = []
    for name, summary in summaries.items():
        for note in summary._notes:
            common = all(note in other._notes for other in summaries.values())
            notes.append(note if common else f"{label(name)}: {note}")
    if total > len(summaries):
        notes.append(
            f"These are the first {len(summaries)} of {total} columns. For any other, use "
            "results_[column].summary()."
        )
    tables = [part for summary in summaries.values() for part in summary._content]
    joined = TextSummary(tables, list(dict.fromkeys(notes)))
    cells = series_cells(frame)
    rows = [[label(name), *figures] for name, *figures in cells.itertuples()]
    opening = [series_note(0 in list(frame.get("boxcox", ())))] if "noise" in cells else []
    if total > len(rows):
        opening.append(
            f"These are the first {len(rows)} of {total} series. summary_frame() has all."
        )
    return joined.after(
        SummaryTable(title="All series", headers=list(cells), rows=rows, fitted=True), opening
    )


def facts(title: str, rows: dict[str, str], wrapped: tuple[str, ...] = ()) -> SummaryTable:
    """Make a table of labels and text. The `wrapped` rows may take several lines."""
    lines = []
    for name, text in rows.items():
        first, *rest = textwrap.wrap(text, _WIDTH - 24) if name in wrapped else [text]
        lines += [[f"{name}:", first], *(["", line] for line in rest)]
    return SummaryTable(title=title, headers=None, rows=lines)


def summarise_faults(
    stretches: pd.DataFrame, flags: Any, max_rows: int | None, caveat: str
) -> TextSummary:
    """Count the readings by flag, and list the first stretches."""
    words, suspect = np.asarray(flags), stretches["kind"] == "suspect"
    counts = {
        "Readings": f"{np.count_nonzero(words != 'gap'):,}",
        "Faults, set aside": fault_counts(stretches) or "none",
        "Suspect, kept": f"{stretches['rows'][suspect].sum():,}",
    }
    tables, notes = [facts("Screen for faulty readings", counts)], [caveat] if caveat else []
    if max_rows is not None and len(stretches) > check_integer("max_rows", max_rows):
        notes.append(f"{max_rows} of {len(stretches):,} stretches are shown. See summary_frame().")
    if len(stretches):
        cells = stretch_cells(pd.concat([stretches[~suspect], stretches[suspect]])[:max_rows])
        rows = [list(row) for row in cells.itertuples()]
        tables.append(SummaryTable(title="Stretches", headers=list(cells), rows=rows, fitted=True))
        notes.append(FAULT_KEY)
    return TextSummary(tables, notes)


def summarise_panel(
    frame: pd.DataFrame, total: int, failures: dict[Any, str], most: int | None
) -> TextSummary:
    """Tabulate the first of a panel's fitted series, and name its failures."""
    cells = series_cells(frame)
    rows = [[label(name), *figures] for name, *figures in cells.itertuples()]
    notes = [series_note(0 in list(frame.get("boxcox", ())))]
    if total > len(rows):
        notes.append(f"{len(rows)} of {total:,} series are shown. See summary_frame().")
    table = SummaryTable(title="Panel", headers=list(cells), rows=rows, fitted=True)
    return TextSummary([table], notes + failure_notes(failures, most))
