"""Tell the user what a screen has set aside, and what it has not done."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from parnoise._advice import Advice, Either
from parnoise._checks import warn
from parnoise._typing import Array
from parnoise._words import counted, fault_counts, fault_words, listing
from parnoise.data._flags import KINDS, SPIKE, stretches_of
from parnoise.data._sample import Sample
from parnoise.exceptions import DataError, FaultWarning, ParnoiseWarning
from parnoise.screening._screen import Flagged, Screen


def newest(flagged: Flagged) -> Array:
    """Flag the faults that no sound reading follows."""
    kept = np.isfinite(flagged.kept.values)
    return flagged.fault & ~np.logical_or.accumulate(kept[:, ::-1], axis=1)[:, ::-1]


def warn_of_faults(flagged: Flagged, which: Array | None = None) -> None:
    """Warn of these faults; by default of those that the training data did not have."""
    sample = flagged.readings
    if which is None:
        which = flagged.fault & (np.arange(sample.values.shape[1]) >= flagged.known[:, None])
    if not which.any():
        return
    pairs = zip(flagged.findings, which, strict=True)
    findings = tuple(found[row[found.ticks - sample.first]] for found, row in pairs)
    if words := fault_words(stretches_of(sample, findings), len(findings) > 1):
        ends = zip(findings, newest(flagged), strict=True)
        if any(row[found.ticks[found.codes == SPIKE] - sample.first].any() for found, row in ends):
            words += " If the newest lasts, it was a shift, and later rows will bring it back."
        columns = np.flatnonzero(which.any(axis=1))
        warn(f"{words} To keep every reading, fit with screen=None.", FaultWarning, columns)


def untested(screen: Screen, sample: Sample) -> str:
    """Name the series for which a test could not be set, if there are any."""
    found = [
        j
        for j, tests in enumerate(screen.tests)
        if tests.spikes is None and np.isfinite(sample.values[j]).any()
    ]
    if not found:
        return ""
    others = f" and {counted(len(found) - 1, 'other column')}" if len(found) > 1 else ""
    kinds = ["spikes"] if all(screen.tests[j].stuck for j in found) else ["spikes", "stuck runs"]
    return (
        f"The readings of {sample.layout.subject(found[0])}{others} change too few times to be "
        f"tested for {listing(kinds)}, and are flagged 'untested'."
    )


def warn_of_untested(screen: Screen, sample: Sample) -> None:
    """Warn of readings that the spike test could not judge."""
    if words := untested(screen, sample):
        limits = Either(python="FaultScreen(limits=...)", command=Advice("limits"))
        remedy = " Use a longer record, or say what is possible with ", limits, "."
        warn((words, remedy), ParnoiseWarning)


@contextmanager
def naming_faults(screen: Screen | None) -> Iterator[None]:
    """Add to a refusal of the data that it is of what the screen has left."""
    try:
        yield
    except DataError as error:
        codes = [code for found in screen.findings for code in found.faults.codes] if screen else []
        if not codes:
            raise
        kinds = fault_counts(
            pd.DataFrame({"kind": pd.Categorical.from_codes(codes, KINDS), "rows": 1})
        )
        see = Either(python="FaultScreen", command=Advice("screen_only"))
        count = counted(len(codes), "faulty reading")
        note = f" The screen had set aside {count} ({kinds}); see ", see, "."
        raise DataError(*error.args, note) from None
