"""Forecast from past origins, each time with the rows up to that origin alone."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from parnoise._advice import Advice, Either
from parnoise._checks import MAX_STEPS, check_integer, check_jobs
from parnoise._parallel import run
from parnoise._typing import Array
from parnoise.data._align import align, align_counts
from parnoise.data._input import categories_of, extract
from parnoise.data._regressors import locate
from parnoise.evaluation._results import BacktestResults
from parnoise.exceptions import DataError, ParameterError

_PATIENCE = 3  # seconds before a progress bar appears


def _setting(estimator: Any, name: str) -> Any:
    """Return a parameter of an estimator, or of the one that it wraps."""
    found = (v for key, v in estimator.get_params().items() if key.split("__")[-1] == name)
    return next(found, None)


def _on_grid(estimator: Any, X: Any) -> tuple[pd.DataFrame, list[Any], list[Any]]:
    """Return X with a row for every step, and the names of its series and of its regressors."""
    regressors, noise = _setting(estimator, "regressors"), _setting(estimator, "noise_variance")
    values, layout = extract(X, categories_of(X, regressors))
    frame = X if isinstance(X, pd.DataFrame) else pd.DataFrame(values.T, layout.index)
    if layout.names not in (None, [None]):
        frame = frame.set_axis(pd.Index(layout.names), axis=1)
    noise = noise if isinstance(noise, str) else None
    others = list(frame.columns[list(locate(regressors, noise, layout, len(values)))])
    inputs = [name for name in others if noise is None or name != noise]

    times, period = pd.Series(0.0, frame.index), _setting(estimator, "period")
    sample = align(times, period) if period else align_counts(times)[0]
    steps = np.arange(sample.first, sample.stop)
    frame = frame.set_axis(sample.ticks).reindex(steps)
    skipped = ~np.isin(steps, sample.ticks)
    for name in inputs if skipped.any() else ():  # no score rests on these rows
        column = frame[name].infer_objects()
        frame[name] = column.iloc[np.maximum.accumulate(~skipped * np.arange(len(steps)))].array
    frame.index = sample.calendar.clock.stamps(steps).rename(times.index.name)
    return frame, [name for name in frame if name not in others], inputs


def _forecast(
    model: Any, refit: bool, past: pd.DataFrame, steps: int, future: pd.DataFrame
) -> pd.DataFrame:
    options = {"future": future} if future.shape[1] else {}
    if refit:
        return clone(model).fit(past).forecast(steps, **options)
    return model.forecast(steps, past, **options)


def _naive(past: Array, period: int, steps: int) -> tuple[Array, float]:
    """Return each season's last value, and the mean absolute change over a period."""
    cycles = np.r_[np.full(-len(past) % period, np.nan), past].reshape(-1, period)
    changes = pd.Series(abs(past[period:] - past[:-period]))
    return np.resize(pd.DataFrame(cycles).ffill().to_numpy()[-1], steps), changes.mean()


def backtest(
    estimator: Any,
    X: Any,
    steps: int,
    n_origins: int = 10,
    *,
    stride: int | None = None,
    refit: bool = False,
    n_jobs: int | None = None,
) -> BacktestResults:
    """Measure an estimator's forecasts on the end of a record, beside the seasonal naive one.

    No value after an origin reaches the forecast from it, except the regressors' own, which are
    taken as known. A long wait shows a progress bar.

    Parameters
    ----------
    estimator : estimator
        One with parnoise's ``forecast``. It is cloned.
    X : array-like of shape (n,) or (n, n_columns)
        The series, with any regressors. NaN and skipped dates are gaps, and are not scored.
    steps : int
        How far ahead each forecast reaches. The last one ends at the last row.
    n_origins : int, default=10
        How many forecasts.
    stride : int, optional
        The steps between origins. By default `steps`.
    refit : bool, default=False
        Fit again at every origin. By default the model is fitted at the first origin, and then
        only takes in the later rows.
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
    ['mae', 'rmse', 'mase', 'coverage', 'naive_mae', 'naive_rmse', 'naive_mase']
    >>> bool(scores["mae"].mean() < scores["naive_mae"].mean())
    True
    """
    if isinstance(estimator, type) or not hasattr(estimator, "forecast"):
        raise ParameterError(
            f"estimator must have a forecast method, as AutoPAR() has; got {estimator!r}. For a "
            "search, pass its best_estimator_. For a change of scale, use boxcox=."
        )
    steps, n_jobs = check_integer("steps", steps, high=MAX_STEPS), check_jobs(n_jobs)
    stride = steps if stride is None else check_integer("stride", stride)
    frame, names, inputs = _on_grid(estimator, X)
    first = len(frame) - steps - stride * (check_integer("n_origins", n_origins) - 1)
    try:
        if first < 1:
            raise DataError("No row is left.")
        model = clone(estimator).fit(frame.iloc[:first])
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
    ends = range(first, len(frame) - steps + 1, stride)
    tasks = [
        (
            model,
            refit and end > first,
            frame.iloc[:end],
            steps,
            frame.iloc[end : end + steps][inputs],
        )
        for end in ends
    ]
    found = pd.concat(run(_forecast, tasks, n_jobs, "backtest", delay=_PATIENCE))

    rows = np.add.outer(ends, np.arange(steps)).ravel()
    ahead = np.tile(np.arange(1, steps + 1), len(ends))
    levels = [frame.index[rows - ahead], ahead, frame.index[rows]]
    found.index = pd.MultiIndex.from_arrays(levels, names=["origin", "step", "time"])
    period = round(getattr(model, "estimator_", model).period_)
    tables, scales = {}, {}
    for name in names if found.columns.nlevels > 1 else names[:1]:  # sensors give one series
        values = extract(frame[name])[0][0]
        naive, scale = zip(*(_naive(values[:end], period, steps) for end in ends), strict=True)
        own = found[name] if found.columns.nlevels > 1 else found
        tables[name] = own.assign(actual=values[rows], naive=np.concatenate(naive))
        scales[name] = np.repeat(scale, steps)
    return BacktestResults(tables, scales, period, refit)
