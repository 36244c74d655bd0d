"""Two signs that a series is too far from stationary for its sample autocovariances."""

import numpy as np

from parnoise._typing import Array
from parnoise.core.model._seasons import Seasons
from parnoise.core.moments._autocovariance import complete_moments, split_gaps


def trend_share(centred: Array) -> Array:
    """Return the share of each centred series' sum of squares that a slope explains."""
    filled, mask = split_gaps(centred)
    seen, steps = np.ones((1, centred.shape[1])) if mask is None else mask, np.arange(len(filled.T))
    line = seen * (steps - (seen @ steps / seen.sum(axis=1))[:, None])
    line /= np.linalg.norm(line, axis=1, keepdims=True)
    return np.vecdot(filled, line) ** 2 / np.vecdot(filled, filled)


def edge_effect(centred: Array, seasons: Seasons, moments: Array) -> Array:
    """Return the residual variance by pairwise `moments`, over that on complete windows.

    The pairwise formula in effect pads the series with zeros, so the steps from 0 to its first
    value and from its last to 0 count as residuals. Where those are small, 1 is returned.
    """
    order, rows, seen = moments.shape[-1] - 1, np.arange(len(centred)), np.isfinite(centred)
    pairwise = _residual_variance(moments[:, :, : order + 1])
    ends = (
        centred[rows, seen.argmax(axis=1)] ** 2 + centred[rows, ~seen[:, ::-1].argmax(axis=1)] ** 2
    )
    ratio, large = np.ones(len(centred)), ends > 0.1 * seasons.length * pairwise
    if large.any():
        complete = _residual_variance(complete_moments(centred[large], seasons, order, order))
        # Each season's regression has fewer degrees of freedom than windows.
        windows = seen[large].sum(axis=1) - order
        ratio[large] = pairwise[large] / complete * (1 - seasons.period * (order + 1) / windows)
    return ratio


def _residual_variance(joint: Array) -> Array:
    """Return the mean over the seasons of the variance that the lags leave unexplained."""
    logs = np.linalg.slogdet(joint)[1] - np.linalg.slogdet(joint[..., 1:, 1:])[1]
    return np.exp(logs).mean(axis=1)
