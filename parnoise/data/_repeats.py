"""Tell whether rows without times are a copy of the rows that a model holds."""

from enum import IntEnum

import numpy as np

from parnoise._typing import Array

_CHANCE = 1e-6  # an agreement that is less likely than this is no accident
_OPENING = 8  # rows
_COLUMNS = 8  # that are compared


class Likeness(IntEnum):
    """How far two series agree, row for row."""

    NONE, OPENING, UNMISTAKABLE = range(3)


def likeness(values: Array, held: Array, period: int) -> Likeness:
    """Compare (series, rows) arrays from their first rows on.

    They are unmistakably one series if all that is held comes again, or if some run of rows agrees
    beyond chance. So a corrected value does not hide the history, and a dry spell does not pass
    for it.
    """
    held = held[:_COLUMNS]
    new, old = values[:_COLUMNS, : held.shape[1]], held[:, : values.shape[1]]
    high, low = (extreme.reduce(held, 1, keepdims=True) for extreme in (np.fmax, np.fmin))
    # A float32 copy passes, unless rounding is as large as the changes themselves.
    slack = np.minimum(2e-7 * abs(old), 1e-4 * (high - low))
    equal, differs = abs(new - old) <= slack, (abs(new - old) > slack).any(axis=0)
    if not equal.any():
        return Likeness.NONE
    if new.shape == held.shape and not differs.any() and (equal == np.isfinite(old)).all():
        return Likeness.UNMISTAKABLE

    # A value is evidence as far as it is rare, unless it only repeats the last step or cycle.
    for lag in (1, period):
        equal[:, lag:] &= old[:, lag:] != old[:, :-lag]
    evidence = np.zeros(len(differs))
    for series, row, room, counts in zip(np.sort(held), old, slack, equal & ~differs, strict=True):
        ties = series.searchsorted(row + room, "right") - series.searchsorted(row - room)
        rarity = np.log(np.isfinite(series).sum() / ties[counts])
        evidence[counts] = np.maximum(evidence[counts], rarity)
    runs = np.bincount(differs.cumsum(), evidence)
    if runs.max() > np.log(len(runs) / _CHANCE):
        return Likeness.UNMISTAKABLE
    return Likeness.NONE if differs[:_OPENING].any() else Likeness.OPENING
