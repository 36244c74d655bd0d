"""The rules by which stored models of formats 1 to 3 keep their numbers. No module imports them.

With ``jumps=True``, only `suspects` may be outliers. The errors and tests of any model with
outliers take their unit and their start from the series `without_spikes`.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from parnoise._typing import Array
from parnoise.core.likelihood._heavy_tails import gross, shrink_gross
from parnoise.core.likelihood._least_squares import Windows
from parnoise.core.likelihood._likelihood import Likelihood
from parnoise.core.likelihood._structure import Structure
from parnoise.core.model._model import Model
from parnoise.core.model._seasons import Seasons
from parnoise.estimators.likelihood._method import LikelihoodMethod

_LONGEST_BURST = 3  # readings; what lasts longer is signal


def _bursts(y: Array, length: int) -> Array:
    """Flag the runs of this length that stand apart from calm readings on both sides."""
    window = sliding_window_view(np.pad(y, 1, mode="edge"), length + 4)
    (earlier, before), (after, later) = window[:, :2].T, window[:, -2:].T
    height = abs(window[:, 2:-2] - (before + after)[:, None] / 2).min(axis=1)
    # A flood fades too, but it leaves a trace, and its crest has steep flanks. So a burst must be
    # the higher, the longer it is and the more unusual the unrest around it.
    unrest = np.maximum(abs(after - before), np.minimum(abs(before - earlier), abs(later - after)))
    usual = np.median(unrest[unrest > 0]) if unrest.any() else 1
    found = height > 2 * length * unrest * np.sqrt(np.maximum(unrest / usual, 1))
    return np.convolve(found, np.r_[0, np.ones(length), 0]) > 0


def suspects(values: Array) -> Array:
    """Flag one series' bursts of readings that do not last."""
    seen = np.isfinite(values)
    y, flags = values[seen], np.zeros(len(values), bool)
    apart = np.zeros(len(y), bool)
    lengths = range(1, min(_LONGEST_BURST, len(y) - 2) + 1)
    for length in lengths:
        apart |= _bursts(y, length)
    # An end has one side, so a burst there must be larger than any jump that is known to last.
    inner = slice(_LONGEST_BURST, -_LONGEST_BURST)
    largest = abs(np.diff(y[inner][~apart[inner]])).max(initial=0)
    for end, marks in ((y, apart), (y[::-1], apart[::-1])):
        for length in lengths:
            marks[:length] |= abs(end[:length] - end[length]).min() > largest
    flags[seen] = apart
    return flags


def without_spikes(centred: Array, lags: Array) -> Array:
    """Make gaps of the values that are gross by Fox's (1972) statistic, under a plain AR."""
    centred, ar, seasons = centred.copy(), Structure.plain(lags), Seasons.regular(1, len(centred))
    for _ in range(4):
        coef = Windows.of_lags(shrink_gross(centred[None]), seasons, ar).least_squares(ar)[0][0, 0]
        pairs, errors = list(zip(lags, coef, strict=True)), centred.copy()
        for lag, weight in pairs:
            errors -= weight * np.r_[np.full(lag, np.nan), centred[:-lag]]
        known, errors = np.isfinite(errors) * 1.0, np.nan_to_num(errors)
        pull, reach = errors.copy(), known.copy()
        for lag, weight in pairs:
            pull[:-lag] -= weight * errors[lag:]
            reach[:-lag] += weight**2 * known[lag:]
        distance = abs(pull) / np.sqrt(reach + 1e-300)
        spikes = (distance > gross(distance)) & (distance >= abs(errors))
        for lag in lags:  # a spike's echoes are nearer than itself
            spikes[lag:] &= distance[lag:] >= distance[:-lag]
            spikes[:-lag] &= distance[:-lag] >= distance[lag:]
        centred[spikes] = np.nan
    return centred


@dataclass(frozen=True, kw_only=True)
class JumpsModel(Model):
    """Models in some of which a reading that lasts is no outlier."""

    jumps: Array  # flags

    looks_ahead = True

    def exempt(self, values: Array) -> Array:
        """Flag the readings that last."""
        lasting = np.isfinite(values) & ~np.array([suspects(row) for row in values])
        return lasting & self.jumps[:, None]


class JumpsStructure(Structure):
    """The family of those models."""

    def unpack(self, theta: Array) -> Model:
        """Turn parameter vectors into models."""
        model = super().unpack(theta)
        return (
            JumpsModel(**vars(model), jumps=model.rate > 0) if self.noise == "outliers" else model
        )


@dataclass(frozen=True, kw_only=True)
class FoxMethod(LikelihoodMethod):
    """The method of a model with outliers."""

    jumps: bool

    @cached_property
    def structure(self) -> Structure:
        """The layout of the model's parameters."""
        layout = self.spec.structure
        parts = {field.name: getattr(layout, field.name) for field in fields(layout)}
        return JumpsStructure(**parts) if self.jumps else layout

    @property
    def settings(self) -> dict[str, object]:
        """The settings that a summary shows."""
        return super().settings | ({"jumps": True} if self.jumps else {})

    def likelihood(
        self,
        centred: Array,
        seasons: Seasons,
        structure: Structure,
        given: Any = None,
        model: Any = None,
    ) -> Likelihood:
        """Take the unit and the start from the values that are not gross."""
        typical = None
        if structure.noise == "outliers":
            typical = np.array([without_spikes(row, structure.lag_array) for row in centred])
        return Likelihood(centred, seasons, structure, given, typical)
