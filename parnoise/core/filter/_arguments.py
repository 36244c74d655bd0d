"""What the compiled loops take and leave behind. numba reads these tuples by name."""

from typing import NamedTuple

import numpy as np

from parnoise._typing import Array

# The columns of `Parameters.scalars`. Those of a slow state hold the variance of its innovations,
# and next to it its autocorrelation.
NARROW, RATE, EXTRA, LEVEL, SLOPE, DRIFT, N_SCALARS = 0, 1, 2, 3, 5, 7, 9
# The columns of `Workspace.trace`.
MEAN, G, H, WIDE, LOG_DENSITY = range(5)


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
    scalars: Array  # (series, N_SCALARS)
    known: Array  # (series, steps) of the narrow noise's variance, or (series, 0) if it is constant
    exempt: Array  # (series, steps) flags for what can be no outlier, or (series, 0) if all can


class Workspace(NamedTuple):
    """The forward pass's memory, which the backward passes read."""

    x: Array  # the signal's mean; the state is a window that slides along it
    P: Array  # the window's covariance
    W: Array  # the slow states' covariance with the window, and then with each other
    cycle: Array  # the transition over the lead-in
    c: Array  # by step, the state's covariance with the observation; then by season, without noise
    edge: Array  # by step, the row of P that the shift drops
    source: Array  # by step, the row of c that serves it
    trace: Array  # by step, what the observation did
    gain: Array  # by step, the slow states' covariance with the observation
    slow: Array  # by step, their mean before it; kept for the gradient
    past: Array  # by step, W before it; likewise
    earlier: Array  # P and W one period ago
    log_scale: Array  # by season, the log density's constant

    @classmethod
    def allocate(cls, n: int, period: int, order: int, n_slow: int, gradient: bool) -> "Workspace":
        """Make room for `n` steps, and `n_slow` slow states that move."""
        return cls(
            x=np.empty(n + order),
            P=np.empty((order, order)),
            W=np.empty((n_slow, order + n_slow)),
            cycle=np.empty((order, order)),
            c=np.zeros((n + period, order)),
            edge=np.empty((n * gradient, order)),
            source=np.empty(n, np.int64),
            trace=np.empty((n, 5)),
            gain=np.empty((n, n_slow)),
            slow=np.empty((n * gradient, n_slow)),
            past=np.empty((n * gradient, n_slow, order + n_slow)),
            earlier=np.zeros((order + n_slow, order + n_slow)),
            log_scale=np.empty(period),
        )
