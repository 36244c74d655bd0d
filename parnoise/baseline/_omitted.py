"""Look in a model's residuals for a trend or a cycle that it has left out."""

from dataclasses import replace

import numpy as np
from scipy import special

from parnoise._advice import Advice
from parnoise._typing import Array
from parnoise.baseline._fitting import Projection, detrend
from parnoise.baseline._recipe import Recipe, trend_name
from parnoise.core.likelihood._slow import slow_steps
from parnoise.core.simulation._simulation import ar_residuals
from parnoise.core.spectra._spectra import background
from parnoise.data._sample import Sample

# Significance levels: to report a cycle, to report a trend, and to reject a remedy for the trend.
_CYCLE_LEVEL, _TREND_LEVEL, _REMEDY_LEVEL = 0.0005, 0.005, 0.1
_LEAST_CYCLES = 1.25  # a cycle that has not begun to repeat looks like a trend
_AROUND, _FINE = 20, 32  # frequencies on each side that make a background; points within one


def _residuals(centred: Sample, coef: Array) -> Array:
    return np.nan_to_num(ar_residuals(centred.values, centred.seasons, coef)[0])


def _has_slow_excess(centred: Sample, coef: Array, level: float) -> bool:
    """Say whether the residuals' periodogram is higher at the lowest frequencies, by an F-test."""
    residuals = _residuals(centred, coef)
    power = abs(np.fft.rfft(residuals)[1:]) ** 2
    slowest = max(len(residuals) // (3 * slow_steps(centred.seasons.period)), 1)
    counts = np.unique([1, max(slowest // 4, 1), slowest])
    faster = power[slowest : 8 * slowest + 8]
    if not faster.any():
        return False
    ratios = power.cumsum()[counts - 1] / counts / faster.mean()
    return bool(special.fdtrc(2 * counts, 2 * len(faster), ratios).min() < level / len(counts))


def possible_cycles(sample: Sample, cycles: tuple[str | float, ...]) -> list[str | float]:
    """Keep the cycles that the series is long enough for, and that do not divide the period."""
    calendar, kept = sample.calendar, []
    period = calendar.length
    for cycle in cycles:
        steps = calendar.steps_in(cycle) or 0
        if 2 <= steps <= sample.values.shape[1] / _LEAST_CYCLES:
            turns = period / steps
            if round(turns) == 0 or abs(turns - round(turns)) > 0.01:
                kept.append(cycle)
    return kept


def omitted_cycle(
    centred: Sample, coef: Array, recipe: Recipe, share: float = 0
) -> tuple[Advice, ...]:
    """Return the setting for a sinusoid that is significant in a model's residuals, if any.

    It must explain at least that `share` of their variance.
    """
    residuals = _residuals(centred, coef)
    n = len(residuals)
    power = abs(np.fft.rfft(residuals, 2 * n)) ** 2
    ratios = power / background(power, 2, 2 * _AROUND + 1)
    ratios[:8] = 0  # with under four cycles, a sinusoid cannot be told from a stochastic level
    peak = int(ratios.argmax())
    # The median of those ordinates is about as steady as the mean of half as many.
    if n < 8 * _AROUND or n * special.fdtrc(2, 2 * _AROUND, ratios[peak]) > _CYCLE_LEVEL:
        return ()
    if 2 * power[peak] < share * n * residuals @ residuals:
        return ()
    near = np.minimum((peak + np.linspace(-1, 1, _FINE + 1)) / (2 * n), 0.5)
    best = max(near, key=lambda f: abs(residuals @ np.exp(2j * np.pi * f * np.arange(n))))
    steps = float(f"{1 / best:.{len(str(peak)) + 2}g}")
    return (Advice("cycles", [*recipe.cycles, steps if steps % 1 else int(steps)]),)


def omitted_setting(centred: Sample, coef: Array, recipe: Recipe) -> tuple[Advice, ...]:
    """Return the settings that would model the trend or cycle of one centred series, if any."""
    if not _has_slow_excess(centred, coef, _TREND_LEVEL):
        return omitted_cycle(centred, coef, recipe)
    bare = replace(centred, regressors=None)
    slope, year = Advice("trend", "linear"), Advice("cycles", ["year"])
    options: list[tuple[Advice, ...]] = [] if recipe.slope else [(slope,)]
    if "year" not in recipe.cycles and possible_cycles(bare, ("year",)):
        options += [(*settings, year) for settings in [(), *options]]
    for settings in options:
        option = Recipe(slope=slope in settings, cycles=("year",) if year in settings else ())
        rest = Projection(bare, "mean")(detrend(bare, option, "mean").values)
        if not _has_slow_excess(bare.with_values(rest + 0 * bare.values), coef, _REMEDY_LEVEL):
            return settings
    return (Advice("trend", trend_name(recipe.slope, level=True)),)
