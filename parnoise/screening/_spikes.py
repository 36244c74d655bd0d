"""Spikes and short bursts: readings that stand far from those on both sides of them.

Distances are in units of a "large change", the 98th percentile of the series' absolute differences,
so no unit, origin or sign matters. A series with a long tail of peaks, as rain and floods have,
gets a higher threshold in that direction.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from parnoise._typing import Array
from parnoise.data._clock import CYCLE_DAYS, MONDAY
from parnoise.data._codes import is_sentinel
from parnoise.data._sample import Sample
from parnoise.screening._runs import (
    HABIT,
    LARGE,
    LONGEST_BURST,
    ROUNDS,
    SUSPECT,
    Outcome,
    Runs,
    quantile,
)

_SHARE = 0.25  # of the cycles, in which a change must recur
RECENT = 2 * LONGEST_BURST + 1  # runs from which the local volatility is estimated
_BAR = 3.0  # the threshold for a series with normal tails, in large changes
_NORMAL_TAIL = 2.0  # the 95th over the 70th percentile of a Gaussian series' peaks
_DOZENS = 24  # bursts that recur this often are normal for the series, as for a pump
_EDGE = 0.05  # of the readings, at each end of their range

Witness = Callable[[int, int], bool]  # whether others share the move between two steps


def phases_of(sample: Sample) -> dict[str, Array]:
    """Return each step's place in the period, and in each cycle of its calendar."""
    phases, ticks = {"period": sample.seasons.array}, np.arange(sample.first, sample.stop)
    for cycle in CYCLE_DAYS:
        if (steps := round(sample.calendar.steps_in(cycle) or 0)) > 1:
            turns = (
                _by_date(sample.calendar.clock.day_numbers(ticks))
                if cycle == "year"
                else sample.calendar.turns(cycle, ticks)
            )
            phases[cycle] = np.rint(turns * steps).astype(int) % steps
    return phases


def _by_date(days: Array) -> Array:
    """Return the share of a 365-day year, so that a date keeps its place in a leap year."""
    dates = MONDAY + np.floor(days).astype(int)
    years = dates.astype("datetime64[Y]")
    day, left = (dates - years).astype(int), (years + 1 - dates).astype(int)
    return (np.where(day < 59, day, 365 - left) + days % 1) / 365  # from March on, count backwards


def _recurring(sizes: Array, phases: Array) -> Array:
    """Return the size of change that recurs in each phase; 0 if it is no larger than most."""
    seen = np.isfinite(sizes)
    counts = np.bincount(phases[seen])
    rank = np.maximum(np.ceil(_SHARE * counts).astype(int), HABIT)
    if not (counts >= rank).any():
        return np.zeros(0)
    large = np.flatnonzero(sizes > np.quantile(sizes[seen], 1 - _SHARE))
    large = large[np.lexsort((-sizes[large], phases[large]))]
    found = np.bincount(phases[large], minlength=len(counts))
    table, enough = np.zeros(len(counts)), found >= rank
    table[enough] = sizes[large[(np.cumsum(found) - found + rank - 1)[enough]]]
    return table


def _slope(changes: Array, moves: Array) -> float:
    """Regress the changes on a regressor's by least absolute errors, which is robust to faults."""
    rows = np.isfinite(changes + moves) & (moves != 0)
    if not rows.any():
        return 0.0
    ratios, weights = changes[rows] / moves[rows], abs(moves[rows])
    return float(np.quantile(ratios, 0.5, weights=weights, method="inverted_cdf"))


def _switches(runs: Runs) -> Array:
    """Flag the runs that begin with a change to or from 0."""
    return np.diff(runs.values == 0, prepend=runs.values[:1] == 0)


@dataclass(frozen=True, kw_only=True)
class Habits:
    """The recurring change at each phase of each cycle, and the slope on each regressor."""

    tables: dict[str, Array]
    slopes: Array
    switch: float  # the change to or from 0, if the series often stays there as an idle pump does

    @classmethod
    def of(cls, series: Array, runs: Runs, phases: dict[str, Array], regressors: Array) -> "Habits":
        """Estimate them from one series."""
        changes = np.diff(series, prepend=np.nan)
        tables = {cycle: _recurring(abs(changes), steps) for cycle, steps in phases.items()}
        slopes = [_slope(changes, moves) for moves in np.diff(regressors, prepend=np.nan)]
        switch = 0.0
        if np.count_nonzero((runs.values == 0) & (runs.lengths > LONGEST_BURST)) >= HABIT:
            switch = float(np.median(abs(np.diff(runs.values))[_switches(runs)[1:]]))
        return cls(tables=tables, slopes=np.array(slopes), switch=switch)

    def changes(self, runs: Runs, phases: dict[str, Array], regressors: Array) -> Array:
        """Return the size of change that is expected as each run begins."""
        steps = runs.first
        moves = regressors[:, steps] - regressors[:, np.append(steps[:1], runs.last[:-1])]
        sizes = np.maximum(abs(self.slopes) @ abs(moves), self.switch * _switches(runs))
        for cycle in self.tables.keys() & phases.keys():
            table = np.append(self.tables[cycle], 0)
            sizes = np.maximum(sizes, table.take(phases[cycle][steps], mode="clip"))
        return sizes


def _tail(heights: Array) -> float:
    """Return how much longer the tail of the peaks is than a normal series'."""
    heights = heights[heights > 0]
    ratio = quantile(heights, 0.95) / quantile(heights, 0.7) if len(heights) else 0
    return max(ratio / _NORMAL_TAIL, 1) ** 1.5  # a record underestimates a long tail


def _codes(runs: Runs, odd: Array) -> Array:
    """Flag the `odd` values that recur exactly, and look like a logger's codes.

    Those are 0, negative or sentinels, or else most of the odd values are lone readings of one.
    """
    values, counts = np.unique(runs.values[odd], return_counts=True)
    codes = values[(counts >= HABIT) & ((values <= 0) | is_sentinel(values))]
    values, counts = np.unique(runs.values[odd & (runs.lengths == 1)], return_counts=True)
    return np.isin(runs.values, [*codes, *values[2 * counts > odd.sum()]])


def _usual(changes: Array, expected: Array) -> Array:
    """Flag the changes from which the scales are taken: all but the spikes that are habits.

    `Habits` allows for those where they are due. In the scales they would hide faults elsewhere.
    """
    plain = changes[1:][expected[1:] <= np.median(expected)]
    usual = expected <= _BAR * quantile(plain, LARGE) if len(plain) else expected < 0
    return usual | (usual.sum() < RECENT)


@dataclass(frozen=True, kw_only=True)
class SpikeTest:
    """The scales of one series. Pairs are for the low side and the high side."""

    large: float  # a large change between readings
    bars: tuple[float, float]  # in large changes
    edges: tuple[float, float]  # of the usual range
    stretches: tuple[float, float] = (1, 1)  # how much calmer the series is there than overall
    centre: float
    spacing: float  # the usual steps between readings
    jump: float = np.inf  # the size of lasting jump that the series has made HABIT times
    burst: float = 0  # the height that dozens of its bursts reach

    @classmethod
    def of(cls, runs: Runs, expected: Array) -> tuple["SpikeTest | None", Array]:
        """Estimate the scales, and flag the runs that were used.

        The estimate starts low and is repeated without the faults found, so that faults cannot mask
        each other.
        """
        kept = np.ones(len(runs.values), bool)
        if len(kept) < RECENT:
            return None, kept
        spacing = float(np.median(runs.first[1:] - runs.last[:-1]))
        changes = abs(np.diff(runs.values, prepend=np.nan))
        usual = _usual(changes, expected)
        test = cls._measured(runs.values, usual, spacing)
        # Of a normal series' changes, the 98th percentile is 1.4 times the 90th.
        start = 1.4 * quantile(changes[1:][usual[1:]], 0.9)
        test = replace(test, large=start, bars=(_BAR, _BAR), jump=0)
        for done in range(ROUNDS):
            found = ~test._scan(runs, expected, 1, None).fault
            varied = np.count_nonzero(np.diff(runs.values[found])) >= HABIT
            if not varied or (done and np.array_equal(found, kept)):
                break
            kept, test = found, cls._measured(runs.values[found], usual[found], spacing)
        if burst := test._habitual_burst(runs, kept):
            test = replace(test, burst=burst)
            kept = ~test._scan(runs, expected, 1, None).fault
        return test, kept

    def _habitual_burst(self, runs: Runs, kept: Array) -> float:
        """Return the height that dozens of bursts reach, or 0.

        Codes for a missing value do not count. Nor do lone readings while they are rarer than the
        series' own large changes, since that is how a logger's glitches come.
        """
        odd = ~kept & ~_codes(runs, ~kept)
        if odd.sum() < _DOZENS:
            return 0.0
        y, places = self._stretched(runs.values), np.flatnonzero(odd)
        heights = abs(y[places] - np.interp(places, np.flatnonzero(kept), y[kept]))
        starts = np.flatnonzero(np.diff(places, prepend=-2) > 1)
        heights = np.maximum.reduceat(heights, starts)
        lone = np.add.reduceat(runs.lengths[places], starts) == 1
        if 2 * len(starts) < (1 - LARGE) * len(runs.steps) and lone.mean() > 0.5:
            heights = heights[~lone]
        return float(np.sort(heights)[-_DOZENS]) if len(heights) >= _DOZENS else 0.0

    @classmethod
    def _measured(cls, values: Array, usual: Array, spacing: float) -> "SpikeTest":
        """Take the scales from the changes into the `usual` values."""
        moved = np.diff(values, prepend=np.nan) != 0
        values, usual = values[moved], usual[moved][1:]
        usual = usual if usual.sum() >= HABIT else np.ones_like(usual)
        steps = np.diff(values)
        changes, middles = abs(steps)[usual], ((values[1:] + values[:-1]) / 2)[usual]
        large, both = quantile(changes, LARGE), usual[:-1] & usual[1:]
        dips, peaks = (np.minimum(side * steps[:-1], -side * steps[1:])[both] for side in (-1, 1))
        bar = _BAR * (1 + RECENT / len(values))  # few readings give a poor quantile
        calm = [changes[side * middles >= quantile(side * middles, 0.85)] for side in (-1, 1)]
        low, high = (max(large / quantile(part, LARGE), 1) for part in calm)
        return cls(
            large=large,
            bars=(bar * _tail(dips), bar * _tail(peaks)),
            edges=(-quantile(-values, 1 - _EDGE), quantile(values, 1 - _EDGE)),
            stretches=(low, high),
            centre=float(np.median(values)),
            spacing=spacing,
            jump=float(np.sort(abs(steps))[-HABIT]),
        )

    def _stretched(self, values: Array) -> Array:
        """Magnify distances beyond an end of the range at which the series is calm.

        Otherwise a river's -9999 would be a smaller change than its floods.
        """
        (low, high), (below, above) = self.edges, self.stretches
        beyond = (below - 1) * np.minimum(values - low, 0)
        return values + beyond + (above - 1) * np.maximum(values - high, 0)

    def run(self, runs: Runs, expected: Array, witness: Witness | None = None) -> Outcome:
        """Flag each run. `expected` is the size of change that `Habits` expects at its start."""
        suspect = self._scan(runs, expected, SUSPECT, witness).fault
        return self._scan(runs, expected, 1, witness)._replace(suspect=suspect)

    def _opening(self, y: Array, far: float) -> int:
        """Count the first runs that are a burst, by their distance from the early median."""
        head = y[:RECENT]
        distance = abs(head - np.median(np.append(head, self.centre)))
        ends = (np.flatnonzero(abs(np.diff(head[: LONGEST_BURST + 1])) > far) + 1).tolist()
        return max((end for end in ends if distance[:end].min() > distance[end] + far), default=0)

    def _scan(self, runs: Runs, expected: Array, level: float, witness: Witness | None) -> Outcome:
        """Go through the large moves in order, each against the last sound reading.

        A move is a burst once the series is back. Until then, it is provisionally a fault if it
        is also larger than the jumps that the series is known to make.
        """
        y, first, last = self._stretched(runs.values), runs.first, runs.last
        count, bars = len(y), [level * bar for bar in self.bars]
        fault, provisional, met = np.zeros((3, count), bool)
        changes, decided = abs(np.diff(y, prepend=y[:1])), first.copy()
        large = max(self.large, self.burst)
        widest = max((self.edges[1] - self.edges[0]) / 2, self.large)

        def drift(before: int, after: int) -> float:
            return min(self.large * ((first[after] - last[before]) / self.spacing) ** 0.5, widest)

        def follow(anchor: int, start: int) -> tuple[int, bool]:
            """Return the run that settles a move, and whether the move was a burst."""
            unrest = 2 * median(changes[max(anchor - RECENT, 0) : anchor + 1].tolist())
            unit = max(large, drift(anchor, start), expected[start], unrest)
            origin, moves = y.item(anchor), []
            for run in range(start, min(start + LONGEST_BURST, count)):
                move = y.item(run) - origin
                if abs(move) <= bars[move > 0] * unit or (
                    witness and witness(last[anchor], first[run])
                ):
                    return run, False
                if not met[run]:
                    met[run], provisional[run] = True, abs(move) > level * self.jump
                moves.append(move)
                if run + 1 < count:
                    left = y.item(run + 1) - origin
                    wider = max(unit, abs(left), drift(run, run + 1))
                    if all(
                        max(m - max(left, 0), min(left, 0) - m) > bars[m > 0] * wider for m in moves
                    ):
                        return run + 1, True
            return run + 1, False

        opening = self._opening(y, max(max(bars) * large, level * self.jump))
        fault[:opening], changes[: opening + 1], done = True, 0, opening
        for start in np.flatnonzero(changes > min(bars) * large).tolist():
            sound, burst = start - 1, start > done
            while burst:
                end, burst = follow(sound, start)
                if end == count:  # the record ends before the move is settled
                    fault[start:], done = provisional[start:], count
                    break
                decided[start:end] = np.maximum(decided[start:end], first[end])
                if burst:
                    fault[start:end], changes[start : end + 1] = True, abs(y[end] - y[sound])
                    start = end
                done = start
        settled = first[min(RECENT, count) - 1]  # only then is the opening known
        provisional[:RECENT], decided = False, np.maximum(decided, settled)
        return Outcome(fault, fault, provisional, decided)
