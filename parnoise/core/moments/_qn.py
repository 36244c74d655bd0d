"""The distance behind Rousseeuw and Croux's Qn scale, compiled on first use."""

import math

from parnoise._typing import Array
from parnoise.core._compile import compiled


@compiled
def quartile_distances(rows: Array, counts: Array, out: Array) -> None:
    """Find the k-th smallest distance between the first `counts` values of each sorted row.

    Here k is the number of pairs in just over half the values. Each pass counts the distances up
    to a guess, and moves a bound to the nearest of them.
    """
    for b in range(len(rows)):
        x, n = rows[b], counts[b]
        half = n // 2 + 1
        k, first = half * (half - 1) // 2, (n - half) // 2
        low, high, fewer, more = 0.0, x[first + half - 1] - x[first] if n else 0.0, 0, 2 * k
        while low < high:
            share = min(max((k - fewer) / (more - fewer), 0.05), 0.95)
            guess = low + share * (high - low)
            guess, count, below, above, j = guess if guess < high else low, 0, 0.0, math.inf, 0
            for i in range(1, n):
                while x[i] - x[j] > guess:
                    j += 1
                count, below = count + i - j, max(below, x[i] - x[j])
                above = min(above, x[i] - x[j - 1]) if j else above
            if count < k:
                low, fewer = above, count
            else:
                low, high, more = below if count == k else low, below, count
        out[b] = high
