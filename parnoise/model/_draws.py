"""Joint draws of the past, by Durbin and Koopman's (2002) simulation smoother."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from parnoise._checks import check_cells, check_flag, check_generator, check_integer
from parnoise._parallel import chunks
from parnoise._typing import Array
from parnoise.baseline._data_scale import DataScale
from parnoise.core.filter._filter import KalmanFilter
from parnoise.core.simulation._simulation import matrix_root, run_errors
from parnoise.core.simulation._sites import correlate_gaps
from parnoise.data._sample import Sample
from parnoise.model._fit import BatchFit
from parnoise.model._reconstruction import Reconstruction, tabulate_paths

# The paths drawn at a time. With outliers it is small, because the paths of a chunk share one
# draw of which rows are outliers.
_CHUNK, _SPIKY_CHUNK = 256, 8


def draw_past(sample: Sample, fit: BatchFit, n_paths: int, signal: bool, seed: Any) -> pd.DataFrame:
    """Draw the readings in the gaps of the input's rows, or the signal in all of them."""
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
