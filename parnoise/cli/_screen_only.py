"""What --screen-only does: flag the readings, and fit nothing."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from parnoise._words import FAULT_KEY, counted, fault_counts, stretch_cells
from parnoise.cli._arguments import Options
from parnoise.cli._flagged import Screened, kept
from parnoise.cli._input import load, load_several, screened_together, without_closed_times
from parnoise.cli._messages import in_flags
from parnoise.cli._text import as_text, next_steps, paragraph, unused_options
from parnoise.exceptions import ReadError

_MOST_STRETCHES = 24


@dataclass(kw_only=True)
class Screening:
    """The readings and their flags."""

    frame: pd.DataFrame
    source: str
    several: bool
    screened: Screened
    warnings: list[str] = field(default_factory=list)

    def table(self) -> pd.DataFrame:
        """Return each series' readings, flags and what is kept, under (series, quantity)."""
        parts = {"observed": self.frame, "flag": self.screened.flags}
        parts["screened"] = kept(self.frame, self.screened)
        columns = {(name, key): part[name] for name in self.frame for key, part in parts.items()}
        return pd.DataFrame(columns).rename_axis("time")

    def report(self) -> dict[str, Any]:
        """Return the keys of the JSON report that need no model."""
        if not self.several:
            return {"screen": self.screened.report(), "warnings": self.warnings}
        series = [
            {"name": name, "error": None, "screen": self.screened.column(name).report()}
            for name in self.frame
        ]
        return {"series": series, "warnings": self.warnings}


def screen_only(options: Options) -> Screening:
    """Screen the file. What may be codes for missing values is no reason to refuse it here."""
    try:
        return _screen(options)
    except ReadError as error:
        if options.na is not None:
            raise
        screening = _screen(options.but(na=[]))
        screening.warnings.append(in_flags(error))
        return screening


def _screen(options: Options) -> Screening:
    """Screen one series, or several beside each other."""
    if options.several:
        frame, inputs = load_several(options)
        frame, source = without_closed_times(frame, options.period), options.file.name
        regressors = None
        if options.regressor and options.by is None:
            regressors = pd.concat([inputs[name] for name in options.regressor], axis=1)
            regressors = regressors.reindex(frame.index)
    else:
        data = load(options)
        frame, source, regressors = data.frame, data.source, data.regressors
    screened = screened_together(frame, options, regressors)
    assert screened  # --no-screen has been refused
    return Screening(frame=frame, source=source, several=options.several, screened=screened)


def screening_text(screening: Screening, options: Options) -> str:
    """Return what the command prints."""
    frame, stretches = screening.frame, screening.screened.stretches
    first, last = frame.index[[0, -1]].astype(str)
    what = f"{frame.shape[1]:,} series" if screening.several else f"column {frame.columns[0]!r}"
    data = (
        f"Data: {screening.source}, {what}. {frame.count().sum():,} values from {first} to {last}."
    )
    counts = screening.screened.counts()
    faults = f"Faults: {fault_counts(stretches) or 'none'}."
    if counts["suspect"]:
        faults += f" {counted(counts['suspect'], 'suspect reading')} kept."
    if frame.shape[1] > 1:
        faults += " Series that move together were compared."
    parts = [paragraph(data), paragraph(faults)]
    ordered = stretches.sort_values("kind", key=lambda kind: kind == "suspect", kind="stable")
    shown = ordered if options.full else ordered[:_MOST_STRETCHES]
    if len(shown):
        parts.append(f"{as_text(stretch_cells(shown))}\n{paragraph(FAULT_KEY)}")
    offers = {
        f"--full lists all {len(stretches):,} stretches": len(shown) == len(stretches),
        "--plot PNG draws the flags": options.plot,
        "--output CSV writes them, and the readings that are kept": options.output,
    }
    return "\n\n".join([*parts, *next_steps(unused_options(offers))])
