"""Forecast from past origins, each time with the rows up to that origin alone."""

import time
from collections.abc import Sequence
from copy import deepcopy
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from parnoise._advice import Advice, Either
from parnoise._checks import MAX_STEPS, check_integer, check_jobs, check_quantiles
from parnoise._estimator import setting_of, unwrap
from parnoise._many import PATIENCE, bar
from parnoise._parallel import run
from parnoise._typing import Array
from parnoise._words import quantile_name
from parnoise.data._align import align, align_counts
from parnoise.data._input import categories_of, extract
from parnoise.data._regressors import locate
from parnoise.estimators._forecaster import GRID, WEIGHTS, Forecaster, check_forecasts, without_grid
from parnoise.evaluation._contest import Function, contest, is_contest
from parnoise.evaluation._results import BacktestResults
from parnoise.exceptions import DataError, ParameterError

_BLOCKS = 10  # of origins, each of which a copy of the model runs through


def _on_grid(estimator: Any, X: Any) -> tuple[pd.DataFrame, list[Any], list[Any]]:
    """Return X with a row for every step, and the names of its series and of its regressors."""
    regressors, noise = setting_of(estimator, "regressors"), setting_of(estimator, "noise_variance")
    values, layout = extract(X, categories_of(X, regressors))
    frame = X if isinstance(X, pd.DataFrame) else pd.DataFrame(values.T, layout.index)
    if layout.categories and frame is not X:  # another library's frame: its labels stay labels
        frame = pd.DataFrame(X.to_dict(as_series=False))
    if layout.names not in (None, [None]):
        frame = frame.set_axis(pd.Index(layout.names), axis=1)
    noise = noise if isinstance(noise, str) else None
    phase = setting_of(estimator, "phase")
    others = list(frame.columns[list(locate(regressors, noise, phase, layout, len(values)))])
    inputs = [name for name in others if noise is None or name != noise]

    times, period = pd.Series(0.0, frame.index), setting_of(estimator, "period")
    sample = align(times, period) if period else align_counts(times)[0]
    steps = np.arange(sample.first, sample.stop)
    frame = frame.set_axis(sample.ticks).reindex(steps)
    skipped = ~np.isin(steps, sample.ticks)
    for name in inputs if skipped.any() else ():  # no score rests on these rows
        column = frame[name].infer_objects()
        frame[name] = column.iloc[np.maximum.accumulate(~skipped * np.arange(len(steps)))].array
    if phase is not None:  # it is the last of the inputs
        frame[inputs[-1]] = frame[inputs[-1]].mask(skipped).interpolate(limit_area="inside")
    frame.index = sample.calendar.clock.stamps(steps).rename(times.index.name)
    return frame, [name for name in frame if name not in others], inputs


def _forecasts(
    model: Forecaster | tuple[Any, list[Any]],
    frame: pd.DataFrame,
    names: list[Any],
    ends: Sequence[int],
    *ahead: Any,
) -> pd.DataFrame:
    """Forecast from some origins, by a fitted model or by an estimator with its regressors."""
    if isinstance(model, Forecaster):
        model = deepcopy(model)
    else:
        model = Forecaster(clone(model[0]).fit(frame.iloc[: ends[0]]), ends[0], model[1])
    return pd.concat([model.forecast(frame, names, end, *ahead) for end in ends])


def _longest_cycle(estimator: Any, index: pd.Index, period: int, first: int) -> tuple[int, Array]:
    """Return the longest whole cycle of seasons that `first` rows hold twice, and its phases."""
    times = pd.Series(0.0, index)
    calendar, given = align(times, period).calendar, setting_of(estimator, "cycles")
    cycles = [
        "week",
        *(() if isinstance(given, str) or given is None else np.ravel(np.array([given], object))),
    ]
    lengths = (calendar.steps_in(cycle) or 0 for cycle in cycles)
    longest = max([period, *(int(n) for n in lengths if n % period == 0 and 2 * n <= first)])
    return longest, align(times, longest).seasons.array


def _naive(values: Array, seasons: Array, ends: Sequence[int], steps: int) -> Array:
    """Return, for each origin and step, the last value before the origin in that step's season."""
    last, found = np.full(seasons.max() + 1, np.nan), []
    for begin, end in pairwise([0, *ends]):
        seen = begin + np.flatnonzero(np.isfinite(values[begin:end]))
        last[seasons[seen]] = values[seen]
        found.append(last[seasons[end : end + steps]])
    return np.concatenate(found)


def _pinball(table: pd.DataFrame, shares: Any) -> Array:
    """Return the loss of each row's quantiles."""
    errors = table[["actual"]].to_numpy() - table[list(map(quantile_name, shares))].to_numpy()
    return errors * (np.asarray(shares) - (errors < 0))


def backtest(
    estimator: Any,
    X: Any,
    steps: int,
    n_origins: int = 10,
    *,
    stride: int | None = None,
    refit: bool = False,
    quantiles: Any = None,
    n_jobs: int | None = None,
) -> BacktestResults:
    """Evaluate forecasts from rolling origins, and compare them with the seasonal naive forecast.

    Each forecast uses only the rows up to its origin, except for the regressors, whose future
    values are taken as known. In a terminal or a notebook, a long wait shows a progress bar.

    Several models, a function, a `Panel` or a long table make it a contest. Each series then has
    its own last rows for origins, and all models are scored on the same rows. A series on which any
    model fails is left out for all, with a warning.

    Parameters
    ----------
    estimator : estimator, callable, or dict of them by name
        One with parnoise's ``forecast``, or a Pipeline or a search around one. It is cloned. A
        Pipeline's changes of scale are undone, and it transforms the whole past at every origin. A
        function ``f(history, steps)`` gets the Series so far at every origin. It returns the
        forecasts, or a table or a dict with their "mean" and perhaps the 95% limits "lower" and
        "upper" (or "lo-95" and "hi-95").
    X : array-like of shape (n,) or (n, n_columns), or a long table
        The series, with any regressors. NaN and skipped dates are gaps, and are not scored. Nor
        are the readings that the model's screen sets aside.
    steps : int
        The horizon of each forecast. The last forecast ends at the last row.
    n_origins : int, default=10
        The number of forecasts.
    stride : int, optional
        The steps between origins. By default `steps`.
    refit : bool, default=False
        Fit again at every origin. By default the model is fitted at the first origin, and the later
        rows are added by `update`.
    quantiles : list of float, optional
        Also forecast these, and score them by their mean pinball loss.
    n_jobs : int, optional
        The number of joblib workers over which the origins are spread, or in a contest the series.

    Returns
    -------
    BacktestResults

    Examples
    --------
    >>> import parnoise as pn
    >>> y = pn.PARProcess([[0.9], [0.5]]).simulate(1000, random_state=0)
    >>> scores = pn.backtest(pn.AutoPAR(2), y, 6, n_origins=50).scores
    >>> list(scores)
    ['mae', 'rmse', 'mase', 'coverage', 'naive_mae', 'naive_rmse', 'naive_mase', 'crps']
    >>> bool(scores["mae"].mean() < scores["naive_mae"].mean())
    True
    """
    steps, n_jobs = check_integer("steps", steps, high=MAX_STEPS), check_jobs(n_jobs)
    stride = steps if stride is None else check_integer("stride", stride)
    settings = (
        steps,
        check_integer("n_origins", n_origins),
        stride,
        refit,
        check_quantiles(quantiles),
    )
    if is_contest(estimator, X):
        return contest(estimator, X, partial(_rolling, *settings), n_jobs)
    check_forecasts(estimator)
    return _rolling(*settings, estimator, X, n_jobs=n_jobs, label=bar("backtest"))


def _rolling(
    steps: int,
    n_origins: int,
    stride: int,
    refit: bool,
    quantiles: list[float],
    estimator: Any,
    X: Any,
    period: int | None = None,
    n_jobs: int | None = None,
    label: str | None = None,
) -> BacktestResults:
    """Backtest one model. The naive forecast has its `period`, unless one is given."""
    began, (frame, names, inputs) = time.perf_counter(), _on_grid(estimator, X)
    first = len(frame) - steps - stride * (n_origins - 1)
    try:
        if first < 1:
            raise DataError("No row is left.")
        model = Forecaster(clone(estimator).fit(frame.iloc[:first]), first, inputs)
    except DataError as error:
        raise DataError(
            f"The backtest leaves the first {max(first, 0):,} of {len(frame):,} steps to fit. ",
            *error.args,
            " A lower ",
            Either(
                python="n_origins or steps",
                command=(Advice("backtest"), " or ", Advice("forecast")),
            ),
            " leaves more.",
        ) from None
    if quantiles and not (model.has_quantiles or isinstance(estimator, Function)):
        raise ParameterError("The estimator's forecast gives no quantiles. Leave quantiles= out.")
    ends = range(first, len(frame) - steps + 1, stride)
    size, ahead_of = 1 if refit else -(-len(ends) // _BLOCKS), (steps, [*quantiles, *GRID])
    blocks = [ends[j : j + size] for j in range(0, len(ends), size)]
    tasks = [
        (
            (estimator, inputs) if refit and block[0] > first else model,
            frame,
            names,
            block,
            *ahead_of,
        )
        for block in blocks
    ]
    found = pd.concat(run(_forecasts, tasks, n_jobs, label, list(map(len, blocks)), PATIENCE))

    rows = np.add.outer(ends, np.arange(steps)).ravel()
    ahead = np.tile(np.arange(1, steps + 1), len(ends))
    levels = [frame.index[rows - ahead], ahead, frame.index[rows]]
    found.index = pd.MultiIndex.from_arrays(levels, names=["origin", "step", "time"])
    seconds = time.perf_counter() - began
    period = period or round(unwrap(getattr(model.model, "estimator_", model.model))[1].period_)
    cycle, seasons = _longest_cycle(estimator, frame.index, period, first)
    tables, scales, losses = {}, {}, {}
    sensors = found.columns.nlevels == 1 and len(names) > 1
    kept = frame if sensors else model.kept(frame)
    for name in ["signal"] if sensors else names:
        values = model.combined(frame) if sensors else extract(kept[name])[0][0]
        table = found[name] if found.columns.nlevels > 1 else found
        table = table.assign(actual=values[rows], naive=_naive(values, seasons, ends, steps))
        changes = abs(pd.Series(values).diff(period)).expanding().mean().to_numpy()
        scales[name] = changes[rows - ahead]
        losses[name] = {"crps": 2 * _pinball(table, GRID) @ WEIGHTS} if model.has_quantiles else {}
        losses[name] |= (
            {"pinball": _pinball(table, quantiles).mean(axis=1)}
            if quantiles and model.has_quantiles
            else {}
        )
        tables[name] = without_grid(table, quantiles)
    return BacktestResults(tables, scales, cycle, refit, losses, period, seconds)
