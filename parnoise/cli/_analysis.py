"""What the command does: load, choose, fit, test and forecast."""

import sys
from argparse import Namespace
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import parnoise as pn
from parnoise.cli._arguments import METHODS

_LARGE_FIT = 50_000  # observations times lags


@dataclass
class Analysis:
    """All that the outputs need. `series` is as it was read; the rest is on the model's scale."""

    series: pd.Series
    source: str
    log: bool
    test: pn.NoiseTest
    forecast: pd.DataFrame
    choice: str | None
    warnings: list[str] = field(default_factory=list)

    @property
    def model(self) -> pn.BasePAR:
        """The fitted model."""
        return self.test.estimator_

    def in_data_units(self, values: Any) -> Any:
        """Undo the logarithm, if it was taken."""
        return np.exp(values) if self.log else values


def load(options: Namespace) -> tuple[pd.Series, str]:
    """Return the series and a line on where it is from."""
    if options.example == "paper":
        options.period = 3 if options.period is None else options.period
        process = pn.PARProcess([[0.6, -0.8], [-0.9, 1.4], [-0.5, 0.7]], noise_variance=0.8)
        series = pd.Series(process.simulate(240, random_state=options.seed), name="Case 1")
        return series, "the paper's Case 1, simulated (period 3, order 2, noise variance 0.8)"
    if options.file is None:
        from statsmodels.datasets import elnino

        table = elnino.load_pandas().data.set_index("YEAR")
        months = pd.date_range(f"{table.index[0]:.0f}-01", periods=table.size, freq="MS")
        series = pd.Series(table.to_numpy().ravel(), months, name="Sea temperature")
        return series, "monthly El Nino sea surface temperatures (NOAA, through statsmodels)"

    names = "dayfirst", "decimal", "timezone", "encoding", "sheet"
    series = pn.read_series(
        options.file,
        options.column,
        time=options.time and [name.strip() for item in options.time for name in _names(item)],
        where=dict(options.where or []),
        na_values=options.na and [value for value in options.na if value],
        **{name: getattr(options, name) for name in names},
    )
    return series, options.file.name


def _names(item: str) -> list[str]:
    return item.split(",") if item else []


def _logarithm(series: pd.Series) -> pd.Series:
    faulty = series[series <= 0]
    if len(faulty):
        raise pn.DataError(
            f"--log needs positive values, and {len(faulty)} are not: the first is "
            f"{faulty.iloc[0]:g} at {faulty.index[0]}. Leave --log out, or make such values gaps "
            f"with --na={faulty.iloc[0]:g}."
        )
    return np.log(series)


def _estimator(series: pd.Series, options: Namespace) -> tuple[pn.BasePAR, str | None]:
    """Return the model to test, and a line on what was chosen for the user."""
    shared = {
        "period": options.period,
        "center": None if options.center == "none" else options.center,
    }
    if options.method != "auto" and options.order is not None:
        return METHODS[options.method](order=options.order, **shared), None

    if sys.stderr.isatty():
        print("Choosing a model...", end="\r", file=sys.stderr, flush=True)
    search = pn.AutoPAR(
        order=options.order, max_order=options.max_order, n_jobs=options.jobs, **shared
    )
    if options.method != "auto":
        kind = None if options.method == "classical-yw" else "gaussian"
        search.set_params(noises=[kind], variance="constant")
    best = search.fit(series).best_estimator_
    among = f"by BIC among {len(search.selection_table_)} likelihood fits"
    if options.method != "auto":
        model = METHODS[options.method](order=best.order, **shared)
        return model, f"No --order was given: order {best.order} was chosen {among}."
    shape = {None: "coefficients free in each season", 0: "the same coefficients in every season"}
    noise = {None: "no noise", "gaussian": "Gaussian noise", "outliers": "noise with outliers"}
    seasons = shape.get(best.harmonics, f"coefficients of {best.harmonics} harmonic(s)")
    settings = f"{seasons}, a {best.variance} variance and {noise[best.noise]}"
    if options.order is None:
        return (
            best,
            f"No --order was given: order {best.order} was chosen {among}, with {settings}.",
        )
    return best, f"Chosen {among}: {settings}."


def analyse(series: pd.Series, source: str, options: Namespace) -> Analysis:
    """Fit, test and forecast."""
    values = _logarithm(series) if options.log else series
    if options.log and series.name is not None:
        values = values.rename(f"log {series.name}")
    estimator, choice = _estimator(values, options)
    # A first fit refuses bad options before the long wait for the resamples.
    model = estimator if hasattr(estimator, "coef_") else estimator.fit(values)
    steps = min(model.period_, 24) if options.forecast is None else options.forecast
    forecast = model.forecast(max(steps, 1)).iloc[:steps]

    slow = (
        isinstance(model, pn.MaximumLikelihood) and model.coef_.shape[1] * len(values) > _LARGE_FIT
    )
    test = pn.NoiseTest(
        model,
        prefit=True,
        n_resamples=(199 if slow else 1000) if options.resamples is None else options.resamples,
        innovations=options.innovations,
        n_jobs=options.jobs,
        random_state=options.seed,
        verbose=sys.stderr.isatty(),
    )
    return Analysis(series, source, options.log, test.fit(values), forecast, choice)
