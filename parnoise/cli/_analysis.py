"""What the command does: choose, fit, test and forecast."""

import math
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

import parnoise as pn
from parnoise._words import chance_name
from parnoise.cli._arguments import METHODS, Options
from parnoise.cli._flagged import Screened, kept, screened_alone
from parnoise.cli._input import Data, demonstration
from parnoise.cli._messages import in_flags
from parnoise.cli._periods import Periods, check_every, describe_periods, steps_ahead
from parnoise.cli._shaft import harmonic_power, has_phase
from parnoise.reporting._fitted import usual_steps

_NAMED_MAX_ORDER = 8  # the paper's estimators grow erratic at high orders


class News(NamedTuple):
    """What a saved model has taken in: the rows after its `last`, and readings for earlier gaps."""

    last: Any
    rows: pd.Series
    filled: int

    @property
    def readings(self) -> int:
        """The number of readings that the model did not hold before."""
        return int(self.rows.count() + self.filled)


@dataclass(kw_only=True)
class Analysis:
    """All that the outputs need."""

    options: Options
    data: Data
    model: Any
    test: pn.NoiseTest | None  # None if the noise was given, or the test was skipped
    search: pn.AutoPAR | None
    forecast: pd.DataFrame
    scenarios: pd.DataFrame | None
    backtest: pn.BacktestResults | None = None
    sensors: pn.Collocation | None = None  # whose combined readings the series is
    given_logs: bool = False  # the sensors were calibrated in logarithms, which the model was given
    screened: Screened | None = None
    chances: list[str] = field(default_factory=list)  # the columns of `forecast` that hold them
    periods: Periods | None = None
    news: News | None = None  # with --model
    period_power: pd.Series | None = None  # of a period that was searched for, by kind
    demonstration: list[str] = field(default_factory=list)  # its lines, if there is no file
    warnings: list[str] = field(default_factory=list)

    @property
    def power(self) -> float | None:
        """The Box-Cox power of the scale that the model is on."""
        return 0.0 if self.given_logs else self.model.boxcox_

    def in_data_units(self, values: Any) -> Any:
        """Undo any logarithm that the model was given."""
        return np.exp(values) if self.given_logs else values

    def table_in_data_units(self, table: pd.DataFrame) -> pd.DataFrame:
        """Do the same for a table of means, standard errors and quantiles."""
        if not self.given_logs:
            return table
        mean = np.exp(table["mean"] + table["se"] ** 2 / 2)
        se, median = mean * np.sqrt(np.expm1(table["se"] ** 2)), np.exp(table["mean"])
        return self.in_data_units(table).assign(mean=mean, se=se, median=median)


def build_estimator(
    X: Any, options: Options, period: float | None, screens: bool = False
) -> tuple[Any, pn.AutoPAR | None]:
    """Return the estimator to fit, and any search that has chosen its order."""
    auto = options.method == "auto"
    trend = options.trend or "auto"
    cycles = [c for c in options.cycle or () if c != "none"]
    shared: dict[str, Any] = {
        "period": period,
        "center": None if options.center == "none" else options.center,
        "trend": None if trend == "none" else trend,
        "cycles": cycles if options.cycle else "auto",
        "regressors": list(X)[1 : 1 + len(options.regressor)] if options.regressor else None,
        "screen": None,
    }
    if options.boxcox is not None:  # else each estimator has its own default
        given_logs = options.collocated and options.boxcox == 0
        shared["boxcox"] = None if given_logs or options.boxcox == "none" else options.boxcox
    if screens and not options.no_screen:
        shared["screen"] = pn.FaultScreen(options.limits) if options.limits else "auto"
    if has_phase(options):
        shared["phase"] = list(X)[1 + len(options.regressor or ())]
    if options.noise_variance is not None:
        shared["noise_variance"] = options.noise_variance
    search = pn.AutoPAR(
        order=options.order, max_order=options.max_order, n_jobs=options.jobs, **shared
    )
    if auto:
        return search, None
    named = getattr(pn, METHODS[options.method])(order=options.order or 1, **shared)
    if options.order is not None:
        return named, None
    parts: Any = ()
    with suppress(pn.DataError), warnings.catch_warnings(action="ignore"):
        parts = clone(named).fit(X).results_.components  # it refuses its settings before the search
    # The order is chosen beside the slope and the cycles that the named estimator takes out.
    if trend == "auto":
        search.set_params(trend="linear" if "trend" in parts else None)
    if not options.cycle:
        search.set_params(cycles=[c for c in ("day", "week", "year") if c in parts])
    kind = None if options.method == "classical-yw" else "gaussian"
    search.set_params(noises=[kind], variance="constant", lags=None, seasonal_drift=False)
    if options.center == "intercept":  # which the likelihood does not have
        search.set_params(center="mean")
    search.set_params(max_order=options.max_order or _NAMED_MAX_ORDER).fit(X)
    return named.set_params(order=max(int(np.max(search.order_)), 1)), search


def _steps(data: Data, options: Options) -> int | None:
    """Return the steps ahead, if the options or the regressors settle them."""
    if data.future is None:
        return options.forecast
    if max(options.forecast or 0, bool(options.scenarios)) > len(data.future):
        raise pn.DataError(
            f"The regressors are known for {len(data.future)} steps after the last value. Add rows "
            "that give them and leave the value blank, or ask for fewer steps with --forecast."
        )
    return len(data.future) if options.forecast is None else options.forecast


def period_of(values: pd.Series, options: Options, doing: Callable[[str], None]) -> Any:
    """Return the period that was given, or search the range that was."""
    if not isinstance(options.period, tuple):
        return options.period
    if has_phase(options):
        return None
    doing("looking for the period")
    values = screened_alone(values, options)
    if options.boxcox == 0 and not options.collocated:
        values = np.log(values.where(values > 0))
    return round(pn.find_period(values, *options.period), 6)


def limits(options: Options) -> list[tuple[str, int, float]]:
    """Return each limit after its side and its sign."""
    sides = ("above", 1), ("below", -1)
    return [(side, sign, limit) for side, sign in sides for limit in getattr(options, side) or ()]


def analyse(
    data: Data, options: Options, doing: Callable[[str], None], joint: Screened | None = None
) -> Analysis:
    """Fit, test and forecast, and tell `doing` of each stage. A `joint` screen has been run."""
    options = options.for_data(data.series)
    _steps(data, options)  # refuses too many before the wait
    check_every(data.series.index, options)
    X = _without_faults(data, joint)
    period = period_of(pd.DataFrame(X).iloc[:, 0], options, doing)
    doing("choosing and fitting the model, and testing for noise")
    (model, search), test = build_estimator(X, options, period, not joint), None
    if options.noise_variance is None and options.resamples != 0:
        test = pn.NoiseTest(
            model,
            n_resamples=options.resamples or "auto",
            innovations=options.innovations,
            n_jobs=options.jobs,
            random_state=options.seed,
            verbose=sys.stderr.isatty() and not options.several,
        )
    model = test.fit(X).estimator_ if test else model.fit(X)
    analysis = conclude(data, options, doing, model, search, test)
    analysis.screened = joint or analysis.screened
    X = _without_faults(data, analysis.screened)
    if period and isinstance(options.period, tuple):
        values = pd.DataFrame(X).iloc[:, 0]
        analysis.period_power = harmonic_power(
            np.log(values) if options.boxcox == 0 else values, period
        )
    if options.demonstrate:
        doing("adding noise to the example, and fitting it again")
        analysis.demonstration = demonstration(analysis.model, data.series, options.seed)
    if options.backtest:
        doing("running the backtest")
        try:
            analysis.backtest = _backtest(analysis, X, options)
        except pn.DataError as error:
            if not options.several:
                raise
            analysis.warnings.append(f"It has no backtest. {in_flags(error)}")
    return analysis


def _without_faults(data: Data, screened: Screened | None) -> Any:
    series = data.series.where(kept(data.frame, screened).iloc[:, 0].notna())
    return data._replace(series=series).X


def _backtest(analysis: Analysis, X: Any, options: Options) -> pn.BacktestResults:
    """Repeat every choice on the rows before the first origin. Faults are not scored."""
    steps = options.forecast or len(analysis.forecast) or usual_steps(analysis.model.period_)
    past = X.iloc[: max(len(X) - steps * options.backtest, 1)]
    period = period_of(pd.DataFrame(past).iloc[:, 0], options, lambda stage: None)
    estimator = build_estimator(past if len(past) > 1 else X, options, period)[0]
    return pn.backtest(
        estimator, X, steps, options.backtest, quantiles=options.quantile, n_jobs=options.jobs
    )


def _forecast(analysis: Analysis, steps: int, options: Options) -> pd.DataFrame:
    """Forecast, with the chances of passing limits in the data's units."""
    forecast = partial(analysis.model.forecast, steps, future=analysis.data.future)
    table = analysis.table_in_data_units(forecast(quantiles=options.quantile))
    for side, sign, limit in limits(options):
        level = math.log(max(limit, sys.float_info.min)) if analysis.given_logs else limit
        table[chance_name(sign, limit)] = forecast(**{side: level})[chance_name(sign, level)]
    return table


def conclude(
    data: Data,
    options: Options,
    doing: Callable[[str], None],
    model: Any,
    search: pn.AutoPAR | None = None,
    test: pn.NoiseTest | None = None,
    sensors: pn.Collocation | None = None,
    X: Any = None,
) -> Analysis:
    """Forecast from a model of the data, or of the signal of some `sensors` in X."""
    if isinstance(model, pn.AutoPAR):
        model, search = model.best_estimator_, model
    if (steps := _steps(data, options)) is None:
        steps = usual_steps(model.period_)
        steps = steps if options.every is None else steps_ahead(model, data.series, steps, options)
    screen = model.screen_
    analysis = Analysis(
        chances=list(dict.fromkeys(chance_name(sign, x) for _, sign, x in limits(options))),
        sensors=sensors,
        options=options,
        data=data,
        given_logs=sensors is not None and options.boxcox == 0,
        model=model,
        test=test,
        search=search,
        screened=screen and Screened.of(screen, list(data.frame)),
        forecast=pd.DataFrame(columns=["mean", "se", "lower", "upper"], dtype=float),
        scenarios=None,
    )
    future = partial(model.simulate, steps, future=data.future) if steps else None
    if future:
        analysis.forecast = _forecast(analysis, steps, options)
    if future and options.scenarios:
        doing("drawing the scenarios")
        settings = {"innovations": options.innovations, "random_state": options.seed}
        analysis.scenarios = analysis.in_data_units(future(options.scenarios, **settings))
    if options.every is not None:
        doing("drawing the gaps and the future")
        readings = kept(
            pd.DataFrame(model.observed_).set_axis(list(data.frame), axis=1), analysis.screened
        )
        past = partial((sensors or model).sample, X)
        analysis.periods = describe_periods(
            readings.iloc[:, 0], past, future, analysis.in_data_units, options
        )
    return analysis
