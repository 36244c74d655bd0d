"""The command's page of figures."""

import io
import warnings
from typing import Any

import numpy as np

import parnoise as pn
from parnoise.cli._analysis import Analysis
from parnoise.cli._several import Network

_MOST_SERIES = 24  # more would not fit one page
_ROWS = 500


def _draw_network(network: Network, figure: Any) -> None:
    shown = list(network.analyses.items())[:_MOST_SERIES]
    figure.set_size_inches(12, 0.6 + 2.1 * len(shown))
    figure.suptitle(f"{len(shown)} of {network.frame.shape[1]} series", fontsize="x-large")
    for row, (name, own) in enumerate(shown, 1):
        ax = figure.add_subplot(len(shown), 1, row)
        filled = None if network.filled is None else network.filled[name]["mean"]
        filled = np.log(filled) if own.log and filled is not None else filled
        pn.plots.plot_denoised(own.model, last=_ROWS, filled=filled, ax=ax)


def picture(analysis: Analysis | Network, kind: str) -> bytes:
    """Return the page as a file of that kind."""
    from matplotlib.figure import Figure  # needs no screen, unlike pyplot

    figure = Figure(figsize=(12, 13), layout="constrained")
    if isinstance(analysis, Network):
        _draw_network(analysis, figure)
    elif analysis.sensors:
        figure.set_size_inches(12, 9)
        pn.plots.plot_sensors(analysis.sensors, fig=figure)
    else:
        steps = len(analysis.forecast) or None
        subject = analysis.test or analysis.model
        page: Any = figure
        if analysis.backtest:
            figure.set_size_inches(12, 19.5)
            page, rest = figure.subfigures(2, height_ratios=[2, 1]).flat  # type: ignore[union-attr]
            analysis.backtest.plot(fig=rest)
        pn.plots.plot_overview(subject, steps, future=steps and analysis.data.future, fig=page)
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(buffer, format=kind, dpi=110)
    return buffer.getvalue()
