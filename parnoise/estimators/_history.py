"""The rows that `update` has taken in since the fit."""

from dataclasses import replace

import numpy as np

from parnoise.data._sample import Sample


def overlay(old: Sample, new: Sample | None, first: int, stop: int) -> Sample:
    """Return these ticks of a series. A new value replaces an old one; a new gap does not."""
    merged = old.between(first, stop)
    if new is not None:
        top = new.between(first, stop)
        np.copyto(merged.values, top.values, where=~np.isnan(top.values))
        if merged.regressors and top.regressors:
            values = top.regressors.values
            np.copyto(merged.regressors.values, values, where=~np.isnan(values))
    return merged


def extended(recent: Sample | None, new: Sample) -> Sample:
    """Add new rows to those taken in so far."""
    recent = recent or new
    return overlay(recent, new, min(recent.first, new.first), max(recent.stop, new.stop))


def whole(training: Sample, recent: Sample | None) -> Sample:
    """Return all that a model has seen, with the labels of the training data."""
    if recent is None:
        return training
    merged = overlay(training, recent, training.first, max(training.stop, recent.stop))
    rows = np.r_[training.ticks, training.stop : merged.stop] - training.first
    return replace(merged, rows=rows, layout=training.layout)


def revises(training: Sample, recent: Sample | None, new: Sample, before: int) -> bool:
    """Say whether new rows change anything ahead of a tick."""
    stop = min(new.stop, before)
    if new.first >= stop:
        return False
    old = overlay(training, recent, new.first, stop)
    both = old.joined().values, overlay(old, new, new.first, stop).joined().values
    return not np.array_equal(*both, equal_nan=True)
