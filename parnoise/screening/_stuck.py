"""Stuck sensors: a run of equal readings far longer than the series' own long runs."""

from dataclasses import dataclass

import numpy as np

from parnoise._typing import Array
from parnoise.screening._runs import HABIT, LARGE, ROUNDS, SUSPECT, Outcome, Runs, quantile

_BAR = 5  # the threshold, in units of the 98th percentile of the runs' lengths
_BANDS = 10  # of the values; each has its own threshold, since rain has long runs of 0
_END = 0.005  # of the runs, at each end of the range


def _longest(lengths: Array, start: float) -> float:
    """Return the longest sound run. The estimate starts low, so that faults cannot raise it."""
    limit = _BAR * start
    for _ in range(ROUNDS):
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
