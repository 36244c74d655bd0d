"""Place rows without times by the evidence, and say when any are moved."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from parnoise._checks import warn
from parnoise._typing import Array
from parnoise.baseline._seasonal import MAD_TO_SD
from parnoise.core._slips import find_slips, later_slips, steps_needed
from parnoise.data._align import times_of
from parnoise.data._placement import moved_rows, with_skips
from parnoise.data._sample import Sample
from parnoise.exceptions import AlignmentWarning
from parnoise.model._fit import BatchFit

_LEVEL_STEPS = 20  # or a period, whose median is a level
_JUMP = 4  # standard deviations of the change from one such level to the next
_REMEDY = " Give X an index to place the rows yourself, or pass start= to keep them as they are."


def place_training(sample: Sample, period: int | None = None) -> Sample:
    """Put gaps into a bare array where its seasons slip. By default the period is its own."""
    if times_of(sample.layout) is not None or not _is_counted(sample):
        return sample
    return _moved(sample, find_slips(sample.values, period or sample.calendar.period))


def place_later(
    sample: Sample, assumed: int, held: Sample, causal: bool = False, period: int | None = None
) -> Sample:
    """Do the same for the last steps, whose place was `assumed`, by the seasons of `held` rows."""
    if not (assumed and _is_counted(sample)):
        return sample
    seasons = np.concatenate([held.seasons.array, sample.seasons.array[-assumed:]])
    if period:
        seasons = np.r_[held.first : held.stop, sample.stop - assumed : sample.stop] % period
    values = np.hstack([held.values, sample.values[:, -assumed:]])
    period, known = period or sample.calendar.period, held.values.shape[1]
    return _moved(sample, later_slips(values, seasons, period, known, causal))


def place_update(new: Sample, before: Callable[[int], Sample]) -> Sample:
    """Do the same for rows that follow the last ones, which `before` gives."""
    count, period = new.values.shape[1], new.calendar.period
    return new if count < period else place_later(new, count, before(steps_needed(period)))


def place_on_slope(sample: Sample, held: Sample, fit: BatchFit) -> Sample:
    """Move bare rows back along a fitted slope, if they plainly do not continue the `held` ones.

    A fold from the middle of a record would otherwise be judged against the line's far end.
    """
    sloped = [j for j, terms in enumerate(fit.terms or ()) if terms.slope]
    undated = times_of(held.layout) is None and times_of(sample.layout) is None
    if not (fit.terms and sloped and undated and _is_counted(sample)):
        return sample
    known, period = held.values.shape[1], sample.calendar.period
    size, begin = max(period, _LEVEL_STEPS), int(sample.ticks.min())
    if begin < held.stop or sample.first != held.first or known < 5 * size:
        return sample
    readings = fit.scale.within_domain(sample)
    past, new = np.split(fit.centred(readings)[sloped[0]], [begin - sample.first])
    if len(new) < size or not np.isfinite(new[:size]).any():
        return sample
    blocks = np.ma.masked_invalid(np.r_[past[known % size : known], new[:size]].reshape(-1, size))
    changes = np.diff(np.ma.median(blocks, axis=1).compressed())
    back = -np.nanmedian(new) / fit.terms[sloped[0]].weights[0]
    jumps = abs(changes[-1]) > _JUMP * MAD_TO_SD * np.median(abs(changes))
    if not (jumps and len(new) / 2 < back < known + 2 * len(new)):
        return sample
    first = begin - round(back / period) * period
    warn(
        "The rows have no times, and their level shows that they do not follow the training data. "
        f"So they were put {begin - first:,} steps earlier on its trend.{_REMEDY}",
        AlignmentWarning,
    )
    rows = sample.between(begin, sample.stop)
    return replace(rows, first=first, rows=sample.ticks - begin, layout=sample.layout)


def _is_counted(sample: Sample) -> bool:
    """Say whether the seasons are whole steps, and no angles."""
    return sample.phase is None and not sample.calendar.cycle


def _moved(sample: Sample, skips: Array | None) -> Sample:
    if skips is None:
        return sample
    moved = with_skips(sample, skips)
    said = moved_rows(moved, int(sample.ticks.min()))
    warn(f"{said}{_REMEDY}", AlignmentWarning)
    return moved
