"""Maximum likelihood for a batch of centred series, and its information matrix."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from parnoise._typing import Array
from parnoise.core._heavy_tails import shrink_gross
from parnoise.core._model import LONG_ORDER, Model, ProcessEstimate, make_stationary
from parnoise.core._seasons import Seasons
from parnoise.core.filter._filter import KalmanFilter
from parnoise.core.likelihood._least_squares import Windows
from parnoise.core.likelihood._structure import (
    NOISE,
    OUTLIER_EXTRA,
    OUTLIERS,
    SLOW,
    Structure,
    slow_steps,
)
from parnoise.core.likelihood._whittle import Whittle
from parnoise.core.moments._eiv import solve_eiv
from parnoise.core.moments._equations import Equations

if TYPE_CHECKING:
    from parnoise.core.likelihood._objective import Objective

SHORT_ORDER = 10  # up to this order, BFGS converges quickly from the moment estimate
_DIFFERENCE = 1e-5  # the step of finite differences, in approximate standard errors
_NOISY_STARTS = (0.7, 1.0, 1.15)  # starting noise variances, over the spectrum's minimum
# The tolerance in log-likelihood where iterations are slow. It is a quarter of a standard error.
LONG_TOLERANCE = 0.03


def _moving_average(values: Array, memory: int) -> Array:
    """Return a centred moving average, which is the starting estimate of a stochastic level."""
    both = np.stack([np.nan_to_num(values), np.isfinite(values) * 1.0])
    sums, counts = uniform_filter1d(both, 2 * memory + 1, mode="constant")
    return sums / np.maximum(counts, 0.5 / memory)


def _level_start(slow: Array, unit: Array, memory: int) -> Array:
    """Return starting values for the level's innovation variance and autocorrelation.

    They match the variance of the moving average `slow`, and that of its changes.
    """
    lag = min(2 * memory, slow.shape[1] // 2)
    variance = np.maximum(
        0.5 * np.mean((slow[:, lag:] - slow[:, :-lag]) ** 2, 1) / lag, 1e-4 * unit
    )
    pull = np.clip(variance / (2 * np.mean(slow**2, axis=1) + 1e-9 * unit), 1e-4, 0.5 / memory)
    return np.column_stack([variance / unit, 1 - pull])


class Likelihood:
    """The likelihood of a batch of series, each scaled to a unit one-step error variance.

    If the structure's noise is given, `given` holds its variance: one number, or one for each step.
    The scale and the starting values are computed from `typical`, which by default is the values.
    """

    def __init__(
        self,
        values: Array,
        seasons: Seasons,
        structure: Structure,
        given: Any = None,
        typical: Array | None = None,
    ) -> None:
        self.structure = structure
        order, bounded = structure.order, values if typical is None else typical
        bounded = shrink_gross(bounded) if structure.noise == "outliers" else bounded
        memory = slow_steps(structure.period)
        slow = _moving_average(bounded, memory) if structure.level else None
        bounded = bounded if slow is None else bounded - slow
        if structure.noise and not structure.lags:
            windows = Windows.of(bounded, seasons, 2 * order, order)
        else:
            windows = Windows.of_lags(bounded, seasons, structure)
        coef, variance = windows.least_squares(replace(structure, autoregressive=True))
        self.unit = variance.mean(axis=1)
        self._pure = Model.gaussian(
            structure.padded(coef), variance / self.unit[:, None], np.zeros(len(coef))
        )
        self._level = None  # a damped trend starts from its priors
        if slow is not None and not structure.damped:
            self._level = _level_start(slow, self.unit, memory)
        self._conditional = structure.conditional and not windows.filled.any()
        self._windows = replace(windows, sums=windows.sums / self.unit[:, None, None, None])
        self._nobs, size = np.isfinite(values).sum(axis=1), np.sqrt(self.unit)[:, None]
        self._given = known = None
        if structure.noise_given:
            each = np.where(np.isfinite(values), given, 0) / size**2
            self._given, known = each.sum(axis=1) / self._nobs, each if np.ndim(given) else None
        self._filter = KalmanFilter(values / size, seasons, known)
        self._spectra: list[Whittle] = []
        self._rough: Model | None = None
        self._root: Array | None = None
        if structure.noise and order > SHORT_ORDER and not structure.orders:
            self._start_from_whittle(bounded / size)
        self._gross = np.zeros(len(values))  # the mean square of the outliers that were shrunk
        if structure.noise == "outliers":
            excess = (
                np.nan_to_num(values - np.nan_to_num(bounded + (0 if slow is None else slow))) ** 2
            )
            excess *= excess > self.unit[:, None]
            self._gross = excess.sum(axis=1) / np.maximum((excess > 0).sum(axis=1), 1) / self.unit

    @cached_property
    def _objective(self) -> "Objective":
        """The cost, with each parameter's approximate standard error as its unit.

        In those units the Hessian is near the identity, so BFGS needs few iterations.
        """
        from parnoise.core.likelihood._objective import Objective, Preconditioner  # loads numba

        structure, windows, variance = self.structure, self._windows, self._pure.innovation
        # Scale up for the rows with missing lags, which the exact likelihood uses too.
        boost = (self._nobs / windows.counts.sum(axis=1))[:, None]
        counts = np.maximum(windows.counts * boost, 1)
        steps = np.zeros((len(counts), len(structure.free)))
        steps[:, NOISE] = np.sqrt(1 / (counts / variance**2).sum(axis=1))
        by_season = structure.variance_basis is None
        steps[:, structure.variances] = 2 / np.sqrt(counts if by_season else self._nobs[:, None])
        slow = np.minimum(3 * np.sqrt(slow_steps(structure.period) / self._nobs), 1)
        steps[:, SLOW] = np.minimum(np.outer(slow, [1, 3, 2, 2, 1]), structure.slow.deviation)
        steps[:, OUTLIERS] = 1 / np.sqrt(0.25 + 0.003 * self._nobs[:, None])
        steps *= structure.free
        if self._root is not None:
            steps[:, NOISE] = self._root[:, NOISE, NOISE]
            scale = Preconditioner(steps, self._root[:, None], NOISE)
        else:
            information = windows.normal_matrix(structure, variance / boost, self._pure.narrow)
            blocks = np.linalg.inv(np.linalg.cholesky(information)).mT.copy()
            blocks *= structure.free[structure.coefs].reshape(*blocks.shape[1:3], 1)
            scale = Preconditioner(steps, blocks, structure.coefs.start)
        return Objective(self._filter, structure, self._nobs, scale)

    def _start_from_whittle(self, values: Array) -> None:
        """Compute starting values and a preconditioner from a non-periodic AR with noise.

        With many or long lags, the noise variance and the coefficients are strongly correlated.
        BFGS converges slowly along that ridge unless it is preconditioned.
        """
        self._spectra = list(map(Whittle, values))
        self._rough, information = self._whittle(
            [None] * len(values) if self._given is None else self._given
        )
        self._root = np.array(list(map(self.structure.error_root, information)))

    def _whittle(self, noises: Any) -> tuple[Model, Array]:
        """Fit each series by Whittle's likelihood; return the models and their information.

        An entry of `noises` fixes that series' noise variance, and None estimates it.
        """
        structure = self.structure
        fits = [s.fit(structure.lag_array, x) for s, x in zip(self._spectra, noises, strict=True)]
        noise, coef, innovation, _, information = map(np.array, zip(*fits, strict=True))
        coef = structure.padded(coef[:, None].repeat(structure.period, axis=1))
        return Model.gaussian(coef, innovation[:, None] * self._pure.innovation, noise), information

    def _moment_start(self) -> Model:
        """Return starting values: the noise from `EIVJoint`, and the rest from least squares.

        The noise variance is kept below its upper bound, where the equations become singular.
        """
        structure, windows, pure = self.structure, self._windows, self._pure
        if structure.noise is None:
            return pure
        if not structure.autoregressive:
            return Model.gaussian(0 * pure.coef, pure.innovation, 0.7 * pure.innovation.min(1))
        if structure.lags:  # these windows have no high-order equations
            return Model.gaussian(pure.coef, 0.9 * pure.innovation, 0.05 * pure.innovation.min(1))
        sums, counts = windows.sums, windows.counts
        if structure.basis is not None:
            sums, counts = sums.sum(axis=1, keepdims=True), counts.sum(axis=1, keepdims=True)
        equations = Equations(sums / np.maximum(counts, 1)[..., None, None])
        bound = np.maximum(np.linalg.eigvalsh(equations.joint)[..., 0].min(axis=1), 0)
        noise = self._given
        if noise is None:
            noise = solve_eiv(equations, joint=True, polish=False).noise[:, 0]
        noise = np.fmin(noise, 0.8 * bound)
        if structure.basis is not None:  # the pooled bound need not keep these equations definite
            plain = windows.normal_matrix(structure, pure.innovation, pure.narrow)
            steepest = structure.period * (windows.counts / pure.innovation).max(axis=1)
            noise = np.minimum(noise, 0.5 * np.linalg.eigvalsh(plain)[:, 0, 0] / steepest)
        coef = windows.regress(structure, pure.innovation, noise)
        squares = windows.squares(coef)
        from_noise = windows.counts * noise[:, None] * (1 + np.vecdot(coef, coef))
        squares = np.maximum(squares - from_noise, 0.1 * squares) + 1e-9
        return Model.gaussian(coef, windows.variance(structure, squares), noise)

    def _start(self) -> Array:
        """Return the best of the starting parameter vectors."""
        model = self._moment_start()
        if self.structure.damped:  # the level will explain most of the autocorrelation
            model = replace(model, coef=0.3 * model.coef, innovation=0.5 * model.innovation)
        if self._rough is None:
            return self._packed(model)
        models, dense = [model, self._rough], not self.structure.lags
        # With many lags the likelihood has several maxima, so start from several noises.
        for share in _NOISY_STARTS if dense and self._given is None else ():
            models.append(self._whittle([share * s.floor for s in self._spectra])[0])
        starts, rows = np.array(list(map(self._packed, models))), np.arange(len(self.unit))
        costs = np.nan_to_num(list(map(self._objective.cost, starts)), nan=np.inf)
        ranked = starts[costs.argsort(axis=0, kind="stable"), rows]
        best, least = ranked[0], np.full(len(rows), np.inf)
        for start in ranked if dense else ():  # each is given up once it cannot beat the others
            theta, found = self._objective.minimise(start, LONG_TOLERANCE, 200, least)
            best = np.where((found.value < least)[:, None], theta, best)
            least = np.fmin(least, found.value)
        return best

    def _packed(self, model: Model) -> Array:
        """Turn starting models into parameter vectors at which the likelihood is finite."""
        coef = make_stationary(model.coef, 1e-4)[0]
        narrow = model.narrow if self._given is None else self._given
        start = self.structure.pack(replace(model, coef=coef, narrow=narrow, level=self._level))
        start[:, OUTLIER_EXTRA] = np.maximum(start[:, OUTLIER_EXTRA], np.log1p(self._gross))
        # With a fractional period, the model can be explosive at phases between the seasons.
        for _ in range(30 if self.structure.fractional else 0):
            explosive = ~np.isfinite(self._objective.cost(start))
            if not explosive.any():
                break
            start[explosive, self.structure.coefs] *= 0.9
        return start

    def maximise(self, tol: float, max_iter: int, to_beat: Array | None = None) -> ProcessEstimate:
        """Maximise the likelihood. Stop early on a series that will not reach its `to_beat`."""
        never = np.zeros(len(self.unit), dtype=bool)
        if self._conditional:
            model, converged, n_iter = self._pure, ~never, np.ones(len(never), dtype=int)
            deviance = np.zeros(len(never))
        else:
            start, goal = self._start(), None
            if to_beat is not None:
                prior = self.structure.penalty * (start[:, self.structure.coefs] ** 2).sum(axis=1)
                goal = prior - to_beat - 0.5 * self._nobs * np.log(self.unit)
            theta, best = self._objective.minimise(start, tol, max_iter, goal)
            model, converged, n_iter = self._objective.model(theta), best.converged, best.n_iter
            deviance = self._objective.prior_deviance(theta)
        if self._conditional or self.structure.fractional:
            model = replace(model, coef=make_stationary(model.coef)[0])
        model = model.scaled(self.unit)
        noise = model.noise[:, None] * np.ones(self.structure.period)
        return ProcessEstimate(
            coef=model.coef,
            innovation=model.innovation,
            noise=noise,
            model=model,
            explosive=never,
            bad_variance=never,
            converged=converged,
            n_iter=n_iter,
            prior_deviance=deviance,
        )

    def profile(self, model: Model, z: float, white: bool = True) -> tuple[float, float]:
        """Return the profile-likelihood interval for the variance of the narrow noise.

        `model` is the maximum for one series. The limits are where the square root of the
        likelihood-ratio statistic equals `z`. That root is nearly linear in the variance, so a few
        secant steps find them.

        A nearly white autoregression is equivalent to noise. Unless `white` is true, such models
        are excluded from the lower limit.
        """
        structure = self.structure
        if structure.order > LONG_ORDER and self._root is not None:  # too slow: use a Wald width
            noise, width = model.narrow[0], z * self._root[0, NOISE, NOISE] * self.unit[0]
            return float(noise**2 / (noise + width)), float(noise + width)
        centre, objective = structure.pack(model.scaled(1 / self.unit)), self._objective
        estimate, least, scale = centre[0, NOISE], objective.cost(centre)[0], objective.scale
        usual = scale.steps[0, NOISE]
        objective.rescale(scale.holding_noise())

        def root(noise: float, near: Array) -> tuple[float, Array]:
            old = objective.model(near)
            taken = (noise - near[0, NOISE]) * (1 + np.vecdot(old.coef, old.coef))
            innovation = np.maximum(old.innovation - 0.7 * taken, 0.3 * old.innovation)
            start = structure.pack(replace(old, innovation=innovation, narrow=np.array([noise])))
            if self._root is not None:  # also try a start along the ridge of the likelihood
                ridge = np.zeros(near.shape)
                ridge[0, : len(self._root[0])] = self._root[0, :, NOISE] / usual
                along = near + (noise - near[0, NOISE]) * ridge
                start = min(start, along, key=lambda x: objective.cost(x)[0])
            tol = 1e-4 if self._root is None else LONG_TOLERANCE
            theta, best = objective.minimise(start, tol, 200)
            if not white and noise < estimate and objective.model(theta).is_white[0]:
                return np.inf, theta
            return np.sqrt(2 * max(best.value[0] - least, 0)), theta

        def limit(side: int, reach: float) -> float:
            inner, outer, near, distance = (0.0, 0.0), None, centre, min(4 * usual, reach)
            for _ in range(14):
                found, theta = root(estimate + side * distance, near)
                if abs(found - z) < (0.02 if self._root is None else 0.1) or (
                    found < z and distance == reach
                ):
                    break
                if found < z:
                    inner, near = (distance, found), theta
                else:
                    outer = distance, found
                if outer is None:
                    distance = min(distance * min(1.05 * z / max(found, 1e-9), 2.5), reach)
                else:
                    share = np.clip((z - inner[1]) / (outer[1] - inner[1]), 0.1, 0.9)
                    share = share if np.isfinite(outer[1]) else 0.5
                    distance = inner[0] + share * (outer[0] - inner[0])
            return float((estimate + side * distance) * self.unit[0])

        limits = limit(-1, estimate) if estimate else 0.0, limit(1, np.inf)
        objective.rescale(scale)
        return limits

    def deviations(self, model: Model, quantities: Callable[[Model], Array]) -> Array:
        """Return D such that ``D.T @ D`` is the covariance of `quantities` of one fitted model.

        This is the delta method on the observed information of the penalised likelihood.
        """
        structure, objective = self.structure, self._objective
        theta = structure.pack(model.scaled(1 / self.unit))

        def along(axis: Array) -> Array:
            return objective.scale.moved(theta, _DIFFERENCE * axis[None])

        def derivative(function: Callable[[Array], Array], axis: Array) -> Array:
            return (function(along(axis)) - function(along(-axis)))[0] / (2 * _DIFFERENCE)

        def slope(point: Array) -> Array:
            return objective.slope(point)[:, structure.free]

        def reported(point: Array) -> Array:
            return quantities(objective.model(point).scaled(self.unit))

        axes = np.eye(len(structure.free))[structure.free]
        jacobian = np.array([derivative(reported, axis) for axis in axes])
        if self._conditional:  # the preconditioner is then exact, up to a factor in the variances
            place = np.flatnonzero(structure.free) >= structure.variances.start
            return jacobian * np.where(place, np.sqrt(0.5), 1)[:, None]
        if structure.order > LONG_ORDER:  # gradients are slow; forward differences give five digits
            moved = [slope(along(axis)) for axis in axes]
            information = (np.vstack(moved) - slope(theta)) / _DIFFERENCE
        else:
            information = np.array([derivative(slope, axis) for axis in axes])
        curvature, directions = np.linalg.eigh((information + information.T) / 2)
        # On a bound or a flat ridge the curvature need not be positive.
        return (directions / np.sqrt(np.maximum(abs(curvature), 1e-6))).T @ jacobian
