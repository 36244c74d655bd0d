"""The times of a tachometer's pulses, and their numbers."""

import numpy as np
from scipy import ndimage

from parnoise._typing import Array

_NEIGHBOURS = 7  # intervals, whose median outvotes a few missed pulses


def rising_edges(channel: Array) -> Array:
    """Return the fractional steps at which a channel rises through the middle of its two levels.

    It must pass from the lowest third of that range to the highest, so noise adds no edges.
    """
    steps = np.flatnonzero(np.isfinite(channel))
    values = channel[steps]
    low, high = np.sort(values)[[3, -4]]  # a few glitches set no level
    for _ in range(5 * (low < high)):
        above = values > (low + high) / 2
        low, high = np.median(values[~above]), np.median(values[above])
    third, middle = (high - low) / 3, (low + high) / 2
    decided = np.flatnonzero((values < low + third) | (values > high - third))
    risen = decided[1:][np.diff(1 * (values[decided] > middle)) > 0]
    crossings = np.flatnonzero((values[:-1] <= middle) & (values[1:] > middle))
    before = crossings[np.searchsorted(crossings, risen) - 1]
    before = before[np.diff(steps)[before] == 1]  # an edge in a gap has no known time
    return steps[before] + (middle - values[before]) / (values[before + 1] - values[before])


def intervals_in_pulses(edges: Array) -> Array:
    """Return each interval over its neighbours' median: about 1, and 2 across a missed pulse."""
    intervals = np.diff(edges)
    return intervals / ndimage.median_filter(intervals, _NEIGHBOURS, mode="mirror")
