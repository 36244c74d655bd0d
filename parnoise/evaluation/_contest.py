"""Backtest several models on several series, from the same origins and on the same rows."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from parnoise._estimator import input_names, unwrap
from parnoise._many import PATIENCE, Attempt, attempt, bar, reasons, report
from parnoise._parallel import run
from parnoise.data._align import align
from parnoise.data._panel import Table, is_long
from parnoise.estimators._forecaster import check_forecasts
from parnoise.estimators._panel import Panel
from parnoise.evaluation._results import NAIVE, BacktestResults, on_common_rows, pooled
from parnoise.exceptions import DataError, ParameterError

Rolling = Callable[..., BacktestResults]
_COLUMNS = {"mean": "mean", "lower": "lower", "upper": "upper", "lo-95": "lower", "hi-95": "upper"}


class Function(BaseEstimator):
    """A user's ``f(history, steps)`` as an estimator."""

    def __init__(self, function: Callable[[pd.Series, int], Any]) -> None:
        self.function = function

    def __sklearn_clone__(self) -> Self:
        return type(self)(self.function)

    def fit(self, X: pd.DataFrame) -> Self:
        """Note the period that the dates show, if any."""
        self.period_: float = 1
        with suppress(ParameterError):
            self.period_ = align(pd.Series(0.0, X.index), None).calendar.length
        return self

    def forecast(self, steps: int, X: pd.DataFrame) -> pd.DataFrame:
        """Call the function on a copy of the past."""
        found = self.function(X.iloc[:, 0].copy(), steps)
        named = isinstance(found, Mapping | pd.DataFrame) and "mean" in found
        parts = (
            {_COLUMNS[k]: found[k] for k in _COLUMNS if k in found} if named else {"mean": found}
        )
        columns = {name: np.ravel(np.asarray(part, float)) for name, part in parts.items()}
        if wrong := [len(part) for part in columns.values() if len(part) != steps]:
            raise ParameterError(
                f"It returned {wrong[0]} values for {steps} steps. Return one each."
            )
        return pd.DataFrame(columns).reindex(columns=["mean", "lower", "upper"])


def _is_function(model: Any) -> bool:
    return callable(model) and not hasattr(model, "fit")


def is_contest(models: Any, X: Any) -> bool:
    """Say whether a backtest is of several models, a function, or series on their own dates."""
    return isinstance(models, Mapping | Panel) or _is_function(models) or is_long(X)


def _entrants(models: Any) -> dict[Any, Any]:
    """Return an estimator of one series for each name."""
    models = models if isinstance(models, Mapping) else {"model": models}
    if not models or NAIVE in models:
        raise ParameterError(f"Give at least one model, and name none {NAIVE!r}, which is added.")
    found = {}
    for name, model in models.items():
        model = model.estimator if isinstance(model, Panel) else model
        found[name] = Function(model) if _is_function(model) else model
        check_forecasts(found[name])
    return found


def _one_series(rolling: Rolling, models: dict[Any, Any], X: pd.DataFrame) -> dict[Any, Any]:
    """Backtest every model. The first estimator, if there is one, sets the naive one's period."""
    found: dict[Any, BacktestResults] = {}
    period = None
    for name in sorted(models, key=lambda name: isinstance(models[name], Function)):
        own = X[[X.columns[0], *input_names(models[name])]]
        try:
            found[name] = rolling(models[name], own, period)
        except MemoryError:
            raise
        except Exception as error:  # a user's function can raise anything
            kind = ParameterError if isinstance(error, ParameterError) else DataError
            cause = error.args if isinstance(error, kind) else (f"{type(error).__name__}: {error}",)
            raise kind(f"The model {name!r} failed. ", *cause) from error
        period = found[name].scale_period
    return on_common_rows(found)


def contest(models: Any, X: Any, rolling: Rolling, n_jobs: int | None) -> BacktestResults:
    """Backtest each series by `rolling`, and pool the results of each model."""
    n_jobs = models.n_jobs if isinstance(models, Panel) and n_jobs is None else n_jobs
    models = _entrants(models)
    if any(type(unwrap(model)[1]).__name__ == "Collocation" for model in models.values()):
        raise ParameterError("Collocation needs all its sensors at once. Backtest it by itself.")
    inputs = dict.fromkeys(name for model in models.values() for name in input_names(model))
    table = Table(X, list(inputs))
    tasks = [
        ([name], _one_series, rolling, models, table.series(j, as_frame=True))
        for j, name in enumerate(table.names)
    ]
    found: list[Attempt] = run(attempt, tasks, n_jobs, bar("backtest"), delay=PATIENCE)
    report(found, "could not be scored")
    scored = {each.names[0]: each.result for each in found if not each.error}
    return pooled(scored, list(models), reasons(found))
