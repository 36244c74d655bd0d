"""Find the frequency of a cycle that shows in any of several series, by summing harmonics."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from parnoise._typing import Array
from parnoise.core.spectra._spectra import Spectra

_HARMONICS = (1, 2, 4, 8, 16, 32, 64)
_BY_CHANCE = 1e-3
_TRIFLE = 0.01  # of a cycle's power
_CLEAR = 15  # noise exceeds this power with probability exp(-15)
_ALIASED = 0.25  # of its power, for a pulse one step wide; wider shapes fold less
_CHUNK = 8192  # frequencies at a time, which stay in the cache
_MOST_CYCLES = 12
_FINEST = 0.01  # of a peak's half width: its neighbours' side lobes move it so far


class Cycle(NamedTuple):
    """A frequency in turns a step, and its standard error."""

    frequency: float
    error: float


def _log_tail(power: float, count: int) -> float:
    """Return the log chance that `count` ordinates of pure noise sum to `power` or more."""
    terms = special.xlogy(np.arange(count), power) - special.gammaln(np.arange(count) + 1)
    return float(special.logsumexp(terms) - power)


def _sums(power: Array, places: Array, count: int) -> Array:
    """Sum (ordinates, series) over the first multiples of some places: (series, places)."""
    sums = np.zeros((len(places), power.shape[1]), power.dtype)
    for harmonic in range(1, count + 1):
        sums += power.take((harmonic * places + 0.5).astype(np.intp), axis=0, mode="clip")
    return np.ascontiguousarray(sums.T)


def _peaks(spectra: Spectra, low: float, high: float) -> Iterator[tuple[float, float, int]]:
    """Yield the best frequency for each number of harmonics, after its log p-value."""
    overlap, power = spectra.overlap(), np.ascontiguousarray(spectra.power.T, np.float32)
    for most in _HARMONICS:
        # A short cycle has fewer harmonics below half a turn, and is judged on all that it has.
        for count in range(most // 2 + 1, most + 1):
            bottom = low if count == most else max(low, 0.5 / (count + 1))
            top = min(high, 0.5 / count)
            if top < bottom:
                continue
            grid = np.linspace(bottom, top, int((top - bottom) * spectra.size * count) + 2)
            sums = np.hstack(
                [
                    _sums(power, grid[k : k + _CHUNK] * spectra.size, count)
                    for k in range(0, len(grid), _CHUNK)
                ]
            )
            points = (min(high, 0.5 / (most // 2 + 1)) - low) * spectra.size * count + 2
            trials = np.log(points * (len(sums) + 1) * len(_HARMONICS))
            together = sums.sum(axis=0) / overlap, int(np.ceil(count * len(sums) / overlap - 0.1))
            for total, terms in [*((row, count) for row in sums), together]:
                yield _log_tail(float(total.max()), terms) + trials, grid[total.argmax()], count


def _refine(spectra: Spectra, rough: float, used: Array) -> Cycle:
    """Return the cycle near `rough` that best fits the `used` harmonics."""
    from scipy.optimize import minimize_scalar

    count, frequency = used.shape[-1], rough
    orders = np.arange(1, count + 1)

    def loss(shift: float) -> float:
        return -(weights * spectra.ordinates(frequency + shift * reach, count)).sum()

    for _ in range(4):  # `rough` may be far down the peak's flank
        power = spectra.ordinates(frequency, count)
        weights = used * power / (power + 4)  # a harmonic that holds only noise gets little weight
        signal = (np.maximum(power - 1, 0) * weights).sum(axis=0) + 1e-9
        information = signal @ orders**2
        reach = 0.6 / spectra.n * np.sqrt(signal.sum() / information)
        shift = minimize_scalar(loss, bounds=(-1, 1), options={"xatol": 1e-4}).x
        frequency += shift * reach
        if abs(shift) < 0.3:
            break
    # A real cycle's phase wanders, which its power does not show but its stretches do.
    parts = spectra.amplitudes(frequency, count)
    ahead = (parts * parts.sum(axis=2, keepdims=True).conj()).imag
    phases = np.einsum("sh,shb->b", weights * orders, ahead) * parts.shape[2] / information
    variance = max(6 / information, 12 * phases.var(ddof=2) / len(phases))
    error = np.sqrt(variance) / (2 * np.pi * spectra.n)
    return Cycle(float(frequency), float(max(error, _FINEST * reach)))


def _fundamental(spectra: Spectra, rough: float, count: int) -> Cycle:
    """Return the shortest cycle that accounts for a sum of harmonics, or the stronger of two."""

    @cache
    def every(k: int) -> Cycle:
        start = rough if k == 1 else k * every(1).frequency
        return _refine(spectra, start, np.ones(count // k, bool))

    frequency = every(1).frequency
    power = spectra.ordinates(frequency, count)
    places = spectra.places(np.arange(1, count + 1) * frequency)

    def beyond(k: int) -> Array:
        return ~spectra.explained(every(k).frequency)[:, places]

    def empty(where: Array) -> bool:
        """Tell whether some harmonics hold a negligible or an insignificant power."""
        part, total, terms = power[where].sum(), power.sum(), int(where.sum())
        if part <= _TRIFLE * total or terms == power.size:
            return terms < power.size
        if part < 5 * _TRIFLE * total and power[where].max() < _CLEAR:
            return True
        # In a faint cycle, harmonics that are too weak alone may still carry the evidence.
        needed = _log_tail(total - part, power.size - terms) - _log_tail(total, power.size) > 3
        return _log_tail(part, terms) > np.log(_BY_CHANCE) and not needed

    main = int(power.sum(axis=0).argmax()) + 1
    k = next((k for k in range(main, 1, -1) if main % k == 0 and empty(beyond(k))), 1)
    if k == main:
        return every(k)
    rest = beyond(main)
    second = int((power * rest).sum(axis=0).argmax()) + 1
    slow = _refine(spectra, frequency, rest)
    apart = abs(slow.frequency - frequency) > 4 * slow.error
    # Any two cycles nearly share a long period. Only a ratio as simple as 2:3 is no accident.
    if second > k and (apart or main * second > 6 * k * k) and empty(rest & beyond(second)):
        return every(main)
    # A strong week must not pull the year to 52 weeks.
    return slow if apart and k == 1 else every(k)


def _whole(spectra: Spectra, cycle: Cycle, low: float) -> Cycle:
    """Return the whole period whose seasons differ at will, if `cycle` is one of its harmonics."""
    periods = np.arange(5, int(min(1 / low, 2 * _HARMONICS[-1])) + 1)
    turns = np.rint(periods * cycle.frequency).astype(int)
    fits = (turns > 1) & (2 * turns < periods) & (np.gcd(turns, periods) == 1)
    fits &= abs(turns / periods - cycle.frequency) < 3 * cycle.error
    best, lowest = cycle, np.log(_BY_CHANCE / max(fits.sum(), 1))
    for period, turn in zip(periods[fits], turns[fits], strict=True):
        orders = np.arange(1, period // 2 + 1)
        power = spectra.power[:, spectra.places(orders / period)]
        power, rest = power[power[:, turn - 1].argmax()], orders % turn > 0
        if (power[rest] - 1).sum() < _ALIASED * (power - 1).sum():
            continue
        # One more cycle is no evidence: any two nearly share a long period.
        if (second := orders[(power * rest).argmax()]) > 1:
            rest &= orders % second > 0
        if (log_p := _log_tail(power[rest].sum(), rest.sum())) < lowest:
            best, lowest = Cycle(1 / period, cycle.error / turn), log_p
    return best


def cycles(spectra: Spectra, low: float, high: float, level: float) -> Iterator[Cycle]:
    """Yield the cycles behind the significant peaks between two frequencies, strongest first.

    A cycle may lie outside them: then the peak was its multiple or its flank.
    """
    for turn in range(_MOST_CYCLES):
        log_p, rough, count = min(_peaks(spectra, low, high))
        if log_p > np.log(level):
            return
        cycle = _fundamental(spectra, rough, count)
        # The peak may have gathered stray harmonics of a shorter cycle, which goes first.
        rival = min(_peaks(spectra, high, 0.5), default=(0, 0, 0))
        if rival[0] < log_p and turn < _MOST_CYCLES // 2:
            shorter = _fundamental(spectra, *rival[1:])
            ratio = shorter.frequency / cycle.frequency
            if (
                abs(ratio - round(ratio))
                > 3 * (shorter.error + ratio * cycle.error) / cycle.frequency
            ):
                cycle = shorter
        cycle = _whole(spectra, cycle, low)
        yield cycle
        spectra.hide(spectra.explained(cycle.frequency))
