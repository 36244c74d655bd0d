"""The report as JSON, as a table of values, and as a page of figures."""

import csv
import io
import math
import re
import warnings
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import parnoise as pn
from parnoise._advice import printable
from parnoise.cli._analysis import Analysis
from parnoise.cli._flagged import Screened, kept
from parnoise.cli._messages import in_flags
from parnoise.cli._several import Network, side_by_side
from parnoise.cli._shaft import is_vibration, peak_variance
from parnoise.cli._text import choice, forecast_table, sensor_frame
from parnoise.reporting._record import Section

# Within one version, keys are only ever added.
FORMAT_VERSION = 1
_COLUMNS = [
    "observed",
    "denoised",
    "forecast",
    "lower",
    "upper",
    "denoised_lower",
    "denoised_upper",
    "spike_probability",
]
_MOST_SERIES = 24  # more would not fit one page
_ROWS = 500


def value_table(analysis: Analysis) -> pd.DataFrame:
    """Return observed, denoised and forecast values in the data's units, with none of its text."""
    smooth = analysis.table_in_data_units(analysis.model.smooth())[["mean", "lower", "upper"]]
    past = smooth.set_axis(["denoised", "denoised_lower", "denoised_upper"], axis=1)
    past.insert(0, "observed", analysis.data.series)
    past["spike_probability"] = analysis.model.results_.spike_probability
    table = pd.concat([past, forecast_table(analysis)]) if len(analysis.forecast) else past
    quantiles = [name for name in table if name not in _COLUMNS]
    table = table.reindex(columns=_COLUMNS + quantiles).rename_axis("time")
    if analysis.screened and analysis.sensors:
        for name, flags in analysis.screened.flags.items():
            table[printable(f"flag {name}")] = flags
    elif analysis.screened:
        table["flag"] = analysis.screened.flags.iloc[:, 0]
        table.loc[table["flag"] == "spike", "spike_probability"] = 1
    return table


def json_report(analysis: Analysis) -> dict[str, Any]:
    """Return the report; docs/command.md describes its keys."""
    model, fit = analysis.model, analysis.model.results_
    series, interval, power = analysis.data.series, fit.conf_int(), analysis.period_power
    parameters = pd.DataFrame(
        {"estimate": fit.params, "se": fit.bse, "lower": interval[0], "upper": interval[1]}
    )
    forecast = analysis.forecast.set_axis([str(time) for time in analysis.forecast.index])
    report: dict[str, Any] = {
        "warnings": analysis.warnings,
        "data": {
            "source": analysis.data.source,
            "column": series.name,
            "first": str(series.index[0]),
            "last": str(series.index[-1]),
            "rows": len(series),
            "observed": int(kept(analysis.data.frame, analysis.screened).count().item())
            if analysis.news
            else fit.nobs,
            "log": analysis.power == 0,
            "sample_rate": fit.sample_rate,
        },
        "model": {
            "method": type(model).__name__,
            "settings": model.get_params(deep=False) | {"screen": None},  # it has its own key
            "choice": choice(analysis),
            "period": model.period_,
            "boxcox": analysis.power,
            "prediction_variance": fit.prediction_variance,
            "order": fit.order,
            "seasons": fit.season_names,
            "coef": model.coef_.tolist(),
            "seasonal_mean": model.seasonal_mean_.tolist(),
            "innovation_variance": model.innovation_variance_,
            "noise_variance": model.noise_variance_,
            "noise_ceiling": fit.noise_ceiling(),
            "parameters": parameters.to_dict("index"),
            "llf": fit.llf,
            "aic": fit.aic,
            "bic": fit.bic,
            "converged": fit.converged,
            "period_power": None if power is None else power.to_dict(),
            "peak_variance": peak_variance(model),
            "notes": list(map(in_flags, fit.notes)),
        },
        "screen": analysis.screened and analysis.screened.report(),
        "test": analysis.test and _test(analysis.test),
        "forecast": forecast.rename_axis("time").reset_index().to_dict("records"),
    }
    if news := analysis.news:
        report["new"] = {
            "after": str(news.last),
            "readings": news.readings,
            "gaps": int(news.rows.isna().sum()),
        }
    if analysis.backtest:
        by_step, overall = analysis.backtest.scores, analysis.backtest.summary_frame()
        steps = by_step.reset_index().to_dict("records")
        report["backtest"] = {"overall": overall.iloc[0].to_dict(), "steps": steps}
    if periods := analysis.periods:
        report["periods"] = {
            name: table.rename(index=str).rename_axis("time").reset_index().to_dict("records")
            for name, table in periods._asdict().items()
        }
    if analysis.sensors:
        report["sensors"] = sensor_frame(analysis).reset_index().to_dict("records")
    return versioned(report)


def versioned(report: dict[str, Any]) -> dict[str, Any]:
    """Put the versions before a report's keys."""
    return _finite({"format_version": FORMAT_VERSION, "parnoise_version": pn.__version__} | report)


def network_json(network: Network) -> dict[str, Any]:
    """Return the report on several series, which holds each one's own."""
    series = []
    for name in network.frame:
        analysis = network.analyses.get(name)
        entry = {"name": name, "error": network.failures.get(name)}
        entry |= {"neighbours": network.neighbours[name]} if name in network.neighbours else {}
        series.append(entry | (json_report(analysis) if analysis else {}))
    return versioned({"series": series, "warnings": network.all_warnings})


def _own_table(network: Network, name: Any) -> dict[str, pd.Series]:
    analysis = network.analyses.get(name)
    table = dict(value_table(analysis)) if analysis else {"observed": network.frame[name].dropna()}
    if analysis and network.filled is not None:
        names = "filled", "filled_lower", "filled_upper"
        table |= dict(network.filled[name].set_axis(names, axis=1))
    return table


def long_csv(network: Network) -> str:
    """Write a row for each series and time. An apostrophe keeps a name from being a formula."""
    tables = {}
    for name in network.frame:
        text = printable(name)
        cell = f"'{text}" if re.match(r"\s*[-=+@](?![\d.]+$)", text) else text
        tables[cell] = side_by_side(_own_table(network, name))
    return pd.concat(tables, names=["series", "time"]).to_csv()


def network_csv(network: Network) -> str:
    """Write each series' values side by side."""
    columns = {(n, key): v for n in network.frame for key, v in _own_table(network, n).items()}
    order = sorted(columns, key=lambda key: key[1] == "flag")  # the numbers keep their places
    return wide_csv(side_by_side({key: columns[key] for key in order}, network.frame.index))


def wide_csv(table: pd.DataFrame, prefix: str = "") -> str:
    """Write columns of (series, quantity).

    A name comes last in a quoted cell, where no spreadsheet takes it for a formula or a number.
    """
    names = ["time", *(printable(f"{prefix}{inner} {name}") for name, inner in table.columns)]
    return pd.DataFrame(columns=names).to_csv(index=False, quoting=csv.QUOTE_ALL) + table.to_csv(
        header=False
    )


def _test(tested: pn.NoiseTest) -> dict[str, Any]:
    test, fit = tested.results_, tested.estimator_.results_
    low, top = fit.noise_interval(test.alpha)[0], fit.noise_ceiling(test.alpha)
    return {
        "statistic": test.statistic,
        "statistic_name": test.statistic_name,
        "pvalue": test.pvalue,
        "alpha": test.alpha,
        "acceptance_region": list(test.acceptance_region()),
        "reject": test.reject,
        "n_resamples": len(test.null_distribution),
        "innovations": test.innovations,
        "null_model": test.null_model,
        "seed": tested.random_state,
        "verdict": in_flags(test.verdict),
        "conclusion": test.conclusion,
        "noise_interval": [low if low <= top else 0.0, top],
        "noise_ceiling": top,
    }


def _finite(item: Any) -> Any:
    """Replace infinities, which JSON lacks, by null."""
    if isinstance(item, dict):
        return {key: _finite(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_finite(value) for value in item]
    return None if isinstance(item, float) and not math.isfinite(item) else item


def _draw_network(network: Network, figure: Any) -> None:
    if not (shown := list(network.analyses.items())[:_MOST_SERIES]):
        return
    figure.suptitle(f"{len(shown)} of {network.frame.shape[1]} series", fontsize="x-large")
    width = 1 + any(len(analysis.forecast) for _, analysis in shown)
    for (name, analysis), axes in zip(
        shown, figure.subplots(len(shown), width, squeeze=False), strict=True
    ):
        filled = None if network.filled is None else network.filled[name]["mean"]
        pn.plots.plot_denoised(analysis.model, last=_ROWS, filled=filled, ax=axes[0])
        if steps := len(analysis.forecast):
            pn.plots.plot_forecast(analysis.model, steps, future=analysis.data.future, ax=axes[1])


def flag_section(screened: Screened) -> Section:
    """Return the figure of a screen's readings and flags."""
    height = 0.4 + 2.2 * min(screened.screen.n_features_in_, _MOST_SERIES // 2)
    return height, partial(pn.plots.plot_faults, screened.screen)


def _draw_series(analysis: Analysis, fig: Any) -> None:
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
        limits = {"above": analysis.options.above, "below": analysis.options.below}
        pn.plots.plot_forecast(model, steps, future=future, ax=ahead, **limits)


def _flag_sections(parts: list[Screened]) -> Iterator[Section]:
    """Yield the readings of each screen that has found a fault."""
    faulty = {id(part.screen): part for part in parts if part.counts()["faults"]}
    yield from map(flag_section, list(faulty.values())[:_MOST_SERIES])


def network_sections(network: Network) -> Iterator[Section]:
    """Yield the parts of the page of figures, from the top."""
    yield (
        0.6 + 2.1 * min(len(network.analyses), _MOST_SERIES),
        lambda fig: _draw_network(network, fig),
    )
    yield from _flag_sections(network.screened)


def series_sections(analysis: Analysis) -> Iterator[Section]:
    """Yield those for one series."""
    if analysis.sensors:
        yield 9, partial(pn.plots.plot_sensors, analysis.sensors)
    else:
        yield 4 if analysis.news else 13, partial(_draw_series, analysis)
    if is_vibration(analysis.model, analysis.options):
        yield 5.5, partial(pn.plots.plot_cycle, analysis.model)
    if analysis.backtest:
        yield 6.5, analysis.backtest.plot
    yield from _flag_sections([analysis.screened] if analysis.screened else [])


def picture(sections: Iterable[Section], path: Path) -> bytes:
    """Return the page as the file that --plot names."""
    from matplotlib.figure import Figure  # needs no screen, unlike pyplot

    heights, drawers = zip(*sections, strict=True)
    figure = Figure(figsize=(12, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)
    for draw, part in zip(drawers, parts.flat, strict=True):
        draw(fig=part)
    buffer = io.BytesIO()
    # The font may lack a letter.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=110)
    return buffer.getvalue()
