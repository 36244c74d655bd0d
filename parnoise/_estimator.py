"""What everything that is fitted to series has in common."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin

from parnoise.storage import Stored


class SeriesEstimator(Stored, TransformerMixin, BaseEstimator):
    """The tags and the pickle format of everything that is fitted to series."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def note_columns(estimator: Any, names: list[Any] | None, count: int) -> None:
    """Set scikit-learn's record of the input."""
    estimator.n_features_in_ = count
    if names and all(isinstance(name, str) for name in names):
        estimator.feature_names_in_ = np.array(names, dtype=object)
    else:
        vars(estimator).pop("feature_names_in_", None)
