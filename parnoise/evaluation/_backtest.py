"""Forecast from past origins, each time with the rows up to that origin alone."""

import inspect
import sys
import warnings
from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from sklearn.base import clone

from parnoise._advice import Advice, Either
from parnoise._checks import MAX_STEPS, check_integer, check_jobs, check_quantiles, quietly
from parnoise._estimator import unwrap
from parnoise._parallel import run
from parnoise._typing import Array
from parnoise._words import quantile_name
from parnoise.data._align import align, align_counts
from parnoise.data._input import categories_of, extract
from parnoise.data._regressors import locate
from parnoise.evaluation._results import BacktestResults
from parnoise.exceptions import DataError, ParameterError

# Quantiles that stand for a whole distribution, and their weights: even steps of a normal score.
_SCORES = np.linspace(-3.2, 3.2, 33)
GRID = np.round(special.ndtr(_SCORES), 8)
WEIGHTS = np.diff(np.r_[0, special.ndtr((_SCORES[1:] + _SCORES[:-1]) / 2), 1])
_BLOCKS = 10  # of origins, each of which a copy of the model runs through
_PATIENCE = 3  # seconds before a progress bar appears


def check_forecasts(estimator: Any) -> None:
    """Refuse what cannot forecast."""
    if isinstance(estimator, type) or not hasattr(unwrap(estimator)[1], "forecast"):
        raise ParameterError(
            "estimator must have a forecast method, as AutoPAR() has, or be a Pipeline or a search "
            f"around one; got {estimator!r}."
        )


class Forecaster:
    """A model fitted to the first rows of `frame`, which forecasts on the scale of that."""

    def __init__(self, estimator: Any, frame: pd.DataFrame, stop: int, inputs: list[Any]) -> None:
        self._steps, self.model = unwrap(clone(estimator).fit(frame.iloc[:stop]))
        self._fitted, self._stop, self._inputs = stop, stop, inputs
        arguments = inspect.signature(self.model.forecast).parameters.values()
        self.has_quantiles = any(
            a.name == "quantiles" or a.kind is a.VAR_KEYWORD for a in arguments
        )

    def forecast(
        self, frame: pd.DataFrame, names: list[Any], stop: int, steps: int, quantiles: list[float]
    ) -> pd.DataFrame:
        """Forecast the series with these `names` from the rows before `stop`, which never falls."""
        options: dict[str, Any] = {"quantiles": quantiles} if self.has_quantiles else {}
        ahead = frame.iloc[stop : stop + steps]
        if self._steps:
            return self._through_steps(frame.iloc[:stop], ahead, names, options)
        options |= {"future": ahead[self._inputs]} if self._inputs else {}
        if not hasattr(self.model, "update"):
            return self.model.forecast(steps, frame.iloc[:stop], **options)
        if stop > self._stop:
            with quietly():  # the scores tell of surprises
                self.model.update(frame.iloc[self._stop : stop])
            self._stop = stop
        return self.model.forecast(steps, **options)

    def kept(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the frame with a gap for each reading that a step or the model sets aside."""
        seen: Any = frame
        for step in [*self._steps, getattr(self.model, "screen_", None)]:
            if step is not None:
                with quietly():
                    seen = step.transform(seen)
                frame = (
                    frame.mask(np.asarray(pd.isna(seen))) if seen.shape == frame.shape else frame
                )
        return frame

    def combined(self, frame: pd.DataFrame) -> Array:
        """Return the one series of which a model of several sensors forecasts the readings."""
        undo: list[Any] = []
        for step in self._steps:
            before, frame = frame, step.transform(frame)
            undo.insert(0, _inverse(step, before, frame, self._fitted))
        with quietly():  # a reading stands in every path, and a gap is drawn
            first, second = self.model.sample(frame, 2, random_state=0).to_numpy().T
        return reduce(
            lambda x, inverse: inverse(x, 0), undo, np.where(first == second, first, np.nan)
        )

    def _through_steps(
        self, past: Any, ahead: Any, names: list[Any], options: dict[str, Any]
    ) -> pd.DataFrame:
        """Transform the whole past, since a step may look at other rows, and undo the change."""
        undo: list[Any] = []
        columns, ahead = past.columns, ahead.copy()
        ahead[names] = np.nan
        for step in self._steps:
            before, past = past, step.transform(past)
            ahead = step.transform(ahead) if self._inputs else ahead
            undo.insert(0, _inverse(step, before, past, self._fitted))
        if self._inputs:
            rows = ahead.iloc if isinstance(ahead, pd.DataFrame) else ahead
            options["future"] = rows[:, columns.get_indexer(self._inputs)]
        found = self.model.forecast(len(ahead), past, **options)
        if found.columns.nlevels == 1:
            return _on_data_scale(found, undo, columns.get_loc(names[0]))
        inner = found.columns.droplevel(-1).unique()
        pairs = zip(names, inner, strict=True)
        return pd.concat(
            {n: _on_data_scale(found[i], undo, columns.get_loc(n)) for n, i in pairs}, axis=1
        )


def _inverse(step: Any, before: Any, after: Any, fitted: int) -> Callable[[Array, int], Array]:
    """Return what undoes a step, for values of one column. It was `fitted` to so many rows."""
    if np.shape(before) == np.shape(after):
        old, new = pd.DataFrame(before).to_numpy(), pd.DataFrame(after).to_numpy()
        if ((old == new) | pd.isna(old) | pd.isna(new)).all():  # it only makes or fills gaps
            return lambda values, place: values
        if hasattr(step, "inverse_transform"):
            return partial(_undone, step, old[:fitted], after)
    raise _cannot(step, "changes the values or the columns, and cannot be undone")


def _cannot(step: Any, fault: str) -> ParameterError:
    return ParameterError(
        f"The Pipeline's step {type(step).__name__} {fault}, so the forecasts cannot be scored. "
        "Apply it to X beforehand. For logarithms or a power, set the model's boxcox= instead."
    )


def _undone(step: Any, training: Array, after: Any, values: Array, place: int) -> Array:
    """Take values back through a step, if that also restores its `training` rows.

    Those go back in reverse order, which fails for a step that looks at other rows.
    """

    def back(values: Array) -> Array:
        rows = np.repeat(new[-1:], len(values), axis=0)
        rows[:, place] = values
        named = isinstance(after, pd.DataFrame)
        with warnings.catch_warnings(action="ignore"):  # the refusals below say more
            found = step.inverse_transform(
                pd.DataFrame(rows, None, after.columns) if named else rows
            )
        return np.asarray(found, float)[:, place]

    new, old = np.asarray(after, float), training[:, place].astype(float)
    rows = np.flatnonzero(np.isfinite(old + new[: len(old), place]))[::-1]
    if not np.allclose(back(new[rows, place]), old[rows], 1e-5, 1e-3 * old[rows].std()):
        raise _cannot(step, "cannot be undone: its inverse_transform does not restore the values")
    found = back(values)
    if (np.isfinite(values) & ~np.isfinite(found)).any():
        raise _cannot(step, "cannot take the outer quantiles of a forecast back")
    return found


def _on_data_scale(table: pd.DataFrame, undo: list[Any], place: int) -> pd.DataFrame:
    """Map a forecast's quantiles back. Unless that is linear, they also give its moments."""
    values = table.assign(se=table["mean"] + table["se"], low=table["mean"] - table["se"])
    flat = values.to_numpy().ravel()
    for inverse in undo:
        flat = inverse(flat, place)
    back = pd.DataFrame(flat.reshape(values.shape), table.index, values.columns)
    if (back["lower"] > back["upper"]).any():
        raise ParameterError(
            "A step of the Pipeline reverses the values. Apply it to X beforehand."
        )
    back["se"], fall = back["se"] - back["mean"], back["mean"] - back.pop("low")
    if not np.allclose(back["se"], fall, 1e-6, 0, equal_nan=True):
        grid = back[list(map(quantile_name, GRID))]
        back["mean"], back["median"] = grid @ WEIGHTS, back[quantile_name(0.5)]
        back["se"] = np.sqrt(grid.sub(back["mean"], axis=0) ** 2 @ WEIGHTS)
    return back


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
