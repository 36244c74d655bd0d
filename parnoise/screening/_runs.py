"""What the screen's tests share: runs of equal readings, and the form of a test's outcome."""

from typing import NamedTuple

import numpy as np

from parnoise._typing import Array

LARGE = 0.98  # the quantile that stands for a large change, or a long run
LONGEST_BURST = 6  # runs of equal readings; a longer excursion is kept as signal
HABIT = 3  # an event that occurs this often is normal for the series, and no fault
SUSPECT = 0.5  # of the distance that makes a fault
ROUNDS = 10  # the most times that a scale is estimated again without the faults found so far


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
    return float(np.quantile(values, share, method="lower"))
