"""What the command does: choose, fit, test and forecast."""

import math
import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import parnoise as pn
from parnoise._words import chance_name, limit_words
from parnoise.cli._arguments import METHODS
from parnoise.cli._faults import Screened, kept, noting_screen
from parnoise.cli._flags import in_flags
from parnoise.cli._input import Data, logarithm
from parnoise.cli._periods import Periods, describe_periods, steps_ahead
from parnoise.cli._shaft import harmonic_power, has_phase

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
    chances: list[str] = field(default_factory=list)  # the columns of `forecast` that hold them
    X: Any = None  # what the model was given
    periods: Periods | None = None
    as_fitted: Any = None  # with --model: the model before it took in any rows
    origin: str | None = None  # and what it has taken in, in words
    period_power: pd.Series | None = None  # of a period that was searched for, by kind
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
    if options.center == "intercept" and options.method in ("auto", "ml"):
        raise pn.ParameterError("--center intercept needs a method such as --method classical-yw.")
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
    if has_phase(options):
        shared["phase"] = list(X)[1 + len(options.regressor or ())]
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
    if options.center == "intercept":  # which the likelihood does not have
        search.set_params(center="mean")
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


def period_of(values: pd.Series, options: Namespace, doing: Callable[[str], None]) -> Any:
    """Return the period that was given, or search the range that was."""
    if not isinstance(options.period, tuple):
        return options.period
    if has_phase(options):
        return None
    doing("looking for the period")
    return round(pn.find_period(values, *options.period), 6)


def model_input(data: Data, screened: Screened | None, log: bool) -> Any:
    """Return the readings that the screen keeps, beside any regressors and variances."""
    values = kept(data.frame, screened).iloc[:, 0].rename(data.series.name)
    if log:
        values = logarithm(values).rename(values.name and f"log {values.name}")
    others = [
        part for part in (data.regressors, data.phase, data.noise_variance) if part is not None
    ]
    others = [part.reindex(values.index) for part in others]
    X = pd.concat([values.rename(values.name or "y"), *others], axis=1) if others else values
    X.attrs = data.series.attrs
    return X


def limits(options: Namespace) -> list[tuple[str, int, float]]:
    """Return each limit after its side and its sign."""
    sides = ("above", 1), ("below", -1)
    return [(side, sign, limit) for side, sign in sides for limit in getattr(options, side) or ()]


def _forecast(model: Any, steps: int, future: Any, options: Namespace) -> pd.DataFrame:
    """Forecast on the model's scale, with the chances of passing limits in the data's units."""
    table = model.forecast(steps, future=future, quantiles=options.quantile)
    for side, sign, limit in limits(options):
        level = math.log(max(limit, sys.float_info.min)) if options.log else limit
        chances = model.forecast(steps, future=future, **{side: level})
        table[chance_name(sign, limit)] = chances[chance_name(sign, level)]
    return table


def analyse(
    data: Data, options: Namespace, doing: Callable[[str], None], screened: Screened | None = None
) -> Analysis:
    """Screen unless that is done, fit, test and forecast; `doing` is told of each stage."""
    _steps(data, options)  # refuses too many before the wait
    screened = screened or Screened.of(data.frame, options, data.regressors)
    X = model_input(data, screened, options.log)
    period = period_of(pd.DataFrame(X).iloc[:, 0], options, doing)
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
    with noting_screen(screened):
        model = test.fit(X).estimator_ if test else model.fit(X)
    analysis = conclude(data, options, doing, model, search, test, X)
    analysis.screened = screened
    if period and isinstance(options.period, tuple):
        analysis.period_power = harmonic_power(pd.DataFrame(X).iloc[:, 0], period)
    if options.backtest:
        doing("running the backtest")
        try:
            analysis.backtest = _backtest(analysis, X, options)
        except pn.DataError as error:
            if not options.several:
                raise
            analysis.warnings.append(f"It has no backtest. {in_flags(error)}")
    return analysis


def _backtest(analysis: Analysis, X: Any, options: Namespace) -> pn.BacktestResults:
    """Repeat every choice on the rows before the first origin."""
    steps = options.forecast or len(analysis.forecast) or min(round(analysis.model.period_), 24)
    past = X.iloc[: max(len(X) - steps * options.backtest, 1)]
    period = period_of(pd.DataFrame(past).iloc[:, 0], options, lambda stage: None)
    estimator = build_estimator(past if len(past) > 1 else X, options, period)[0]
    if options.log:  # the same model, scored in the data's units
        X = model_input(analysis.data, analysis.screened, log=False)
        estimator.set_params(boxcox=0)
    return pn.backtest(
        estimator, X, steps, options.backtest, quantiles=options.quantile, n_jobs=options.jobs
    )


def conclude(
    data: Data,
    options: Namespace,
    doing: Callable[[str], None],
    model: Any,
    search: pn.AutoPAR | None,
    test: pn.NoiseTest | None = None,
    X: Any = None,
    sensors: pn.Collocation | None = None,
) -> Analysis:
    """Forecast from a model that was fitted to X, or to the signal of some `sensors` in it."""
    if isinstance(model, pn.AutoPAR):
        model, search = model.best_estimator_, model
    if (steps := _steps(data, options)) is None:
        steps = min(round(model.period_), 24)
        steps = steps if options.every is None else steps_ahead(model, data.series, steps, options)
    forecast = pd.DataFrame(columns=["mean", "se", "lower", "upper"], dtype=float)
    if steps:
        forecast = _forecast(model, steps, data.future, options)
    scenarios = None
    if options.scenarios:
        doing("drawing the scenarios")
        settings = {"innovations": options.innovations, "random_state": options.seed}
        scenarios = model.simulate(steps, options.scenarios, future=data.future, **settings)
        scenarios = np.exp(scenarios) if options.log else scenarios

    analysis = Analysis(
        X=None if sensors else X,
        chances=list(dict.fromkeys(chance_name(sign, x) for _, sign, x in limits(options))),
        sensors=sensors,
        data=data,
        log=options.log,
        model=model,
        test=test,
        search=search,
        forecast=forecast,
        scenarios=scenarios,
    )
    bounds = analysis.in_data_units(forecast[["lower", "upper"]])
    for sign, limit in zip((-1, 1), options.limits or (), strict=False):
        if limit is not None and (sign * (bounds - limit) > 0).any(axis=None):
            analysis.warnings.append(limit_words(limit))
    if options.every is not None:
        doing("drawing the gaps and the future")
        readings = data.series if sensors else pd.DataFrame(X).iloc[:, 0]
        future = partial(model.simulate, steps, future=data.future) if steps else None
        past = partial((sensors or model).sample, X)
        analysis.periods = describe_periods(readings, past, future, analysis.in_data_units, options)
    return analysis
