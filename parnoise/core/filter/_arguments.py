"""What the compiled loops take and leave behind. numba reads these tuples by name."""

from typing import NamedTuple

import numpy as np

from parnoise._typing import Array

# The columns of `Parameters.scalars`. Those of a slow state hold the variance of its innovations,
# and next to it its autocorrelation.
NARROW, RATE, EXTRA, LEVEL, SLOPE, DRIFT, N_SCALARS = 0, 1, 2, 3, 5, 7, 9
SLOW_PLACES = {
    name: slice(first, first + 2)
    for name, first in {"level": LEVEL, "slope": SLOPE, "drift": DRIFT}.items()
}
# The columns of `Workspace.trace`.
MEAN, VARIANCE, LOG_DENSITY, WIDE, G, H = range(6)

_CELLS = 2**16  # of a workspace that holds several series: it then stays in the processor's cache


class Steps(NamedTuple):
    """The series of a batch, and the steps that each goes through."""

    values: Array  # (series, steps)
    seasons: Array
    lead: int  # the gaps in front, through which the stationary start is found
    lags: Array  # those that have coefficients, counted from 0
    by_noise: bool  # keep all that the derivative by the noise needs, even where there is none
    last: bool = True  # if not, a later piece has left its derivatives in the `Adjoint`


class Parameters(NamedTuple):
    """The models of a batch, or the derivatives by them."""

    coef: Array  # (series, period, order)
    innovation: Array  # (series, period)
    scalars: Array  # (series, N_SCALARS)
    known: Array  # (series, steps) of the narrow noise's variance, or (series, 0) if it is constant
    exempt: Array  # (series, steps) flags for what can be no outlier, or (series, 0) if all can


class Workspace(NamedTuple):
    """The forward pass's memory for a few series, on a leading axis. Later passes read it."""

    x: Array  # the signal's mean; the state is a window that slides along it
    P: Array  # the window's covariance
    W: Array  # the slow states' covariance with the window, and then with each other
    dynamics: Array  # the slow states' innovation variances, and their autocorrelations
    cycle: Array  # by step of the lead-in, last first, the signal's weights on the first window
    c: Array  # by step, the state's covariance with the observation; then by season, without noise
    edge: Array  # by step, the row of P that the shift drops
    source: Array  # by step, the row of c that serves it
    trace: Array  # by step, what the observation did
    gain: Array  # by step, the slow states' covariance with the observation
    slow: Array  # by step, their mean before it; kept for the gradient
    past: Array  # by step, W before it; likewise
    # The rest is scratch, which the series share.
    means: Array  # of the slow states
    earlier: Array  # P and W one period ago
    log_scale: Array  # by season, the log density's constant
    squares: Array  # four matrices shaped as P

    @classmethod
    def allocate(
        cls, count: int, n: int, period: int, order: int, n_slow: int, gradient: bool
    ) -> "Workspace":
        """Make room for up to `count` series of `n` steps, with `n_slow` slow states that move."""
        width, kept = order + n_slow, n * gradient
        count = min(
            count,
            1 + _CELLS // ((n + width) * (width + 4) + 2 * period * order + kept * n_slow * width),
        )
        return cls(
            x=np.empty((count, n + order)),
            P=np.empty((count, order, order)),
            W=np.empty((count, n_slow, width)),
            dynamics=np.empty((count, 2, n_slow)),
            cycle=np.empty((count, period + order, order)),
            c=np.zeros((count, n + period, order)),
            edge=np.empty((count, kept, order)),
            source=np.empty((count, n), np.int64),
            trace=np.empty((count, n, 6)),
            gain=np.empty((count, n, n_slow)),
            slow=np.empty((count, kept, n_slow)),
            past=np.empty((count, kept, n_slow, width)),
            means=np.empty((1, n_slow)),
            earlier=np.zeros((width, width)),
            log_scale=np.empty(period),
            squares=np.empty((4, order, order)),
        )


class Adjoint(NamedTuple):
    """What the reverse pass carries: the derivatives by these parts of a `Workspace`."""

    x: Array
    P: Array
    W: Array
    c: Array  # by season
    gain: Array  # likewise
    means: Array
    rows: Array  # three of P's length, as scratch

    @classmethod
    def allocate(cls, work: Workspace) -> "Adjoint":
        """Make room for one series."""
        (period,), (_, n_slow), order = work.log_scale.shape, work.means.shape, len(work.P[0])
        by_season = (period, order + 1), (period, n_slow)
        shapes = *(part.shape[1:] for part in work[:3]), *by_season, (1, n_slow), (3, order)
        return cls._make(map(np.zeros, shapes))
