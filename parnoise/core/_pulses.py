"""The times of a tachometer's pulses, and the smooth curve of the angle through such times."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from parnoise._typing import Array

_WINDOWS = (5, 7, 11, 15, 23, 33, 47, 65, 91, 129, 181, 257, 363, 513)  # in marks
FEWEST_PULSES = 5
_NEIGHBOURS = 7  # intervals, whose median is robust to a few missed pulses
_MOST_MISSED = 3  # pulses in a row; a longer pause is a standstill
_HALVINGS = 5  # of the threshold, so that pulses of a 40th of the largest are found
_SLACK = 0.35  # of an interval; a shaft's speed changes less than that from one pulse to the next


def _smoothed(times: Array) -> Array:
    """Fit local cubics, over the window that generalised cross-validation chooses."""
    from scipy.signal import savgol_coeffs, savgol_filter  # slow to import

    line = np.linspace(times[0], times[-1], len(times))
    best, least = times, np.inf
    for window in (window for window in _WINDOWS if window <= len(times)):
        fitted = line + savgol_filter(times - line, window, 3)
        score = np.mean((times - fitted) ** 2) / (1 - savgol_coeffs(window, 3)[window // 2]) ** 2
        best, least = (fitted, score) if score < least else (best, least)
    return best


def angle_through(times: Array, marks: Array, length: int) -> Array:
    """Return each step's angle. Beyond the first and the last mark, the speed is held."""
    from scipy.interpolate import PchipInterpolator

    times = _smoothed(times)
    rising = times > np.maximum.accumulate(np.r_[-np.inf, times[:-1]])
    curve, steps = PchipInterpolator(times[rising], marks[rising]), np.arange(length)
    inside = steps.clip(*times[rising][[0, -1]])
    first, last = curve(times[rising][[0, -1]], 1)
    return curve(inside) + (steps - inside) * np.where(steps < inside, first, last)


def _edges(steps: Array, values: Array, low: float, high: float) -> Array:
    """Return the fractional steps at which values rise through the middle of two levels.

    They must pass from the lowest third of that range to the highest, so noise adds no edges.
    """
    third, middle = (high - low) / 3, (low + high) / 2
    decided = np.flatnonzero((values < low + third) | (values > high - third))
    risen = decided[1:][np.diff(1 * (values[decided] > middle)) > 0]
    crossings = np.flatnonzero((values[:-1] <= middle) & (values[1:] > middle))
    before = crossings[np.searchsorted(crossings, risen) - 1]
    before = before[np.diff(steps)[before] == 1]  # an edge in a gap has no known time
    return steps[before] + (middle - values[before]) / (values[before + 1] - values[before])


def _levels(values: Array) -> Iterator[tuple[float, float]]:
    """Yield pairs of levels from the outside in, each time with more values left out as glitches.

    A square wave has two levels. A magnetic pickup swings to both sides of its median.
    """
    ordered, glitches = np.sort(values), 3
    while 4 * glitches < len(values):
        low, high = ordered[[glitches, -1 - glitches]]
        within = values.clip(low, high)
        for _ in range(5 if low < high else 0):
            above = within > (low + high) / 2
            low, high = np.median(within[~above]), np.median(within[above])
        yield low, high
        yield np.median(values), ordered[-1 - glitches]
        glitches *= 4


def _usual_intervals(edges: Array) -> Array:
    """Return the median of the intervals around each one."""
    return ndimage.median_filter(np.diff(edges), _NEIGHBOURS, mode="mirror")


def _regular(edges: Array) -> Array:
    """Flag the intervals that are a whole multiple of those around them."""
    ratios = np.diff(edges) / _usual_intervals(edges)  # 2 across a missed pulse
    return abs(ratios - np.maximum(np.rint(ratios), 1)) < _SLACK / 2


def _with_weak_pulses(steps: Array, values: Array, edges: Array, top: float) -> Array:
    """Lower the threshold while that finds more regular pulses, and none between those found.

    A magnetic pickup's pulses grow with the speed, so those of a slow shaft are weak.
    """
    rest = np.median(values)
    for _ in range(_HALVINGS):
        top = (rest + top) / 2
        lower = _edges(steps, values, rest, top)
        if len(lower) > len(edges):
            added = len(lower) - len(edges)
            between = np.median(np.diff(np.searchsorted(lower, edges)))
            if between > 1 or (~_regular(lower)).sum() > (~_regular(edges)).sum() + added / 10:
                break
            edges = lower
    return edges


def rising_edges(channel: Array) -> Array | None:
    """Return the edges between the outermost levels that give regular pulses, if any do."""
    steps = np.flatnonzero(np.isfinite(channel))
    for low, high in _levels(values := channel[steps]):
        edges = _edges(steps, values, low, high)
        if len(edges) >= FEWEST_PULSES and _regular(edges).mean() > 0.8:
            return _with_weak_pulses(steps, values, edges, high)
    return None


class Pulses(NamedTuple):
    """The number of pulses passed at each step, and the steps at which that is in doubt."""

    passed: Array
    standstills: list[tuple[float, float]]
    irregular: list[float]


def _walk(edges: list[float], interval: float, irregular: list[float]) -> list[tuple[float, int]]:
    """Count edges from the first, each by the speed before it. They may run back in time.

    An edge is false if the next one comes nearer to when a pulse is due.
    """
    found, missed = [(edges[0], 0)], 0
    for edge, following in pairwise([*edges[1:], np.inf]):
        last, number = found[-1]
        ratio, next_ratio = (abs(time - last) / interval for time in (edge, following))
        if ratio < 1 - _SLACK / 2 and abs(next_ratio - 1) < abs(ratio - 1):
            irregular.append(edge)
            continue
        count = max(round(ratio), 1)
        missed = missed + 1 if count > 1 else 0
        if abs(ratio - count) > _SLACK or missed > _MOST_MISSED:
            irregular.append(edge)
        found.append((edge, number + count))
        interval = (interval + abs(edge - last) / count) / 2
    return found


def _numbered(edges: Array, irregular: list[float]) -> tuple[Array, Array]:
    """Return the true edges of a running shaft and their numbers, counted from a typical one."""
    intervals = np.diff(edges)
    typical = np.quantile(intervals, 0.5, method="lower")
    around = ndimage.maximum_filter1d(abs(intervals - typical), _NEIGHBOURS)
    start = int(around.argmin())
    usual = np.median(intervals[max(start - _NEIGHBOURS // 2, 0) :][:_NEIGHBOURS])
    earlier, later = (
        _walk(side.tolist(), usual, irregular) for side in (edges[start::-1], edges[start:])
    )
    times, numbers = np.transpose([*((t, -k) for t, k in earlier[:0:-1]), *later])
    return times, numbers - numbers[0]


def count_pulses(edges: Array, seen: Array) -> Pulses:
    """Count the pulses at each step, from 0 at the first edge. `seen` flags the steps with values.

    Pulses that are missed, or that fall in a gap, are counted at the speed beside them. During a
    standstill the count rises evenly by one.
    """
    length, watched = len(seen), np.cumsum(seen)
    bounds = np.r_[0, edges, length - 1]
    quiet = np.diff(watched[bounds.astype(int)]) / np.pad(_usual_intervals(edges), 1, mode="edge")
    pauses = np.flatnonzero(quiet > _MOST_MISSED + 1.5)
    count, steps, total = np.full(length, np.nan), np.arange(length), 0.0
    irregular: list[float] = []
    for run in (run for run in np.split(edges, pauses) if len(run)):
        first = 0 if run[0] == edges[0] and 0 not in pauses else int(run[0])
        stop = length if run[-1] == edges[-1] and len(edges) not in pauses else int(run[-1]) + 1
        count[first:stop] = total
        if len(run) > 1:
            times, numbers = _numbered(run, irregular)
            # Beside a standstill, a long interval is a slow turn, and no missed pulse.
            counts = np.diff(numbers)
            counts[: 2 if first else 0] = counts[len(counts) if stop == length else -2 :] = 1
            numbers = np.r_[0, counts.cumsum()]
            every = np.arange(numbers[-1] + 1)
            times = np.interp(every, numbers, times) - first
            count[first:stop] += angle_through(times, every, stop - first)
            total += numbers[-1]
        total += 1
    ends = count[[0, -1]]
    count[[0, -1]] = np.where(np.isnan(ends), [-0.5, total - 0.5], ends)
    known = np.isfinite(count)
    standstills = [(bounds[k], bounds[k + 1]) for k in pauses]
    return Pulses(np.interp(steps, steps[known], count[known]), standstills, sorted(irregular))
