"""Look in a model's residuals for a trend or a cycle that it has left out."""

import numpy as np
from scipy import special

from parnoise._advice import Advice
from parnoise._specification import Specification, trend_name
from parnoise._typing import Array
from parnoise.baseline._fitting import with_evident_terms
from parnoise.core._simulation import ar_residuals
from parnoise.core.likelihood._structure import slow_steps
from parnoise.core.spectra._spectra import background
from parnoise.data._sample import Sample

# Significance levels: to report a cycle, to report a wandering level, and to find that it remains
# without the weak terms.
_CYCLE_LEVEL, _TREND_LEVEL, _STILL_LEVEL = 0.0005, 0.005, 0.1
_AROUND, _FINE = 20, 32  # frequencies on each side that make a background; points within one


def _residuals(centred: Sample, coef: Array) -> Array:
    return np.nan_to_num(ar_residuals(centred.values, centred.seasons, coef)[0])


def _without(centred: Sample, rows: Array) -> Sample:
    return centred.with_values(centred.values - np.nan_to_num(centred.values) @ rows.T @ rows)


def _slow_excess(centred: Sample, coef: Array, removed: Array) -> float:
    """Return the p-value of an F-test that the residuals' periodogram rises at low frequencies.

    The orthonormal rows of `removed` are taken out first, and with them some degrees of freedom.
    """
    residuals = _residuals(_without(centred, removed), coef)
    power = abs(np.fft.rfft(residuals)[1:]) ** 2
    slowest = max(len(residuals) // (3 * slow_steps(centred.seasons.period)), 1)
    counts = np.unique([1, max(slowest // 4, 1), slowest])
    faster = power[slowest : 8 * slowest + 8]
    if not faster.any():
        return 1.0
    left = 1 - (abs(np.fft.rfft(removed)[:, 1:]) ** 2).sum(axis=0) / len(residuals)
    freedom = np.maximum(left.cumsum()[counts - 1], 0.1)
    ratios = power.cumsum()[counts - 1] / freedom / faster.mean()
    return float(special.fdtrc(2 * freedom, 2 * len(faster), ratios).min() * len(counts))


def omitted_cycle(
    centred: Sample, coef: Array, cycles: tuple[str | float, ...], share: float = 0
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
    return (Advice("cycles", [*cycles, steps if steps % 1 else int(steps)]),)


def omitted_setting(
    centred: Sample, coef: Array, spec: Specification, weak: Array
) -> tuple[Advice, ...]:
    """Return the settings that would model the trend or cycle of one centred series, if any.

    The rows of `weak` span the terms that the test has allowed for.
    """
    declined = spec._replace(
        auto_slope=not spec.auto_slope, auto_cycles=not spec.auto_cycles, center="mean"
    )
    for found in with_evident_terms(centred, declined).values():
        slope = (Advice("trend", "linear"),) if found.slope > spec.slope else ()
        cycles = (Advice("cycles", list(found.cycles)),) if found.cycles != spec.cycles else ()
        return slope + cycles
    wanders = _slow_excess(centred, coef, weak[:0]) < _TREND_LEVEL
    if wanders and _slow_excess(centred, coef, weak) < _STILL_LEVEL:
        return (Advice("trend", trend_name(spec.slope, level=True)),)
    return omitted_cycle(_without(centred, weak), coef, spec.cycles)
