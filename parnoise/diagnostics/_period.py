"""The search for a period, whole or not."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from parnoise._advice import Advice, Part
from parnoise._checks import check_choice, check_real
from parnoise._typing import Array
from parnoise.baseline._spectral_lines import Whitened, whiten
from parnoise.core.spectra._cycles import cycles
from parnoise.core.spectra._spectra import Spectra
from parnoise.data._adequacy import check_adequate
from parnoise.data._align import align_counts, counts_alike
from parnoise.data._sample import Sample
from parnoise.diagnostics._phase import warn_of_drift
from parnoise.exceptions import DataError, ParameterError

_LEVEL = 0.01  # the chance of finding a period in a series that has none
_KINDS = ("mean", "variance", "correlation")
_FEWEST_CYCLES = 4  # over fewer, a stochastic trend looks like a cycle


def _standard(values: Array) -> Array:
    """Centre, scale and clip a series."""
    values, seen = values.copy(), np.isfinite(values)
    # An error after a gap has a larger variance, so regular gaps would look like a cycle.
    follows = np.r_[False, seen[:-1]]
    for kind in (seen & follows, seen & ~follows):
        if len(part := values[kind]):
            part = np.clip((part - part.mean()) / (part.std() or 1), -4, 4)
            values[kind] = part - part.mean()
    return values


@lru_cache(maxsize=1)  # a search and the spectrum of its result share this, which is their cost
def _whitened(series: bytes, kind: str | None) -> list[tuple[str, Whitened]]:
    values = np.frombuffer(series)
    values = values - np.nanmean(values)
    mean = whiten(values / np.nanmax(abs(values)))
    errors, found = mean.errors, [("mean", mean)] if kind in (None, "mean") else []
    products = [errors * np.r_[np.full(lag, np.nan), errors[:-lag]] for lag in (1, 2)]
    for name, part in [("variance", abs(errors)), *(("correlation", part) for part in products)]:
        if kind in (None, name) and np.isfinite(part).sum() > 10:
            found.append((name, whiten(_standard(part))))
    return found


def _spectra(values: Array, kind: str | None = None) -> tuple[Spectra, Array]:
    """Return the spectra of series whose means follow its mean, variance and correlations.

    Also return the kind of each. With a `kind`, the others are left out.
    """
    found = _whitened(values.tobytes(), kind)
    if not found:
        raise DataError(f"X has too few neighbouring values to show its {kind}. Leave kind out.")
    kinds, parts = zip(*found, strict=True)
    noise, waves = np.stack(parts, axis=1)
    return Spectra(np.nan_to_num(noise), waves), np.array(kinds)


def _clock_cycles(sample: Sample) -> tuple[list[int], float]:
    """Return the day and the week in steps if summer time moves them, and by how many steps."""
    clock, ticks = sample.calendar.clock, np.arange(sample.first, sample.stop)
    day = clock.default_period()
    if not (day and clock.step_days and clock.step_days < 1):
        return [], 0
    shift = float(np.ptp(clock.day_numbers(ticks) * day - ticks))
    return [day, 7 * day] if shift > 0.01 else [], shift


def _no_cycle(
    low: float, high: float, kind: str | None, outside: list[float], longest: int
) -> Part:
    """Say that the range holds no cycle, and what to try."""
    where = kind or "mean, its variance or its correlation"
    none = f"The series has no cycle with a period from {low:g} to {high:g}, in its {where}."
    if near := [period for period in outside if period <= longest]:
        return f"{none} It has one of about {near[0]:.4g}. Widen the range to take that in."
    widen = "Widen the range, or use" if low > 2 or high < longest else "Use"
    return f"{none} {widen} ", Advice("period", 1), " for a plain AR."


def _checked(X: Any, low: float, high: float) -> tuple[list[Sample], float, float, int]:
    """Return the series on each of its grids, the range, and the longest period it allows."""
    low, high = check_real("low", low), check_real("high", high)
    if not 2 <= low < high:
        raise ParameterError(
            f"The range of periods must have 2 <= low < high; got {low:g} and {high:g}."
        )
    samples = align_counts(X)
    if len(samples[0].values) > 1:
        raise DataError(f"X has {len(samples[0].values)} columns. Pass one series at a time.")
    check_adequate(samples[0], 50, 0, "a search for the period")
    longest = max(sample.values.shape[1] for sample in samples) // _FEWEST_CYCLES
    if high > longest:
        raise DataError(
            f"The series must cover a period {_FEWEST_CYCLES} times, so the range can reach at "
            f"most {longest}. Lower its top, or use more data."
        )
    return samples, low, high, longest


def cyclic_spectrum(X: Any, low: float, high: float) -> pd.DataFrame:
    """Return the periodograms of the mean, the variance and the correlation of a series.

    The series is first prewhitened, without removing its sinusoids. The three periodograms are
    those of the result, of its absolute values, and of its products at lags 1 and 2. `find_period`
    searches them. A shaft's tones show in the mean, and the impacts of a faulty bearing in the
    variance.

    Parameters
    ----------
    X : array-like or Series
        One series. Gaps are allowed.
    low, high : float
        The range of periods, in steps. `low` is at least 2, and X must cover `high` four times.

    Returns
    -------
    DataFrame
        The columns ``mean, variance, correlation``, indexed by the period in steps. Each is the
        power divided by the background power at nearby periods. Without a cycle it is about 1, and
        values up to about 10 occur by chance. The side lobes of a peak are cut to 1. Any sample
        rate is kept in ``attrs``.

    Examples
    --------
    >>> import numpy as np, parnoise as pn
    >>> spread = 1 + 0.5 * np.cos(2 * np.pi * np.arange(20_000) / 37.283)
    >>> y = spread * np.random.default_rng(0).normal(size=20_000)
    >>> round(float(pn.cyclic_spectrum(y, 10, 200)["variance"].idxmax()), 1)
    37.3
    """
    samples, low, high, _ = _checked(X, low, high)
    sample = next(each for each in samples if each.values.shape[1] // _FEWEST_CYCLES >= high)
    spectra, kinds = _spectra(sample.values[0])
    places = np.arange(int(spectra.size / low), np.ceil(spectra.size / high) - 1, -1, dtype=int)
    if not len(places):
        raise ParameterError(
            f"X is too short to tell the periods {low:g} and {high:g} apart. Widen the range."
        )
    power = pd.DataFrame(spectra.power[:, places]).groupby(kinds).mean().reindex(_KINDS).T
    power.index = pd.Index(spectra.size / places, name="period")
    if sample.rate:
        power.attrs["sample_rate"] = sample.rate
    return power


def find_period(X: Any, low: float, high: float, *, kind: str | None = None) -> float:
    """Find the period of a cycle in the mean, the variance or the correlation of a series.

    For each trial period, it sums the periodograms of `cyclic_spectrum` over up to 64 harmonics. A
    multiple of the true period adds only harmonics without power, so the fundamental scores
    highest. Of two unrelated cycles the more significant is returned; narrow the range to find the
    other.

    Parameters
    ----------
    X : array-like or Series
        One series. Gaps are allowed.
    low, high : float
        The range to search, in steps. `low` is at least 2, and X must cover `high` four times.
    kind : {"mean", "variance", "correlation"}, optional
        Search only that column of `cyclic_spectrum`. By default all three are searched.

    Returns
    -------
    float
        The period. It is a whole number if one lies within three standard errors, or so near that
        the two drift apart by under half a step over the whole series. A day or a week of the local
        clock stays whole across a change to or from summer time. Its unit is that of ``period=``,
        such as the slots of a schedule or business days. A period of 21 business days is returned
        unrounded, as in 21.002, because ``period=`` reads a whole multiple of 7 as calendar days.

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
    kind = check_choice("kind", kind, (None, *_KINDS))
    samples, low, high, longest = _checked(X, low, high)
    outside = []
    for sample in samples:
        top = min(high, sample.values.shape[1] // _FEWEST_CYCLES)
        for options in _cycles(sample, low, top, kind) if low < top else ():
            # As period=, it must count the steps that were counted here.
            for period in (option for option in options if counts_alike(sample, option)):
                if low <= period <= top:
                    warn_of_drift(sample, period)
                    return period
                outside.append(period)
    # A drifting speed can smear every harmonic away.
    any(warn_of_drift(samples[0], period) for period in [np.sqrt(low * high), *outside[:1]])
    raise DataError(_no_cycle(low, high, kind, outside, longest))


def _cycles(sample: Sample, low: float, high: float, kind: str | None) -> Iterator[list[float]]:
    """Yield each cycle's period: as a whole number if it may be one, and as estimated."""
    series, (on_clock, shift) = sample.values[0], _clock_cycles(sample)
    for frequency, error in cycles(_spectra(series, kind)[0], 1 / high, 1 / low, _LEVEL):
        period = 1 / frequency
        margin = max(3 * error * period**2, 0.5 * period / len(series))
        # A jump in the phase tilts a line through it by at most 1.5 times the jump, end to end.
        tilt = 1.5 * shift * period / len(series)
        period = next((whole for whole in on_clock if abs(period - whole) < margin + tilt), period)
        whole = abs(period - round(period)) < margin and low <= round(period) <= high
        if low - margin <= period <= high + margin:
            period = min(max(period, low), high)
        yield [float(round(period)), float(period)] if whole else [float(period)]
