"""The fitted screen: each series' tests, and the one place where their outcomes are combined."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from parnoise._typing import Array
from parnoise.data._codes import PLAUSIBLE, SENTINELS, among, missing_codes
from parnoise.data._flags import (
    APART,
    LIMIT,
    OK,
    SPIKE,
    STUCK,
    SUSPECT,
    Findings,
    is_fault,
    labelled_flags,
)
from parnoise.data._sample import Sample
from parnoise.screening._neighbours import NeighbourTest
from parnoise.screening._runs import HABIT, Outcome, Runs, StuckTest
from parnoise.screening._spikes import RECENT, Habits, SpikeTest, Witness, phases_of

_CONTEXT = 4 * RECENT  # runs of readings; earlier ones do not affect a flag


class Flagged(NamedTuple):
    """The flags of a sample. The arrays are (series, steps), and are as in `Outcome`."""

    readings: Sample
    findings: tuple[Findings, ...]
    fault: Array
    provisional: Array
    decided: Array
    known: Array  # (series,) how many of the first steps repeat the training data

    @classmethod
    def of(cls, sample: Sample, findings: tuple[Findings, ...] = ()) -> "Flagged":
        """Return flags that were known from the start; by default, that all is well."""
        count, length = shape = sample.values.shape
        fault = np.zeros(shape, bool)
        for row, found in zip(fault, findings, strict=False):
            row[found.faults.ticks - sample.first] = True
        findings, decided = findings or (Findings.none(),) * count, np.broadcast_to(0, shape)
        return cls(sample, findings, fault, fault, decided, np.full(count, length))

    def without(self, faults: Array) -> Sample:
        """Return the sample with gaps for these readings."""
        sample = self.readings
        return (
            sample.with_values(np.where(faults, np.nan, sample.values)) if faults.any() else sample
        )

    @property
    def kept(self) -> Sample:
        """The sample with a gap for each fault."""
        return self.without(self.fault)

    def revisions(self) -> Iterator[tuple[int, Sample]]:
        """Yield each stretch of steps that are predicted before a verdict on earlier ones changes.

        It comes as the first step to be predicted, and the readings as they then stood, from the
        first that was later revised.
        """
        series, steps = np.nonzero(self.fault != self.provisional)
        decided, sample, done = np.maximum(self.decided[series, steps], steps), self.readings, 0
        for end in np.unique(decided) + 1:
            begin = steps[decided + 1 >= end].min()
            part, at = sample.between(sample.first + begin, sample.first + end), np.s_[:, begin:end]
            settled = np.maximum(self.decided[at], np.arange(begin, end)) + 1 < end
            faults = np.where(settled, self.fault[at], self.provisional[at])
            yield max(done, begin), part.with_values(np.where(faults, np.nan, part.values))
            done = end


def _combined(outcomes: dict[int, Outcome]) -> tuple[Array, Outcome]:
    """Return the codes and the joint outcome. The first test that finds a fault gives its code."""
    faults, suspects, provisional, decided = map(np.array, zip(*outcomes.values(), strict=True))
    fault, suspect, at_first = (flags.max(axis=0) for flags in (faults, suspects, provisional))
    codes = np.select([*faults, suspect], [*outcomes, SUSPECT], OK).astype(np.int8)
    last = decided.max(axis=0)
    decided = np.where(faults, decided, last).min(axis=0)  # one test's fault settles it
    return codes, Outcome(fault, suspect, at_first, decided)


def _codes_of(series: Array) -> list[float]:
    """Return the reader's codes for a gap, and any one negative value that recurs far below.

    The higher of a switch's two levels is no code.
    """
    codes = missing_codes(series)
    rest = series[np.isfinite(series) & ~among(series, codes)]
    if codes and not np.ptp(rest):
        return [code for code in codes if code < 0]
    negative, others = rest[rest < 0], rest[rest >= 0]
    if len(negative) >= HABIT and not np.ptp(negative) and len(np.unique(others)) >= RECENT:
        codes += [negative[0]] if others.min() - negative[0] > np.ptp(others) else []
    return list(map(float, codes))


@dataclass(frozen=True, kw_only=True)
class SeriesTests:
    """The tests of one series. A test is None if the series has too little to set it by."""

    limits: tuple[float, float]
    habits: Habits
    spikes: SpikeTest | None
    stuck: StuckTest | None
    neighbours: NeighbourTest | None = None
    codes: tuple[float, ...] = ()  # for a missing value; they are spikes wherever they fall

    @classmethod
    def of(
        cls, series: Array, limits: tuple[float, float], phases: dict[str, Array], inputs: Array
    ) -> "SeriesTests":
        """Learn the tests from readings that are within the limits."""
        codes = _codes_of(series)
        series = np.where(among(series, codes), np.nan, series) if codes else series
        runs = Runs.of(series)
        habits = Habits.of(series, runs, phases, inputs)
        spikes, kept = SpikeTest.of(runs, habits.changes(runs, phases, inputs))
        stuck = StuckTest.of(runs.values[kept], runs.lengths[kept])
        if spikes is None:  # nothing else would stop a code in later rows
            unseen = missing_codes(np.r_[series, SENTINELS])
            codes += [code for code in unseen if abs(code) > PLAUSIBLE]
        return cls(limits=limits, habits=habits, spikes=spikes, stuck=stuck, codes=tuple(codes))

    def run(
        self, series: Array, phases: dict[str, Array], inputs: Array, witness: Witness | None
    ) -> dict[int, Outcome]:
        """Run the tests that need no other series, on readings that are within the limits."""
        runs, outcomes = Runs.of(series), {}
        if self.stuck:
            outcomes[STUCK] = self.stuck.run(runs, len(series))
        coded = among(series, self.codes) if self.codes else np.zeros(len(series), bool)
        runs = Runs.of(np.where(coded, np.nan, series)) if coded.any() else runs
        outcomes[SPIKE] = Outcome.immediate(coded)
        if self.spikes and len(runs.values):
            outcome = self.spikes.run(runs, self.habits.changes(runs, phases, inputs), witness)
            found = runs.on_steps(outcome, len(series))
            outcomes[SPIKE] = _combined({SPIKE: found, LIMIT: outcomes[SPIKE]})[1]
        return outcomes


def _within(sample: Sample, limits: Array) -> Array:
    values = sample.values
    return np.where((values < limits[:, :1]) | (values > limits[:, 1:]), np.nan, values)


def differ(old: Array, new: Array) -> Array:
    """Flag the readings that have changed. Two gaps are alike."""
    return (old != new) & ~(np.isnan(old) & np.isnan(new))


def _repeats(sample: Sample, training: Sample) -> Array:
    """Count each series' first steps that are the training data's."""
    count = min(sample.stop, training.stop) - sample.first
    if count <= 0 or sample.first < training.first:
        return np.zeros(len(sample.values), int)
    old, new = (
        training.values[:, sample.first - training.first :][:, :count],
        sample.values[:, :count],
    )
    return np.logical_and.accumulate(~differ(old, new), 1).sum(axis=1)


def look_back(between: Callable[[int, int], Sample], earliest: int, tick: int) -> int:
    """Return a tick from which the tests see all that bears on the flags around `tick`."""
    steps = 2 * _CONTEXT
    while tick - steps > earliest:
        values = between(tick - steps, tick).values
        if min(len(Runs.of(series).values) for series in values) >= _CONTEXT:
            return tick - steps
        steps *= 2
    return earliest


@dataclass(frozen=True, kw_only=True)
class Screen:
    """The tests of each series, and what they found in the training data."""

    tests: tuple[SeriesTests, ...]
    findings: tuple[Findings, ...] = ()

    @classmethod
    def of(cls, sample: Sample, limits: Array, neighbours: bool) -> "Screen":
        """Learn from training data. `limits` has the shape (series, 2)."""
        context = phases_of(sample), sample.effects[1]
        pairs = zip(_within(sample, limits), limits, strict=True)
        screen = cls(tests=tuple(SeriesTests.of(row, tuple(pair), *context) for row, pair in pairs))
        flagged = screen.run(sample)
        if neighbours and len(sample.values) > 1:
            near = zip(screen.tests, NeighbourTest.of_each(flagged.kept.values), strict=True)
            screen = cls(tests=tuple(replace(tests, neighbours=test) for tests, test in near))
            flagged = screen.run(sample)
        return replace(screen, findings=flagged.findings)

    @property
    def limits(self) -> Array:
        """The lowest and the highest possible reading of each series."""
        return np.array([tests.limits for tests in self.tests], float)

    def column(self, j: int) -> "Screen":
        """Return the screen of one series, which then has no neighbours."""
        return Screen(
            tests=(replace(self.tests[j], neighbours=None),), findings=(self.findings[j],)
        )

    def run(self, sample: Sample, training: Sample | None = None) -> Flagged:
        """Flag a sample. Where it repeats the `training` data, their flags are known already."""
        known = np.zeros(len(self.tests), int) if training is None else _repeats(sample, training)
        begin = look_back(sample.between, sample.first, sample.first + known.min()) - sample.first
        codes, provisional, decided = (
            np.zeros(sample.values.shape, t) for t in (np.int8, bool, int)
        )
        codes[:, begin:], outcome = self._test(sample.between(sample.first + begin, sample.stop))
        provisional[:, begin:], decided[:, begin:] = outcome.provisional, outcome.decided + begin
        end = training.stop - sample.first if training else 0
        for j in np.flatnonzero(known):
            count = known[j]
            old = self.findings[j].flags(np.zeros(count), sample.first)
            # Only the rows that follow the training data can revise its last flags.
            revised = (decided[j, :count] >= count) & (count == end)
            codes[j, :count] = np.where(revised, codes[j, :count], old)
            provisional[j, :count] = is_fault(old)
        fault = is_fault(codes)
        kept = np.where(fault, np.nan, sample.values)
        findings = tuple(self._findings(sample, kept, j, row) for j, row in enumerate(codes))
        return Flagged(sample, findings, fault, provisional, decided, known)

    def _test(self, sample: Sample) -> tuple[Array, Outcome]:
        """Run every test on every series."""
        values = _within(sample, self.limits)
        context, found = (phases_of(sample), sample.effects[1]), []
        for tests, series, readings in zip(self.tests, values, sample.values, strict=True):
            outside = Outcome.immediate(np.isnan(series) & np.isfinite(readings))
            witness = tests.neighbours.witness(values) if tests.neighbours else None
            found.append(_combined({LIMIT: outside} | tests.run(series, *context, witness)))
        codes, outcomes = zip(*found, strict=True)
        result = np.array(codes), Outcome._make(map(np.array, zip(*outcomes, strict=True)))
        self._compare(sample.values, *result)
        return result

    def _compare(self, values: Array, codes: Array, outcome: Outcome) -> None:
        """Add the neighbours' test in place. It sees what the other tests keep, now and later."""
        near = [tests.neighbours for tests in self.tests if tests.neighbours]
        if not near:
            return
        kept, at_first = (np.where(x, np.nan, values) for x in (outcome.fault, outcome.provisional))
        revised = np.flatnonzero((outcome.fault != outcome.provisional).any(axis=0))
        at_first, decided = at_first[:, revised], outcome.decided[:, revised]
        for test in near:
            j, found = test.station, test.run(kept)
            codes[j, found.suspect], codes[j, found.fault] = SUSPECT, APART
            found.provisional[revised] = test.run(at_first).fault
            outcome.provisional[j] |= found.provisional
            outcome.decided[j, revised] = decided[[j, *test.members]].max(axis=0)

    def _findings(self, sample: Sample, kept: Array, j: int, codes: Array) -> Findings:
        """Collect the flagged readings. Expected values come from neighbours, or interpolation."""
        steps = np.flatnonzero(codes)
        good = np.flatnonzero(np.isfinite(kept[j]) & (codes == OK)) if len(steps) else steps
        expected = np.interp(steps, good, kept[j, good]) if len(good) else steps * np.nan
        if test := self.tests[j].neighbours:
            near = test.expected(kept[:, steps])
            expected = np.where(np.isnan(near), expected, near)
        return Findings(
            ticks=sample.first + steps,
            codes=codes[steps],
            readings=sample.values[j, steps],
            expected=expected,
        )


def limits_of(screen: Screen | None) -> Array | None:
    """Return the declared limits, if there is a screen."""
    return screen.limits if screen else None


def training_flags(screen: Screen | None, sample: Sample) -> Flagged:
    """Return the flags of the data that a screen was fitted to, if there is one."""
    return Flagged.of(sample, screen.findings if screen else ())


def flags_of(screen: Screen | None, flagged: Flagged, with_regressors: bool = False) -> Any:
    """Return the flags as words. Where no spike test was set, no reading is "ok"."""
    tested = [bool(screen and screen.tests[j].spikes) for j in range(len(flagged.findings))]
    return labelled_flags(flagged.readings, flagged.findings, tested, with_regressors)


def later_flags(screen: Screen | None, sample: Sample, training: Sample) -> Flagged:
    """Flag other data, if there is a screen."""
    return screen.run(sample, training) if screen else Flagged.of(sample)
