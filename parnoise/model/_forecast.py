"""The predictive distribution after the last row: forecasts, probabilities and scenarios."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from parnoise._checks import (
    MAX_SITES,
    MAX_STEPS,
    check_cells,
    check_choice,
    check_generator,
    check_integer,
    check_quantiles,
    check_real,
    check_thresholds,
    warn,
)
from parnoise._typing import Array
from parnoise._words import chance_name, quantile_name
from parnoise.baseline._data_scale import DataScale
from parnoise.baseline._special_values import SpecialValues
from parnoise.core._simulation import matrix_root, run_errors
from parnoise.core._sites import Shocks
from parnoise.core.filter._filter import KalmanFilter, Prediction, half_width, upper_tail
from parnoise.data._placement import ahead
from parnoise.data._sample import Sample
from parnoise.exceptions import ParameterError, ParnoiseWarning
from parnoise.model._fit import BatchFit
from parnoise.model._reconstruction import Reconstruction, tabulate, tabulate_paths

# A probability is found by so many bisections, within so many standard deviations of the centre.
_BISECTIONS, _FURTHEST = 45, 8
_SETTLING_STEPS = 2000  # older rows have no material effect on the filter's state


@dataclass(frozen=True, kw_only=True)
class Origin:
    """The filter's state before step `tick`. `like` supplies the calendar and the labels."""

    like: Sample
    tick: int
    state: Array
    unseen_since: Array  # for each series, the tick after its last reading
    limits: SpecialValues | None  # the constant seasons and the bound at 0 that still hold
    carried: Any  # see `BatchFit.carry`
    angle: Array | None = None  # of the last two turns, if the phase is given

    @classmethod
    def after(cls, reconstruction: Reconstruction, fit: BatchFit) -> "Origin":
        """Return the state at the end of a sample."""
        rows = reconstruction.sample
        start = cls(
            like=rows,
            tick=rows.first,
            state=np.zeros(0),
            unseen_since=np.full(len(rows.values), rows.first),
            limits=fit.limits,
            carried=None,
        )
        return start._past(rows, fit, reconstruction.centred, reconstruction.prediction)

    def advanced(self, rows: Sample, fit: BatchFit) -> "Origin":
        """Return the state after more rows, which must begin at `tick`."""
        centred = fit.centred(rows)
        series = KalmanFilter(centred, rows.seasons, fit.known_noise(rows))
        return self._past(rows, fit, centred, series.predict(fit.estimate.model, self.state))

    def _past(self, rows: Sample, fit: BatchFit, centred: Array, found: Prediction) -> "Origin":
        seen = np.isfinite(rows.values)[:, ::-1]
        angle = None if rows.phase is None else rows.seasons.angle
        if angle is not None:
            earlier = angle[0] - 1 / rows.calendar.length if self.angle is None else self.angle
            angle = np.r_[earlier, angle][-2 * rows.calendar.period :]
        return Origin(
            like=self.like,
            tick=rows.stop,
            state=found.state,
            unseen_since=np.where(
                seen.any(axis=1), rows.stop - seen.argmax(axis=1), self.unseen_since
            ),
            limits=self.limits and self.limits.after(rows),
            carried=fit.carry(rows, centred, found, self.carried),
            angle=angle,
        )


class ForecastDistribution:
    """The predictive distribution of the next steps."""

    def __init__(
        self,
        origin: Origin,
        training: Sample,
        fit: BatchFit,
        slope_errors: Array,
        steps: int,
        future: Any,
        parameter_error: bool,
    ) -> None:
        steps = check_integer("steps", steps, high=MAX_STEPS)
        count, _, order = fit.estimate.model.coef.shape
        check_cells(steps * (4 * count + 2 * order), "The forecast", "Use fewer steps or columns.")
        self._training, self._fit, self._limits = training, fit, origin.limits
        self._sample = ahead(origin.like, origin.tick, steps, future, origin.angle)
        self._model, self._state = fit.estimate.model, origin.state
        # `_slope_shift` is the effect of one standard error of the slope, common to a whole path.
        self._freedom, self._slope_shift = np.full(count, np.inf), np.zeros((count, 1))
        if parameter_error:
            factor, self._freedom = fit.parameter_error.T
            self._model, self._state = self._model.scaled(factor), origin.state.copy()
            self._state[:, :-1] *= factor[:, None, None]
            self._slope_shift = self._slope_error(
                slope_errors[:, None], origin.unseen_since[:, None]
            )
        prediction = self._predict(origin)
        self._centre = prediction.mean + fit.baseline(self._sample)
        self._variance = prediction.variance + self._slope_shift**2

    def _predict(self, origin: Origin) -> Prediction:
        steps = KalmanFilter(self._sample.values, self._sample.seasons)
        return steps.predict(self._model, self._state)

    def _slope_error(self, errors: Array, unseen_since: Array) -> Array:
        """Return the change in each forecast if the slope is wrong by one standard error.

        The filter predicts a part of any straight line, so only the rest of it is an error.
        """
        if not errors.any():
            return errors
        sample, past = self._sample, min(_SETTLING_STEPS, self._training.values.shape[1])
        centres = [terms.centres[0] if terms.slope else 0 for terms in self._fit.terms or ()]
        ticks = np.arange(unseen_since.min() - past, sample.stop)
        line = errors * (ticks - np.array(centres)[:, None])
        seen = np.where((unseen_since - past <= ticks) & (ticks < unseen_since), line, np.nan)
        seasons = sample.seasons_at(int(ticks[0]), len(ticks))
        plain = replace(self._model.stationary, rate=0 * self._model.rate)
        return (line - KalmanFilter(seen, seasons).predict(plain).mean)[:, ticks >= sample.first]

    def _mixture(self, rate: Array) -> tuple[list[Array], list[Array]]:
        """Return a reading's variance without and with an outlier, and their probabilities."""
        usual, rate = self._variance + self._model.narrow[:, None], rate[:, None]
        spiky = np.where(rate > 0, usual + self._model.extra[:, None], usual)
        return [usual, spiky], [1 - rate, rate]

    @cached_property
    def _spike_rate(self) -> Array:
        """The outlier rate that is used for the mean, the standard error and the scenarios.

        It is 0 where the inverse Box-Cox transform would let rare outliers dominate those.
        """
        rate, powers = self._model.rate, self._fit.powers
        if powers is None or self._fit.keeps_spikes is not None or not rate.any():
            return rate
        moments = partial(self._fit.scale.moments, self._centre)
        se, plain = moments(*self._mixture(rate))[1], moments(*self._mixture(0 * rate))
        return rate * ((se < np.hypot(*plain))[:, 0] | np.isnan(powers))

    @cached_property
    def _distribution(self) -> DataScale:
        variances, shares = self._mixture(self._spike_rate)
        parts = self._fit.scale, self._limits, self._sample, self._centre
        return DataScale(*parts, variances, shares, predictive=True)

    def _warn(self, flags: Array, cause: str, effect: str) -> None:
        """Warn of the steps ahead that are flagged in a (series, steps) array."""
        if flags.any():
            layout, (column, step) = self._sample.layout, np.argwhere(flags)[0]
            steps = f"{flags[column].sum():,} of the {flags.shape[1]:,} steps ahead"
            message = f"{layout.subject(column)} {cause} at times like {layout.row(step)}."
            warn(
                f"{message} So {steps} {effect}.",
                ParnoiseWarning,
                np.flatnonzero(flags.any(axis=1)),
            )

    @cached_property
    def _unknown(self) -> Array:
        """Flag the steps whose forecast is NaN. Warn once of those, and of unreliable ones."""
        if not (limits := self._limits):
            return np.zeros(self._centre.shape, bool)
        unknown, remedy = limits.unknown(self._sample), "fit it again with data from such times"
        self._warn(unknown, "was observed once or never", f"are NaN. To forecast them, {remedy}")
        self._warn(
            limits.at_phases(limits.assumed, self._sample) & ~unknown,
            "was never observed",
            f"are forecast as any other time would be. If they differ, {remedy}",
        )
        self._warn(
            limits.withdrawn[:, self._sample.seasons.array],
            "is no longer constant",
            f"are forecast from the other seasons. To learn their level, {remedy}",
        )
        return unknown

    def _blanked(self, values: Array) -> Array:
        """Write NaN, in place, at the unknown steps of a (series, ..., steps) array."""
        for j in np.flatnonzero(self._unknown.any(axis=1)):
            values[j][..., self._unknown[j]] = np.nan
        return values

    def _on_data_scale(self, values: Array) -> Array:
        """Transform (series, ..., steps) quantiles or paths to the data's scale, in place."""
        self._distribution.readings(values)
        self._fit.scale.warn_beyond(values, self._sample, self._unknown)
        return self._blanked(values)

    def _distance(self, chance: float) -> Array:
        """Return how far a quantile lies above the centre, on the model's scale."""
        tail = min(chance, 1 - chance)
        if tail == 0.5:
            return np.zeros(self._centre.shape)
        student = special.stdtrit(self._freedom, tail) / special.ndtri(tail)
        width = half_width(self._model, self._variance, 2 * tail) * student[:, None]
        return width if chance > 0.5 else -width

    def _chance(self, sign: int, limit: float) -> Array:
        """Return the probability of a value above `limit`, or below it if `sign` is negative.

        It inverts the quantile function by bisection, and so agrees with the quantiles.
        """
        model, near = self._model, self._variance + self._model.narrow[:, None]
        reach = _FURTHEST * np.sqrt(near + model.extra[:, None])

        def tail(distance: Array) -> Array:
            return upper_tail(model, model.rate[:, None], near, distance)

        def passes(distance: Array) -> Array:
            share = np.minimum(tail(abs(distance)), 0.5 - 1e-6)  # avoids 0 / 0 at the centre
            student = special.stdtrit(self._freedom[:, None], share) / special.ndtri(share)
            values = self._centre + sign * distance * student
            return sign * (self._distribution.readings(values, chances=True) - limit) > 0

        low, high = -reach, reach
        always, never = passes(low), ~passes(high)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            passed = passes(middle)
            low, high = np.where(passed, low, middle), np.where(passed, middle, high)
        return self._blanked(np.select([always, never], [1, 0], tail(high)))

    def table(self, alpha: float, quantiles: Any, above: Any, below: Any) -> pd.DataFrame:
        """Tabulate forecasts, intervals, and any quantiles and chances, on the data's scale."""
        lowest = self._distance(check_real("alpha", alpha, below=1) / 2)
        distances = {"lower": lowest, "upper": -lowest}
        if self._fit.powers is not None:
            distances["median"] = self._distance(0.5)
        distances |= {quantile_name(q): self._distance(q) for q in check_quantiles(quantiles)}
        values = self._on_data_scale(np.stack([self._centre + d for d in distances.values()], 1))
        moments = {
            "mean": self._blanked(self._distribution.mean),
            "se": self._blanked(self._distribution.se),
        }
        others = dict(zip(distances, values.swapaxes(0, 1), strict=True))
        others |= {
            chance_name(*limit): self._chance(*limit) for limit in check_thresholds(above, below)
        }
        return tabulate(self._sample, **moments, **others)

    def paths(self, n_paths: int, innovations: str, correlated: bool, seed: Any) -> pd.DataFrame:
        """Simulate future observations, as the forecast plus a simulated path of its errors."""
        n_paths, rng = check_integer("n_paths", n_paths), check_generator(seed)
        check_choice("innovations", innovations, ("gaussian", "residual"))
        (count, steps), sample, seasons = self._centre.shape, self._sample, self._sample.seasons
        order, together = self._model.coef.shape[-1], bool(correlated) and count > 1
        check_cells(2 * count * n_paths * (steps + order), "The paths", "Use fewer paths or steps.")
        if together and count > MAX_SITES:
            raise ParameterError(
                f"{count:,} series are above the limit of {MAX_SITES} that can be drawn together. "
                "Use fewer columns, or correlated=False."
            )
        resampled, shocks = innovations != "gaussian", None
        if together or resampled:
            training = Reconstruction(self._training, self._fit)
            shocks = Shocks(training.innovations(), training.sample.seasons)
            if together:
                shocks.match(training.centred, self._fit.estimate.model)

        def unit_shocks(lead: int, length: int = steps, signal: bool = False) -> Array:
            shape, from_data = (count, n_paths, lead + length), signal and resampled
            draws = np.empty(shape) if from_data else rng.standard_normal(shape)
            if shocks and from_data:
                shocks.resample(draws[..., lead:], seasons, together, rng)
            elif shocks and together:
                shocks.correlate(draws[..., lead:], sample.seasons_at(sample.first, length))
            return draws

        return tabulate_paths(sample, self._on_data_scale(self._draw(unit_shocks, rng)))

    def _draw(self, shocks: Callable[..., Array], rng: np.random.Generator) -> Array:
        """Return (series, paths, steps) on the model's scale.

        ``shocks(k)`` returns standardised shocks, after k spare steps for the initial state.
        """
        order = self._model.coef.shape[-1]
        signal = shocks(order, signal=True)
        slow = {name: shocks(1) for name in self._model.slow}
        # At order 0 the resampled errors are used for the noise, since there are no innovations.
        noise = shocks(0, signal=not self._model.coef.any()) if self._model.noise.any() else None
        result = signal[..., order:]  # in place, since allocation takes as long as drawing
        for j, paths in enumerate(result):
            np.add(self._errors(j, signal, slow, noise, rng), self._centre[j], out=paths)
            if self._slope_shift[j].any():
                paths += rng.standard_normal((len(paths), 1)) * self._slope_shift[j]
        return result

    def _errors(
        self, j: int, signal: Array, slow: dict[str, Array], noise: Any, rng: np.random.Generator
    ) -> Array:
        """Turn series j's unit shocks into the errors of its forecast."""
        model, root = self._model[j : j + 1], matrix_root(self._state[j, :-1])
        start = rng.standard_normal((signal.shape[1], len(root))) @ root
        shocks = {name: draws[j] for name, draws in slow.items()}
        errors = run_errors(model, self._sample.seasons, start, signal[j], shocks)
        if noise is not None:
            spikes = rng.random(errors.shape) < self._spike_rate[j] if model.rate[0] else 0
            errors += noise[j] * np.sqrt(model.narrow[0] + model.extra[0] * spikes)
        return errors
