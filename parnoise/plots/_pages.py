"""Figures of several panels."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

import parnoise as pn
from parnoise._words import in_seconds, pvalue
from parnoise.plots import _style as style
from parnoise.plots._checks import correlation_map, plot_null_distribution
from parnoise.plots._fit import plot_coefficients, plot_denoised, plot_forecast
from parnoise.plots._spectrum import plot_spectrum


def _innovations(results: pn.FitResults, ax: Axes) -> None:
    scores = pd.Series(results.standardized_resid).sort_index()
    ax.plot(
        style.time_values(ax, scores.index, results.sample_rate),
        scores,
        ".",
        color=style.BLUE,
        markersize=2,
    )
    for level in (-1.96, 1.96):
        ax.axhline(level, color=style.VERMILION, linewidth=0.8, linestyle="--")
    ax.set_ylabel("standard deviations")
    ax.set_title("Standardised innovations", loc="left")


def _quantiles(results: pn.FitResults, ax: Axes) -> None:
    scores = np.sort(pd.Series(results.standardized_resid).dropna())
    normal = special.ndtri((np.arange(len(scores)) + 0.5) / len(scores))
    ax.plot(normal, scores, ".", color=style.BLUE, markersize=3)
    ax.axline((0, 0), slope=1, color=style.VERMILION, linewidth=0.8)
    ax.set(xlabel="normal quantile", ylabel="standardised innovation")
    chance = results.test_normality().at["overall", "pvalue"]
    verdict = f", {pvalue(chance, 'p')}" if np.isfinite(chance) else ""
    ax.set_title(f"Normality of the innovations{verdict}", loc="left")


def _autocorrelation(results: pn.FitResults, ax: Axes) -> None:
    try:
        table, band = results.resid_acf(10, alpha=0.05)
    except pn.DataError:
        ax.text(0.5, 0.5, "Too few cycles for\nautocorrelations by season", ha="center")
        ax.set_axis_off()
    else:
        correlation_map(table, band, "Autocorrelation of the innovations", ax)


def _portmanteau(results: pn.FitResults, ax: Axes) -> None:
    pvalues = results.test_whiteness()["pvalue"].rename(str)
    by_season = pvalues.reindex(results.season_names).to_numpy()
    size = 5 if results.period <= 60 else 2
    ax.plot(by_season, "o", color=style.BLUE, markersize=size, clip_on=False)
    ax.axhline(0.05, color=style.VERMILION, linewidth=0.8, linestyle="--")
    style.season_axis(ax.xaxis, results.season_names)
    ax.set(xlabel="season", ylabel="p-value", ylim=(0, 1), xlim=(-0.5, results.period - 0.5))
    overall = f", overall {pvalue(pvalues['overall'], 'p')}" if pvalues.notna().any() else ""
    ax.set_title(f"Portmanteau tests{overall}", loc="left")


def plot_diagnostics(model: Any, *, fig: Figure | None = None) -> Figure:
    """Draw the filter's innovations, their normal quantiles, correlations and portmanteau tests.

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
    results = style.fit_results(model)
    fig = style.new_figure(fig, 11, 7)
    panels = _innovations, _quantiles, _autocorrelation, _portmanteau
    for panel, ax in zip(panels, fig.subplots(2, 2).flat, strict=True):
        panel(results, style.axes(ax))
    return fig


def plot_overview(
    test: Any, steps: int | None = None, *, future: Any = None, fig: Figure | None = None
) -> Figure:
    """Draw one page: the signal, the forecast, the coefficients, the test and two diagnostics.

    Parameters
    ----------
    test : fitted NoiseTest
        The test of one series. If it needed no resamples, or if an estimator with a given noise
        variance is passed, the spectrum is drawn in place of the test.
    steps : int, optional
        How far to forecast. With 0, the innovations take the place of the forecast.
    future : array-like, optional
        The regressors' values at the steps ahead. Without them, a model that has regressors
        shows its innovations in place of a forecast.
    fig : matplotlib.figure.Figure, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
    """
    given = getattr(test, "noise_variance", None) is not None
    outcome = None if given else style.results_of(test, pn.NoiseTestResults)
    results = style.fit_results(test)
    fig = style.new_figure(fig, 12, 13)
    ax = fig.subplot_mosaic("AA;BB;CD;EF")
    plot_denoised(results, last=max(120, 3 * results.period), ax=ax["A"])
    regressors = getattr(style.model_in(test), "regressors", None) not in (None, [])
    if steps == 0 or (future is None and regressors):
        _innovations(results, style.axes(ax["B"]))
    else:
        plot_forecast(results, steps, future=future, ax=ax["B"])
    plot_coefficients(results, ax=ax["C"])
    if outcome and len(outcome.null_distribution):
        plot_null_distribution(outcome, ax=ax["D"])
    else:
        plot_spectrum(results, ax=ax["D"])
    _autocorrelation(results, style.axes(ax["E"]))
    _quantiles(results, style.axes(ax["F"]))
    method = outcome.method if outcome else type(test).__name__
    period = style.model_in(test).period_
    seconds = in_seconds(period, results.sample_rate)
    model = f"{method}, period {period:g}{seconds}, order {results.order}"
    fig.suptitle(f"{style.value_label(results)}: {model}", fontsize="x-large")
    return fig


def plot_components(model: Any, *, last: int | None = None, fig: Figure | None = None) -> Figure:
    """Draw what the series is made of, a panel for each column of ``results_.components``.

    Parameters
    ----------
    model : fitted estimator or FitResults
        The fit of one series.
    last : int, optional
        Draw only this many rows, from the end.
    fig : matplotlib.figure.Figure, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
    """
    results = style.fit_results(model)
    parts = results.components.sort_index().iloc[-(last or 0) :]
    total = parts.sum(axis=1, skipna=False)
    if not results.order:
        parts = parts.drop(columns="signal")
    elif not abs(parts["noise"]).max() > 1e-9 * parts["signal"].std():
        parts = parts.drop(columns="noise")
    fig = style.new_figure(fig, 10, 1.3 * (len(parts.columns) + 1) + 0.5)
    panels = [(f"{style.value_label(results)}, on the model's scale", total), *parts.items()]
    for (name, values), ax in zip(panels, fig.subplots(len(panels), sharex=True), strict=True):
        colour = "0.3" if values is total else style.BLUE
        ax.plot(
            style.time_values(style.axes(ax), parts.index, results.sample_rate),
            values,
            color=colour,
            linewidth=0.7,
        )
        ax.set_title(name if values is total else style.label_text(name), loc="left", size="medium")
        ax.label_outer()
    fig.supylabel("value, on the model's scale", fontsize="medium")
    return fig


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
