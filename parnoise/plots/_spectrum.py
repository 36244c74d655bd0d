"""The figures of spectra: the room that is left for noise, and the cycles of a series."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import signal

import parnoise as pn
from parnoise.plots import _style as style

_BANDS = 120
_FEWEST = 8  # ordinates in a band
_SLOW = "level", "slope"  # the drift of the seasons counts as baseline
_DRAWN = 400_000  # values of the model's signal


def _banded(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the frequencies and the mean power of (series, steps), in bands."""
    frequency, power = signal.periodogram(values, window=("tukey", 0.1), return_onesided=False)
    inside = slice(1, max((values.shape[1] + 1) // 2, 2))
    count = int(np.clip((inside.stop - 1) // _FEWEST, 1, _BANDS))
    frequency, power = (
        np.array([band.mean() for band in np.array_split(part[inside], count)])
        for part in (abs(frequency), power.mean(axis=0))
    )
    return frequency, power


def _signals(results: pn.FitResults, length: int) -> np.ndarray | None:
    """Draw the signal and the level, whose spectrum has no closed form once gaps are closed up."""
    params, names, count = results.params, results.season_names, max(_DRAWN // length, 1)
    drawn = np.zeros((count, length))
    if results.order:
        lags = [f"{name}.L{lag}" for name in names for lag in range(1, results.order + 1)]
        coef = params.reindex(lags, fill_value=0.0).to_numpy().reshape(len(names), -1)
        variance = params.filter(like="innovation_variance").to_numpy() * np.ones(len(names))
        if variance.min() <= 0 or not (process := pn.PARProcess(coef, variance)).is_stationary:
            return None  # raw moment estimates can be no model at all
        drawn = process.simulate(length, count, random_state=0).T
    if "level_variance" in params:
        shocks = np.random.default_rng(1).normal(0, params["level_variance"] ** 0.5, drawn.shape)
        if "slope_variance" in params:
            moves = np.random.default_rng(2).normal(0, params["slope_variance"] ** 0.5, drawn.shape)
            shocks += signal.lfilter([0, 1], [1, -params["slope_damping"]], moves)
        drawn = drawn + signal.lfilter([1], [1, -params["level_autocorrelation"]], shocks)
    return drawn


def plot_spectrum(model: Any, *, alpha: float = 0.05, ax: Axes | None = None) -> Axes:
    """Draw the spectrum of the data and of the model, its signal and its noise, and the ceiling.

    The baseline is subtracted and the gaps are removed, in the data and in the model alike. White
    noise is a flat line at its variance, and cannot lie above the data's lowest band. The ceiling
    can lie lower still, where it comes from the seasons' covariances.

    Parameters
    ----------
    model : fitted estimator or FitResults
        The fit of one series.
    alpha : float, default=0.05
        The significance level of `FitResults.noise_ceiling`.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    results, ax = style.fit_results(model), style.axes(ax)
    parts = results.components.sort_index()
    random = parts.iloc[:, -2:].sum(axis=1, skipna=False)
    random += parts[[name for name in _SLOW if f"{name}_variance" in results.params]].sum(axis=1)
    seen, noise = random.notna().to_numpy(), results.params.get("noise_variance", 0.0)
    frequency, power = _banded(random.to_numpy()[None, seen])
    rate = results.sample_rate or 1
    ax.plot(rate * frequency, power, ".", color=style.GREY, markersize=4, label="data")
    if (drawn := _signals(results, len(seen))) is not None:
        frequency, simulated = _banded(drawn[:, seen])
        ax.plot(rate * frequency, simulated + max(noise, 0), color=style.BLUE, label="model")
        if noise > 0:
            ax.plot(rate * frequency, simulated, color=style.GREEN, linewidth=1, label="its signal")
    if noise > 0:
        ax.axhline(noise, color=style.ORANGE, label=f"its noise, {noise:.3g}")
    ceiling = results.noise_ceiling(alpha)
    ax.axhline(ceiling, color=style.VERMILION, linestyle="--", label=f"ceiling, {ceiling:.3g}")
    unit = "Hz" if results.sample_rate else "cycles a step"
    ax.set(
        yscale="log",
        xlim=(0, rate / 2),
        xlabel=f"frequency ({unit})",
        ylabel="power, as a variance",
    )
    ax.set_title(f"Spectrum of {style.value_label(results)}, minus its baseline", loc="left")
    style.legend(ax)
    return ax


def plot_cyclic_spectrum(
    X: Any, low: float | None = None, high: float | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw `cyclic_spectrum`: against hertz if there is a sample rate, and else against the period.

    Parameters
    ----------
    X : array-like, Series or DataFrame
        One series, or the table that `cyclic_spectrum` gave.
    low, high : float, optional
        The range of periods in steps, if X is a series.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    is_table = list(getattr(X, "columns", ())) == ["mean", "variance", "correlation"]
    table = X if is_table else pn.cyclic_spectrum(X, low, high)  # type: ignore[arg-type]
    rate, ax = table.attrs.get("sample_rate"), style.axes(ax)
    places = rate / table.index if rate else table.index
    colours = style.BLUE, style.VERMILION, style.GREEN
    for (kind, power), colour in zip(table.items(), colours, strict=True):
        ax.plot(places, power.clip(lower=1), color=colour, linewidth=1, label=kind)
    ax.set(
        yscale="log",
        xlim=(places.min(), places.max()),
        ylim=(1, max(1.5 * table.max().max(), 100)),
        xlabel="frequency (Hz)" if rate else "period (steps)",
        ylabel="power over the background",
    )
    ax.set_title("Cyclic spectrum", loc="left")
    style.legend(ax)
    return ax
