"""What a backtest found."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from parnoise._estimator import draw
from parnoise._typing import Array
from parnoise._words import (
    backtest_cells,
    backtest_notes,
    contest_notes,
    failure_notes,
    leaderboard_cells,
)
from parnoise.exceptions import DataError
from parnoise.storage._stored import Stored

NAIVE = "seasonal naive"


def _scores(
    table: pd.DataFrame, scale: Array, losses: dict[str, Array], groups: Any
) -> pd.DataFrame:
    """Score each group of rows, on those that have a value and both forecasts."""
    centre, actual = table["median" if "median" in table else "mean"], table["actual"]
    scored, columns = (centre + actual + table["naive"]).notna(), {}
    for prefix, forecast in (("", centre), ("naive_", table["naive"])):
        error = abs(forecast - actual).where(scored)
        columns[f"{prefix}mae"] = error.groupby(groups).mean()
        columns[f"{prefix}rmse"] = np.sqrt((error**2).groupby(groups).mean())
        columns[f"{prefix}mase"] = (error / scale).groupby(groups).mean()
        inside = 1.0 * actual.between(table["lower"], table["upper"])
        columns["coverage"] = inside.where(scored & table["lower"].notna()).groupby(groups).mean()
    for name, loss in losses.items():
        columns[name] = pd.Series(loss, table.index).where(scored).groupby(groups).mean()
    return pd.DataFrame(columns)


def _side_by_side(tables: dict[Any, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, axis=1) if len(tables) > 1 else next(iter(tables.values()))


class BacktestResults(Stored):
    """The forecasts of a `backtest`, and their errors.

    The errors are those of the forecast's median. The seasonal naive forecast repeats the longest
    cycle that the first fit saw twice: a week of hours, or else the model's period. The mean
    absolute scaled error, or MASE (Hyndman and Koehler, 2006), divides each error by the mean
    absolute change over the model's period, in the rows before its origin.

    After a contest, ``results[name]`` holds the results of one model, and `leaderboard` compares
    them. All else is of the first model.

    Attributes
    ----------
    period : int
        The period of the seasonal naive forecast.
    refit : bool
        Whether the model was fitted again at every origin.
    scale_period : int
        The period over which MASE takes its changes.
    failures : dict
        The reason for each series that a contest left out.
    """

    scale_period = 0
    failures: Mapping[Any, str] = MappingProxyType({})
    _models: Mapping[Any, "BacktestResults"] = MappingProxyType({})
    _seconds = np.nan

    def __init__(
        self,
        tables: dict[Any, pd.DataFrame],
        scales: dict[Any, Array],
        period: int,
        refit: bool,
        losses: dict[Any, dict[str, Array]] | None = None,
        scale_period: int = 0,
        seconds: float = np.nan,
    ) -> None:
        if all(table["actual"].isna().all() for table in tables.values()):
            raise DataError("Every step of the backtest is a gap. Drop the empty rows at the end.")
        self._tables, self._scales, self.period, self.refit = tables, scales, period, bool(refit)
        self._losses = losses or {name: {} for name in tables}
        self.scale_period, self._seconds = scale_period, seconds

    def __getitem__(self, model: Any) -> "BacktestResults":
        if model not in self._models:
            raise KeyError(f"The backtest has no model {model!r}; it has {list(self._models)}.")
        return self._models[model]

    @property
    def leaderboard(self) -> pd.DataFrame:
        """A row for each model and for the seasonal naive forecast, from the lowest MASE.

        ``mase``, ``coverage`` and ``crps`` are means over the series, and NaN for a model without
        intervals or quantiles. ``won`` is the share of the series on which the model has the
        lowest absolute error, with ties shared. ``seconds`` is its time, summed over the series.
        """
        models = dict(self._models or {"model": self})
        frames = {name: each.summary_frame() for name, each in models.items()}
        naive = next(iter(frames.values())).filter(like="naive_")
        frames[NAIVE] = naive.rename(columns=lambda name: name.removeprefix("naive_"))
        errors = np.array([frame["mae"] for frame in frames.values()])
        best = np.isclose(errors, errors.min(axis=0), rtol=1e-12, atol=0)
        rows = [frame.reindex(columns=["mase", "coverage", "crps"]) for frame in frames.values()]
        # A series that never changed over a period has no MASE.
        board = pd.DataFrame([row.replace(np.inf, np.nan).mean() for row in rows])
        board["won"] = (best / np.maximum(best.sum(axis=0), 1)).mean(axis=1)
        board["seconds"] = [*(each._seconds for each in models.values()), 0.0]
        board.index = pd.Index(list(frames), name="model", tupleize_cols=False)
        return board.sort_values("mase", kind="stable")

    @property
    def forecasts(self) -> pd.DataFrame:
        """A row for each origin, step and time: the forecast's columns, ``actual`` and ``naive``.

        An origin is the time of the last row seen. With several series, ``forecasts[column]`` is
        such a table.
        """
        return _side_by_side(self._tables).copy()

    @property
    def scores(self) -> pd.DataFrame:
        """The errors at each step ahead, averaged over the origins.

        The columns are ``mae, rmse, mase``, the ``coverage`` of the 95% intervals, and the errors
        of the naive forecast. Then come ``crps``, the continuous ranked probability score (Gneiting
        and Raftery, 2007), and ``pinball`` if quantiles were given. With several series,
        ``scores[column]`` is such a table.
        """
        return _side_by_side(
            {
                name: _scores(
                    table,
                    self._scales[name],
                    self._losses[name],
                    table.index.get_level_values("step"),
                )
                for name, table in self._tables.items()
            }
        )

    def summary_frame(self) -> pd.DataFrame:
        """Return a row for each series, with its `scores` over all steps."""
        rows = [
            _scores(table, self._scales[name], self._losses[name], np.zeros(len(table)))
            for name, table in self._tables.items()
        ]
        return pd.concat(rows).set_axis(pd.Index(self._tables, name="series", tupleize_cols=False))

    def summary(self) -> Any:
        """Tabulate the scores: by step for one series, by series for several, or by model.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        from parnoise._tables import SummaryTable, TextSummary, label  # slow to import

        if self._models:
            origins, steps, _ = next(iter(self._tables.values())).index.levshape
            cells = leaderboard_cells(self.leaderboard)
            notes = contest_notes(len(self._tables), origins, steps, self.refit)
            notes += failure_notes(self.failures, 5)
        else:
            cells = backtest_cells(self.scores, self.summary_frame())
            notes = list(backtest_notes(self))
        rows = [[label(name), *figures] for name, *figures in cells.itertuples()]
        table = SummaryTable(title="Backtest", headers=list(cells), rows=rows, fitted=True)
        return TextSummary([table], notes)

    def plot(self, **options: Any) -> Any:
        """Call `parnoise.plots.plot_backtest` on these results."""
        return draw("plot_backtest", self, **options)

    def __repr__(self) -> str:
        origins, steps, _ = next(iter(self._tables.values())).index.levshape
        return f"<BacktestResults: {origins} origins, {steps} steps, {len(self._tables)} series>"


def _only(parts: dict[Any, Any]) -> Any:
    return next(iter(parts.values()))


def on_common_rows(models: dict[Any, BacktestResults]) -> dict[Any, BacktestResults]:
    """Give the backtests of one series one naive forecast, and score only what all can score."""
    first, tables = _only(models), [_only(each._tables) for each in models.values()]
    if not all(table.index.equals(tables[0].index) for table in tables):
        raise DataError("The models count its steps in different ways. Give them one period.")
    scored = np.all([table[["mean", "actual"]].notna().all(axis=1) for table in tables], axis=0)
    if not (scored & tables[0]["naive"].notna()).any():
        raise DataError("No row has a reading and a forecast from every model. Use more origins.")
    for each, table in zip(models.values(), tables, strict=True):
        table["actual"], table["naive"] = table["actual"].where(scored), tables[0]["naive"]
        each._scales, each.period = first._scales, first.period
    return models


def pooled(
    series: dict[Any, dict[Any, BacktestResults]], models: list[Any], failures: dict[Any, str]
) -> BacktestResults:
    """Gather the backtests of each series by model."""

    def gathered(model: Any) -> BacktestResults:
        own = {name: found[model] for name, found in series.items()}
        tables, scales, losses = (
            {name: _only(getattr(each, part)) for name, each in own.items()}
            for part in ("_tables", "_scales", "_losses")
        )
        first, seconds = _only(own), sum(each._seconds for each in own.values())
        settings = first.period, first.refit, losses, first.scale_period, seconds
        return BacktestResults(tables, scales, *settings)

    results = gathered(models[0])
    results._models, results.failures = {model: gathered(model) for model in models}, failures
    return results
