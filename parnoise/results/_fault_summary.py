"""The tables of the screen's summary."""

from typing import Any

import numpy as np
import pandas as pd

from parnoise._checks import check_integer
from parnoise._words import FAULT_KEY, fault_counts, stretch_cells
from parnoise.results._summary import SummaryTable, TextSummary, facts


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
