"""Runs of equal readings, the form of a test's outcome, and the test for runs that are stuck."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parnoise._typing import Array

LARGE = 0.98  # the quantile that stands for a large change, or a long run
LONGEST_BURST = 6  # runs of equal readings; a longer excursion is kept as signal
HABIT = 3  # an event that occurs this often is normal for the series, and no fault
SUSPECT = 0.5  # of the distance that makes a fault
ROUNDS = 10  # the most times that a scale is estimated again without the faults found so far
_BAR = 5  # the threshold, in units of the 98th percentile of the runs' lengths
_BANDS = 10  # of the values; each has its own threshold, since rain has long runs of 0
_END = 0.005  # of the runs, at each end of the range


class Outcome(NamedTuple):
    """What a test says of each step.

    Some readings can be judged only by later ones. `provisional` is then the verdict that stands
    from the reading's arrival up to the step `decided`.
    """

    fault: Array
    suspect: Array
    provisional: Array
    decided: Array

    @classmethod
    def immediate(cls, fault: Array) -> "Outcome":
        """Return the outcome of a test that waits for no later reading."""
        return cls(fault, np.zeros_like(fault), fault.copy(), np.arange(len(fault)))


class Runs(NamedTuple):
    """One series as runs of equal readings. A gap does not end a run."""

    values: Array
    lengths: Array  # in readings
    starts: Array  # places in `steps`
    steps: Array  # that have a reading

    @classmethod
    def of(cls, series: Array) -> "Runs":
        """Find the runs."""
        steps = np.flatnonzero(np.isfinite(series))
        starts = np.flatnonzero(np.diff(series[steps], prepend=np.nan) != 0)
        return cls(series[steps[starts]], np.diff(starts, append=len(steps)), starts, steps)

    @property
    def first(self) -> Array:
        """The step at which each run begins."""
        return self.steps[self.starts]

    @property
    def last(self) -> Array:
        """The step at which each run ends."""
        return self.steps[self.starts + self.lengths - 1]

    def on_steps(self, outcome: Outcome, length: int) -> Outcome:
        """Give each reading the outcome of its run."""
        whole = Outcome.immediate(np.zeros(length, bool))
        for target, source in zip(whole, outcome, strict=True):
            target[self.steps] = np.repeat(source, self.lengths)
        return whole


def quantile(values: Array, share: float) -> float:
    """Return the observed value at or under a quantile, so that larger values cannot affect it."""
    place = int(share * (len(values) - 1))
    return float(np.partition(values, place)[place])


def _longest(lengths: Array, start: float) -> float:
    """Return the longest sound run. The estimate starts low, so that faults cannot raise it."""
    limit = _BAR * start
    for _ in range(ROUNDS if lengths.max(initial=0) > start else 0):
        usual = lengths[lengths <= limit]
        if not len(usual) or (wider := _BAR * float(np.quantile(usual, LARGE))) <= limit:
            break
        limit = wider
    return limit


@dataclass(frozen=True, kw_only=True)
class StuckTest:
    """The longest sound run in each band of values, and where the series may come to rest."""

    bands: Array  # their limits
    longest: Array
    ends: tuple[float, float]  # of the range
    gentle: tuple[float, float]  # the largest usual change on the way to each end
    rests: Array  # the values at the ends on which the series often stays

    @classmethod
    def of(cls, values: Array, lengths: Array) -> "StuckTest | None":
        """Learn from the runs that are no spikes."""
        changes, reached = abs(np.diff(values)), values[1:]
        if not changes.any():
            return None
        bands = np.unique(np.quantile(values, np.arange(1, _BANDS) / _BANDS, method="lower"))
        # A slow signal flickers between two rounded values, and stays long on those that it passes.
        passed = lengths[1:-1][values[2:] != values[:-2]]
        band, usual = cls._band(bands, values), float(np.median(passed if len(passed) else lengths))
        parts = (lengths[band == k] for k in range(2 * len(bands) + 1))
        longest = [
            _longest(part, max(usual, quantile(part, 0.5)) if len(part) >= HABIT else usual)
            for part in parts
        ]
        resolution = 1.5 * changes[changes > 0].min()
        low, high = (side * (quantile(side * values, 1 - _END) - resolution) for side in (-1, 1))
        below, above = (
            quantile(changes[side * reached >= quantile(side * reached, 0.75)], LARGE)
            for side in (-1, 1)
        )
        stays = ((values <= low) | (values >= high)) & (lengths > SUSPECT * _BAR * usual)
        rests, visits = np.unique(values[stays], return_counts=True)
        return cls(
            bands=bands,
            longest=np.array(longest),
            ends=(low, high),
            gentle=(below, above),
            rests=rests[visits >= HABIT],
        )

    @staticmethod
    def _band(bands: Array, values: Array) -> Array:
        """Return each value's band. Each boundary is a band too, as common values fall on them."""
        return np.searchsorted(bands, values) + np.searchsorted(bands, values, side="right")

    def run(self, runs: Runs, length: int) -> Outcome:
        """Flag each step. A run at an end of the range, reached gently, is at most suspect."""
        values, longest = runs.values, self.longest[self._band(self.bands, runs.values)]
        entry = abs(np.diff(values, prepend=values[:1]))
        lengths = np.where(np.isin(values, self.rests), 0, runs.lengths)
        resting = (values <= self.ends[0]) & (entry <= self.gentle[0])
        resting |= (values >= self.ends[1]) & (entry <= self.gentle[1])
        fault = (lengths > longest) & ~resting
        suspect = lengths > np.where(resting, 1, SUSPECT) * longest
        decided = runs.steps[runs.starts + (longest * fault).astype(int)]
        outcome = runs.on_steps(Outcome(fault, suspect, fault, decided), length)
        return outcome._replace(provisional=outcome.fault & (outcome.decided <= np.arange(length)))
