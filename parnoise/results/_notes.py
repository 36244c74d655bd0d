"""Remarks on what affects one series' forecasts besides its model."""

from collections.abc import Iterator

import numpy as np

from parnoise._typing import Array
from parnoise._words import fault_words, listing
from parnoise.data._flags import stretches_of
from parnoise.results._record import SeriesRecord

# For whole numbers with a smaller standard deviation, the normal approximation of a tail
# probability can be wrong by 0.05.
_COARSE = 4


def _is_coarse(values: Array) -> bool:
    return bool(not np.nansum(values % 1) and np.nanstd(values) < _COARSE)


def _seasons(names: list[str], flags: Array) -> str:
    found = [names[v] for v in np.flatnonzero(flags)]
    shown = found if len(found) <= 6 else [*found[:4], f"{len(found) - 4} more"]
    return f"{'seasons' if len(found) > 1 else 'season'} {listing(shown)}"


def forecast_notes(record: SeriesRecord) -> Iterator[str]:
    """Yield a sentence on any faults, whole-numbered values, skipped seasons and bound at 0."""
    fit, names = record.fit, record.sample.calendar.names
    if len(record.faults.ticks):
        yield fault_words(stretches_of(record.observed, (record.faults,)))
    for terms in fit.terms or ():
        if varying := terms.varying(record.sample):
            yield f"The effect of {listing(varying)} differs by season; the figure is its average."
    yield from fit.notes()
    if _is_coarse(record.sample.values[0]):
        yield (
            "The values are whole numbers in a narrow range, and the model's are continuous, so "
            "its chances are rough. They are best for a threshold between two values, such as "
            f"{np.floor(np.nanmean(record.sample.values)) + 1.5:g}."
        )
    if not (limits := fit.limits):
        return
    constant = np.isfinite(limits.constant[0])
    if constant.any():
        values = np.unique(limits.constant[0, constant])
        value = f"is always {values[0]:g}" if len(values) == 1 else "never varies"
        yield f"The series {value} in {_seasons(names, constant)}, and is forecast so."
    if (unseen := limits.skipped[0] & ~constant).any():
        yield f"With under two values, {_seasons(names, unseen)} can get no forecast."
    elif limits.unseen.any():
        yield "Some part of a cycle, such as the year, was never observed, and gets no forecast."
    elif limits.assumed.any():
        yield "Some part of a cycle, such as the year, was never observed, but gets a forecast."
    if limits.floored[0]:
        yield "The series is often 0 and never negative, so it is not forecast below 0."
