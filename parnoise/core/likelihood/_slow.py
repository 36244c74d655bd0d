"""The parameters of the stochastic level, slope and seasonal drift, and their normal priors.

There are five: the log variance of the level's innovations, the logit of its rate of mean
reversion, the log stationary variance of the slope, the logit of its rate of decay, and the log
variance of the drift's innovations. Variances are in units of the series' one-step prediction
variance.
"""

import numpy as np
from scipy import special

from parnoise._typing import Array

N_SLOW = 5
_PLACES = {"level": 0, "slope": 2, "drift": 4}  # of the variances
_LEAST_REVERSION = 1e-7
_DRIFT_CYCLES = 20  # the drift's time constant in periods, fixed since few series identify it
# The priors' means (first row) and standard deviations. Those of an undamped level are vague, and
# only keep it identified in a series without a level. The others shrink the estimates on short
# series. They were set on monthly and quarterly series of the M1, M3 and tourism competitions,
# other than those of the benchmarks.
_PLAIN_PRIOR = np.array([[np.log(0.02), -1.0, -6.0, -5.0, -5.0], [4.0, 4.0, 1.5, 1.0, 1.5]])
_DAMPED_PRIOR = np.column_stack([[-1.5, 2.0], [-6.0, 2.0], _PLAIN_PRIOR[:, 2:]])


def slow_steps(period: int) -> int:
    """Return the shortest time constant, in steps, that a stochastic level may have.

    With a shorter one, a level plus a white PAR would be the same model as an AR signal plus noise.
    """
    return min(max(3 * period, 20), 100)


class SlowPart:
    """The map between the five parameters and the slow states of a `Model`."""

    def __init__(self, period: int, level: bool, damped: bool, drift: bool) -> None:
        self._level, self._damped, self._drift, self._period = level, damped, drift, period
        self._room = 1 / slow_steps(period) - _LEAST_REVERSION
        self.free = np.array([level, level, damped, damped, drift])
        self.centre, self.deviation = (_DAMPED_PRIOR if damped else _PLAIN_PRIOR).copy()
        # The slope's priors are for monthly steps. With fewer steps in a cycle, each step is
        # larger.
        self.centre[2:4] += np.log(12 / min(max(period, 4), 12))
        # These are shrunk by their priors; the others' priors are too weak to count.
        self.shrunk = np.array([damped] * 4 + [drift])

    def unpack(self, theta: Array) -> dict[str, Array]:
        """Turn (series, 5) into `Model.slow`."""
        if not (self._level or self._drift):
            return {}
        variance, share = np.exp(np.maximum(theta, -60)), special.expit(theta)
        states = np.empty((3, len(theta), 2))
        states[..., 0] = variance[:, ::2].T
        states[0, :, 1] = 1 - (_LEAST_REVERSION + share[:, 1] * self._room)
        states[1, :, 1], states[2, :, 1] = 1 - share[:, 3], 1 - 1 / (_DRIFT_CYCLES * self._period)
        states[1, :, 0] *= 1 - states[1, :, 1] ** 2
        names = zip(_PLACES, states, self.free[::2], strict=True)
        return {name: state for name, state, free in names if free}

    def pack(self, states: dict[str, Array], theta: Array) -> None:
        """Undo `unpack`, into `theta`. States that are not given get the priors' centre."""
        theta[:] = self.centre
        if self._level and "level" in states:
            variance, memory = states["level"].T
            share = np.clip((1 - memory - _LEAST_REVERSION) / self._room, 1e-12, 1 - 1e-12)
            theta[:, 0], theta[:, 1] = np.log(variance), special.logit(share)
        if self._damped and "slope" in states:
            variance, damping = states["slope"].T
            theta[:, 2], theta[:, 3] = np.log(variance / (1 - damping**2)), -special.logit(damping)
        if self._drift and "drift" in states:
            theta[:, 4] = np.log(states["drift"][:, 0])

    def _prior(self, theta: Array, nobs: Array) -> tuple[Array, Array]:
        """Return each parameter's -log prior, which is 0 at the centre, and its derivative.

        The seasonal means were estimated from the same rows, and absorbed each season's average
        drift. That biases the drift's variance down, so a term is added as in restricted maximum
        likelihood.
        """
        scores = (theta - self.centre) * self.free / self.deviation
        value, gradient = scores**2 / 2, scores / self.deviation
        if self._drift:
            span = nobs / (_DRIFT_CYCLES * self._period)
            average = (
                np.exp(theta[:, 4]) * _DRIFT_CYCLES**2 * self._period * (1 + np.expm1(-span) / span)
            )
            value[:, 4] -= (self._period - 1) / 2 * np.log1p(average)
            gradient[:, 4] -= (self._period - 1) / 2 * average / (1 + average)
        return value, gradient

    def cost(
        self, theta: Array, nobs: Array, states: dict[str, Array], d: dict[str, Array]
    ) -> tuple[Array, Array]:
        """Return -log prior, and the gradient of -log(prior x likelihood).

        `d` holds the log-likelihood's derivatives with respect to the `states`.
        """
        value, gradient = self._prior(theta, nobs)
        for name, state in states.items():
            gradient[:, _PLACES[name]] -= d[name][:, 0] * state[:, 0]
        if self._level:
            share = special.expit(theta[:, 1])
            gradient[:, 1] += d["level"][:, 1] * share * (1 - share) * self._room
        if self._damped:
            (variance, damping), (d_variance, d_damping) = states["slope"].T, d["slope"].T
            by_variance = 2 * d_variance * variance * damping / (1 + damping)
            gradient[:, 3] += damping * (d_damping * (1 - damping) - by_variance)
        return value.sum(axis=1), gradient

    def prior_deviance(self, theta: Array, nobs: Array) -> Array:
        """Return -2 log prior of the parameters that are shrunk."""
        return 2 * self._prior(theta, nobs)[0] @ self.shrunk
