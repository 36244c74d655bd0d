"""Viterbi's (1967) algorithm on a (states, steps) array of losses, with one cost for any switch."""

import numpy as np

from parnoise._typing import Array

_CHUNK = 512  # steps at a time, which bounds the passes that many switches need


def forward(losses: Array, cost: float, first: Array | float = 0) -> tuple[Array, Array]:
    """Return the least loss up to each step, and the state in which that path then is."""
    count = losses.shape[1]
    least, states, carried = np.empty(count), np.empty(count, int), np.zeros(len(losses)) + first
    for begin in range(0, count, _CHUNK):
        part = slice(begin, begin + _CHUNK)
        sums = np.cumsum(losses[:, part], axis=1)
        entry = np.repeat(np.minimum(carried, carried.min() + cost)[:, None], sums.shape[1], 1)
        best = (sums + entry).min(axis=0)
        while True:  # each pass allows one more switch
            np.minimum(entry[:, 1:], best[:-1] + cost - sums[:, :-1], out=entry[:, 1:])
            totals = sums + np.minimum.accumulate(entry, axis=1)
            best, before = totals.min(axis=0), best
            if not (best < before - 1e-6).any():
                break
        least[part], states[part], carried = best, totals.argmin(axis=0), totals[:, -1]
    return least, states


def best_path(losses: Array, cost: float, first: Array | float = 0) -> tuple[Array, float]:
    """Return the state at each step, and the path's loss with its switches."""
    least, states = forward(losses, cost, first)
    sums, path, stop = np.cumsum(losses, axis=1), np.empty(len(least), int), len(least)
    while stop:
        state = states[stop - 1]
        start = np.broadcast_to(first, len(losses))[state]
        begin = int(np.append(start, least[: stop - 1] + cost - sums[state, : stop - 1]).argmin())
        path[begin:stop], stop = state, begin
    return path, float(least[-1])
