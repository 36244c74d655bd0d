"""The figure of sensors at one spot."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import parnoise as pn
from parnoise.plots import _style as style


def plot_sensors(
    model: pn.Collocation, *, last: int | None = 500, fig: Figure | None = None
) -> Figure:
    """Draw the sensors' readings, their differences from the first sensor, and the signal.

    Parameters
    ----------
    model : fitted Collocation
        The sensors.
    last : int or None, default=500
        Draw only this many rows, from the end.
    fig : matplotlib.figure.Figure, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not (isinstance(model, pn.Collocation) and hasattr(model, "estimator_")):
        raise pn.ParameterError(f"This plot needs a fitted Collocation; got {model!r}.")
    readings = pd.DataFrame(model.observed_)
    signal = model.estimator_.results_.smooth().set_axis(readings.index)
    readings, signal = (part.sort_index().iloc[-(last or 0) :] for part in (readings, signal))
    scaled = (readings.to_numpy() - model.offset_) / model.gain_
    names = [style.label_text(name) for name in readings]

    fig = style.new_figure(fig, 10, 8)
    top, middle, bottom = map(style.axes, fig.subplots(3, sharex=True))
    times = style.time_values(bottom, readings.index)
    for j, (name, colour) in enumerate(zip(names, cycle(style.PALETTE))):
        top.plot(times, readings.iloc[:, j], color=colour, linewidth=0.8, label=name)
        bottom.plot(times, scaled[:, j], ".", color=colour, markersize=2)
        if j:
            label = f"{name} less {names[0]}"
            middle.plot(
                times, scaled[:, j] - scaled[:, 0], color=colour, linewidth=0.8, label=label
            )
    middle.axhline(0, color=style.GREY, linewidth=0.8)
    limits = np.asarray(signal[["lower", "upper"]]).T
    bottom.fill_between(times, *limits, color=style.FAN[1], linewidth=0, label="95% interval")
    bottom.plot(times, signal["mean"], color="0.15", linewidth=0.9, label="signal")
    titles = "Readings", "Differences, after gain and offset", "Signal"
    units = "each sensor's unit", *[f"unit of {names[0]}"] * 2
    for ax, title, unit in zip((top, middle, bottom), titles, units, strict=True):
        ax.set_title(title, loc="left")
        ax.set_ylabel(unit)
        style.legend(ax)
    return fig
