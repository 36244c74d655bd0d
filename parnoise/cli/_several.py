"""The command on several series: the analysis of each, the joint steps, and their report."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import parnoise as pn
from parnoise._advice import printable
from parnoise._words import score_cells, series_cells, series_note
from parnoise.cli._analysis import Analysis, analyse, build_estimator, conclude, period_of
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
from parnoise.cli._text_report import (
    answers,
    as_text,
    counted_apart,
    next_steps,
    paragraph,
    text_report,
    unused_options,
)

Doing = Callable[[str], None]


@dataclass(kw_only=True)
class Network:
    """The analysis of each column of `frame`, or why it failed. Values are in the data's units."""

    frame: pd.DataFrame
    source: str
    analyses: dict[Any, Analysis] = field(default_factory=dict)
    failures: dict[Any, str] = field(default_factory=dict)
    filled: pd.DataFrame | None = None
    neighbours: dict[Any, list[Any]] = field(default_factory=dict)
    scenarios: pd.DataFrame | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def kept(self) -> pd.DataFrame:
        """The series that could be fitted, with a gap for each fault."""
        parts = (kept(self.frame[[name]], each.screened) for name, each in self.analyses.items())
        return pd.concat(parts, axis=1)

    @property
    def screened(self) -> list[Screened]:
        """What the screen says of each of those."""
        return [each.screened for each in self.analyses.values() if each.screened]


def collocate(options: Namespace, doing: Doing) -> Analysis:
    """Combine the sensors, under --boxcox 0 in logarithms, and analyse their signal."""
    frame = without_closed_times(load_several(options)[0], options.period)
    check_every(frame.index, options)
    screened = screened_together(frame, options)
    X, logs = kept(frame, screened), options.boxcox == 0
    X = X.apply(logarithm) if logs else X
    period = period_of(X.iloc[:, 0], Namespace(**vars(options) | {"no_screen": True}), doing)
    doing("calibrating the sensors, and fitting their signal")
    model, search = build_estimator(X.iloc[:, 0], options, period)
    sensors = pn.Collocation(model, screen=None, n_jobs=options.jobs).fit(X)
    combined = pd.Series(np.ravel(sensors.estimator_.results_.observed), X.index, name="signal")
    data = Data(series=np.exp(combined) if logs else combined, source=options.file.name)
    analysis = conclude(data, options, doing, sensors.estimator_, search, sensors=sensors, X=X)
    analysis.screened = screened
    return analysis


def analyse_several(options: Namespace, doing: Doing) -> Network:
    """Analyse every series. One that fails does not stop the others."""
    frame, inputs = load_several(options)
    network = Network(frame=frame, source=options.file.name)
    alone = Namespace(**vars(options) | {"scenarios": None})
    joint = None
    if options.fill_gaps:  # the neighbours that fill a gap also judge the readings
        joint = screened_together(without_closed_times(frame, options.period), options)
    for number, (name, series) in enumerate(frame.items(), 1):
        doing(f"series {number} of {frame.shape[1]}")
        try:
            with kept_warnings() as said:
                data = with_inputs(series, inputs, options)
                analysis = analyse(data, alone, lambda stage: None, joint and joint.column(name))
        except pn.DataError as error:
            network.failures[name] = in_flags(error)
        else:
            network.analyses[name], analysis.warnings = analysis, analysis.warnings + said
            network.warnings += [f"{name}: {message}" for message in analysis.warnings]
    if network.analyses and (options.fill_gaps or options.scenarios):
        _join(network, options, doing)
    return network


def _join(network: Network, options: Namespace, doing: Doing) -> None:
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


def _table(network: Network, options: Namespace) -> str:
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
    width = max(len(printable(name)) for name in network.analyses or network.failures)
    for name, reason in network.failures.items():
        rows[name] = paragraph(f"{name!s:{width}}  failed: {reason}")
    return "\n".join([*header, *(rows[name] for name in network.frame)])


def _notes(network: Network, options: Namespace) -> Iterator[str]:
    if network.analyses:
        periods = sorted({each.model.period_ for each in network.analyses.values()})
        logarithms = any(each.model.boxcox_ == 0 for each in network.analyses.values())
        periods_text = " or ".join(f"{period:.10g}" for period in periods)
        yield f"The models have period {periods_text}. {series_note(logarithms)}"
    yield " ".join(fault_notes(network.screened, named=True))
    if network.filled is not None:
        gaps = network.kept.isna()
        count = (gaps & network.filled.xs("mean", axis=1, level=1).notna()).sum().sum()
        alone = [repr(name) for name, others in network.neighbours.items() if not others]
        unaided = f" No other series helps {', '.join(alone)}." if alone else ""
        what = "Gaps and faults" if any(p.counts()["faults"] for p in network.screened) else "Gaps"
        yield f"{what} filled: {count:,}, from each series' past, future and neighbours.{unaided}"


def network_report(network: Network, options: Namespace) -> str:
    """Return what the command prints."""
    frame = network.frame
    first, last = frame.index[[0, -1]].astype(str)
    data = f"Data: {network.source}. {frame.shape[1]:,} series from {first} to {last}."
    parts = [paragraph(data), _table(network, options), *map(paragraph, _notes(network, options))]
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
        f"--output CSV writes {filled}the denoised values and the forecasts": options.output,
    }
    parts += next_steps(unused_options(offers)) if network.analyses else []
    return "\n\n".join(filter(None, parts))
