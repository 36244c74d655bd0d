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
from parnoise.cli._faults import Screened, kept, naming_faults
from parnoise.cli._input import Data, logarithm

_NAMED_MAX_ORDER = 8  # the paper's estimators grow erratic at high orders


@dataclass(kw_only=True)
class Analysis:
    """All that the outputs need. With `log`, all but `data` and `scenarios` is in logarithms."""

    data: Data
    log: bool
    model: Any
    test: pn.NoiseTest | None  # None if the noise was given
    search: pn.AutoPAR | None
    forecast: pd.DataFrame
    scenarios: pd.DataFrame | None
    backtest: pn.BacktestResults | None = None  # on the data's scale
    sensors: pn.Collocation | None = None  # whose combined readings the series is
    screened: Screened | None = None
    warnings: list[str] = field(default_factory=list)

    def in_data_units(self, values: Any) -> Any:
        """Undo the logarithm, if it was taken."""
        return np.exp(values) if self.log else values


def build_estimator(
    X: Any, options: Namespace, period: float | None
) -> tuple[Any, pn.AutoPAR | None]:
    """Return the estimator to fit, and any search that has chosen its order."""
    auto = options.method == "auto"
    trend = options.trend or ("auto" if auto else "none")
    if trend == "auto" and not auto:
        raise pn.ParameterError("--trend auto needs --method auto. Name the trend, or the method.")
    if trend not in ("auto", "none", "linear") and options.method not in ("auto", "ml"):
        raise pn.ParameterError(f"--trend {trend} needs the likelihood. Use --method ml or auto.")
    if period and period % 1 and not auto:
        raise pn.ParameterError(f"The period {period:g} is no whole number. Use --method auto.")
    cycles = [c for c in options.cycle or () if c != "none"]
    shared = {
        "period": period,
        "center": None if options.center == "none" else options.center,
        "trend": None if trend == "none" else trend,
        "cycles": cycles if options.cycle else "auto" if auto else None,
        "regressors": list(X)[1 : 1 + len(options.regressor)] if options.regressor else None,
        "boxcox": options.boxcox,
    }
    if options.noise_variance is not None:
        shared["noise_variance"] = options.noise_variance
    search = pn.AutoPAR(
        order=options.order, max_order=options.max_order, screen=None, n_jobs=options.jobs, **shared
    )
    if auto:
        return search, None
    if options.order is not None:
        return METHODS[options.method](order=options.order, **shared), None
    kind = None if options.method == "classical-yw" else "gaussian"
    search.set_params(noises=[kind], variance="constant", lags=None, seasonal_drift=False)
    search.set_params(max_order=options.max_order or _NAMED_MAX_ORDER).fit(X)
    return METHODS[options.method](order=max(int(np.max(search.order_)), 1), **shared), search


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


def find_period(values: pd.Series, options: Namespace, doing: Callable[[str], None]) -> Any:
    """Return the period that was given, or search the range that was."""
    if not isinstance(options.period, tuple):
        return options.period
    doing("looking for the period")
    return round(pn.find_period(values, *options.period), 6)


def analyse(
    data: Data, options: Namespace, doing: Callable[[str], None], screened: Screened | None = None
) -> Analysis:
    """Screen unless that is done, fit, test and forecast; `doing` is told of each stage."""
    _steps(data, options)  # refuses too many before the wait
    screened = screened or Screened.of(data.frame, options, data.regressors)
    readings = kept(data.frame, screened).iloc[:, 0].rename(data.series.name)
    values = logarithm(readings) if options.log else readings
    if options.log and values.name is not None:
        values = values.rename(f"log {values.name}")
    others = [part for part in (data.regressors, data.noise_variance) if part is not None]
    others = [part.reindex(values.index) for part in others]
    X = pd.concat([values.rename(values.name or "y"), *others], axis=1) if others else values
    X.attrs = data.series.attrs
    period = find_period(values, options, doing)
    doing("choosing and fitting the model, and testing for noise")
    (model, search), test = build_estimator(X, options, period), None
    if options.noise_variance is None:
        test = pn.NoiseTest(
            model,
            n_resamples=options.resamples or "auto",
            innovations=options.innovations,
            n_jobs=options.jobs,
            random_state=options.seed,
            verbose=sys.stderr.isatty(),
        )
    with naming_faults(screened):
        model = test.fit(X).estimator_ if test else model.fit(X)
    analysis = conclude(data, options, doing, model, search, test)
    analysis.screened = screened
    if options.backtest:
        doing("running the backtest")
        analysis.backtest = _backtest(analysis, X, readings, options)
    return analysis


def _backtest(
    analysis: Analysis, X: Any, readings: pd.Series, options: Namespace
) -> pn.BacktestResults:
    """Repeat every choice on the rows before the first origin."""
    steps = options.forecast or len(analysis.forecast) or min(round(analysis.model.period_), 24)
    past = X.iloc[: max(len(X) - steps * options.backtest, 1)]
    period = find_period(pd.DataFrame(past).iloc[:, 0], options, lambda stage: None)
    estimator = build_estimator(past if len(past) > 1 else X, options, period)[0]
    if options.log:  # the same model, scored in the data's units
        X = pd.DataFrame(X).copy()
        X[X.columns[0]] = readings
        estimator.set_params(boxcox=0)
    return pn.backtest(estimator, X, steps, options.backtest, n_jobs=options.jobs)


def conclude(
    data: Data,
    options: Namespace,
    doing: Callable[[str], None],
    model: Any,
    search: pn.AutoPAR | None,
    test: pn.NoiseTest | None = None,
) -> Analysis:
    """Forecast from a fitted model."""
    if options.method == "auto":
        model, search = model.best_estimator_, model
    steps = _steps(data, options)
    steps = min(round(model.period_), 24) if steps is None else steps
    forecast = pd.DataFrame(columns=["mean", "se", "lower", "upper"], dtype=float)
    if steps:
        forecast = model.forecast(steps, future=data.future, quantiles=options.quantile)
    scenarios = None
    if options.scenarios:
        doing("drawing the scenarios")
        settings = {"innovations": options.innovations, "random_state": options.seed}
        scenarios = model.simulate(steps, options.scenarios, future=data.future, **settings)
        scenarios = np.exp(scenarios) if options.log else scenarios

    return Analysis(
        data=data,
        log=options.log,
        model=model,
        test=test,
        search=search,
        forecast=forecast,
        scenarios=scenarios,
    )
