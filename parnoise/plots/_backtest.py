"""The figure of a backtest."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

import parnoise as pn
from parnoise.plots import _style as style


def plot_backtest(
    results: pn.BacktestResults, column: Any = None, *, fig: Figure | None = None
) -> Figure:
    """Draw the last ten forecasts with the actual values, and the error and coverage by step.

    Parameters
    ----------
    results : BacktestResults
        The output of `parnoise.backtest`.
    column : optional
        Which of several series. By default the first.
    fig : matplotlib.figure.Figure, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not isinstance(results, pn.BacktestResults):
        raise pn.ParameterError(f"This plot needs the result of backtest; got {results!r}.")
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
