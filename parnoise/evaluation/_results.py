"""What a backtest found."""

from typing import Any

import numpy as np
import pandas as pd

from parnoise._estimator import draw
from parnoise._typing import Array
from parnoise._words import backtest_cells, backtest_notes
from parnoise.exceptions import DataError
from parnoise.storage import Stored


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
        columns["coverage"] = inside.where(scored).groupby(groups).mean()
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

    Attributes
    ----------
    period : int
        The period of the seasonal naive forecast.
    refit : bool
        Whether the model was fitted again at every origin.
    """

    def __init__(
        self,
        tables: dict[Any, pd.DataFrame],
        scales: dict[Any, Array],
        period: int,
        refit: bool,
        losses: dict[Any, dict[str, Array]] | None = None,
    ) -> None:
        if all(table["actual"].isna().all() for table in tables.values()):
            raise DataError("Every step of the backtest is a gap. Drop the empty rows at the end.")
        self._tables, self._scales, self.period, self.refit = tables, scales, period, bool(refit)
        self._losses = losses or {name: {} for name in tables}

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
        """Tabulate the scores: by step for one series, and by series for several.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        from parnoise._tables import SummaryTable, TextSummary, label  # slow to import

        cells = backtest_cells(self.scores, self.summary_frame())
        rows = [[label(name), *figures] for name, *figures in cells.itertuples()]
        table = SummaryTable(title="Backtest", headers=list(cells), rows=rows, fitted=True)
        return TextSummary([table], list(backtest_notes(self)))

    def plot(self, **options: Any) -> Any:
        """Call `parnoise.plots.plot_backtest` on these results."""
        return draw("plot_backtest", self, **options)

    def __repr__(self) -> str:
        origins, steps, _ = next(iter(self._tables.values())).index.levshape
        return f"<BacktestResults: {origins} origins, {steps} steps, {len(self._tables)} series>"
