"""What everything that is fitted to series has in common."""

from collections.abc import Iterator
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


def _flattened(steps: list[tuple[str, Any]]) -> Iterator[Any]:
    for _, step in steps:
        if isinstance(step, Pipeline):
            yield from _flattened(step.steps)
        elif step not in (None, "passthrough"):
            yield step


def unwrap(estimator: Any) -> tuple[list[Any], Any]:
    """Open pipelines, searches and tests, fitted or not: their transformers, and the last model."""
    if isinstance(estimator, FrozenEstimator):
        return unwrap(estimator.estimator)
    if isinstance(estimator, Pipeline):
        steps, model = unwrap(estimator[-1])
        return [*_flattened(estimator.steps[:-1]), *steps], model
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
