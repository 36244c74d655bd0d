"""What the figures share: colours, axes, and finding the results to draw."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

import parnoise as pn
from parnoise._advice import printable

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
FAN = "#d6e8f3", "#a8cee5", "#70b0d4"
GREY = "#8C8C8C"
MARKERS = "os^Dv*"


def new_figure(fig: Figure | None, width: float, height: float) -> Figure:
    """Return `fig`, or else a new pyplot figure."""
    if fig is not None:
        return fig
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def axes(ax: Axes | None) -> Axes:
    """Return `ax`, or else new axes, without the top and right frame."""
    ax = new_figure(None, 8, 3.8).subplots() if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Axes) -> None:
    """Put the legend under the title, where it hides no data."""
    ax.set_title(ax.get_title("left"), loc="left", pad=22)
    style: dict[str, Any] = {"frameon": False, "borderaxespad": 0, "borderpad": 0.2}
    style |= {"columnspacing": 1.2, "handlelength": 1.5, "handletextpad": 0.5}
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6, fontsize="small", **style)


def fit_results(source: Any) -> pn.FitResults:
    """Return the results of one series' fit."""
    return results_of(model_in(source), pn.FitResults)


def model_in(source: Any) -> Any:
    """Unwrap tests, searches and pipelines, in any nesting."""
    while not isinstance(source, pn.BasePAR):
        inner = getattr(source, "estimator_", getattr(source, "best_estimator_", None))
        inner = source.steps[-1][1] if hasattr(source, "steps") else inner
        if inner is None:
            break
        source = inner
    return source


def results_of(source: Any, kind: type) -> Any:
    """Return `source` or its ``results_``, whichever is of that kind."""
    results = getattr(source, "results_", source)
    if not isinstance(results, kind):
        owner = "a NoiseTest" if kind is pn.NoiseTestResults else "an estimator"
        raise pn.ParameterError(
            f"This plot needs {kind.__name__}, or {owner} fitted to one series; got "
            f"{type(source).__name__}. Fit it first, and with several columns pass "
            "results_[column]."
        )
    return results


def label_text(name: Any) -> str:
    """Return a user's name with no control character, and no dollar sign to start a formula."""
    return printable(name).replace("$", r"\$")


def value_label(results: pn.FitResults) -> str:
    """Return the series' name."""
    return "value" if results.name is None else label_text(results.name)


def season_axis(axis: Axis, names: Sequence[Any], most: int = 12) -> None:
    """Name the seasons, or an even selection of them."""
    period, names = len(names), [str(name) for name in names]
    if period == 365:  # the first days of the months
        ticks = list(pd.date_range("2001", periods=12, freq="MS").day_of_year - 1)
        ticks = ticks[:: 1 if most >= 12 else 2]
    else:
        most = most if max(map(len, names)) <= 3 else min(most, 8)
        steps = range(-(-period // most), period + 1)
        step = next((k for k in steps[: len(steps) // 4 + 1] if period % k == 0), steps[0])
        ticks = list(range(0, period, step))
    axis.set_ticks(ticks, [names[v] for v in ticks])


def time_values(ax: Axes, index: pd.Index, rate: float | None = None) -> np.ndarray:
    """Return an index as matplotlib can draw it, and format the x axis to match."""
    index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if isinstance(index, pd.DatetimeIndex):
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        ax.set_xlabel("time" if index.tz is None else f"time ({index.tz})")
        return index.tz_localize(None).to_numpy()
    if isinstance(index, pd.TimedeltaIndex):
        ax.set_xlabel("seconds")
        return index.total_seconds().to_numpy()
    if index.dtype.kind not in "iuf":  # dates as objects or text
        return time_values(ax, pd.DatetimeIndex(pd.to_datetime(index, utc=True)))
    if rate and index.dtype.kind in "iu":
        ax.set_xlabel("seconds")
        return index.to_numpy() / rate
    ax.set_xlabel("step" if index.dtype.kind in "iu" else label_text(index.name or "time"))
    return index.to_numpy()
