"""What both meta-estimators ask of the estimator that they wrap."""

from typing import Any

from sklearn.base import clone

from parnoise.estimators import AutoPAR
from parnoise.exceptions import ParameterError


def fresh(owner: Any) -> Any:
    """Return an unfitted copy of the owner's estimator, with the owner's inputs still free."""
    estimator, name = owner.estimator, type(owner).__name__
    if estimator is None:
        return AutoPAR(screen=None)
    if isinstance(estimator, type) or not hasattr(estimator, "smooth"):
        raise ParameterError(
            f"estimator must be one of parnoise's, such as AutoPAR(); got {estimator!r}. Put any "
            f"Pipeline around {name}, not inside it."
        )
    for parameter in ("regressors", "noise_variance", "phase"):
        if getattr(estimator, parameter, None) is not None:
            raise ParameterError(
                f"{name} takes every column of X for readings, so its estimator can have no "
                f"{parameter}. Leave that out."
            )
    estimator = clone(estimator)
    if isinstance(getattr(estimator, "screen", None), str):  # the owner's screen decides, once
        estimator.set_params(screen=None)
    return estimator
