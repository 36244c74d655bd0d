"""Figures of the evidence: the test, correlations, AutoPAR's candidates and a screen's flags."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import parnoise as pn
from parnoise._words import NO_FAULTS, counted, pvalue
from parnoise.plots import _style as style

_MOST_SEASONS, _GROUPS = 60, 12  # more seasons have few values each, and would look like static
_MOST_PANELS = 12
_LOOKS = {
    "suspect": ("o", style.ORANGE),
    "limit": ("D", style.GREEN),
    "spike": ("x", style.VERMILION),
    "stuck": ("_", style.PURPLE),
    "apart": ("+", style.BLUE),
}


def plot_null_distribution(test: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the statistic against its values on noise-free series, and the acceptance region.

    Parameters
    ----------
    test : fitted NoiseTest or NoiseTestResults
        The test of one series.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    results = style.results_of(test, pn.NoiseTestResults)
    ax, null = style.axes(ax), results.null_distribution
    if not len(null):
        ax.text(0.5, 0.5, "The best model has no noise,\nso no resamples were needed.", ha="center")
        ax.set_title("Pure PAR not rejected", loc="left")
        ax.set_axis_off()
        return ax
    # Some estimators' null has tails that would squeeze all else into one bar.
    edges = np.quantile(null[np.isfinite(null)], [0.005, 0.995])
    left, right = min(edges[0], results.statistic), max(edges[1], results.statistic)
    margin = 0.04 * (right - left) or 1.0
    shown = np.clip(null, left, right)
    low, high = np.clip(results.acceptance_region(), left - margin, right + margin)
    # The bars end where the band ends, so those values that it accepts are drawn inside it.
    width = margin / 2
    counts = np.unique(np.ceil((shown - high) / width - 1e-9), return_counts=True)
    ax.bar(
        high + width * counts[0],
        counts[1],
        -width,
        align="edge",
        color=style.BLUE,
        label="without noise",
    )
    label = f"accepted at {100 * results.alpha:g}%"
    ax.axvspan(low, high, color="0.9", zorder=0, label=label)
    ax.axvline(results.statistic, color=style.VERMILION, linewidth=2, label="the data")
    ax.set(xlabel=results.statistic_name, ylabel="resamples", xlim=(left - margin, right + margin))
    verdict = "rejected" if results.reject else "not rejected"
    ax.set_title(f"Pure PAR {verdict}, {pvalue(results.pvalue, 'p')}", loc="left")
    style.legend(ax)
    return ax


def correlation_map(table: pd.DataFrame, band: pd.DataFrame, title: str, ax: Axes | None) -> Axes:
    """Draw correlations, seasons by lags, with a dot on those outside their band."""
    ax, (period, lags), names = style.axes(ax), table.shape, list(table.index)
    count = period if period <= _MOST_SEASONS else _GROUPS
    group = np.arange(period) * count // period
    edges = np.searchsorted(group, np.arange(count + 1)) - 0.5
    table, band = (
        table.groupby(group).mean(),
        (band**2).groupby(group).sum() ** 0.5 / band.groupby(group).count(),
    )
    limit = max(table.abs().max(axis=None), 2 * band.mean(axis=None))
    mesh = ax.pcolormesh(
        edges, np.arange(lags + 1) + 0.5, table.T, cmap="RdBu_r", vmin=-limit, vmax=limit
    )
    pooled = f", mean of {period / count:.0f} seasons" if count < period else ""
    ax.figure.colorbar(mesh, ax=ax, label=f"correlation{pooled}", pad=0.02)
    column, lag = np.nonzero((table.abs() > band).to_numpy())
    look: dict[str, Any] = {"markersize": 4, "markeredgewidth": 0.5, "markeredgecolor": "w"}
    middles = (edges[:-1] + edges[1:]) / 2
    ax.plot(middles[column], lag + 1, "o", color="k", label="outside the band", **look)
    style.season_axis(ax.xaxis, names)
    ax.set(xlabel="season", ylabel="lag", yticks=range(1, lags + 1, -(-lags // 12)))
    ax.set_title(title, loc="left")
    style.legend(ax)
    return ax


def plot_periodic_acf(
    X: Any,
    period: int | None = None,
    max_lag: int = 10,
    *,
    alpha: float = 0.05,
    ax: Axes | None = None,
) -> Axes:
    """Draw `parnoise.periodic_acf`, and mark the values outside their band.

    Parameters
    ----------
    X : array-like or Series
        One series.
    period : int, optional
        The number of seasons. By default it is taken from the index.
    max_lag : int, default=10
        The last lag.
    alpha : float, default=0.05
        The significance level of the band.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    table, band = pn.periodic_acf(X, period, max_lag, alpha=alpha)
    return correlation_map(table, band, "Periodic autocorrelation", ax)


def plot_periodic_pacf(
    X: Any,
    period: int | None = None,
    max_lag: int = 10,
    *,
    alpha: float = 0.05,
    ax: Axes | None = None,
) -> Axes:
    """Draw `parnoise.periodic_pacf`, and mark the values outside their band.

    Parameters
    ----------
    X, period, max_lag, alpha, ax
        As in `plot_periodic_acf`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    table, band = pn.periodic_pacf(X, period, max_lag, alpha=alpha)
    return correlation_map(table, band, "Periodic partial autocorrelation", ax)


def _candidate_label(row: Any) -> str:
    """Describe a row of `selection_table_`. A stored table may lack the later columns."""
    lags, smooth = getattr(row, "lags", None), getattr(row, "variance_harmonics", None)
    shapes = {None: "periodic coefficients", 0: "constant coefficients"}
    trend, cycles = getattr(row, "trend", None), getattr(row, "cycles", None) or ()
    parts = [
        f"period {row.period:g}, order {row.order}",
        lags and f"{len(lags)} lags",
        shapes.get(row.harmonics) or counted(row.harmonics, "harmonic"),
        f"variance of {counted(smooth, 'harmonic')}" if smooth else f"{row.variance} variance",
        {None: "no noise", "gaussian": "Gaussian noise"}.get(row.noise, "noise with outliers"),
        trend and ("local level" if trend == "local" else f"{trend} trend"),
        getattr(row, "seasonal_drift", False) and "seasonal drift",
        *(
            f"{cycle} cycle" if isinstance(cycle, str) else f"cycle of {cycle:g}"
            for cycle in cycles
        ),
    ]
    return ", ".join(part for part in parts if part)


def plot_candidates(search: Any, *, top: int = 12, ax: Axes | None = None) -> Axes:
    """Draw the scores of AutoPAR's best candidates, relative to that of the chosen one.

    Parameters
    ----------
    search : fitted AutoPAR or its selection table
        The search on one series.
    top : int, default=12
        The number of candidates to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    table = getattr(search, "selection_table_", search)
    if not isinstance(table, pd.DataFrame):
        raise pn.ParameterError(
            "This plot needs an AutoPAR fitted to one series. Fit it first, and with several "
            "columns pass selection_table_[column]."
        )
    criterion, ax = getattr(search, "criterion", "bic"), style.axes(ax)
    score = table["score" if "score" in table else criterion]
    order = np.r_[0, 1 + np.argsort(score.to_numpy()[1:], kind="stable")][:top]
    shown, score = table.iloc[order], score.iloc[order]
    labels = list(map(_candidate_label, shown.itertuples()))
    behind = (score - score.iloc[0]).replace(np.inf, np.nan).dropna()
    labels = labels[: len(behind)]
    ax.barh(range(len(labels)), behind, color=style.BLUE, tick_label=labels)
    for row, gap in enumerate(behind):
        text = "chosen" if row == 0 else f"{gap:.1f}" + (", but passed over" if gap < 0 else "")
        ax.text(max(gap, 0), row, f" {text}", va="center", fontsize="small")
    ax.invert_yaxis()
    span = np.ptp(behind) or 1
    ax.set_xlim(behind.min(), max(behind.max() + 0.15 * span, 0.6 * span * (behind.min() < 0)))
    ax.tick_params(axis="y", labelsize="small")
    ax.set_xlabel(f"{criterion.upper()} with the priors, above the chosen model's")
    ax.set_title(f"Best {len(labels)} of {len(table)} candidates", loc="left")
    return ax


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
