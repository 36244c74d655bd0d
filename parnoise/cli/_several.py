"""The command on several series: the analysis of each, the joint steps, and their report."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from contextvars import Context
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

import parnoise as pn
from parnoise._advice import printable
from parnoise._words import counted, digits_for, score_cells, series_cells, series_note
from parnoise.cli._analysis import Analysis, analyse, build_estimator, conclude, period_of
from parnoise.cli._arguments import Options
from parnoise.cli._flagged import Screened, fault_notes, kept
from parnoise.cli._input import (
    Data,
    load_several,
    logarithm,
    screened_together,
    with_inputs,
    without_closed_times,
)
from parnoise.cli._messages import in_flags, kept_warnings
from parnoise.cli._periods import check_every
from parnoise.cli._text import (
    answers,
    as_text,
    counted_apart,
    forecast_table,
    news_screened,
    next_steps,
    paragraph,
    text_report,
    unused_options,
)

Doing = Callable[[str], None]
_MOST_WARNED = 10


@dataclass(kw_only=True)
class Network:
    """The analysis of each column of `frame`, or why it failed. Values are in the data's units."""

    options: Options
    frame: pd.DataFrame
    source: str
    analyses: dict[Any, Analysis] = field(default_factory=dict)
    failures: dict[Any, str] = field(default_factory=dict)
    filled: pd.DataFrame | None = None
    neighbours: dict[Any, list[Any]] = field(default_factory=dict)
    scenarios: pd.DataFrame | None = None
    warnings: list[str] = field(default_factory=list)
    unchanged: dict[Any, Any] = field(default_factory=dict)  # the models that refused their rows

    @property
    def all_warnings(self) -> list[str]:
        """The warnings of the first series that have any, and then those of the run."""
        warned = {name: each.warnings for name, each in self.analyses.items() if each.warnings}
        shown = [f"{name}: {text}" for name in list(warned)[:_MOST_WARNED] for text in warned[name]]
        more = len(warned) - _MOST_WARNED
        return (
            shown
            + [f"{more:,} more series have warnings; see --json."] * (more > 0)
            + self.warnings
        )

    @property
    def kept(self) -> pd.DataFrame:
        """The series that could be fitted, with a gap for each fault."""
        parts = (kept(self.frame[[name]], each.screened) for name, each in self.analyses.items())
        return pd.concat(parts, axis=1)

    @property
    def screened(self) -> list[Screened]:
        """What the screen says of each of those."""
        return [each.screened for each in self.analyses.values() if each.screened]


def side_by_side(columns: dict[Any, pd.Series], *more: pd.Index) -> pd.DataFrame:
    """Join series on all their times. pandas 2's own union loses regular dates of coarse units."""
    first, *others = *more, *(column.index for column in columns.values())
    return pd.DataFrame(columns, first.append(others).unique().sort_values())


def collocate(options: Options, doing: Doing) -> Analysis:
    """Combine the sensors, under --boxcox 0 in logarithms, and analyse their signal."""
    frame = without_closed_times(load_several(options)[0], options.period)
    options = options.for_data(frame)
    check_every(frame.index, options)
    screened = screened_together(frame, options)
    X, logs = kept(frame, screened), options.boxcox == 0
    X = X.apply(logarithm) if logs else X
    period = period_of(X.iloc[:, 0], options.but(no_screen=True), doing)
    doing("calibrating the sensors, and fitting their signal")
    model, search = build_estimator(X.iloc[:, 0], options, period)
    sensors = pn.Collocation(model, screen=None, n_jobs=options.jobs).fit(X)
    combined = pd.Series(np.ravel(sensors.estimator_.results_.observed), X.index, name="signal")
    data = Data(series=np.exp(combined) if logs else combined, source=options.file.name)
    analysis = conclude(data, options, doing, sensors.estimator_, search, sensors=sensors, X=X)
    analysis.screened = screened
    return analysis


class _Analyst(BaseEstimator):
    """The command's work on one series, as an estimator for `Panel`."""

    def __init__(self, work: Callable[[pd.Series], Analysis]) -> None:
        self.work = work

    def __sklearn_clone__(self) -> Self:
        return type(self)(self.work)

    def fit(self, X: pd.Series) -> Self:
        """Keep the analysis with its own warnings, which a new context hides from the panel."""
        with kept_warnings() as said:
            self.analysis_ = Context().run(self.work, X)
        self.analysis_.warnings += said
        del self.work  # it holds the other series' inputs, and need not travel back
        return self


def _analysed(
    inputs: dict[str, Any], options: Options, joint: Screened | None, series: pd.Series
) -> Analysis:
    data = with_inputs(series, inputs, options)
    return analyse(data, options, lambda stage: None, joint and joint.column(series.name))


def analyse_several(options: Options, doing: Doing) -> Network:
    """Analyse every series on its own dates. One that fails does not stop the others."""
    frame, inputs = load_several(options)
    options = options.for_data(frame)
    alone = options.but(scenarios=None, jobs=None)
    joint = None
    if options.fill_gaps:  # the neighbours that fill a gap also judge the readings
        joint = screened_together(without_closed_times(frame, options.period), options)
    doing(f"analysing {frame.shape[1]:,} series")
    panel = pn.Panel(_Analyst(partial(_analysed, inputs, alone, joint)), n_jobs=options.jobs)
    with warnings.catch_warnings(action="ignore"), suppress(pn.DataError):  # the report tells
        panel.fit(frame)
    network = Network(options=options, frame=frame, source=options.file.name)
    network.failures = {name: in_flags(reason) for name, reason in panel.failures_.items()}
    if len(network.failures) < frame.shape[1]:
        network.analyses = {name: each.analysis_ for name, each in panel.estimators_.items()}
    if network.analyses and (options.fill_gaps or options.scenarios):
        _join(network, options, doing)
    return network


def _join(network: Network, options: Options, doing: Doing) -> None:
    """Fill the gaps and draw the scenarios, from the series that could be fitted."""
    frame = network.kept
    X = without_closed_times(frame, options.period)
    first = network.analyses[X.columns[0]]
    period = first.model.period_ if isinstance(options.period, tuple) else options.period
    estimator = build_estimator(X, options, period)[0]
    if options.fill_gaps:
        doing("filling the gaps")
        filler = pn.GapFiller(estimator, screen=None, n_jobs=options.jobs).fit(X)
        filled = filler.fill(X).drop(columns="se", level=1)
        network.filled = filled.apply(lambda column: frame[column.name[0]].fillna(column))
        network.neighbours = filler.neighbours_
    if options.scenarios:
        doing("drawing the scenarios")
        settings = {"innovations": options.innovations, "random_state": options.seed}
        paths = estimator.fit(X).simulate(len(first.forecast), options.scenarios, **settings)
        network.scenarios = paths if X.shape[1] > 1 else pd.concat({X.columns[0]: paths}, axis=1)


def _table(network: Network, options: Options) -> str:
    """Return the figures of each series, or in their place why it failed."""
    frames = [(each.test or each.model).summary_frame() for each in network.analyses.values()]
    header, rows = [], {}
    if frames:
        summary = pd.concat(frames)
        if options.fill_gaps and network.screened:
            summary = counted_apart(summary, [each.counts()["faults"] for each in network.screened])
        cells = series_cells(summary).set_axis(list(network.analyses))
        first, *lines = as_text(cells).split("\n")
        header, rows = [first], dict(zip(network.analyses, lines, strict=True))
    width = min(max(map(len, map(printable, network.analyses or network.failures))), 24)
    for name, reason in network.failures.items():
        rows[name] = paragraph(f"{name!s:{width}}  failed: {reason}")
    return "\n".join([*header, *(rows[name] for name in network.frame)])


def _notes(network: Network, options: Options) -> Iterator[str]:
    if network.analyses:
        periods = sorted({each.model.period_ for each in network.analyses.values()})
        logarithms = any(each.model.boxcox_ == 0 for each in network.analyses.values())
        periods_text = " or ".join(f"{period:.10g}" for period in periods)
        yield f"The models have period {periods_text}. {series_note(logarithms)}"
    screened = [news_screened(each) for each in network.analyses.values()]
    yield " ".join(fault_notes([each for each in screened if each], True, not options.model))
    if network.filled is not None:
        gaps = network.kept.isna()
        count = (gaps & network.filled.xs("mean", axis=1, level=1).notna()).sum().sum()
        alone = [repr(name) for name, others in network.neighbours.items() if not others]
        unaided = f" No other series helps {', '.join(alone)}." if alone else ""
        what = "Gaps and faults" if any(p.counts()["faults"] for p in network.screened) else "Gaps"
        yield f"{what} filled: {count:,}, from each series' past, future and neighbours.{unaided}"


def _forecasts(network: Network) -> str:
    """Return the first and the last step of each series' forecast."""
    ahead = {name: each for name, each in network.analyses.items() if len(each.forecast)}
    rows = []
    for name, each in ahead.items():
        table = forecast_table(each)[["forecast", "lower", "upper"]]
        table.index = table.index.astype(str)
        for time, row in table.iloc[[0, -1][: len(table)]].iterrows():
            digits = digits_for(abs(row).max(), row["upper"] - row["lower"], 4)
            rows.append({"series": name, "time": time, **row.map(f"{{:.{digits}g}}".format)})
    if not rows:
        return ""
    medians = ", medians if transformed" * any(a.power is not None for a in ahead.values())
    cells = pd.DataFrame(rows).set_index("series").rename_axis(None)
    return f"Forecasts with 95% intervals (first and last steps{medians})\n{as_text(cells)}"


def network_text(network: Network) -> str:
    """Return what the command prints."""
    frame, options = network.frame, network.options
    first, last = frame.index[[0, -1]].astype(str)
    data = f"Data: {network.source}. {frame.shape[1]:,} series from {first} to {last}."
    if options.model:
        count = sum(each.news.readings for each in network.analyses.values() if each.news)
        data = (
            f"New: the models of {frame.shape[1]:,} series take in {counted(count, 'new reading')}."
        )
    parts = [paragraph(data), _table(network, options), *map(paragraph, _notes(network, options))]
    parts.append(_forecasts(network))
    if tested := {name: each.backtest for name, each in network.analyses.items() if each.backtest}:
        rows = pd.concat([each.summary_frame() for each in tested.values()]).set_axis(list(tested))
        parts.append(f"Backtest, over all steps\n{as_text(score_cells(rows))}")
    if options.full:
        parts += [text_report(each, options, advise=False) for each in network.analyses.values()]
    else:
        for name, analysis in network.analyses.items():
            parts += [f"{printable(name)}: {text}" for text in answers(analysis, options)]
    filled = "the filled values, " if options.fill_gaps else ""
    offers = {
        "--full prints each one's model, verdict and forecast": options.full,
        "--plot PNG draws them": options.plot,
        "--report HTML writes a page to hand on": options.report,
        f"--output CSV writes {filled}the denoised values and the forecasts": options.output,
    }
    parts += next_steps(unused_options(offers)) if network.analyses else []
    return "\n\n".join(filter(None, parts))
