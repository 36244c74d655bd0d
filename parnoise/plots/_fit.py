"""Figures of a fitted model: its coefficients, its signal and its forecast."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from parnoise.plots import _style as style


def plot_coefficients(model: Any, *, alpha: float = 0.05, ax: Axes | None = None) -> Axes:
    """Draw the coefficients by season, with confidence intervals, for the first six lags.

    Parameters
    ----------
    model : fitted estimator or FitResults
        The fit of one series.
    alpha : float, default=0.05
        One less the intervals' coverage.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    results = style.fit_results(model)
    period, order, ax = results.period, results.order, style.axes(ax)
    table = np.column_stack([results.params, results.conf_int(alpha)])
    by_lag = table[: period * order].reshape(period, order, 3).transpose(1, 2, 0)
    shown, seasons = min(order, len(style.PALETTE)), np.arange(period)
    for lag, (coef, low, high) in enumerate(by_lag[:shown]):
        look: dict[str, Any] = {"color": style.PALETTE[lag], "label": f"lag {lag + 1}"}
        look |= {"marker": style.MARKERS[lag], "markersize": 4}
        if period > 12:
            ax.plot(seasons, coef, markevery=max(1, period // 12), linewidth=1.2, **look)
            ax.fill_between(seasons, low, high, color=look["color"], alpha=0.18, linewidth=0)
        else:
            beside = seasons + 0.1 * (lag - (shown - 1) / 2)
            ax.errorbar(beside, coef, high - coef, linestyle="", capsize=2, **look)
    ax.axhline(0, color=style.GREY, linewidth=0.8, zorder=0)
    style.season_axis(ax.xaxis, results.season_names)
    ax.set(xlabel="season", ylabel="coefficient", xlim=(-0.5, period - 0.5))
    some = f" (first {shown} of {order} lags)" if shown < order else ""
    ax.set_title(f"Coefficients with {100 * (1 - alpha):g}% intervals{some}", loc="left")
    style.legend(ax)
    return ax


def _tail(values: Any, rows: int | None) -> pd.Series:
    series = pd.Series(values).sort_index()
    return series if rows is None else series.iloc[-rows:]


def plot_denoised(model: Any, *, last: int | None = None, ax: Axes | None = None) -> Axes:
    """Draw the observed and the denoised series, and mark the probable outliers.

    Parameters
    ----------
    model : fitted estimator or FitResults
        The fit of one series.
    last : int, optional
        Draw only this many rows, from the end.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    results, ax = style.fit_results(model), style.axes(ax)
    observed = _tail(results.observed, last)
    times = style.time_values(ax, observed.index)
    size = 3 if len(observed) < 1000 else 1.5
    ax.plot(times, observed, ".", color=style.GREY, markersize=size, label="observed")
    ax.plot(times, _tail(results.denoised, last), color=style.BLUE, linewidth=0.9, label="denoised")
    outlier = _tail(results.outlier_probability, last).to_numpy() > 0.5
    if outlier.any():
        label = "outlier (probability above 0.5)"
        ax.plot(times[outlier], observed[outlier], "x", color=style.VERMILION, label=label)
    ax.set_ylabel(style.value_label(results))
    some = f" (last {len(observed)} rows)" if len(observed) < len(results.observed) else ""
    ax.set_title(f"Observed and denoised{some}", loc="left")
    style.legend(ax)
    return ax


def plot_forecast(
    model: Any, steps: int | None = None, *, last: int | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the end of the series and a fan of 50%, 80% and 95% forecast intervals.

    Parameters
    ----------
    model : fitted estimator or FitResults
        The fit of one series.
    steps : int, optional
        How far ahead. By default one period, and at least 12.
    last : int, optional
        How many past rows to draw. By default three times `steps`, and at least 30.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    results = style.fit_results(model)
    steps = max(results.period, 12) if steps is None else steps
    fan = {alpha: results.forecast(steps, alpha) for alpha in (0.05, 0.2, 0.5)}
    past, ax = _tail(results.observed, last or max(3 * steps, 30)), style.axes(ax)
    ax.plot(style.time_values(ax, past.index), past, color="0.3", linewidth=0.9, label="observed")
    future = style.time_values(ax, fan[0.5].index)
    for (alpha, table), colour in zip(fan.items(), ("#d6e8f3", "#a8cee5", "#70b0d4"), strict=True):
        width = 0 if steps > 1 else 6  # one step has no area
        look: dict[str, Any] = {"color": colour, "linewidth": width, "label": f"{1 - alpha:.0%}"}
        ax.fill_between(future, table["lower"], table["upper"], **look)
    marker = "." if steps < 40 else ""
    ax.plot(future, fan[0.5]["mean"], marker=marker, color=style.BLUE, label="forecast")
    ax.set_ylabel(style.value_label(results))
    ax.set_title("Forecast", loc="left")
    style.legend(ax)
    return ax
