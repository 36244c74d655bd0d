"""What both meta-estimators ask of the estimator that they wrap."""

from typing import Any

import numpy as np
from sklearn.base import clone

from parnoise._checks import quietly
from parnoise.estimators.noise_test._noise_test import NoiseTest
from parnoise.estimators.selection._auto import AutoPAR
from parnoise.exceptions import ParameterError


def fresh(owner: Any) -> tuple[Any, Any]:
    """Return an unfitted copy of the owner's estimator, and the model that is in it or is it."""
    estimator, name = (
        AutoPAR() if owner.estimator is None else owner.estimator,
        type(owner).__name__,
    )
    model = estimator = estimator if isinstance(estimator, type) else clone(estimator, safe=False)
    while isinstance(model, NoiseTest):
        model = model.estimator
    if isinstance(model, type) or hasattr(model, "estimator") or not hasattr(model, "smooth"):
        raise ParameterError(
            f"estimator must be one of parnoise's, such as AutoPAR(); got {estimator!r}. Put any "
            f"Pipeline or search around {name}, not inside it."
        )
    for parameter in ("regressors", "noise_variance", "phase"):
        if getattr(model, parameter, None) is not None:
            raise ParameterError(
                f"{name} takes every column of X for readings, so its estimator can have no "
                f"{parameter}. Leave that out."
            )
    if isinstance(getattr(model, "screen", None), str):  # the owner's screen decides, once
        model.set_params(screen=None)
    return estimator, model


def chosen_power(model: Any, series: Any) -> float:
    """Return the Box-Cox power that a model takes for a series; NaN for none."""
    with quietly():
        power = clone(model).fit(series).boxcox_
    return np.nan if power is None else power
