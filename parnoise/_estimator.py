"""What everything that is fitted to series has in common."""

import inspect
from collections.abc import Callable, Iterator
from functools import wraps
from importlib import import_module
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from parnoise._checks import check_flag, is_auto
from parnoise._typing import Array
from parnoise.storage._stored import Stored


class SeriesEstimator(Stored, TransformerMixin, BaseEstimator):
    """The tags and the pickle format of everything that is fitted to series."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


class Wrapper(SeriesEstimator):
    """One that answers by the estimator that it wraps, unchanged."""

    estimator: Any


def forwarded(method: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Lend an estimator's method, with its signature and docstring, to a class that wraps one.

    That class's ``_arguments`` gets the arguments by name and any `options`. It may change them,
    and returns the estimator to call.
    """
    signature = inspect.signature(method)

    @wraps(method)
    def answer(self: Any, *args: Any, **kwargs: Any) -> Any:
        given = dict(signature.bind(self, *args, **kwargs).arguments)
        del given["self"]
        inner = self._arguments(given, **options)
        first = given.pop(list(signature.parameters)[1])  # a user's estimator may name it otherwise
        found = getattr(inner, method.__name__)(first, **given)
        return self if found is inner else found

    return answer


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


def setting_of(estimator: Any, name: str) -> Any:
    """Return a parameter of an estimator, or of the one that it wraps."""
    found = (v for key, v in estimator.get_params().items() if key.split("__")[-1] == name)
    return next((value for value in found if value is not None), None)


def input_names(estimator: Any) -> list[Any]:
    """Return the columns that an estimator takes for regressors, a phase or a noise variance."""
    regressors, phase, noise = (
        setting_of(estimator, name) for name in ("regressors", "phase", "noise_variance")
    )
    single = isinstance(regressors, str) or not np.iterable(regressors)
    names = [
        *([regressors] if single else regressors),
        phase,
        noise if isinstance(noise, str) else None,
    ]
    return [name for name in names if name is not None]


def is_causal(setting: Any, target: Any, series: Array) -> bool:
    """Settle ``causal=``. "auto" is true if the target is not the (columns, rows) of `series`."""
    if not is_auto(setting):
        return check_flag("causal", setting, '"auto", ')
    if target is None:
        return False
    try:
        values = np.asarray(target, float).reshape(series.shape[::-1])
    except (TypeError, ValueError):  # labels, or another shape
        return True
    return not np.array_equal(values.T, series, equal_nan=True)


def note_columns(estimator: Any, names: list[Any] | None, count: int) -> None:
    """Set scikit-learn's record of the input."""
    estimator.n_features_in_ = count
    if names and all(isinstance(name, str) for name in names):
        estimator.feature_names_in_ = np.array(names, dtype=object)
    else:
        vars(estimator).pop("feature_names_in_", None)


def draw(name: str, *args: Any, **kwargs: Any) -> Any:
    """Call a function of `parnoise.plots`, importing it on first use."""
    return getattr(import_module("parnoise.plots"), name)(*args, **kwargs)
