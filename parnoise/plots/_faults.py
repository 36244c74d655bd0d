"""The figure of a screen's flags."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import parnoise as pn
from parnoise._words import NO_FAULTS, counted
from parnoise.plots import _style as style

_MOST_PANELS = 12
_LOOKS = {
    "suspect": ("o", style.ORANGE),
    "limit": ("D", style.GREEN),
    "spike": ("x", style.VERMILION),
    "stuck": ("_", style.PURPLE),
    "apart": ("+", style.BLUE),
}


def _panel(readings: pd.Series, flags: pd.Series, stretches: pd.DataFrame, ax: Axes) -> None:
    times, values, words = style.time_values(ax, readings.index), readings.to_numpy(), flags.array
    faulty = ~words.isin(NO_FAULTS)
    ax.plot(times, np.where(faulty, np.nan, values), color=style.GREY, linewidth=0.7, label="kept")
    # One -9999 would flatten the rest, so what is far off the scale is drawn at its edge.
    low, high = ax.get_ylim()
    near = abs(values - (low + high) / 2) < high - low
    shown = np.where(near, values, np.clip(values, low, high))
    for kind, (marker, colour) in _LOOKS.items():
        if (rows := np.asarray(words == kind)).any():
            look: dict[str, Any] = {"color": colour, "markersize": 5, "fillstyle": "none"}
            look["markeredgewidth"] = 3 if kind == "stuck" else 1  # so that a run is one bar
            ax.plot(times[rows], shown[rows], marker, label=kind, **look)
    beyond = np.flatnonzero(faulty & (shown != values))
    for row in beyond[np.unique(values[beyond], return_index=True)[1]][:_MOST_PANELS]:
        look = {"textcoords": "offset points", "fontsize": "x-small", "va": "center"}
        ax.annotate(f"{values[row]:.7g}, off the scale", (times[row], shown[row]), (6, 0), **look)
    if len(stretches):
        first, last = (style.time_values(ax, pd.Index(stretches[end])) for end in ("first", "last"))
        look = {"color": "0.1", "marker": "_", "linewidth": 1}
        ax.plot([first, last], [stretches["expected"]] * 2, **look)[0].set_label("expected")
    counts = f"{counted(faulty.sum(), 'fault')}, {np.sum(words == 'suspect'):,} suspect"
    name = (
        style.label_text(readings.name)
        if isinstance(readings.name, str)
        else f"Series {readings.name}"
    )
    ax.set_title(f"{name}: {counts}", loc="left")
    ax.set_ylabel("reading")
    style.legend(ax)


def plot_faults(screen: Any, X: Any = None, *, fig: Figure | None = None) -> Figure:
    """Draw the readings with their flags, a panel for each of the 12 series with the most faults.

    Parameters
    ----------
    screen : fitted FaultScreen, AutoPAR, MaximumLikelihood or Collocation
        For a FaultScreen, the values that it expected are drawn too.
    X : array-like, optional
        Other rows for a FaultScreen to flag. By default its training data.
    fig : matplotlib.figure.Figure, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
    """
    is_screen = isinstance(screen, pn.FaultScreen)
    if not (hasattr(screen, "observed_") and (is_screen or X is None)):
        raise pn.ParameterError(
            f"This plot needs a fitted FaultScreen, or a fitted model without X; got {screen!r}."
        )
    flags = pd.DataFrame(screen.flags_ if X is None else screen.flags(X))
    readings = pd.DataFrame(screen.observed_ if X is None else X).iloc[: len(flags)]
    readings = readings.set_axis(flags.index)
    stretches = screen.summary_frame(X) if is_screen else pd.DataFrame({"series": []})
    faults = (~flags.isin(NO_FAULTS)).sum()
    inputs = getattr(screen, "regressors", None) or ()
    names = [name for name in flags if not is_screen or name not in inputs]
    names = sorted(names, key=lambda name: -faults[name])[:_MOST_PANELS]
    fig = style.new_figure(fig, 10, 0.8 + 2.2 * len(names))
    for name, ax in zip(
        names, fig.subplots(len(names), sharex=True, squeeze=False).flat, strict=True
    ):
        mine = stretches if len(names) == 1 else stretches[stretches["series"] == name]
        series = readings[name].astype(float).sort_index()
        _panel(series, flags[name].sort_index(), mine, style.axes(ax))
        ax.label_outer()
    return fig
