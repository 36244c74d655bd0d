"""The problems that a fit can have, worded for both its warnings and its summary."""

from collections.abc import Iterator

import numpy as np

from parnoise._advice import Advice, Either, Message
from parnoise._typing import Array
from parnoise.core.model._model import ProcessEstimate
from parnoise.exceptions import (
    ConvergenceWarning,
    InvalidModelWarning,
    ParnoiseWarning,
    SlowPartWarning,
)

# Even a short and persistent stationary series seldom exceeds these thresholds.
_INFLATED = 2  # times the residual variance on complete windows
_TRENDING = 0.75  # of the variance

_REPAIR = Message(
    "The fitted attributes keep the raw estimates; process_, predictions and tests use a nearby "
    "valid model. Try ",
    Advice("estimator", "MaximumLikelihood"),
    Either(
        python=(", a larger s, another order or ", Advice("autocovariance", "complete")),
        command=(", or another ", Advice("order")),
    ),
    ".",
)
_UNFINISHED = Message(
    "The iteration did not converge. ",
    Either(
        python="Raise max_iter or tol, or fit a smaller model",
        command=("Try a lower ", Advice("order")),
    ),
    ".",
)


def problems(
    estimate: ProcessEstimate, outliers: bool = False
) -> Iterator[tuple[Array, str, type[Warning]]]:
    """Yield the series that have a problem, its description and its kind of warning."""
    yield from _not_stationary(estimate)
    negative_noise = estimate.noise.mean(axis=1) < 0
    cases = [
        (estimate.explosive, "The estimated model is explosive."),
        (negative_noise, "The estimated noise variance is negative."),
        (estimate.bad_variance & ~negative_noise, "An estimated innovation variance is 0 or less."),
    ]
    found = [text for flags, text in cases if flags.any()]
    if found:
        columns = np.flatnonzero(estimate.explosive | estimate.bad_variance)
        yield columns, Message(" ".join(found), " ", _REPAIR), InvalidModelWarning
    if outliers and not estimate.model.rate.all():
        text = (
            "Many values are equal, as the zeros of dry days are, and a model with outliers would "
            "take all the others for outliers. Gaussian noise was fitted instead."
        )
        yield np.flatnonzero(estimate.model.rate == 0), text, ParnoiseWarning
    if not estimate.converged.all():
        yield np.flatnonzero(~estimate.converged), _UNFINISHED, ConvergenceWarning


def _not_stationary(estimate: ProcessEstimate) -> Iterator[tuple[Array, str, type[Warning]]]:
    factor, share = estimate.edge_effect, estimate.trend_share
    if factor is None or share is None:
        return
    if (inflated := factor > _INFLATED).any():
        text = Message(
            "The two ends of the series inflate the residual variance of the paper's formula "
            f"{factor[inflated].max():,.1f} times, as they do where a series trends or lies near a "
            "unit root. Use ",
            Advice("center", "intercept"),
            ", which fits on complete windows.",
        )
        yield np.flatnonzero(inflated), text, SlowPartWarning
    if (trending := (share > _TRENDING) & ~inflated).any():
        text = Message(
            f"The series trends: a straight line explains {share[trending].max():.0%} of its "
            "variance, and the model leaves that out. Set ",
            Advice("trend", "linear"),
            ".",
        )
        yield np.flatnonzero(trending), text, SlowPartWarning
