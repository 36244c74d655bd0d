"""The regression terms of one series' mean, and BIC's choice among the Fourier terms of a cycle."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from parnoise._advice import Either
from parnoise._typing import Array
from parnoise.data._sample import Sample
from parnoise.exceptions import DataError, ParameterError

_MOST_HARMONICS = 24  # of one cycle: enough to draw a year to about a week
# Interactions of a cycle with the seasons use so many harmonics of the cycle, and of the period.
_SLOW_RESHAPING, _FAST_RESHAPING = 3, 12
_THRIFTY_CELLS = 5e7  # of a design that the user did not ask for: 400 MB
_OBSERVATIONS_PER_WEIGHT = 3  # with fewer, the Fourier terms would overfit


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


def cycle_steps(sample: Sample, cycle: str | float) -> float:
    """Return a cycle's length in steps. Raise an error if the data cannot identify it."""
    steps, length = sample.calendar.steps_in(cycle), sample.values.shape[1]
    if steps is None:
        raise ParameterError(
            f"The cycle {cycle!r} needs dates, and the series has none. Give its number of steps",
            Either(
                python=", or give X an index of dates; in a Pipeline, "
                "set_output(transform='pandas') keeps it"
            ),
            ".",
        )
    if steps < 2:
        raise ParameterError(f"The cycle {cycle!r} is shorter than two steps. Leave it out.")
    if steps > length + 1:
        raise DataError(
            f"The cycle {cycle!r} has {steps:g} steps, and the series covers only {length}. Use "
            "more data, or leave that cycle out."
        )
    return steps


def wave_groups(
    sample: Sample, cycles: tuple[str | float, ...], fixed: int, thrifty: bool = False
) -> list[list[Array]]:
    """List the candidate Fourier terms in groups, each a nested sequence of arrays of waves.

    No frequency occurs twice. The seasonal means already contain the first `fixed` harmonics of the
    period. If `thrifty`, a very long series gets shorter groups, so that they fit in memory.
    """
    calendar, length = sample.calendar, sample.values.shape[1]
    period = calendar.length
    taken: list[float] = []
    room = np.isfinite(sample.values).sum(axis=1).min() // _OBSERVATIONS_PER_WEIGHT - 2 * fixed

    def is_new(frequency: float) -> bool:
        frequency, harmonic = abs(frequency), round(abs(frequency) * period)
        known = [harmonic / period] if harmonic <= fixed else []
        close = min((abs(frequency - other) for other in known + taken), default=1)
        if frequency > 0.5 + 1e-9 or close * length < 0.25:
            return False
        if 2 * len(taken) + 2 > room and taken:
            return False
        taken.append(frequency)
        return True

    lengths = [cycle_steps(sample, cycle) for cycle in cycles]
    plans = [[[(c, m, 0)] for m in range(1, _MOST_HARMONICS + 1)] for c in range(len(cycles))]
    for c, steps in enumerate(lengths):
        if steps >= 2 * period:
            if abs(steps / period - round(steps / period)) < 1e-6:  # higher ones are interactions
                plans[c] = plans[c][: round(steps / period) // 2]
            plans += [
                [[(c, m, -j), (c, m, j)] for j in range(1, min(fixed, _FAST_RESHAPING) + 1)]
                for m in range(1, min(len(plans[c]), _SLOW_RESHAPING) + 1)
            ]
    if thrifty and any(plans):
        share = _THRIFTY_CELLS / (2 * length * sum(len(step) for plan in plans for step in plan))
        plans = [
            plan[: max(int(share * len(plan)), k < len(cycles))] for k, plan in enumerate(plans)
        ]
    groups = []
    for plan in plans:
        kept = [[w for w in step if is_new(w[1] / lengths[w[0]] + w[2] / period)] for step in plan]
        groups.append([np.array(step) for step in kept if step])
    return [group for group in groups if group]


def effect_groups(sample: Sample, fixed: int) -> list[list[Array]]:
    """List, for each regressor, the nested waves by which its effect may vary over the seasons."""
    count, observed = len(sample.effects[0]), np.isfinite(sample.values).sum(axis=1).min()
    room = observed // (2 * _OBSERVATIONS_PER_WEIGHT) // max(2 * count, 1)
    harmonics = range(1, min(fixed, _FAST_RESHAPING, room) + 1)
    return [[np.array([(~r, 0, j)]) for j in harmonics] for r in range(count) if harmonics]


def choose_waves(groups: list[list[Array]], gram: Array, fixed: int, count: int) -> Array:
    """Return the columns that BIC keeps: the first `fixed`, and a leading part of each group.

    `gram` holds the products of all whitened columns, the series last. A cycle keeps at least its
    fundamental.
    """
    chosen, begin = np.arange(fixed), fixed
    for group in groups:
        sizes = np.cumsum([0] + [2 * len(step) for step in group])
        trial = np.r_[chosen, begin : begin + sizes[-1]]
        factor = linalg.cholesky(gram[np.ix_(trial, trial)], lower=True)
        gains = linalg.solve_triangular(factor, gram[trial, -1], lower=True) ** 2
        left = gram[-1, -1] - np.r_[0, gains.cumsum()][len(chosen) + sizes]
        bic = count * np.log(np.maximum(left, 1e-14 * gram[-1, -1])) + sizes * np.log(count)
        least = int(not group[0][0, 2])
        chosen = trial[: len(chosen) + sizes[least + bic[least:].argmin()]]
        begin += sizes[-1]
    return chosen
