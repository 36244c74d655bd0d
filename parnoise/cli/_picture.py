"""The command's page of figures."""

import io
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import parnoise as pn
from parnoise.cli._analysis import Analysis
from parnoise.cli._flagged import Screened
from parnoise.cli._screen_only import Screening
from parnoise.cli._several import Network
from parnoise.cli._shaft import is_vibration

_MOST_SERIES = 24  # more would not fit one page
_ROWS = 500
Section = tuple[float, Callable[..., Any]]  # a height in inches, and what draws on ``fig=``


def _draw_network(network: Network, figure: Any) -> None:
    shown = list(network.analyses.items())[:_MOST_SERIES]
    figure.suptitle(f"{len(shown)} of {network.frame.shape[1]} series", fontsize="x-large")
    for row, (name, analysis) in enumerate(shown, 1):
        ax = figure.add_subplot(len(shown), 1, row)
        filled = None if network.filled is None else network.filled[name]["mean"]
        pn.plots.plot_denoised(analysis.model, last=_ROWS, filled=filled, ax=ax)


def _flag_section(screened: Screened) -> Section:
    height = 0.4 + 2.2 * min(screened.screen.n_features_in_, _MOST_SERIES // 2)
    return height, partial(pn.plots.plot_faults, screened.screen)


def _draw_series(analysis: Analysis, options: Namespace, fig: Any) -> None:
    """Draw the overview with its series in the data's units; for a saved model, the forecast."""
    model, steps = analysis.model, len(analysis.forecast)
    future = analysis.data.future
    if analysis.news:
        ahead = fig.subplots()
        if not steps:
            pn.plots.plot_denoised(model, last=_ROWS, ax=ahead)
    else:
        pn.plots.plot_overview(analysis.test or analysis.model, steps, future=future, fig=fig)
        past, ahead = fig.axes[:2]
        past.clear()
        pn.plots.plot_denoised(model, last=max(120, 3 * model.results_.period), ax=past)
    if steps:
        ahead.clear()
        limits = {"above": options.above, "below": options.below}
        pn.plots.plot_forecast(model, steps, future=future, ax=ahead, **limits)


def _sections(analysis: Analysis | Network | Screening, options: Namespace) -> Iterator[Section]:
    """Yield the parts of the page from the top. The readings are shown if any is faulty."""
    if isinstance(analysis, Screening):
        yield _flag_section(analysis.screened)
        return
    if isinstance(analysis, Network):
        count, parts = min(len(analysis.analyses), _MOST_SERIES), analysis.screened
        yield 0.6 + 2.1 * count, lambda fig: _draw_network(analysis, fig)
    else:
        parts = [analysis.screened] if analysis.screened else []
        if analysis.sensors:
            yield 9, partial(pn.plots.plot_sensors, analysis.sensors)
        else:
            yield 4 if analysis.news else 13, partial(_draw_series, analysis, options)
        if is_vibration(analysis.model, options):
            yield 5.5, partial(pn.plots.plot_cycle, analysis.model)
        if analysis.backtest:
            yield 6.5, analysis.backtest.plot
    faulty = {id(part.screen): part for part in parts if part.counts()["faults"]}
    yield from map(_flag_section, list(faulty.values())[:_MOST_SERIES])


def picture(analysis: Analysis | Network | Screening, options: Namespace) -> bytes:
    """Return the page as the file that --plot names."""
    from matplotlib.figure import Figure  # needs no screen, unlike pyplot

    heights, drawers = zip(*_sections(analysis, options), strict=True)
    figure = Figure(figsize=(12, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)
    for draw, part in zip(drawers, parts.flat, strict=True):
        draw(fig=part)
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(buffer, format=options.plot.suffix[1:].lower(), dpi=110)
    return buffer.getvalue()
