"""The regression terms of one series' mean: a linear trend, regressors and Fourier terms."""

from dataclasses import dataclass

import numpy as np

from parnoise._typing import Array
from parnoise.data._sample import Sample


@dataclass(frozen=True, kw_only=True)
class Terms:
    """A slope, regressors and Fourier terms ("waves"), in that order, with their weights.

    The wave (c, m, j) has the frequency of harmonic m of cycle number c plus that of harmonic j of
    the period. Where j is not 0, it makes the seasonal means vary over that cycle. It has two
    weights, for its cosine and its sine. A negative c denotes regressor number ``~c``, whose effect
    the wave makes seasonal.
    """

    slope: bool
    centres: Array  # of the tick if there is a slope, and of each regressor
    cycles: tuple[str | float, ...]
    waves: Array  # (waves, 3)
    weights: Array
    partial: Array  # the partial autocorrelations of the AR that whitened the errors
    influence: Array  # the rows of the inverse normal matrix for the slope and the regressors

    @classmethod
    def none(cls) -> "Terms":
        """Return the terms of a series that has none."""
        empty = np.zeros(0)
        return cls(
            slope=False,
            centres=empty,
            cycles=(),
            waves=np.zeros((0, 3), int),
            weights=empty,
            partial=empty,
            influence=np.zeros((0, 0)),
        )

    def names(self, sample: Sample) -> list[str]:
        """Name the weights that are reported: the slope's and the regressors'."""
        return (["slope"] if self.slope else []) + sample.effects[0]

    def varying(self, sample: Sample) -> list[str]:
        """Name the regressors whose effect differs by season."""
        return [name for r, name in enumerate(sample.effects[0]) if ~r in self.waves[:, 0]]

    def straight(self, sample: Sample) -> Array:
        """Return the columns of the slope and the regressors, shape (terms, steps)."""
        columns = [np.arange(sample.first, sample.stop)] if self.slope else []
        columns += list(sample.effects[1])
        return np.reshape(columns, (len(columns), sample.values.shape[1])) - self.centres[:, None]

    def _cycle(self, sample: Sample, number: int) -> Array:
        ticks = np.arange(sample.first, sample.stop)
        return np.exp(2j * np.pi * sample.calendar.turns(self.cycles[number], ticks))

    def design(self, sample: Sample, steps: Array | slice = slice(None), spare: int = 0) -> Array:
        """Return all columns at these steps, shape (weights, steps), then some `spare` ones."""
        straight = self.straight(sample)[:, steps]
        design = np.empty((len(straight) + 2 * len(self.waves) + spare, straight.shape[1]))
        design[: len(straight)] = straight
        pairs, season = design[len(straight) :], np.exp(2j * np.pi * sample.seasons.turns[steps])
        fast = _powers(season, abs(self.waves[:, 2]).max(initial=0))
        for number in np.unique(self.waves[:, 0]):
            members = np.flatnonzero(self.waves[:, 0] == number)
            if number < 0:
                slow = [straight[self.slope + ~number]]
            else:
                slow = _powers(self._cycle(sample, number)[steps], self.waves[members, 1].max())
            for row, (_, m, j) in zip(members, self.waves[members], strict=True):
                wave = slow[m] * (fast[j] if j >= 0 else fast[-j].conj())
                pairs[2 * row], pairs[2 * row + 1] = wave.real, wave.imag
        return design

    def parts(self, sample: Sample, weights: Array | None = None) -> list[tuple[str, Array]]:
        """Return each named part of the baseline, by default at the fitted weights."""
        weights, count = self.weights if weights is None else weights, len(self.centres)
        straight = self.straight(sample)
        values = straight * weights[:count, None]
        names = (["trend"] if self.slope else []) + sample.effects[0]
        parts = list(zip(names, values, strict=True))
        amplitudes = weights[count::2] - 1j * weights[count + 1 :: 2]
        if len(self.waves):
            phases, place = np.unique(sample.seasons.turns, return_inverse=True)
        for number in np.unique(self.waves[:, 0]):
            members = self.waves[:, 0] == number
            if number < 0:
                profile = np.exp(2j * np.pi * np.outer(phases, self.waves[members, 2]))
                row = self.slope + ~number
                values[row] += straight[row] * (profile @ amplitudes[members]).real[place]
                continue
            turning, total = self._cycle(sample, number), np.zeros(len(place), complex)
            for m in range(self.waves[members, 1].max(), 0, -1):  # Horner's rule
                rows = members & (self.waves[:, 1] == m)
                profile = np.exp(2j * np.pi * np.outer(phases, self.waves[rows, 2]))
                total = (total + (profile @ amplitudes[rows])[place]) * turning
            cycle = self.cycles[number]
            parts.append((cycle if isinstance(cycle, str) else f"cycle {cycle:g}", total.real))
        return parts

    def values(self, sample: Sample, weights: Array | None = None) -> Array:
        """Return the sum of the parts."""
        parts = (part for _, part in self.parts(sample, weights))
        return sum(parts, np.zeros(sample.values.shape[1]))


def _powers(turning: Array, highest: int) -> list[Array]:
    powers = [np.ones(len(turning), complex)]
    for _ in range(highest):
        powers.append(powers[-1] * turning)
    return powers
