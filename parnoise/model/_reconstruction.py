"""The past under a fitted model: predicted, filtered, smoothed and jointly drawn values."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from parnoise._checks import check_cells, check_flag, check_generator, check_integer, check_real
from parnoise._parallel import chunks
from parnoise._typing import Array
from parnoise.baseline._data_scale import DataScale
from parnoise.core._simulation import matrix_root, run_errors
from parnoise.core._sites import correlate_gaps
from parnoise.core.filter._filter import KalmanFilter, Prediction, Smoothed, normal_scores
from parnoise.data._sample import Sample
from parnoise.model._fit import BatchFit
from parnoise.screening._screen import Flagged

_AFTER_REGRESSORS = ("day", "week", "year", "level", "slope", "seasonal drift", "signal", "noise")
_LARGEST_NOISE = 4  # standard deviations; the rest of a reading's excess is signal
_BLIND = 10  # times the variance of a prediction from a full past
# The paths drawn at a time. With outliers it is small, because the paths of a chunk share one
# draw of which rows are outliers.
_CHUNK, _SPIKY_CHUNK = 256, 8


class Reconstruction:
    """Predictions and smoothed values; arrays have shape (series, steps)."""

    def __init__(self, sample: Sample, fit: BatchFit) -> None:
        self.sample, self._fit, self._model = sample, fit, fit.estimate.model
        self._baseline, self.modelled = fit.baseline(sample), fit.modelled(sample)
        self.centred = fit.scale.forward(self.modelled) - self._baseline

    def _filter(self) -> KalmanFilter:
        return KalmanFilter(self.centred, self.sample.seasons, self._fit.known_noise(self.sample))

    @cached_property
    def prediction(self) -> Prediction:
        """The filter's one-step predictions of the centred values."""
        return self._filter().predict(self._model)

    def _distribution(self, centred: Array, variance: Array, predictive: bool = False) -> DataScale:
        limits = self._fit.limits
        parts = self._fit.scale, limits, self.sample, centred + self._baseline, [variance]
        return DataScale(
            *parts,
            predictive=predictive,
            lifted=limits.keeps_moments & limits.floored if limits else True,
        )

    @cached_property
    def _exact(self) -> Array:
        """Flag the readings that equal their signal: in skipped seasons, or without noise."""
        pure = (self._model.noise == 0)[:, None] & (self.sample.noise_variance is None)
        return np.isfinite(self.sample.values) & (np.isnan(self.centred) | pure)

    @property
    def certain(self) -> Array:
        """Flag the exact readings whose standard error is 0, because noise has been ruled out."""
        possible = self._fit.possible_noise
        hidden = np.isfinite(self.centred) & (possible is not None and possible[:, None] > 0)
        return self._exact & ~hidden

    def _as_read(self, values: Array) -> Array:
        return np.where(self._exact, self.sample.values, values)

    def predicted(self) -> Array:
        """Return the one-step predictions on the data's scale."""
        return self._distribution(self.prediction.mean, self.prediction.near, predictive=True).mean

    @property
    def given(self) -> Array:
        """Flag the first readings, if the fit is conditional on them."""
        count, seen = self._fit.n_given, np.isfinite(self.centred)
        if count is None or not count.any():
            return np.zeros_like(seen)
        return seen & (seen.cumsum(axis=1) <= count[:, None])

    def errors(self) -> Array:
        """Return the prediction errors on the data's scale; NaN at first rows that lack a past.

        Those are the given readings, and any that are far less predictable than later ones.
        """
        seasons, near = self.sample.seasons, self.prediction.near + 0 * self.centred
        usual = np.fmin.reduce(seasons.group(near), axis=2)[:, seasons.array]
        blind = np.logical_and.accumulate(~(near <= _BLIND * usual), axis=1) & np.isfinite(near)
        return np.where(blind | self.given, np.nan, self.sample.values - self.predicted())

    def log_density(self) -> Array:
        """Return the log density of each observation on the data's scale; 0 in gaps."""
        density = self.prediction.log_density + self._fit.scale.log_jacobian(self.modelled.values)
        return np.where(self.given, 0, density)

    def innovations(self) -> Array:
        """Return the prediction errors as N(0, 1) scores."""
        scores = normal_scores(self._model, self.prediction, self.centred)
        return np.where(self.given, np.nan, scores)

    def _smooth(self, variance: bool) -> Smoothed:
        found = self._filter().smooth(self._model, variance)
        return found._replace(mean=self._near_readings(found.mean))

    def _near_readings(self, signal: Array) -> Array:
        """Move a centred signal as near to each reading as Gaussian noise allows.

        The model's innovations are Gaussian too, so it would split a real peak between the two.
        """
        known, model = self._fit.known_noise(self.sample), self._model
        variance = model.noise[:, None] if known is None else known
        reach = np.where(model.rate[:, None] > 0, np.inf, _LARGEST_NOISE * np.sqrt(variance))
        return np.fmin(np.fmax(signal, self.centred - reach), self.centred + reach)

    @cached_property
    def smoothed(self) -> Smoothed:
        """The centred values without their noise."""
        limits = self._fit.limits
        bounded = bool(limits and limits.bounded.any())
        return self._smooth(self._fit.powers is not None or bounded)  # those need the variance

    def denoised(self) -> Array:
        """Return the series without its noise, on the data's scale."""
        return self._as_read(self._distribution(self.smoothed.mean, self.smoothed.variance).mean)

    def on_data_scale(self, centred: Array, variance: Array) -> tuple[Array, Array]:
        """Return the mean and the standard error of the signal, from its centred moments."""
        law = self._distribution(self._near_readings(centred), variance)
        se = law.se * np.sqrt(self._fit.parameter_error[:, :1])
        return self._as_read(law.mean), np.where(self._exact, 0, se)

    def smooth_table(self, alpha: float) -> pd.DataFrame:
        """Tabulate the series without its noise, with intervals, for the input's rows."""
        z = -special.ndtri(check_real("alpha", alpha, below=1) / 2)
        smoothed = self._smooth(True)
        factor, possible = self._fit.parameter_error[:, :1], self._fit.possible_noise
        # In a model without noise, each reading is its own estimate. If a model with noise fitted
        # nearly as well, that model's noise variance is used as the estimate's error variance.
        error = np.isfinite(self.centred) * (0 if possible is None else possible[:, None])
        variance, certain = smoothed.variance + error, self.certain
        centre, width = smoothed.mean + self._baseline, z * np.sqrt(factor * variance)
        law = self._distribution(smoothed.mean, variance)
        lower, upper = (
            np.where(certain, self.sample.values, law.back(centre + side * width))
            for side in (-1, 1)
        )
        mean, se = self._as_read(law.mean), np.where(certain, 0, law.se * np.sqrt(factor))
        return tabulate(self.sample, mean=mean, se=se, lower=lower, upper=upper)

    def components(self) -> pd.DataFrame:
        """Tabulate the parts of one series, on the model's scale."""
        sample, smoothed, terms = self.sample, self.smoothed, self._fit.terms
        means = sample.seasons.refine(self._fit.reported_mean)
        parts = [("seasonal mean", means[0, sample.seasons.fine])]
        parts += terms[0].parts(sample) if terms else []
        slow = {
            "drift": ("seasonal drift", smoothed.drift[0]),
            "level": ("level", (smoothed.slow - smoothed.drift - smoothed.slope)[0]),
            "slope": ("slope", smoothed.slope[0]),
        }
        parts += [slow[name] for name, state in self._model.slow.items() if state[0, 0]]
        parts.append(("signal", smoothed.mean[0] - smoothed.slow[0]))
        parts.append(("noise", self.centred[0] - smoothed.mean[0]))
        names = distinct([name for name, _ in parts], sample)
        values = np.column_stack([part[sample.rows] for _, part in parts])
        if self._fit.limits:
            values[self._fit.limits.skipped[0, sample.seasons.array][sample.rows], 1:] = 0
        return pd.DataFrame(values, index=sample.layout.index, columns=names)


def distinct(names: list[str], sample: Sample) -> list[str]:
    """Append " (regressor)" to the regressors that share their name with a part of the model."""
    result = list(names)
    for label in sample.effects[0]:
        places = [j for j, name in enumerate(names) if name == label]
        if len(places) > 1:
            result[places[label not in _AFTER_REGRESSORS]] += " (regressor)"
    return result


def tabulate(sample: Sample, **quantities: Array) -> pd.DataFrame:
    """Put quantities side by side; several series get two levels of columns."""
    table = np.stack([values[:, sample.rows] for values in quantities.values()], axis=1)
    columns = column_labels(sample, pd.Index(list(quantities)))
    return pd.DataFrame(table.reshape(len(columns), -1).T, sample.layout.index, columns)


def tabulate_paths(sample: Sample, draws: Array) -> pd.DataFrame:
    """Tabulate (series, paths, rows), with a column for each path or each (series, path)."""
    columns = column_labels(sample, pd.RangeIndex(draws.shape[1], name="path"))
    index = sample.layout.index
    paths = pd.DataFrame(draws.reshape(len(columns), -1).T, index, columns, copy=False)
    if isinstance(index, pd.DatetimeIndex) and isinstance(sample.rows, slice):
        # Record the times just before and after. `describe_paths` cannot infer them from few rows.
        before, after = sample.calendar.clock.stamps(sample.ticks[[0, -1]] + [-1, 1])
        paths.attrs["span"] = [*map(str, (before, index[0], index[-1], after)), len(index)]
    return sample.layout.marked(paths)


def column_labels(sample: Sample, inner: pd.Index) -> pd.Index:
    """Return the labels, or for several series a MultiIndex of (series, label)."""
    if len(sample.values) == 1:
        return inner
    series: Any = pd.Index(sample.columns)
    levels = [series.get_level_values(k).repeat(len(inner)) for k in range(series.nlevels)]
    return pd.MultiIndex.from_arrays([*levels, inner[np.tile(range(len(inner)), len(series))]])


class CausalReconstruction(Reconstruction):
    """A reconstruction in which no prediction depends on later rows.

    The screen can revise a flag once it sees later readings. The filter is run again from each such
    reading, with the flag that it had at the time.
    """

    def __init__(self, flagged: Flagged, fit: BatchFit) -> None:
        super().__init__(flagged.kept, fit)
        self._flags = flagged

    def _run(self, rows: Sample, state: Array | None) -> Prediction:
        fit = self._fit
        rows = fit.scale.within_domain(rows)
        series = KalmanFilter(fit.centred(rows), rows.seasons, fit.known_noise(rows))
        return series.predict(self._model, state)

    @cached_property
    def prediction(self) -> Prediction:
        """The one-step predictions, each from the readings that were kept when it was made."""
        whole, sample = self._filter().predict(self._model), self.sample
        state, tick = None, sample.first
        for step, rows in self._flags.revisions():
            if rows.first > tick:
                state, tick = self._run(sample.between(tick, rows.first), state).state, rows.first
            part, count = self._run(rows, state), rows.stop - sample.first - step
            for target, source in zip(whole[:6], part[:6], strict=True):
                target[:, step : step + count] = source[:, -count:]
        return whole

    def filtered(self) -> tuple[Array, Array]:
        """Return the mean and the standard error of the series without its noise, so far."""
        prediction, fit = self.prediction, self._fit
        arrived = self._flags.without(self._flags.provisional)
        arrived = fit.scale.within_domain(arrived)
        mean = prediction.mean + prediction.variance * prediction.g
        variance = np.maximum(prediction.variance * (1 - prediction.variance * prediction.h), 0)
        return Reconstruction(arrived, fit).on_data_scale(mean, variance)

    def scores(self) -> Array:
        """Return each reading's log density; NaN in gaps, given rows and known faults.

        A new reading that is set aside on arrival gets the expected value of the log density, so
        that setting it aside neither raises nor lowers the score.
        """
        flagged, prediction, scale = self._flags, self.prediction, self._fit.scale
        readings, aside = self._fit.modelled(flagged.readings).values, flagged.provisional
        density = prediction.log_density + scale.log_jacobian(readings)
        if aside.any():
            usual = (
                scale.log_jacobian(self.predicted())
                - np.log(2 * np.pi * np.e * prediction.near) / 2
            )
            density = np.where(aside, usual, density)
        known = np.arange(aside.shape[1]) < flagged.known[:, None]
        return np.where(np.isnan(readings) | (aside & known) | self.given, np.nan, density)


def draw_past(sample: Sample, fit: BatchFit, n_paths: int, signal: bool, seed: Any) -> pd.DataFrame:
    """Draw the readings in the gaps of the input's rows, or the signal in all of them.

    This is Durbin and Koopman's (2002) simulation smoother.
    """
    n_paths, rng = check_integer("n_paths", n_paths), check_generator(seed)
    signal, skip = check_flag("signal", signal), int(sample.ticks.min()) - sample.first
    whole, span = Reconstruction(sample, fit), sample.between(sample.first + skip, sample.stop)
    check_cells(span.values.size * n_paths, "The draws", "Use fewer paths, rows or columns.")
    draws = np.empty((len(span.values), n_paths, span.values.shape[1]))
    series = KalmanFilter(whole.centred, sample.seasons, fit.known_noise(sample))
    plain = series.smooth(fit.estimate.model).mean
    for j, paths in enumerate(draws):
        _errors(whole, fit, j, skip, signal, rng, plain[j, skip:], paths)
    gaps = np.isnan(whole.centred[:, skip:])
    if (gaps.sum(axis=0) > 1).any():
        exact = series.smooth(fit.estimate.model, True).variance[:, skip:]
        deviation = np.sqrt(exact + fit.estimate.model.narrow[:, None] * (not signal))[:, None]
        deviation = np.where(gaps[:, None], deviation, 1)
        draws /= deviation
        correlate_gaps(draws, gaps, whole.innovations(), conditional=False)
        draws *= deviation
    centre = whole.smoothed.mean[:, skip:] + fit.baseline(span)
    draws += centre[:, None]
    limits = fit.limits
    if limits and skip:
        limits = limits.after(sample.between(sample.first, span.first))
    variance = np.broadcast_to(whole.smoothed.variance, whole.centred.shape)[:, skip:]
    variance = variance if signal else variance + fit.estimate.model.narrow[:, None]
    law = DataScale(fit.scale, limits, span, centre, [variance * fit.parameter_error[:, :1]])
    (law.back if signal else law.readings)(draws)
    read = whole.certain[:, skip:] if signal else np.isfinite(span.values)
    np.copyto(draws, span.values[:, None], where=read[:, None])
    ticks = sample.ticks - span.first
    return tabulate_paths(sample, draws if isinstance(sample.rows, slice) else draws[..., ticks])


def _errors(
    whole: Reconstruction,
    fit: BatchFit,
    j: int,
    skip: int,
    signal: bool,
    rng: np.random.Generator,
    plain: Array,
    out: Array,
) -> None:
    """Fill `out` (paths, steps) with draws of series j's smoothing errors, from step `skip` on.

    Each path is simulated from the model. The smoothed difference between the data and that
    simulation is then added, which conditions the path on the data. `plain` is their mean.
    """
    sample, fitted, known = (
        whole.sample,
        fit.estimate.model[j : j + 1],
        fit.known_noise(whole.sample),
    )
    y, order, steps = whole.centred[j], fitted.coef.shape[-1], out.shape[1]
    narrow = np.full(len(y), fitted.narrow[0]) if known is None else known[j]
    # A leading NaN makes the filter return a state even when there are no earlier rows.
    earlier, before = (
        np.r_[np.nan, y[:skip]][None],
        sample.seasons_at(sample.first - 1, skip + 1),
    )
    variance = None if known is None else np.r_[0, narrow[:skip]][None]
    state = KalmanFilter(earlier, before, variance).predict(fitted).state
    y, narrow, chance = y[skip:], narrow[skip:], np.nan_to_num(whole.smoothed.outlier[j, skip:])
    seen, seasons = np.isfinite(y), sample.seasons_at(sample.first + skip, steps)
    model, root, spiky = (
        replace(fitted, rate=0 * fitted.rate),
        matrix_root(state[0, :-1]),
        fitted.rate[0] > 0,
    )
    hidden = 0 if fit.possible_noise is None else fit.possible_noise[j] * seen
    for part in chunks(len(out), steps, _SPIKY_CHUNK if spiky else _CHUNK):
        # Given which readings are outliers, the noise is Gaussian.
        noise = narrow + (fitted.extra[0] * (rng.random(steps) < chance) if spiky else 0)
        series = KalmanFilter(y[None], seasons, noise[None] if spiky or known is not None else None)
        count = len(out[part])
        start = state[0, -1] + rng.standard_normal((count, len(root))) @ root
        slow = {name: rng.standard_normal((count, 1 + steps)) for name in model.slow}
        drawn = run_errors(model, seasons, start, rng.standard_normal((count, order + steps)), slow)
        apart = np.nan_to_num(y) - drawn - _normal(noise * seen, count, rng)
        drawn += series.smooth_alike(model, state, apart)
        out[part] = drawn + _normal(hidden if signal else narrow * ~seen, count, rng)
    out -= plain
    out *= np.sqrt(fit.parameter_error[j, 0])
    # Under Box-Cox no outliers are drawn: the inverse transform would let them dominate the draws.
    if spiky and not (signal or fit.scale.transforms(j)):
        wide = (rng.random(out.shape) < fitted.rate[0]) & ~seen
        out[wide] += rng.normal(0, np.sqrt(model.extra[0]), wide.sum())


def _normal(variance: Any, count: int, rng: np.random.Generator) -> Any:
    return (
        rng.standard_normal((count, len(variance))) * np.sqrt(variance) if np.any(variance) else 0
    )
