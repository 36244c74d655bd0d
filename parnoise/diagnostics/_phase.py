"""A shaft's angle at each row, and the checks that a steady period or a given phase holds."""

from dataclasses import replace
from typing import Any

import numpy as np

from parnoise._advice import Advice, Either
from parnoise._checks import check_integer, check_period, warn
from parnoise._typing import Array
from parnoise._words import counted
from parnoise.baseline._whitening import Whitening, reflections
from parnoise.core._demodulation import (
    CLEAR,
    FEWEST_TURNS,
    Blocks,
    fit_of_speeds,
    track,
    without_harmonics,
)
from parnoise.core._pulses import FEWEST_PULSES, count_pulses, rising_edges
from parnoise.data._adequacy import check_adequate
from parnoise.data._align import align
from parnoise.data._sample import Sample
from parnoise.exceptions import DataError, ParameterError, ParnoiseWarning

_ENVELOPE_LAGS = 16  # of the autoregression that takes the tones out
_FEWEST_ROWS = 200
_STRAY = 0.25  # turns from a straight line, within which an angle is steady
# A steady speed that keeps less of the harmonics' power does not hold. The daily cycles of air,
# water and load, whose peaks wander a little, keep about 0.8 or more.
_HELD = 2 / 3
_UNITS = {"radians": (2 * np.pi, "2 * np.pi"), "degrees": (360, "360")}


def _channels(series: Array) -> Array:
    """Return the series with a flatter spectrum, and the envelope of what its tones leave."""
    seen = np.isfinite(series)
    centred = np.nan_to_num(series - np.nanmean(series))
    centred /= abs(centred).max()
    flat, errors = (
        Whitening(reflections(np.where(seen, centred, np.nan), lags), seen)(centred)
        for lags in (1, _ENVELOPE_LAGS)
    )
    envelope = abs(errors) - seen * abs(errors[seen]).mean()
    return np.array([flat, envelope])


def _is_long(series: Array, period: float) -> bool:
    return period > 2 and np.isfinite(series).sum() >= max(FEWEST_TURNS * period, _FEWEST_ROWS)


def _time(sample: Sample, step: float) -> str:
    return str(sample.calendar.clock.stamps(np.array([sample.first + int(step)]))[0])


def _from_pulses(sample: Sample, pulses: int) -> Array:
    subject, channel = sample.layout.subject(0), sample.values[0]
    if (edges := rising_edges(channel)) is None:
        raise DataError(
            f"{subject} has under {FEWEST_PULSES} pulses, or many irregular ones. Check that it is "
            "the tachometer's channel, and make gaps of any stretches with false pulses."
        )
    count, standstills, irregular = count_pulses(edges, np.isfinite(channel))
    if standstills:
        first, last = (_time(sample, step) for step in standstills[0])
        others = (
            f", nor in {counted(len(standstills) - 1, 'other pause')}" if standstills[1:] else ""
        )
        warn(
            f"{subject} has no pulse from {first} to {last}{others}. The shaft is taken to stand "
            "still there. If it turned, make gaps of those rows, and its turns will be counted.",
            ParnoiseWarning,
        )
    if irregular:
        warn(
            f"The pulses of {subject} are irregular in {counted(len(irregular), 'place')}, first "
            f"at {_time(sample, irregular[0])}. They were counted by the speed beside them, so the "
            "angle can be wrong from there on. Check the channel there.",
            ParnoiseWarning,
        )
    return count / pulses


def _steady(angle: Array) -> Array:
    steps = np.arange(len(angle))
    return np.polynomial.Polynomial.fit(steps, angle, 1)(steps)


def _beside_a_hum(series: Array, angle: Array, period: float) -> tuple[Array, Array] | None:
    """Return the channels without an angle's tones, and their own angle, if the first may be a hum.

    It may be if it is steady, and the other drifts or lies nearer to the rough period. The other's
    tones must exceed the noise within a block, since tracking can make a weaker line out of noise
    alone.
    """

    def drifts(angle: Array) -> bool:
        return bool(np.ptp(angle - _steady(angle)) > _STRAY)

    def distance(angle: Array) -> float:
        return float(abs(np.log(len(angle) / np.ptp(angle) / period)))

    if drifts(angle):
        return None
    channels = _channels(without_harmonics(series, _steady(angle)))
    other = track(channels, period)
    if other is None or np.ptp(other - angle) < 1 or Blocks(channels, other).strength < 1:
        return None
    return (channels, other) if drifts(other) or distance(other) < distance(angle) else None


def _from_vibration(sample: Sample, period: float) -> Array:
    subject, series = sample.layout.subject(0), sample.values[0]
    tachometer = Either(python="a tachometer's channel with pulses=", command=Advice("tacho"))
    if not _is_long(series, period):
        raise DataError(
            f"{subject} is too short to follow: that takes {FEWEST_TURNS} turns, of over 2 rows "
            f"each, and {_FEWEST_ROWS} rows. Use a longer record, or ",
            tachometer,
            ".",
        )
    channels = _channels(series)
    if (angle := track(channels, period)) is None:
        raise DataError(
            f"{subject} has nothing to follow: no harmonic of a period near {period:g} stands out "
            "of its values or their envelope. Check the period, or use ",
            tachometer,
            ".",
        )
    check = "To be sure of it, use ", tachometer, "."
    if other := _beside_a_hum(series, angle, period):
        hum = len(series) / np.ptp(angle)
        channels, angle = other
        shaft = len(series) / np.ptp(angle)
        found = (
            f"{subject} has two sets of tones. One is steady, with period {hum:.5g}, and was taken "
            f"for a hum. The angle follows the other, with period {shaft:.5g}. "
        )
        warn((found, check), ParnoiseWarning)
    if (lost := Blocks(channels, angle).first_lost()) is not None:
        found = (
            f"The tones of {subject} fade near {_time(sample, lost)}, so the angle can be wrong by "
            "whole turns from there on. "
        )
        warn((found, check), ParnoiseWarning)
    return angle


def track_phase(x: Any, period: float | None = None, *, pulses: int | None = None) -> Any:
    """Return a shaft's angle at each row, for ``phase=``, from its vibration or its tachometer.

    A vibration is tracked by complex demodulation of its harmonics and those of its envelope. Its
    speed must stay within about 15% of that which `period` implies.

    Parameters
    ----------
    x : array-like or Series
        One channel. Short gaps are allowed.
    period : float, optional
        The approximate number of rows in a turn. A vibration needs it, and must cover 16 turns.
    pulses : int, optional
        Treat x as a tachometer's channel, with this many pulses in a turn. Missed pulses are
        inferred, and false ones are dropped. A pause of more than three pulses is a standstill.

    Returns
    -------
    Series or ndarray
        The angle in turns, never wrapped, with the index of x. It is 0 at a tachometer's first
        rising edge, or at a vibration's first row.

    Raises
    ------
    DataError
        If x has no harmonics or pulses to track.

    Warns
    -----
    ParnoiseWarning
        Where the angle is in doubt: at a standstill, at irregular pulses, where a vibration's tones
        fade, and where it has a steady hum beside them.

    Examples
    --------
    >>> import numpy as np, parnoise as pn
    >>> turns = np.cumsum(1 + 0.03 * np.sin(np.arange(8000) / 900)) / 50
    >>> shake = np.cos(2 * np.pi * turns) + np.random.default_rng(0).normal(0, 0.3, 8000)
    >>> bool(np.std(pn.track_phase(shake, 50) - turns) < 0.01)
    True
    """
    if period is None and pulses is None:
        raise ParameterError(
            "A vibration is followed near a rough period, in rows. Give ",
            Advice("period"),
            Either(python=", or pulses= if x is a tachometer's channel"),
            ".",
        )
    sample = align(x, 1)
    if len(sample.values) > 1:
        raise DataError(f"x has {len(sample.values)} columns. Pass one channel at a time.")
    check_adequate(sample, 4 * FEWEST_PULSES, 0, "a search for the phase")
    if pulses is None:
        angle = _from_vibration(sample, check_period(period))
    else:
        angle = _from_pulses(sample, check_integer("pulses", pulses))
        if period and not 0.8 < (found := len(angle) / np.ptp(angle)) / check_period(period) < 1.25:
            raise ParameterError(
                f"The pulses give {found:.6g} rows in a turn, not about {period:g}. Check ",
                Advice("pulses"),
                ".",
            )
    layout = sample.layout
    return replace(layout, flat=True, names=["turns"]).like_input(angle[None, sample.rows])


def warn_of_drift(sample: Sample, period: float, refuse: bool = False) -> bool:
    """Warn, and say so, if the first series' speed drifts too much for any steady period.

    With `refuse` that is an error, as it must be for a fit, whose seasons would be blurred.
    """
    if not _is_long(series := sample.values[0], period):
        return False
    channels = _channels(series)
    if (angle := track(channels, period)) is None:
        return False
    steady, tracked = _steady(angle), Blocks(channels, angle)
    power = np.maximum(tracked.power - CLEAR, 0).sum(axis=0)
    lead = np.interp(np.linspace(angle[0], angle[-1], 1000), angle, angle - steady)
    kept = abs(np.exp(2j * np.pi * np.outer(tracked.harmonics, lead)).mean(axis=1)) ** 2
    if not power @ kept < _HELD * power.sum():
        return False
    mean = len(series) / np.ptp(angle)
    message = (
        f"The speed of {sample.layout.subject(0)} drifts: its angle strays up to "
        f"{abs(lead).max():.2g} turns from a steady period of {mean:.5g}. That blurs the "
        "seasons, and can pass for noise or hide it. ",
        Either(
            python=f"Add track_phase(x, {mean:.4g}) to X as a column, and name it as phase=",
            command=("Add ", Advice("track", True), ", or give ", Advice("tacho")),
        ),
        ".",
    )
    if refuse:
        raise DataError(*message)
    warn(message, ParnoiseWarning)
    return True


def check_unit(sample: Sample) -> None:
    """Refuse a phase under which the first series has no cycle, though it has in another unit."""
    angle, series = sample.seasons.angle, sample.values[0]
    if sample.phase is None or angle is None or not _is_long(series, sample.calendar.length):
        return
    if not np.nanmin(series) < np.nanmax(series):
        return
    for unit, (full, spelt) in _UNITS.items():
        if np.ptp(angle) < FEWEST_TURNS * full / 4:
            continue
        given, other = fit_of_speeds(_channels(series), angle, np.array([1, 1 / full]))
        if other > 2 * given + 3:
            raise DataError(
                f"The phase looks like {unit}: {sample.layout.subject(0)} repeats whenever it "
                f"grows by {full:.3g}, and not by 1. It must count turns, so divide it by {spelt}."
            )
