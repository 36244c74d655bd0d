"""The expected size of a change: in a cycle, with a regressor, or on switching off."""

from dataclasses import dataclass

import numpy as np

from parnoise._typing import Array
from parnoise.data._clock import CYCLE_DAYS, MONDAY
from parnoise.data._sample import Sample
from parnoise.screening._runs import HABIT, LONGEST_BURST, Runs

_SHARE = 0.25  # of the cycles, in which a change must recur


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
