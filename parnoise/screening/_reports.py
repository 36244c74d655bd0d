"""Tell the user of readings that an estimator's screen has set aside."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from parnoise._checks import warn
from parnoise._typing import Array
from parnoise._words import counted, fault_words
from parnoise.data._flags import SPIKE, stretches_of
from parnoise.exceptions import DataError, ParnoiseWarning
from parnoise.screening._screen import Screen, Verdicts


def newest(verdicts: Verdicts) -> Array:
    """Flag the faults that no sound reading follows."""
    kept = np.isfinite(verdicts.kept.values)
    return verdicts.fault & ~np.logical_or.accumulate(kept[:, ::-1], axis=1)[:, ::-1]


def warn_of_faults(verdicts: Verdicts, which: Array | None = None, jumps: bool = False) -> None:
    """Warn of these faults; by default of those that the training data did not have."""
    sample = verdicts.readings
    if which is None:
        which = verdicts.fault & (np.arange(sample.values.shape[1]) >= verdicts.known[:, None])
    if not which.any():
        return
    pairs = zip(verdicts.findings, which, strict=True)
    findings = tuple(found[row[found.ticks - sample.first]] for found, row in pairs)
    if words := fault_words(stretches_of(sample, findings), len(findings) > 1):
        ends = zip(findings, newest(verdicts), strict=True)
        if any(row[found.ticks[found.codes == SPIKE] - sample.first].any() for found, row in ends):
            words += " If the newest lasts, it was a shift, and later rows will bring it back."
        settings = "screen=None" + " and jumps=False" * jumps  # that turns the screen on too
        warn(f"{words} To keep every reading, fit with {settings}.", ParnoiseWarning)


@contextmanager
def naming_faults(screen: Screen | None) -> Iterator[None]:
    """Add to a refusal of the data that it is of what the screen has left."""
    try:
        yield
    except DataError as error:
        count = sum(len(found.faults.ticks) for found in screen.findings) if screen else 0
        if not count:
            raise
        note = f" The screen had set aside {counted(count, 'faulty reading')}; see FaultScreen."
        raise DataError(*error.args, note) from None
