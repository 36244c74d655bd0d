"""The mean and the variance over one cycle."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from parnoise.plots import _style as style


def plot_cycle(model: Any, *, fig: Figure | None = None) -> Figure:
    """Draw the mean, the signal's variance and the noise variance over one cycle.

    The cycle is a turn of a shaft, in degrees, or the seasons of a calendar.

    Parameters
    ----------
    model : fitted estimator or FitResults
        The fit of one series.
    fig : matplotlib.figure.Figure, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
    """
    results, fig = style.fit_results(model), style.new_figure(fig, 9, 5.5)
    profile, (top, bottom) = results.profile, map(style.axes, fig.subplots(2, sharex=True))
    turning = profile.index.dtype.kind == "f"
    places = 360 * profile.index if turning else np.arange(len(profile))
    look: dict[str, Any] = {"color": style.BLUE, "marker": "." if len(profile) < 60 else ""}
    top.plot(places, profile["mean"], linewidth=1.2, **look)
    top.set_title("Mean over the cycle, on the model's scale", loc="left")
    top.set_ylabel(style.value_label(results))
    signal, noise = profile["signal_variance"].to_numpy(), profile["noise_variance"]
    bottom.plot(places, signal, label="signal", **look)
    bottom.fill_between(places, 0, noise, color=style.VERMILION, alpha=0.25, lw=0, label="noise")
    title = "Variance about that mean"
    if (ratio := signal.max() / np.median(signal)) > 1.005:
        peak = signal.argmax()
        where = f"{places[peak]:.0f} degrees" if turning else results.season_names[peak]
        title += f": the signal's is largest at {where}, {ratio:.3g} times its median"
    bottom.set_title(title, loc="left")
    bottom.set(ylabel="variance", ylim=(0, None), xlabel="angle (degrees)" if turning else "season")
    if turning:
        bottom.set(xlim=(0, 360), xticks=range(0, 361, 45))
    else:
        style.season_axis(bottom.xaxis, results.season_names)
    style.legend(bottom)
    return fig
