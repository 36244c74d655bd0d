"""The rough phase of the strongest tone, along its ridge in a spectrogram."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from parnoise._typing import Array

REACH = 0.15  # the log of the speed may lie so far from the rough one
_PADDING, _HOPS = 4, 3  # points in one frequency; frames that overlap
_BAND = 16  # frequencies, whose median is their background
_LONGEST_MOVE = 6  # points, from one frame to the next


def _evidence(series: Array, frame: int) -> Array:
    """Return (frames, points) of how far the power stands out, on a scale that saturates."""
    frames = sliding_window_view(series.astype(np.float32), frame)[:: frame // _HOPS]
    power = abs(fft.rfft(frames * np.hanning(frame).astype(np.float32), _PADDING * frame)) ** 2
    bands = power[:, :-1:_PADDING].reshape(len(power), -1, _BAND)
    centres = (np.arange(bands.shape[1]) + 0.5) * _BAND * _PADDING
    around = np.interp(np.arange(power.shape[1]), centres, np.median(bands, axis=2).mean(axis=0))
    return np.log1p(power / (around.astype(np.float32) + 1e-30))


def tone_angle(series: Array, period: float, frame: int) -> Array:
    """Return the turns of the strongest tone that is no slower than the shaft, at each step.

    `frame` is a power of two. The ridge is Viterbi's path, which pays for each move.
    """
    evidence = _evidence(series, frame)
    lowest = max(int(np.exp(-REACH) * _PADDING * frame / period), 4 * _PADDING)
    peak = lowest + int(evidence[:, lowest:].mean(axis=0).argmax())
    first, stop = (round(peak * np.exp(side * 2 * REACH)) for side in (-1, 1))
    evidence, reach = evidence[:, first:stop], _LONGEST_MOVE
    costs = (np.arange(-reach, reach + 1) / 2) ** 2
    best = np.pad(np.zeros(evidence.shape[1]), reach, constant_values=-np.inf)
    earlier, moves = sliding_window_view(best, len(costs)), np.empty(evidence.shape, np.int32)
    for t, row in enumerate(evidence):
        totals = earlier - costs
        moves[t], best[reach:-reach] = totals.argmax(axis=1) - reach, totals.max(axis=1) + 3 * row
    path = [int(best[reach:-reach].argmax())]
    for row in moves[:0:-1]:
        path.append(path[-1] + row[path[-1]])
    centres = frame / 2 + frame // _HOPS * np.arange(len(path))
    speeds = (first + np.array(path[::-1])) / (_PADDING * frame)
    return np.cumsum(np.interp(np.arange(len(series)), centres, speeds))
