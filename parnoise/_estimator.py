"""What everything that is fitted to series has in common."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from parnoise.storage import Stored


class SeriesEstimator(Stored, TransformerMixin, BaseEstimator):
    """The tags and the pickle format of everything that is fitted to series."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


class Wrapper(SeriesEstimator):
    """One that answers by the estimator that it wraps, unchanged."""

    estimator: Any


def unwrap(estimator: Any) -> tuple[list[Any], Any]:
    """Open pipelines, searches and tests, fitted or not: their transformers, and the last model."""
    if isinstance(estimator, FrozenEstimator):
        return unwrap(estimator.estimator)
    if isinstance(estimator, Pipeline):
        steps, model = unwrap(estimator[-1])
        return [s for _, s in estimator.steps[:-1] if s not in (None, "passthrough")] + steps, model
    if isinstance(estimator, Wrapper):
        return unwrap(getattr(estimator, "estimator_", estimator.estimator))
    if hasattr(estimator, "refit") and hasattr(estimator, "estimator"):  # a search
        return unwrap(getattr(estimator, "best_estimator_", estimator.estimator))
    return [], estimator


def note_columns(estimator: Any, names: list[Any] | None, count: int) -> None:
    """Set scikit-learn's record of the input."""
    estimator.n_features_in_ = count
    if names and all(isinstance(name, str) for name in names):
        estimator.feature_names_in_ = np.array(names, dtype=object)
    else:
        vars(estimator).pop("feature_names_in_", None)
