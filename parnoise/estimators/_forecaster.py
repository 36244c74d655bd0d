"""Forecasts from one origin after another, by an estimator, a search or a Pipeline."""

import inspect
import warnings
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from parnoise._checks import check_quantiles, quietly
from parnoise._estimator import unwrap
from parnoise._typing import Array
from parnoise._words import quantile_name
from parnoise.data._align import align_counts
from parnoise.exceptions import ParameterError

# Quantiles that stand for a whole distribution, and their weights: even steps of a normal score.
_SCORES = np.linspace(-3.2, 3.2, 33)
GRID = np.round(special.ndtr(_SCORES), 8)
WEIGHTS = np.diff(np.r_[0, special.ndtr((_SCORES[1:] + _SCORES[:-1]) / 2), 1])


def check_forecasts(estimator: Any) -> None:
    """Refuse what cannot forecast."""
    if isinstance(estimator, type) or not hasattr(unwrap(estimator)[1], "forecast"):
        raise ParameterError(
            "estimator must have a forecast method, as AutoPAR() has, or be a Pipeline or a search "
            f"around one; got {estimator!r}."
        )


class Forecaster:
    """A model `fitted` to the rows of a frame before `stop`, which forecasts on its scale."""

    def __init__(self, fitted: Any, stop: int, inputs: list[Any]) -> None:
        self._steps, self.model = unwrap(fitted)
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
            return self.through_steps(frame.iloc[:stop], ahead, names, options)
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

    def through_steps(
        self,
        past: Any,
        ahead: Any,
        names: list[Any],
        options: dict[str, Any],
        method: str = "forecast",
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
            options = options | {"future": rows[:, columns.get_indexer(self._inputs)]}
        found = getattr(self.model, method)(len(ahead), X=past, **options)
        if method != "forecast":
            flat = reduce(lambda x, inverse: inverse(x, 0), undo, found.to_numpy().ravel())
            return pd.DataFrame(flat.reshape(found.shape), found.index, found.columns)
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


def forecast_through(
    pipeline: Any, method: str, past: pd.DataFrame, steps: int, future: Any, options: dict[str, Any]
) -> pd.DataFrame:
    """Forecast or simulate the first column of `past` by a fitted Pipeline, on the data's scale."""
    sample = align_counts(pd.Series(0.0, past.index))[0]
    times = sample.calendar.clock.stamps(np.arange(sample.stop, sample.stop + steps))
    ahead = pd.DataFrame(future).reindex(index=times, columns=past.columns)
    model = Forecaster(pipeline, len(past), list(past.columns[1:]))
    asked = list(check_quantiles(options.get("quantiles")))
    if method == "forecast":
        if options.get("above") is not None or options.get("below") is not None:
            raise ParameterError("A Pipeline gives no chances. Set the model's boxcox= instead.")
        options = options | {"quantiles": [*asked, *GRID]}
    table = model.through_steps(past, ahead, [past.columns[0]], options, method)
    return without_grid(table, asked).set_axis(times)


def without_grid(table: pd.DataFrame, asked: list[float]) -> pd.DataFrame:
    """Drop the quantiles that stand for the distribution, but for any that were asked for."""
    spare = set(map(quantile_name, GRID)) - set(map(quantile_name, asked))
    return table.drop(columns=list(spare), errors="ignore")
