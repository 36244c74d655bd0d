"""The page's figures, each as the address of a picture that holds the picture itself."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parnoise.plots import _style as style
from parnoise.reporting._answers import faulty, kept
from parnoise.reporting._record import Findings

_RECENT = 120  # rows
# The browser sets the text, so any script is legible, and the same figure gives the same bytes.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "parnoise", "font.size": 11, "text.usetex": False}


def _line(ax: Axes, values: pd.Series, label: str, colour: str = "0.3") -> None:
    times, alone = (
        style.time_values(ax, values.index),
        values.shift().isna() & values.shift(-1).isna(),
    )
    look = {"marker": ".", "markevery": alone.to_numpy(), "rasterized": len(values) > 2000}
    ax.plot(times, values, color=colour, linewidth=0.9, label=label, **look)


def _band(ax: Axes, table: pd.DataFrame) -> None:
    times, width = style.time_values(ax, table.index), 0 if len(table) > 1 else 6
    ax.fill_between(
        times, table["lower"], table["upper"], color=style.FAN[1], lw=width, label="95% range"
    )


def _forecast(ax: Axes, found: Findings) -> None:
    assert found.forecast is not None
    _line(ax, kept(found).iloc[-max(3 * len(found.forecast), 30) :], "readings")
    _line(ax, found.forecast.iloc[:, 0], "forecast", style.BLUE)
    _band(ax, found.forecast)


def _record(ax: Axes, found: Findings) -> None:
    _line(ax, sound := kept(found), "readings")
    if len(faults := found.readings[faulty(found)].clip(sound.min(), sound.max())):
        ax.plot(style.time_values(ax, faults.index), faults, "x", c=style.VERMILION, label="faults")


def _signal(ax: Axes, found: Findings) -> None:
    assert found.smooth
    sound, smooth = kept(found).iloc[-_RECENT:], found.smooth().sort_index().iloc[-_RECENT:]
    ax.plot(style.time_values(ax, sound.index), sound, ".", color=style.GREY, label="readings")
    _line(ax, smooth["mean"], "without noise", style.BLUE)
    _band(ax, smooth)


def _address(draw: Callable[[Axes, Findings], None], found: Findings) -> str:
    buffer = io.BytesIO()
    with mpl.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):  # type: ignore[arg-type]
        figure = Figure(figsize=(6.4, 3))
        ax = style.axes(figure.add_axes((0.11, 0.17, 0.87, 0.73)))
        draw(ax, found)
        ax.ticklabel_format(axis="y", scilimits=(-3, 6))
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, borderaxespad=0)
        figure.savefig(buffer, format="svg", dpi=200, metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"


def pictures(found: Findings) -> Iterator[tuple[str, str]]:
    """Yield each figure's caption and address, the most wanted first."""
    if found.forecast is not None and len(found.forecast.dropna()):
        yield "The latest readings, and the forecast.", _address(_forecast, found)
    edge = " A fault beyond the range of the others is drawn at its edge."
    yield f"The whole record.{edge * bool(faulty(found).any())}", _address(_record, found)
    if found.smooth and found.noise and found.noise.variance > 0:
        caption = "The latest readings, and the model's estimate of them without noise."
        yield caption, _address(_signal, found)
