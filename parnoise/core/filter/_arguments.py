"""What the compiled loops take and leave behind. numba reads these tuples by name."""

from typing import NamedTuple

import numpy as np

from parnoise._typing import Array

# The columns of `Parameters.scalars`. The level moves by ``RHO * level + N(0, Q)``.
NARROW, RATE, EXTRA, Q, RHO = range(5)
# The columns of `Workspace.trace`.
MEAN, G, H, WIDE, LOG_DENSITY = range(5)
# The last columns of `Workspace.slow`: the level's mean before the step, and its entry of c.
BEFORE, OWN = -2, -1


class Steps(NamedTuple):
    """The steps that every series of a batch goes through."""

    seasons: Array
    lead: int  # the gaps in front, through which the stationary start is found
    lags: Array  # those that have coefficients, counted from 0
    by_noise: bool  # keep all that the derivative by the noise needs, even where there is none


class Parameters(NamedTuple):
    """The models of a batch, or the derivatives by them."""

    coef: Array  # (series, period, order)
    innovation: Array  # (series, period)
    scalars: Array  # (series, 5)
    known: Array  # (series, steps) of the narrow noise's variance, or (series, 0) if it is constant
    sound: Array  # (series, steps) flags for what can be no outlier, or (series, 0) if all can


class Workspace(NamedTuple):
    """The forward pass's memory, which the backward passes read."""

    x: Array  # the signal's mean; the state is a window that slides along it
    P: Array  # the window's covariance
    m: Array  # the level's covariance with the window, and last its own variance
    cycle: Array  # the transition over the lead-in
    c: Array  # by step, the state's covariance with the observation; then by season, without noise
    edge: Array  # by step, the row of P that the shift drops
    source: Array  # by step, the row of c that serves it
    trace: Array  # by step, what the observation did
    slow: Array  # by step, m and then BEFORE and OWN
    earlier: Array  # P and m one period ago
    log_scale: Array  # by season, the log density's constant

    @classmethod
    def allocate(cls, n: int, period: int, order: int, level: bool, gradient: bool) -> "Workspace":
        """Make room for `n` steps."""
        return cls(
            x=np.empty(n + order),
            P=np.empty((order, order)),
            m=np.empty(order + 1),
            cycle=np.empty((order, order)),
            c=np.zeros((n + period, order)),
            edge=np.empty((n * gradient, order)),
            source=np.empty(n, np.int64),
            trace=np.empty((n, 5)),
            slow=np.empty((n * level, order + 3)),
            earlier=np.zeros((order + 1, order + 1)),
            log_scale=np.empty(period),
        )
