"""Figures that evaluate forecasts and scenarios against the data."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

import parnoise as pn
from parnoise._words import rough
from parnoise.plots import _style as style


def _leaderboard(board: pd.DataFrame, fig: Any) -> Any:
    """Draw a bar for each model in each column that any has."""
    titles = {"mase": "MASE", "coverage": "Coverage of 95%", "crps": "CRPS", "won": "Series won"}
    board = board.dropna(axis=1, how="all")
    for ax, (name, values) in zip(
        fig.subplots(1, board.shape[1], sharey=True), board.items(), strict=True
    ):
        ax, share = style.axes(ax), name in ("coverage", "won")
        bars = ax.barh(np.arange(len(board)), values.fillna(0), color=style.BLUE)
        labels = ["-" if x != x else f"{x:.0%}" if share else rough(x) for x in values]
        ax.bar_label(bars, labels, padding=3, fontsize="small")
        ax.set(xticks=[], xlim=(0, 1.3 * (values.max() or 1)), ylim=(len(board) - 0.5, -0.5))
        ax.set_yticks(np.arange(len(board)), [style.label_text(str(name)) for name in board.index])
        ax.set_title(titles.get(str(name), "Seconds"), loc="left")
    return fig


def plot_backtest(
    results: pn.BacktestResults, column: Any = None, *, fig: Figure | None = None
) -> Figure:
    """Draw the last ten forecasts with the actual values, and the error and coverage by step.

    Parameters
    ----------
    results : BacktestResults
        The output of `parnoise.backtest`.
    column : optional
        Which of several series. By default the first, or of several models their leaderboard.
    fig : matplotlib.figure.Figure, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not isinstance(results, pn.BacktestResults):
        raise pn.ParameterError(f"This plot needs the result of backtest; got {results!r}.")
    if len(board := results.leaderboard) > 2 and column is None:
        return _leaderboard(board, style.new_figure(fig, 11, 1.2 + 0.4 * len(board)))
    forecasts, scores, names = results.forecasts, results.scores, results.summary_frame().index
    if (column := names[0] if column is None else column) not in names:
        raise pn.ParameterError(f"The backtest has no series {column!r}. Use one of {list(names)}.")
    if len(names) > 1:
        forecasts, scores = forecasts[column], scores[column]
    unit = style.label_text(column) if isinstance(column, str) else "value"
    fig = style.new_figure(fig, 11, 6.5)
    top, left, right = map(style.axes, fig.subplot_mosaic("AA;BC").values())
    shown = [part.droplevel(["origin", "step"]) for _, part in forecasts.groupby(level="origin")][
        -10:
    ]
    for part in shown:
        times, first = style.time_values(top, part.index), part is shown[0]
        band: dict[str, Any] = {"color": style.FAN[0], "label": "95% interval" if first else ""}
        top.fill_between(times, part["lower"], part["upper"], **band)
        dots: dict[str, Any] = {"marker": "." if len(part) < 4 else "", "linewidth": 1}
        top.plot(times, part["actual"], color="0.2", label="actual" if first else "", **dots)
        centre = part["median" if "median" in part else "mean"]
        top.plot(times, centre, color=style.BLUE, label="forecast" if first else "", **dots)
    top.set_ylabel(unit)
    left.plot(scores["mae"], ".-", color=style.BLUE, label="model")
    left.plot(scores["naive_mae"], ".-", color=style.GREY, label="seasonal naive")
    left.set(ylabel=unit, ylim=(0, None))
    right.plot(scores["coverage"], ".-", color=style.BLUE, label="measured", clip_on=False)
    right.axhline(0.95, color=style.VERMILION, linestyle="--", linewidth=0.8, label="promised")
    right.set(ylabel="values inside the interval", ylim=(0, 1))
    right.yaxis.set_major_formatter(PercentFormatter(1))
    titles = f"The last {len(shown)} forecasts", "Mean absolute error", "Coverage"
    for ax, title in zip((top, left, right), titles, strict=True):
        ax.set_title(title, loc="left")
        style.legend(ax)
    for ax in (left, right):
        ax.set_xlabel("steps ahead")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return fig


def _statistics(values: np.ndarray, seasons: np.ndarray, period: int) -> list[np.ndarray]:
    """Return each season's means, deviations and correlations of (series, steps, paths)."""
    before = np.pad(values[:, :-1], [(0, 0), (1, 0), (0, 0)], constant_values=np.nan)
    pairs, rows = np.triu_indices(len(values), 1), []
    for season in range(period):
        now, last = (
            pd.DataFrame(part[:, seasons == season].reshape(len(part), -1).T)
            for part in (values, before)
        )
        rows.append([now.mean(), now.std(), now.corrwith(last), now.corr().to_numpy()[pairs]])
    return [np.array(column) for column in zip(*rows, strict=True)]


def plot_scenario_statistics(
    model: Any, paths: pd.DataFrame, *, fig: Figure | None = None
) -> Figure:
    """Compare the data's seasonal means, deviations and correlations with the scenarios'.

    Dots show the data, and lines the scenarios. The correlations are those at lag 1 and, for
    several series, those between each pair.

    Parameters
    ----------
    model : fitted estimator
        The fit of one series or several.
    paths : DataFrame
        The output of its ``simulate``. Use long paths, on which the initial state has little
        effect.
    fig : matplotlib.figure.Figure, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
    """
    found = getattr(style.model_in(model), "results_", model)
    several = isinstance(found, dict)
    fits = [
        style.results_of(item, pn.FitResults) for item in (found.values() if several else [found])
    ]
    first, period = fits[0], fits[0].period
    if len(paths) < 2 * period:
        raise pn.ParameterError(
            f"This plot needs paths of at least {2 * period} steps. Draw longer ones."
        )
    past = pd.concat([pd.Series(results.observed) for results in fits], axis=1).sort_index()
    observed = _statistics(past.to_numpy().T[..., None], first.season_of(past.index), period)
    drawn = np.array([paths[name] for name in found] if several else [paths])
    simulated = _statistics(drawn, first.season_of(paths.index), period)

    titles = ["Mean", "Standard deviation", "Correlation with the step before"]
    fig = style.new_figure(fig, 11, 7 if several else 3.2)
    axes = fig.subplots(*((2, 2) if several else (1, 3))).ravel()
    for title, ax, ours, theirs in zip(titles, axes, observed, simulated, strict=False):
        for j, results in enumerate(fits[: len(style.PALETTE)]):
            ax.plot(theirs[:, j], color=style.PALETTE[j], label=style.value_label(results))
            ax.plot(ours[:, j], "o", color=style.PALETTE[j], markersize=4)
        style.season_axis(style.axes(ax).xaxis, first.season_names, 12 if several else 6)
        ax.set_title(title, loc="left")
        ax.set(xlabel="season", ylabel="correlation" if title == titles[2] else "value")
    if several:
        ax = style.axes(axes[3])
        ax.plot(observed[3].ravel(), simulated[3].ravel(), ".", color=style.BLUE)
        ax.axline((1, 1), slope=1, color=style.GREY, linewidth=0.8)
        ax.set(xlabel="observed", ylabel="simulated")
        ax.set_title("Correlation between series, each pair and season", loc="left")
        fig.legend(
            *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False
        )
    fig.suptitle("Observed (dots) and simulated (lines)")
    return fig
