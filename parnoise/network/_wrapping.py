"""What both meta-estimators ask of the estimator that they wrap."""

from typing import Any

import numpy as np
from sklearn.base import clone

from parnoise.data._input import Layout
from parnoise.estimators import AutoPAR
from parnoise.exceptions import ParameterError


def fresh(owner: Any) -> Any:
    """Return an unfitted copy of the owner's estimator, with the owner's inputs still free."""
    estimator, name = owner.estimator, type(owner).__name__
    if estimator is None:
        return AutoPAR()
    if isinstance(estimator, type) or not hasattr(estimator, "smooth"):
        raise ParameterError(
            f"estimator must be one of parnoise's, such as AutoPAR(); got {estimator!r}. Put any "
            f"Pipeline around {name}, not inside it."
        )
    for parameter in ("regressors", "noise_variance"):
        if getattr(estimator, parameter, None) is not None:
            raise ParameterError(
                f"{name} takes every column of X for readings, so its estimator can have no "
                f"{parameter}. Leave that out."
            )
    return clone(estimator)


def note_columns(owner: Any, layout: Layout, count: int) -> None:
    """Set scikit-learn's record of the input."""
    owner.n_features_in_ = count
    if layout.names and all(isinstance(name, str) for name in layout.names):
        owner.feature_names_in_ = np.array(layout.names, dtype=object)
    else:
        vars(owner).pop("feature_names_in_", None)
