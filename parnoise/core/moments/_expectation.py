"""The E-step for the covariances of windows with gaps, compiled on first use."""

import math

from parnoise._typing import Array
from parnoise.core._compile import compiled


@compiled
def expect(
    values: Array, seasons: Array, precision: Array, sums: Array, places: Array, work: Array
) -> None:
    """Add to `sums` what the gaps are expected to add to the products within each window.

    A window is ``y[t], y[t-1], ...``, and is normal with the `precision` of the season of t. Steps
    before the first are gaps. A product with a gap goes to that gap's row alone, and one of two
    gaps is halved, so the whole is `sums` plus its transpose. `places` and `work` are scratch.
    """
    width = precision.shape[-1]
    window, pull = work[width], work[width + 1]
    for b in range(len(values)):
        last = -1  # the newest gap
        for t in range(values.shape[1]):
            last = t if math.isnan(values[b, t]) else last
            if t - last >= width:
                continue
            count, v = 0, seasons[t]
            for i in range(width):
                window[i] = values[b, t - i] if i <= t else math.nan
                if math.isnan(window[i]):
                    window[i], places[count] = 0.0, i
                    count += 1
            if count == width:
                continue
            for i in range(count):
                total = 0.0
                for j in range(width):
                    total -= precision[b, v, places[i], j] * window[j]
                pull[i] = total
                for j in range(count):
                    work[i, j] = precision[b, v, places[i], places[j]]
            for k in range(count):  # Gauss-Jordan inversion gives the gaps' covariance
                pivot, work[k, k] = 1 / work[k, k], 1.0
                for j in range(count):
                    work[k, j] *= pivot
                for i in range(count):
                    if i != k:
                        factor, work[i, k] = work[i, k], 0.0
                        for j in range(count):
                            work[i, j] -= factor * work[k, j]
            for i in range(count):
                total = 0.0
                for j in range(count):
                    total += work[i, j] * pull[j]
                window[places[i]] = total / 2
            for i in range(count):
                mean = 2 * window[places[i]]
                for j in range(width):
                    sums[b, v, places[i], j] += mean * window[j]
                for j in range(count):
                    sums[b, v, places[i], places[j]] += work[i, j] / 2
