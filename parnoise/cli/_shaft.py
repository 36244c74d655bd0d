"""What the command does for a machine: find each row's angle, and say where the variance peaks."""

from typing import Any

import numpy as np
import pandas as pd

import parnoise as pn
from parnoise._words import listing, rough
from parnoise.cli._arguments import Options
from parnoise.cli._flagged import screened_alone

_HARMONICS = 64  # as many as find_period sums


def has_phase(options: Options) -> bool:
    """Say whether each row gets an angle."""
    return bool(options.phase or options.tacho or options.track)


def phase_of(series: pd.Series, column: pd.Series | None, options: Options) -> pd.Series | None:
    """Return the angle that --phase, --tacho or --track asks for. `column` is what they name."""
    if options.track:
        series = screened_alone(series, options)
        return pn.track_phase(series, float(np.sqrt(np.prod(np.resize(options.period, 2)))))
    if options.tacho:
        return pn.track_phase(column, pulses=options.pulses or 1)
    return column


def harmonic_power(values: pd.Series, period: float) -> pd.Series:
    """Return the power at a period's strongest harmonic in each kind, the highest first."""
    spectrum = pn.cyclic_spectrum(values, 2, max(period, 2.1))
    harmonics = period / np.arange(1, min(period // 2, _HARMONICS) + 1)
    power = spectrum.reindex(harmonics, method="nearest").max().dropna()
    return power.sort_values(ascending=False)


def period_words(power: pd.Series) -> str:
    """Say in what a period was found, and how strongly."""
    first, *others = (f"{rough(value)} in the {kind}" for kind, value in power.items())
    return (
        f"Period: it shows most in the {power.index[0]}. The power of its strongest harmonic, over "
        f"the background, is {listing([first, *others])}. Up to about 10 can be chance."
    )


def is_vibration(model: Any, options: Options) -> bool:
    """Say whether a model's cycle is a turn of a machine, and not one of the calendar."""
    results = model.results_
    dated = isinstance(pd.Series(results.observed).index, pd.DatetimeIndex | pd.PeriodIndex)
    turning = not dated and (model.period_ % 1 or isinstance(options.period, tuple))
    return results.period > 1 and bool(model.phase or results.sample_rate or turning)


def peak_variance(model: Any) -> dict[str, float]:
    """Return the angle of the signal's largest variance in degrees, and its ratio to the median."""
    variance = model.results_.profile["signal_variance"].to_numpy()
    angle = 360 * variance.argmax() / len(variance)
    return {"angle": float(angle), "ratio": float(variance.max() / np.median(variance))}


def cycle_words(model: Any, options: Options) -> str:
    """Say where in the turn the signal varies most."""
    angle, ratio = peak_variance(model).values()
    if ratio < 1.005:
        return "In the turn: the signal's variance is the same at every angle."
    origin = "the first pulse" if options.tacho else "the first row"
    origin = "a phase of 0" if options.phase else origin
    return (
        f"In the turn: the signal's variance is largest {angle:.0f} degrees after {origin}, where "
        f"it is {ratio:.3g} times its median."
    )
