"""How far values' tails exceed the Gaussian's."""

import numpy as np

from parnoise._typing import Array

# A record that happens to lack its rare large values has too low a variance, and too low a
# kurtosis as well. So a limit on the noise's variance counts the kurtosis this many times.
UNSEEN_TAILS = 4


def excess_kurtosis(scores: Array) -> float:
    """Return the excess kurtosis about 0, less two Gaussian standard errors; at least 0."""
    squares = scores[np.isfinite(scores)] ** 2
    if not squares.any():
        return 0.0
    return float(max(np.var(squares / squares.mean()) - 2 - 2 * np.sqrt(24 / len(squares)), 0))
