"""The search for a period, whole or not."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from parnoise._advice import Advice, Part
from parnoise._checks import check_real
from parnoise._typing import Array
from parnoise.baseline._lines import whiten
from parnoise.core.spectra._cycles import cycles
from parnoise.core.spectra._spectra import Spectra
from parnoise.data._adequacy import check_adequate
from parnoise.data._align import align_counts, counts_alike
from parnoise.data._sample import Sample
from parnoise.diagnostics._phase import warn_of_drift
from parnoise.exceptions import DataError, ParameterError

_LEVEL = 0.01  # the chance of finding a period in a series that has none
_FEWEST_CYCLES = 4  # over fewer, a slow wander passes for a cycle


def _standard(values: Array) -> Array:
    """Centre, scale and clip a series."""
    values, seen = values.copy(), np.isfinite(values)
    # An error after a gap has another law, so regular gaps would pass for a cycle.
    follows = np.r_[False, seen[:-1]]
    for kind in (seen & follows, seen & ~follows):
        if len(part := values[kind]):
            part = np.clip((part - part.mean()) / (part.std() or 1), -4, 4)
            values[kind] = part - part.mean()
    return values


def _spectra(values: Array) -> Spectra:
    """Return the spectra of series whose means follow its mean, variance and correlations."""
    values = values - np.nanmean(values)
    mean = whiten(values / np.nanmax(abs(values)))
    errors = mean.errors
    products = [errors * np.r_[np.full(lag, np.nan), errors[:-lag]] for lag in (1, 2)]
    second = [
        whiten(_standard(part)) for part in (abs(errors), *products) if np.isfinite(part).sum() > 10
    ]
    noise, waves = np.stack([mean, *second], axis=1)
    return Spectra(np.nan_to_num(noise), waves)


def _clock_cycles(sample: Sample) -> tuple[list[int], float]:
    """Return the day and the week in steps if summer time moves them, and by how many steps."""
    clock, ticks = sample.calendar.clock, np.arange(sample.first, sample.stop)
    day = clock.default_period()
    if not (day and clock.step_days and clock.step_days < 1):
        return [], 0
    shift = float(np.ptp(clock.day_numbers(ticks) * day - ticks))
    return [day, 7 * day] if shift > 0.01 else [], shift


def _no_cycle(low: float, high: float, outside: list[float], longest: int) -> Part:
    """Say that the range holds no cycle, and what to try."""
    none = (
        f"X has no cycle with a period from {low:g} to {high:g}, in its mean, its variance or its "
        "correlation."
    )
    if near := [period for period in outside if period <= longest]:
        return f"{none} It has one of about {near[0]:.4g}. Widen the range to take that in."
    widen = "Widen the range, or use" if low > 2 or high < longest else "Use"
    return f"{none} {widen} ", Advice("period", 1), " for a plain AR."


def find_period(X: Any, low: float, high: float) -> float:
    """Find the period of a cycle in the mean, the variance or the correlation of a series.

    It sums the periodograms of the series' innovations, their sizes and their products over up to
    64 harmonics. A multiple of the period adds only empty harmonics, so the fundamental wins.
    Of two unrelated cycles the clearer wins; narrow the range to find the other.

    Parameters
    ----------
    X : array-like or Series
        One series. Gaps are allowed.
    low, high : float
        The range to search, in steps. `low` is at least 2, and X must cover `high` four times.

    Returns
    -------
    float
        The period. It is a whole number if one lies within three standard errors, or so near that
        the two drift apart by under half a step over the whole series. A day or a week of the local
        clock stays whole across a change to or from summer time. It counts the steps that it will
        count as ``period=``: the slots of a schedule, or business days. So 21 business days come
        back as the estimate, such as 21.002, since a whole multiple of 7 would mean calendar days.

    Raises
    ------
    DataError
        If no cycle in the range is significant at 1%. The message names any cycle that was seen
        outside it.

    Warns
    -----
    ParnoiseWarning
        If the speed drifts so much that no steady period holds. `track_phase` follows it.

    Examples
    --------
    >>> import numpy as np, parnoise as pn
    >>> spread = 1 + 0.5 * np.cos(2 * np.pi * np.arange(20_000) / 37.283)
    >>> y = spread * np.random.default_rng(0).normal(size=20_000)
    >>> round(pn.find_period(y, 10, 200), 2)
    37.28
    """
    low, high = check_real("low", low), check_real("high", high)
    if not 2 <= low < high:
        raise ParameterError(
            f"The range of periods must have 2 <= low < high; got {low:g} and {high:g}."
        )
    samples, outside = align_counts(X), []
    if len(samples[0].values) > 1:
        raise DataError(f"X has {len(samples[0].values)} columns. Pass one series at a time.")
    check_adequate(samples[0], 50, 0, "a search for the period")
    longest = max(sample.values.shape[1] for sample in samples) // _FEWEST_CYCLES
    if high > longest:
        raise DataError(
            f"X must cover a period {_FEWEST_CYCLES} times, so the range can reach at most "
            f"{longest}. Lower its top, or use more data."
        )
    for sample in samples:
        top = min(high, sample.values.shape[1] // _FEWEST_CYCLES)
        for options in _cycles(sample, low, top) if low < top else ():
            # As period=, it must count the steps that were counted here.
            for period in (option for option in options if counts_alike(sample, option)):
                if low <= period <= top:
                    warn_of_drift(sample, period)
                    return period
                outside.append(period)
    # A drifting speed can smear every harmonic away.
    any(warn_of_drift(samples[0], period) for period in [np.sqrt(low * high), *outside[:1]])
    raise DataError(_no_cycle(low, high, outside, longest))


def _cycles(sample: Sample, low: float, high: float) -> Iterator[list[float]]:
    """Yield each cycle's period: as a whole number if it may be one, and as estimated."""
    series, (on_clock, shift) = sample.values[0], _clock_cycles(sample)
    for frequency, error in cycles(_spectra(series), 1 / high, 1 / low, _LEVEL):
        period = 1 / frequency
        margin = max(3 * error * period**2, 0.5 * period / len(series))
        # A jump in the phase tilts a line through it by at most 1.5 times the jump, end to end.
        tilt = 1.5 * shift * period / len(series)
        period = next((whole for whole in on_clock if abs(period - whole) < margin + tilt), period)
        whole = abs(period - round(period)) < margin and low <= round(period) <= high
        if low - margin <= period <= high + margin:
            period = min(max(period, low), high)
        yield [float(round(period))] * bool(whole) + [float(period)]
