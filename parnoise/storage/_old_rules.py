"""The rules by which stored models of formats 1 to 3 keep their numbers.

A blend is a fitted model with companions: simple models of a moving level, on the series less its
baseline. Its mean and its covariances are its members', averaged. With ``jumps=True``, only
`suspects` could be outliers. The errors and tests of any model with outliers take their unit and
their start from the series `without_spikes`. No module imports this; pickles name its records.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from parnoise._typing import Array
from parnoise._words import listing
from parnoise.core._heavy_tails import gross, shrink_gross, without_outliers
from parnoise.core._model import Model
from parnoise.core._seasons import Seasons
from parnoise.core._simulation import matrix_root, run_errors
from parnoise.core.filter._filter import KalmanFilter, Prediction
from parnoise.core.likelihood._least_squares import Windows
from parnoise.core.likelihood._likelihood import Likelihood
from parnoise.core.likelihood._structure import Structure
from parnoise.data._sample import Sample
from parnoise.estimators.likelihood._method import LikelihoodMethod
from parnoise.model._fit import BatchFit
from parnoise.model._forecast import ForecastDistribution, Origin

_DIFFUSE = 1e6  # the first state's variance, in one-step variances
_IGNORANT = 1e3  # times the fitted model's variance: the companion has yet to see that season
_LONGEST_BURST = 3  # readings; what lasts longer is signal


@dataclass(frozen=True, kw_only=True)
class Companion:
    """A model around a line and a seasonal profile, which are added to the fitted baseline."""

    name: str
    model: Model
    slope: float
    profile: Array  # by season; it holds the line's value at tick 0

    def predict(self, values: Array, first: int, seasons: Seasons, state: Any) -> Prediction:
        """Filter one series' steps, from a given state or else from a diffuse one."""
        model, order = self.model, self.model.coef.shape[-1]
        baseline = self.slope * np.arange(first, first + len(values)) + self.profile[seasons.array]
        if state is None:
            unit = model.narrow + model.innovation[:, 0] + model.slow["level"][:, 0]
            state = _DIFFUSE * unit[:, None, None] * np.eye(order + 2, order + 1)
        series = KalmanFilter((values - baseline)[None], Seasons.regular(1, len(values)))
        found = series.predict(model, state)
        return found._replace(mean=found.mean + baseline)


@dataclass(frozen=True, kw_only=True)
class Blend:
    """Companions with their full weights."""

    companions: tuple[Companion, ...]
    weights: tuple[float, ...]
    wander: float  # the share of the variance that lies between long blocks of the record
    horizon: int
    length: int  # of the record

    def weights_ahead(self, steps: int) -> Array:
        """Return (companions, steps), up to the step from which they have no weight."""
        reach = int(3 * (4 * self.horizon + self.wander * self.length))
        ahead = np.arange(min(steps, reach))
        rise = 1 - (1 - self.wander) ** 2 / (1 + 12 * ahead / self.horizon)
        return np.outer(self.weights, rise * np.exp(-((3 * ahead / reach) ** 2)))


class _BlendedOutlook(ForecastDistribution):
    """The members' disagreement joins the error that lasts for a whole path."""

    def _predict(self, origin: Origin) -> Prediction:
        fitted, sample, fit = super()._predict(origin), self._sample, self._fit
        assert isinstance(fit, BlendedFit)
        shift, variance = np.zeros(fitted.mean.shape), fitted.variance.copy()
        self._share, self._slope_shift = shift + 1, shift + self._slope_shift
        self._members = defaultdict(list)
        for j, blend in fit.columns():
            ahead = blend.weights_ahead(len(shift.T))
            at, seasons = (
                (j, slice(len(ahead.T))),
                sample.calendar.seasons(sample.first, len(ahead.T)),
            )
            squares, near = np.zeros(seasons.length), fitted.near[at]
            for companion, weights in zip(blend.companions, ahead, strict=True):
                state = origin.carried[j, companion.name]
                found = companion.predict(sample.values[at], sample.first, seasons, state)
                weights *= found.near[0] < _IGNORANT * near
                apart = found.mean[0] - fitted.mean[at]
                shift[at] += weights * apart
                self._share[at] -= weights
                variance[at] += weights * (found.near[0] - near)
                squares += weights * apart**2
                self._members[companion.name].append((j, companion.model, state, weights))
            squares += self._share[at] * self._slope_shift[at] ** 2 - shift[at] ** 2
            self._slope_shift[at] = np.copysign(
                np.sqrt(np.maximum(squares, 0)), self._slope_shift[at]
            )
        return fitted._replace(mean=fitted.mean + shift, variance=variance)

    def _errors(self, j: int, signal: Array, slow: Any, noise: Any, rng: Any) -> Array:
        model, root = self._model[j : j + 1], np.sqrt(self._share[j])
        errors = super()._errors(j, signal, slow, None, rng) * root
        if noise is not None:
            spikes = rng.random(errors.shape) < self._spike_rate[j] if model.rate[0] else 0
            errors += noise[j] * np.sqrt(root**2 * model.narrow[0] + model.extra[0] * spikes)
        return errors

    def _draw(self, shocks: Callable[..., Array], rng: np.random.Generator) -> Array:
        paths = super()._draw(shocks, rng)
        for members in self._members.values():
            length = max(len(member[-1]) for member in members)
            order = members[0][1].coef.shape[-1]
            signal, level, noise = (shocks(lead, length) for lead in (order, 1, 0))
            for j, model, state, weights in members:
                start = rng.standard_normal((paths.shape[1], order + 1)) @ matrix_root(
                    state[0, :-1]
                )
                seasons = Seasons.regular(1, length)
                errors = run_errors(model, seasons, start, signal[j], {"level": level[j]})
                errors += noise[j] * np.sqrt(model.narrow[0])
                paths[j, :, : len(weights)] += errors[:, : len(weights)] * np.sqrt(weights)
        return paths


@dataclass(frozen=True, kw_only=True)
class BlendedFit(BatchFit):
    """A fit in which some series have a blend."""

    blends: tuple[Blend | None, ...]

    outlook = _BlendedOutlook

    def columns(self) -> Iterator[tuple[int, Blend]]:
        """Yield those series' places and blends."""
        return ((j, blend) for j, blend in enumerate(self.blends) if blend)

    def carry(self, rows: Sample, centred: Array, prediction: Prediction, before: Any) -> Any:
        """Return the companions' states after these rows, by series and name."""
        states = {}
        for j, blend in self.columns():
            values = without_outliers(centred[j], prediction.outlier[j])
            for companion in blend.companions:
                state = before and before[j, companion.name]
                found = companion.predict(values, rows.first, rows.seasons, state)
                states[j, companion.name] = found.state
        return states

    def notes(self) -> Iterator[str]:
        """Say what the forecasts are blended with."""
        for _, blend in self.columns():
            pairs = zip(blend.companions, blend.weights, strict=True)
            others = listing([f"{other.name} (up to {weight:.0%})" for other, weight in pairs])
            yield (
                f"Forecasts and scenarios blend this model with {others}, to follow the recent "
                "values. All else rests on this model alone."
            )


def _bursts(y: Array, length: int) -> Array:
    """Flag the runs of this length that stand apart from calm readings on both sides."""
    window = sliding_window_view(np.pad(y, 1, mode="edge"), length + 4)
    (earlier, before), (after, later) = window[:, :2].T, window[:, -2:].T
    height = abs(window[:, 2:-2] - (before + after)[:, None] / 2).min(axis=1)
    # A flood fades too, but it leaves a trace, and its crest has steep flanks. So a burst must be
    # the higher, the longer it is and the more unusual the unrest around it.
    unrest = np.maximum(abs(after - before), np.minimum(abs(before - earlier), abs(later - after)))
    usual = np.median(unrest[unrest > 0]) if unrest.any() else 1
    found = height > 2 * length * unrest * np.sqrt(np.maximum(unrest / usual, 1))
    return np.convolve(found, np.r_[0, np.ones(length), 0]) > 0


def suspects(values: Array) -> Array:
    """Flag one series' bursts of readings that do not last."""
    seen = np.isfinite(values)
    y, flags = values[seen], np.zeros(len(values), bool)
    apart = np.zeros(len(y), bool)
    lengths = range(1, min(_LONGEST_BURST, len(y) - 2) + 1)
    for length in lengths:
        apart |= _bursts(y, length)
    # An end has one side, so a burst there must be larger than any jump that is known to last.
    inner = slice(_LONGEST_BURST, -_LONGEST_BURST)
    largest = abs(np.diff(y[inner][~apart[inner]])).max(initial=0)
    for end, marks in ((y, apart), (y[::-1], apart[::-1])):
        for length in lengths:
            marks[:length] |= abs(end[:length] - end[length]).min() > largest
    flags[seen] = apart
    return flags


def without_spikes(centred: Array, lags: Array) -> Array:
    """Make gaps of the values that are gross by Fox's (1972) statistic, under a plain AR."""
    centred, ar, seasons = centred.copy(), Structure.plain(lags), Seasons.regular(1, len(centred))
    for _ in range(4):
        coef = Windows.of_lags(shrink_gross(centred[None]), seasons, ar).least_squares(ar)[0][0, 0]
        pairs, errors = list(zip(lags, coef, strict=True)), centred.copy()
        for lag, weight in pairs:
            errors -= weight * np.r_[np.full(lag, np.nan), centred[:-lag]]
        known, errors = np.isfinite(errors) * 1.0, np.nan_to_num(errors)
        pull, reach = errors.copy(), known.copy()
        for lag, weight in pairs:
            pull[:-lag] -= weight * errors[lag:]
            reach[:-lag] += weight**2 * known[lag:]
        distance = abs(pull) / np.sqrt(reach + 1e-300)
        spikes = (distance > gross(distance)) & (distance >= abs(errors))
        for lag in lags:  # a spike's echoes are nearer than itself
            spikes[lag:] &= distance[lag:] >= distance[:-lag]
            spikes[:-lag] &= distance[:-lag] >= distance[lag:]
        centred[spikes] = np.nan
    return centred


@dataclass(frozen=True, kw_only=True)
class JumpsModel(Model):
    """Models in some of which a reading that lasts is no outlier."""

    jumps: Array  # flags

    looks_ahead = True

    def exempt(self, values: Array) -> Array:
        """Flag the readings that last."""
        lasting = np.isfinite(values) & ~np.array([suspects(row) for row in values])
        return lasting & self.jumps[:, None]


class JumpsStructure(Structure):
    """The family of those models."""

    def model(self, parameters: Any) -> Model:
        """Turn what the compiled loops have unpacked into models."""
        model = super().model(parameters)
        return (
            JumpsModel(**vars(model), jumps=model.rate > 0) if self.noise == "outliers" else model
        )


@dataclass(frozen=True, kw_only=True)
class FoxMethod(LikelihoodMethod):
    """The method of a model with outliers."""

    jumps: bool

    @cached_property
    def structure(self) -> Structure:
        """The layout of the model's parameters."""
        layout = self.spec.structure
        parts = {field.name: getattr(layout, field.name) for field in fields(layout)}
        return JumpsStructure(**parts) if self.jumps else layout

    @property
    def settings(self) -> dict[str, object]:
        """The settings that a summary shows."""
        return super().settings | ({"jumps": True} if self.jumps else {})

    def likelihood(
        self,
        centred: Array,
        seasons: Seasons,
        structure: Structure,
        given: Any = None,
        model: Any = None,
    ) -> Likelihood:
        """Take the unit and the start from the values that are not gross."""
        typical = None
        if structure.noise == "outliers":
            typical = np.array([without_spikes(row, structure.lag_array) for row in centred])
        return Likelihood(centred, seasons, structure, given, typical)
