"""Figures of a fitted model: its coefficients, its signal and its forecast."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from parnoise._words import chance_name, percent
from parnoise.plots import _style as style

_FAN = (0.05, 0.2, 0.5)


def plot_coefficients(model: Any, *, alpha: float = 0.05, ax: Axes | None = None) -> Axes:
    """Draw the coefficients by season, with confidence intervals, for the first six lags.

    Parameters
    ----------
    model : fitted estimator or FitResults
        The fit of one series.
    alpha : float, default=0.05
        The significance level: 0.05 gives 95% intervals.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    results = style.fit_results(model)
    period, names, ax = results.period, results.season_names, style.axes(ax)
    table = pd.concat([results.params, results.conf_int(alpha)], axis=1)
    every = ([f"{name}.L{lag}" for name in names] for lag in range(1, results.order + 1))
    present = [(lag, rows) for lag, rows in enumerate(every, 1) if table.index.isin(rows).any()]
    order, seasons = len(present), np.arange(period)
    shown = min(order, len(style.PALETTE))
    for lag, (number, rows) in enumerate(present[:shown]):
        coef, low, high = table.reindex(rows).to_numpy().T
        look: dict[str, Any] = {"color": style.PALETTE[lag], "label": f"lag {number}"}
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
    title = f"Coefficients with {100 * (1 - alpha):g}% intervals{some}"
    ax.set_title(title if order else "No coefficients: the signal is a slow part alone", loc="left")
    if order:
        style.legend(ax)
    return ax


def _tail(values: Any, rows: int | None) -> pd.Series:
    series = pd.Series(values).sort_index()
    return series if rows is None else series.iloc[-rows:]


def plot_denoised(
    model: Any, *, last: int | None = None, filled: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw the observed and the denoised series with its 95% band, and mark the probable spikes.

    Parameters
    ----------
    model : fitted estimator or FitResults
        The fit of one series.
    last : int, optional
        Draw only this many rows, from the end.
    filled : Series, optional
        The series from `GapFiller`, whose values in the gaps are marked.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    results, ax = style.fit_results(model), style.axes(ax)
    observed = _tail(results.observed, last)
    times = style.time_values(ax, observed.index, results.sample_rate)
    size = 3 if len(observed) < 1000 else 1.5
    ax.plot(times, observed, ".", color=style.GREY, markersize=size, label="observed")
    ax.plot(times, _tail(results.denoised, last), color=style.BLUE, linewidth=0.9, label="denoised")
    band = results.smooth()[: len(results.observed)].sort_index().iloc[-len(observed) :]
    if band["se"].any():
        look: dict[str, Any] = {"color": style.FAN[1], "linewidth": 0, "label": "95% interval"}
        ax.fill_between(times, band["lower"], band["upper"], zorder=0, **look)
    if filled is not None and observed.hasnans:
        guesses = pd.Series(filled).reindex(observed.index).where(observed.isna())
        ax.plot(times, guesses, ".", color=style.GREEN, markersize=size + 1, label="filled")
    outlier = _tail(results.spike_probability, last).to_numpy() > 0.5
    if outlier.any():
        label = "outlier (spike probability above 0.5)"
        ax.plot(times[outlier], observed[outlier], "x", color=style.VERMILION, label=label)
    ax.set_ylabel(style.value_label(results))
    some = f" (last {len(observed)} rows)" if len(observed) < len(results.observed) else ""
    ax.set_title(f"Observed and denoised{some}", loc="left")
    style.legend(ax)
    return ax


def plot_forecast(
    model: Any,
    steps: int | None = None,
    *,
    last: int | None = None,
    future: Any = None,
    above: Any = None,
    below: Any = None,
    ax: Axes | None = None,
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
    future : array-like, optional
        The regressors' values at the steps ahead.
    above, below : float or list of float, optional
        Thresholds to draw. The legend gives the highest probability, over the steps, of passing
        each.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    results, source = style.fit_results(model), style.model_in(model)
    steps = max(results.period, 12) if steps is None else steps
    tables = {alpha: source.forecast(steps, alpha=alpha, future=future) for alpha in _FAN}
    centre = "median" if "median" in tables[0.5] else "mean"
    bands = [(table["lower"], table["upper"]) for table in tables.values()]
    ax = _fan(model, bands, tables[0.5][centre].rename("forecast"), last, ax)
    for side, sign, limits in ("above", 1, above), ("below", -1, below):
        for limit in () if limits is None else np.ravel(limits).tolist():
            chance = source.forecast(steps, future=future, **{side: limit})[
                chance_name(sign, limit)
            ]
            label = f"{limit:g} (highest chance of a reading {side} it: {percent(chance.max())})"
            ax.axhline(limit, color=style.VERMILION, linestyle="--", linewidth=1, label=label)
    ax.set_title("Forecast", loc="left")
    style.legend(ax)
    return ax


def _fan(
    model: Any, bands: list[Any], centre: pd.Series, last: int | None, ax: Axes | None
) -> Axes:
    steps, ax = len(centre), style.axes(ax)
    results, source = style.fit_results(model), style.model_in(model)
    observed = source.observed if source is results else source.observed_
    observed = observed.iloc[:, 0] if isinstance(observed, pd.DataFrame) else observed.squeeze()
    past = _tail(observed, last or max(3 * steps, 30))
    ax.plot(
        style.time_values(ax, past.index, results.sample_rate),
        past,
        color="0.3",
        linewidth=0.9,
        label="observed",
    )
    times = style.time_values(ax, centre.index, results.sample_rate)
    for alpha, band, colour in zip(_FAN, bands, style.FAN, strict=True):
        width = 0 if steps > 1 else 6  # one step has no area
        look: dict[str, Any] = {"color": colour, "linewidth": width, "label": f"{1 - alpha:.0%}"}
        ax.fill_between(times, *band, **look)
    ax.plot(times, centre, marker="." if steps < 40 else "", color=style.BLUE, label=centre.name)
    ax.set_ylabel(style.value_label(results))
    return ax


def plot_scenarios(
    model: Any, paths: pd.DataFrame, *, last: int | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the end of the series, a fan of the scenarios' quantiles, and three of them.

    Parameters
    ----------
    model : fitted estimator or FitResults
        The fit of one series.
    paths : DataFrame
        The output of ``simulate`` for that series.
    last : int, optional
        How many past rows to draw. By default three times the steps, and at least 30.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    results = style.fit_results(model)
    paths = paths[results.name] if paths.columns.nlevels > 1 else paths
    bands = [np.quantile(paths, [alpha / 2, 1 - alpha / 2], axis=1) for alpha in _FAN]
    ax = _fan(model, bands, paths.median(axis=1).rename("median"), last, ax)
    lines = ax.plot(
        style.time_values(ax, paths.index, results.sample_rate),
        paths.iloc[:, :3],
        color=style.VERMILION,
    )
    for line in lines:
        line.set(linewidth=0.6, label="three scenarios" if line is lines[0] else "")
    ax.set_title(f"{paths.shape[1]:,} scenarios", loc="left")
    style.legend(ax)
    return ax
