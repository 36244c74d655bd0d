"""The command's data: a file with any regressors, or a built-in series and its demonstration."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

import parnoise as pn
from parnoise._words import pvalue, rough
from parnoise.cli._arguments import Options
from parnoise.cli._flagged import Screened
from parnoise.cli._shaft import phase_of
from parnoise.io._reader import AsListed, MayHoldLabels


def paper_case(seed: int) -> tuple[pd.Series, str]:
    """Return a simulation of the paper's Case 1, and its description."""
    process = pn.PARProcess([[0.6, -0.8], [-0.9, 1.4], [-0.5, 0.7]], noise_variance=0.8)
    series = pd.Series(process.simulate(240, random_state=seed), name="Case 1")
    return series, "the paper's Case 1, simulated (period 3, order 2, noise variance 0.8)"


def el_nino() -> tuple[pd.Series, str]:
    """Return the sea temperatures that come with statsmodels, and their description."""
    from statsmodels.datasets import elnino  # statsmodels is slow to import

    table = elnino.load_pandas().data.set_index("YEAR")
    months = pd.date_range(f"{table.index[0]:.0f}-01", periods=table.size, freq="MS")
    series = pd.Series(table.to_numpy().ravel(), months, name="Sea temperature")
    return series, "monthly El Nino sea surface temperatures (NOAA, through statsmodels)"


def demonstration(model: Any, truth: pd.Series, seed: int) -> list[str]:
    """Add white noise of variance 1 to a series, and say in a few lines how well it is removed.

    The series' own `model` is fitted again with noise. A new search would often choose more lags
    in place of the noise, so its outcome would depend on the seed.
    """
    noisy = truth + np.random.default_rng(seed).standard_normal(len(truth))
    with_noise = clone(model).set_params(noise="gaussian")
    test = pn.NoiseTest(with_noise, n_resamples="auto", random_state=seed).fit(noisy)
    fitted, outcome = test.estimator_, "detects it" if test.reject_ else "does not detect it"
    low, high = map(rough, fitted.results_.noise_interval())
    before, after = (np.sqrt(((x - truth) ** 2).mean()) for x in (noisy, fitted.transform(noisy)))
    return [
        "With noise added: the same series and order, fitted again with noise allowed.",
        f"  Noise added:  variance 1, white and Gaussian (seed {seed}).",
        f"  Noise found:  variance {rough(fitted.noise_variance_)}, 95% interval {low} to {high}.",
        f"  Noise test:   it {outcome} ({pvalue(test.pvalue_, 'p')}).",
        f"  Denoised:     {1 - after / before:.0%} nearer the original temperatures. The root mean",
        f"                square error falls from {before:.2f} to {after:.2f} degrees.",
    ]


class Data(NamedTuple):
    """A series, where it is from, and its regressors on its own rows and after them."""

    series: pd.Series
    source: str
    regressors: pd.DataFrame | None = None
    future: pd.DataFrame | None = None
    noise_variance: pd.Series | None = None
    phase: pd.Series | None = None

    @property
    def frame(self) -> pd.DataFrame:
        """The series as a column with a name."""
        return self.series.to_frame("y" if self.series.name is None else self.series.name)

    @property
    def X(self) -> Any:
        """The series beside its other columns, as an estimator takes them."""
        parts = self.regressors, self.phase, self.noise_variance
        others = [part.reindex(self.series.index) for part in parts if part is not None]
        X = pd.concat([self.frame, *others], axis=1) if others else self.series.copy()
        X.attrs = self.series.attrs
        return X


def load(options: Options) -> Data:
    """Read the file, or make the example."""
    if options.example == "paper":
        return Data(*paper_case(options.seed))
    if options.file is None:
        return Data(*el_nino())

    inputs = read_inputs(options)
    if inputs and not options.column:  # they may leave only one column of values
        frame = _read(options, ...).drop(columns=[c.name for c in inputs.values()], errors="ignore")
        options = options.but(column=list(frame) if frame.shape[1] == 1 else [])
    return with_inputs(_read(options, [*options.column, None][0]), inputs, options)


def load_several(options: Options) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Read the series as columns, and their regressors and variances."""
    inputs = read_inputs(options)
    if options.by is not None:
        return _read(options, [*options.column, None][0]), inputs
    frame = _read(options, options.column or ...)
    used = [column.name for column in inputs.values()] if options.all_columns else []
    return frame.drop(columns=used, errors="ignore"), inputs


def read_inputs(options: Options) -> dict[str, Any]:
    """Read the columns beside the values. With --by, each has a column for each series."""
    regressors = map(MayHoldLabels, options.regressor or ())
    names = [*regressors, options.noise_variance, options.phase, options.tacho]
    return {name: _read(options, name) for name in names if isinstance(name, str)}


def with_inputs(series: pd.Series, inputs: dict[str, Any], options: Options) -> Data:
    """Set a series beside its own regressors and variances."""
    if options.by is not None:
        inputs = {name: frame[series.name].rename(name) for name, frame in inputs.items()}
    if not options.model:  # a saved model knows its own schedule
        if not series.count():
            raise pn.DataError("It holds no values. Leave it out.")
        series = without_closed_times(series, options.period)
    variance = None
    if isinstance(options.noise_variance, str):
        variance = inputs[options.noise_variance].rename(options.noise_variance)
        if variance.reindex(series.index).equals(series):
            raise pn.ParameterError("--column and --noise-variance must name different columns.")
    shaft = inputs.get(options.phase or options.tacho)
    if shaft is not None and shaft.name == series.name:
        raise pn.ParameterError("--column must name the vibration, not its phase or tachometer.")
    phase = phase_of(series, shaft, options)
    if not options.regressor:
        return Data(series=series, source=options.file.name, noise_variance=variance, phase=phase)
    table = pd.concat([inputs[name] for name in options.regressor], axis=1)
    table.columns = [
        str(column or asked) for column, asked in zip(table, options.regressor, strict=True)
    ]
    if series.name in table or table.columns.has_duplicates:
        raise pn.ParameterError("--column and each --regressor must name different columns.")
    if options.several and series.count():  # the series has come without its blank rows
        later = table.index[table.index > series.index[-1]]
        series = without_closed_times(
            series.reindex(series.index.append(later)), options.period or options.model
        )
    future = table[(series.notna()[::-1].cumsum() == 0).reindex(table.index, fill_value=False)]
    series = series.drop(future.index)
    blank = table.reindex(series.index)[series.notna()].isna()
    if blank.any(axis=None) and not options.model:
        time = blank.any(axis=1).idxmax()
        fault = f"The regressor {blank.loc[time].idxmax()!r} has no value at {time}."
        raise pn.DataError(f"{fault} Fill that cell, or delete its row.")
    future = future[future.notna().all(axis=1).cummin()]
    return Data(series, options.file.name, table.reindex(series.index), future, variance, phase)


def _read(options: Options, column: Any) -> Any:
    names = "by", "dayfirst", "decimal", "timezone", "encoding", "sheet", "sep", "date_format"
    found = pn.read_series(
        options.file,
        column,
        time=options.time and [name.strip() for item in options.time for name in _names(item)],
        where=dict(options.where or []),
        na_values=options.na,
        step=AsListed if options.model and options.step is None else options.step,
        **{name: getattr(options, name) for name in names},
    )
    if options.rate:
        if found.index.dtype.kind in "mM":
            raise pn.ParameterError("The file's own times give its rate. Leave --rate out.")
        found.attrs["sample_rate"] = options.rate
    return found


def without_closed_times(series: Any, period: object) -> Any:
    """Drop the hours or the weekdays that a file lists but always leaves blank."""
    index, seen = series.index, pd.DataFrame(series).notna().any(axis=1)
    if period or not isinstance(index, pd.DatetimeIndex) or seen.all():
        return series
    wall = index.tz_localize(None)
    slot = wall - wall.normalize() if (wall != wall.normalize()).any() else wall.day_of_week
    groups = seen.groupby(slot.to_numpy())
    return series[(groups.transform("sum") > 0) | (groups.transform("size") < 5)]


def _names(item: str) -> list[str]:
    return item.split(",") if item else []


def logarithm(series: pd.Series) -> pd.Series:
    """Return what --collocated calibrates in logarithms."""
    faulty = series[series <= 0]
    if len(faulty):
        owner = "" if series.name is None else f" of {series.name!r}"
        raise pn.DataError(
            f"--boxcox 0 needs positive values, and {len(faulty)}{owner} are not: the first is "
            f"{faulty.iloc[0]:g} at {faulty.index[0]}. Leave it out, or make such values gaps "
            f"with --na={faulty.iloc[0]:g}."
        )
    return np.log(series)


def screened_together(
    frame: pd.DataFrame, options: Options, regressors: Any = None
) -> Screened | None:
    """Screen columns beside each other. A range of periods is ignored."""
    if options.no_screen:
        return None
    period = None if isinstance(options.period, tuple) else options.period
    inputs = None if regressors is None else list(regressors)
    screen = pn.FaultScreen(options.limits, period=period, regressors=inputs)
    return Screened.of(screen.fit(pd.concat([frame, regressors], axis=1)), list(frame))
