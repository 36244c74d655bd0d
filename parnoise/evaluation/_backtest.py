"""Forecast from past origins, each time with the rows up to that origin alone."""

import sys
from collections.abc import Sequence
from copy import deepcopy
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from parnoise._advice import Advice, Either
from parnoise._checks import MAX_STEPS, check_integer, check_jobs, check_quantiles
from parnoise._estimator import unwrap
from parnoise._parallel import run
from parnoise._typing import Array
from parnoise._words import quantile_name
from parnoise.data._align import align, align_counts
from parnoise.data._input import categories_of, extract
from parnoise.data._regressors import locate
from parnoise.evaluation._forecaster import GRID, WEIGHTS, Forecaster, check_forecasts
from parnoise.evaluation._results import BacktestResults
from parnoise.exceptions import DataError, ParameterError

_BLOCKS = 10  # of origins, each of which a copy of the model runs through
_PATIENCE = 3  # seconds before a progress bar appears


def _setting(estimator: Any, name: str) -> Any:
    """Return a parameter of an estimator, or of the one that it wraps."""
    found = (v for key, v in estimator.get_params().items() if key.split("__")[-1] == name)
    return next((value for value in found if value is not None), None)


def _on_grid(estimator: Any, X: Any) -> tuple[pd.DataFrame, list[Any], list[Any]]:
    """Return X with a row for every step, and the names of its series and of its regressors."""
    regressors, noise = _setting(estimator, "regressors"), _setting(estimator, "noise_variance")
    values, layout = extract(X, categories_of(X, regressors))
    frame = X if isinstance(X, pd.DataFrame) else pd.DataFrame(values.T, layout.index)
    if layout.categories and frame is not X:  # another library's frame: its labels stay labels
        frame = pd.DataFrame(X.to_dict(as_series=False))
    if layout.names not in (None, [None]):
        frame = frame.set_axis(pd.Index(layout.names), axis=1)
    noise = noise if isinstance(noise, str) else None
    phase = _setting(estimator, "phase")
    others = list(frame.columns[list(locate(regressors, noise, phase, layout, len(values)))])
    inputs = [name for name in others if noise is None or name != noise]

    times, period = pd.Series(0.0, frame.index), _setting(estimator, "period")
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
        model = Forecaster(model[0], frame, ends[0], model[1])
    return pd.concat([model.forecast(frame, names, end, *ahead) for end in ends])


def _longest_cycle(estimator: Any, index: pd.Index, period: int, first: int) -> tuple[int, Array]:
    """Return the longest whole cycle of seasons that `first` rows hold twice, and its phases."""
    times = pd.Series(0.0, index)
    calendar, given = align(times, period).calendar, _setting(estimator, "cycles")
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

    Parameters
    ----------
    estimator : estimator
        One with parnoise's ``forecast``, or a Pipeline or a search around one. It is cloned. A
        Pipeline's changes of scale are undone, and it transforms the whole past at every origin.
    X : array-like of shape (n,) or (n, n_columns)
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
        The number of joblib workers over which the origins are spread.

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
    check_forecasts(estimator)
    quantiles = check_quantiles(quantiles)
    steps, n_jobs = check_integer("steps", steps, high=MAX_STEPS), check_jobs(n_jobs)
    stride = steps if stride is None else check_integer("stride", stride)
    frame, names, inputs = _on_grid(estimator, X)
    first = len(frame) - steps - stride * (check_integer("n_origins", n_origins) - 1)
    try:
        if first < 1:
            raise DataError("No row is left.")
        model = Forecaster(estimator, frame, first, inputs)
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
    if quantiles and not model.has_quantiles:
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
    watched = "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty())
    label = "backtest" if watched else None
    found = pd.concat(run(_forecasts, tasks, n_jobs, label, list(map(len, blocks)), _PATIENCE))

    rows = np.add.outer(ends, np.arange(steps)).ravel()
    ahead = np.tile(np.arange(1, steps + 1), len(ends))
    levels = [frame.index[rows - ahead], ahead, frame.index[rows]]
    found.index = pd.MultiIndex.from_arrays(levels, names=["origin", "step", "time"])
    period = round(unwrap(getattr(model.model, "estimator_", model.model))[1].period_)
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
        losses[name] |= {"pinball": _pinball(table, quantiles).mean(axis=1)} if quantiles else {}
        spare = set(map(quantile_name, GRID)) - set(map(quantile_name, quantiles))
        tables[name] = table.drop(columns=list(spare), errors="ignore")
    return BacktestResults(tables, scales, cycle, refit, losses)
