"""What the command does with several series: each on its own, and what needs them together."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import parnoise as pn
from parnoise.cli._analysis import (
    Analysis,
    analyse,
    build_estimator,
    conclude,
    median_of_logs,
    period_of,
)
from parnoise.cli._flagged import Screened, kept
from parnoise.cli._flags import in_flags, kept_warnings
from parnoise.cli._input import (
    Data,
    load_several,
    logarithm,
    screened_together,
    with_inputs,
    without_closed_times,
)
from parnoise.cli._periods import check_every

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
    """Combine the sensors, under --log in logarithms, and analyse their signal."""
    frame = without_closed_times(load_several(options)[0], options.period)
    check_every(frame.index, options)
    screened = screened_together(frame, options)
    X = kept(frame, screened).apply(logarithm) if options.log else kept(frame, screened)
    period = period_of(X.iloc[:, 0], Namespace(**vars(options) | {"no_screen": True}), doing)
    doing("calibrating the sensors, and fitting their signal")
    model, search = build_estimator(X.iloc[:, 0], options, period)
    sensors = pn.Collocation(model, screen=None, n_jobs=options.jobs).fit(X)
    combined = pd.Series(np.ravel(sensors.estimator_.results_.observed), X.index, name="signal")
    data = Data(series=np.exp(combined) if options.log else combined, source=options.file.name)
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
        for name in X if options.log else ():
            filled[name, "mean"] = median_of_logs(filled[name])
        network.filled = filled.apply(lambda column: frame[column.name[0]].fillna(column))
        network.neighbours = filler.neighbours_
    if options.scenarios:
        doing("drawing the scenarios")
        settings = {"innovations": options.innovations, "random_state": options.seed}
        paths = estimator.fit(X).simulate(len(first.forecast), options.scenarios, **settings)
        network.scenarios = paths if X.shape[1] > 1 else pd.concat({X.columns[0]: paths}, axis=1)
