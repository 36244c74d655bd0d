"""What the command does: choose, fit, test and forecast."""

import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import parnoise as pn
from parnoise.cli._arguments import METHODS
from parnoise.cli._input import Data, logarithm

_NAMED_MAX_ORDER = 8
_FEWEST_YEARS = 3  # of daily values, to weigh the year as the period


@dataclass(kw_only=True)
class Analysis:
    """All that the outputs need. With `log`, all but `data` is on the scale of the logarithm."""

    data: Data
    log: bool
    model: Any
    test: pn.NoiseTest
    search: pn.AutoPAR | None
    forecast: pd.DataFrame
    scenarios: pd.DataFrame | None
    warnings: list[str] = field(default_factory=list)

    def in_data_units(self, values: Any) -> Any:
        """Undo the logarithm, if it was taken."""
        return np.exp(values) if self.log else values


def _weighs_year(index: pd.Index) -> bool:
    """Say whether dates are days, and so many that the year might serve better than the week."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 365 * _FEWEST_YEARS:
        return False
    return bool(np.median(np.diff(index.tz_localize(None))) == np.timedelta64(1, "D"))


def _fit(X: Any, options: Namespace, period: float | None) -> tuple[Any, pn.AutoPAR | None]:
    """Return the fitted model, and the search that chose it or its order."""
    auto = options.method == "auto"
    trend = options.trend or ("auto" if auto else "none")
    if trend == "auto" and not auto:
        raise pn.ParameterError("--trend auto needs --method auto. Name the trend, or the method.")
    if "local" in trend and options.method not in ("auto", "ml"):
        raise pn.ParameterError(f"--trend {trend} needs the likelihood. Use --method ml or auto.")
    if period and period % 1 and not auto:
        raise pn.ParameterError(f"The period {period:g} is no whole number. Use --method auto.")
    shared = {
        "period": period,
        "center": None if options.center == "none" else options.center,
        "trend": None if trend == "none" else trend,
        "cycles": [c for c in options.cycle if c != "none"]
        if options.cycle
        else "auto"
        if auto
        else None,
        "regressors": list(X)[1:] if options.regressor else None,
        "boxcox": options.boxcox,
    }
    search = pn.AutoPAR(
        order=options.order, max_order=options.max_order, n_jobs=options.jobs, **shared
    )
    if auto:
        if period is None and _weighs_year(X.index) and len(set(X.index.day_of_week)) == 7:
            search.set_params(periods=[7, 365])
        return search.fit(X).best_estimator_, search
    if options.order is not None:
        return METHODS[options.method](order=options.order, **shared).fit(X), None
    kind = None if options.method == "classical-yw" else "gaussian"
    search.set_params(noises=[kind], variance="constant", lags=None)
    search.set_params(max_order=options.max_order or _NAMED_MAX_ORDER).fit(X)
    return METHODS[options.method](order=search.order_, **shared).fit(X), search


def _steps(data: Data, options: Namespace) -> int | None:
    """Return the steps ahead, if the options or the regressors settle them."""
    if data.future is None:
        return options.forecast
    if max(options.forecast or 0, bool(options.scenarios)) > len(data.future):
        raise pn.DataError(
            f"The regressors are known for {len(data.future)} steps after the last value. Add rows "
            "that give them and leave the value blank, or ask for fewer steps with --forecast."
        )
    return len(data.future) if options.forecast is None else options.forecast


def analyse(data: Data, options: Namespace, doing: Callable[[str], None]) -> Analysis:
    """Fit, test and forecast; `doing` is told of each stage."""
    steps, values = _steps(data, options), logarithm(data.series) if options.log else data.series
    if options.log and values.name is not None:
        values = values.rename(f"log {values.name}")
    X = (
        values
        if data.regressors is None
        else pd.concat([values.rename(values.name or "y"), data.regressors], axis=1)
    )
    period = options.period
    if isinstance(period, tuple):
        doing("looking for the period")
        period = round(pn.find_period(values, *period), 6)
    doing("choosing and fitting the model")
    model, search = _fit(X, options, period)

    steps = min(round(model.period_), 24) if steps is None else steps
    forecast = pd.DataFrame(columns=["mean", "se", "lower", "upper"], dtype=float)
    if steps:
        forecast = model.forecast(steps, future=data.future)
    scenarios = None
    if options.scenarios:
        doing("drawing the scenarios")
        settings = {"innovations": options.innovations, "random_state": options.seed}
        scenarios = model.simulate(steps, options.scenarios, future=data.future, **settings)

    doing("testing for noise")
    test = pn.NoiseTest(
        search if options.method == "auto" else model,
        n_resamples=options.resamples or "auto",
        innovations=options.innovations,
        prefit=True,
        n_jobs=options.jobs,
        random_state=options.seed,
        verbose=sys.stderr.isatty(),
    )
    return Analysis(
        data=data,
        log=options.log,
        model=model,
        test=test.fit(X),
        search=search,
        forecast=forecast,
        scenarios=scenarios,
    )
