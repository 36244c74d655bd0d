"""Power studies: what the noise test can detect at a given sample size."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from parnoise._checks import MAX_RESAMPLES, check_generator, check_integer, check_jobs, check_real
from parnoise._parallel import chunks, run
from parnoise._typing import Array
from parnoise.baseline._recipe import Recipe
from parnoise.core.model._seasons import Seasons
from parnoise.data._align import align
from parnoise.estimators._base import BasePAR
from parnoise.estimators._method import Method
from parnoise.estimators.selection._auto import AutoPAR
from parnoise.exceptions import ParameterError
from parnoise.process import PARProcess


def power_curve(
    process: PARProcess,
    estimators: Any,
    noise_variances: Any,
    n: int,
    *,
    noise: str = "gaussian",
    alpha: Any = 0.05,
    n_series: int = 1000,
    n_resamples: int = 1000,
    n_jobs: int | None = None,
    random_state: Any = None,
    verbose: bool = False,
) -> pd.DataFrame:
    """Estimate by simulation how often the noise test rejects, at each level of noise.

    As in the paper, the one-sided region comes from the noise-free process itself, once for each
    estimator. `NoiseTest` on data has to estimate that process, so its power differs a little.

    Parameters
    ----------
    process : PARProcess
        The signal, such as a fitted ``process_``. Its own noise is ignored.
    estimators : estimator, or list or dict of estimators
        Any of parnoise's but `AutoPAR`. Without a period they take that of the process. A dict's
        keys name them in the result.
    noise_variances : array-like
        The levels of noise. 0 gives the size of the test.
    n : int
        The length of each series.
    noise : {"gaussian", "outliers", "mixed"}, default="gaussian"
        The kind of noise; see `PARProcess.simulate`.
    alpha : float or array-like, default=0.05
        The levels of the test.
    n_series : int, default=1000
        The number of series at each level of noise. All levels and estimators see the same
        signals.
    n_resamples : int, default=1000
        The number of noise-free series behind each region.
    n_jobs : int, optional
        The number of joblib workers. It does not change the result.
    random_state : int or numpy.random.Generator, optional
        The seed.
    verbose : bool, default=False
        Show a progress bar.

    Returns
    -------
    DataFrame
        The columns ``estimator, noise_variance, alpha, power, se``. `se` is the binomial error
        of `power`; the region's own error comes on top.

    Examples
    --------
    >>> import parnoise as pn
    >>> signal = pn.PARProcess([[0.6, -0.8], [-0.9, 1.4], [-0.5, 0.7]])
    >>> curve = pn.power_curve(signal, pn.EIV(order=2), [0, 0.5], n=2400, random_state=0)
    >>> (curve["power"] > 0.99).tolist()
    [False, True]
    """
    if not isinstance(process, PARProcess):
        raise ParameterError(f"process must be a PARProcess, such as model.process_: {process!r}.")
    levels = [check_real("noise_variances", v, allow_zero=True) for v in np.ravel(noise_variances)]
    alphas = [check_real("alpha", a, below=1) for a in np.ravel(alpha)]
    n_series = check_integer("n_series", n_series, high=MAX_RESAMPLES)
    n_resamples = check_integer("n_resamples", n_resamples, high=MAX_RESAMPLES)
    seed = int(check_generator(random_state).integers(2**63))
    unit = PARProcess(process.coef, process.innovation_variance, 1.0)
    methods = _methods(estimators, unit.simulate(n, noise=noise, random_state=seed), unit.period)

    def simulate(variances: list[float], count: int, stream: int) -> Array:
        """Return the statistics, shape (estimators, variances, count)."""
        sizes = [part.stop - part.start for part in chunks(count, n, 100)]
        tasks = [
            (list(methods.values()), unit, noise, variances, n, size, (seed, stream, number))
            for number, size in enumerate(sizes)
        ]
        parts = run(_statistics, tasks, check_jobs(n_jobs), "Power" if verbose else None, sizes)
        return np.concatenate(parts, axis=-1)

    nulls, statistics = (
        np.sort(simulate([0.0], n_resamples, 0)[:, 0]),
        simulate(levels, n_series, 1),
    )
    rows = []
    for name, null, by_level in zip(methods, nulls, statistics, strict=True):
        pvalues = (1 + n_resamples - np.searchsorted(null, by_level)) / (n_resamples + 1)
        for level, found in zip(levels, pvalues, strict=True):
            rows += [(name, level, a, (found <= a).mean()) for a in alphas]
    table = pd.DataFrame(rows, columns=["estimator", "noise_variance", "alpha", "power"])
    return table.assign(se=np.sqrt(table["power"] * (1 - table["power"]) / n_series))


def _methods(estimators: Any, example: Array, period: int) -> dict[Any, Method]:
    if not isinstance(estimators, Mapping):
        items = list(estimators) if isinstance(estimators, list | tuple) else [estimators]
        names = [type(item).__name__ for item in items]
        if len(set(names)) < len(names):
            names = [f"{number}: {item!r}" for number, item in enumerate(items)]
        estimators = dict(zip(names, items, strict=True))
    methods = {}
    for name, estimator in estimators.items():
        if not isinstance(estimator, BasePAR) or isinstance(estimator, AutoPAR):
            raise ParameterError(
                f"power_curve needs parnoise estimators of a fixed order, got {estimator!r}. "
                "For AutoPAR, pass its best_estimator_."
            )
        sample = align(example, period if estimator.period is None else estimator.period)
        methods[name] = estimator._method(sample.calendar.length)
        if (
            methods[name].recipe != Recipe()
            or (estimator.regressors, estimator.phase) != (None, None)
            or sample.calendar.cycle
        ):
            raise ParameterError(
                "power_curve simulates a process without a baseline, and with a whole period. "
                f"Leave the slope, cycles, regressors, phase and boxcox out of {estimator!r}."
            )
        methods[name].fit(sample)  # refuses a length that is too short
    return methods


def _statistics(
    methods: list[Method],
    unit: PARProcess,
    noise: str,
    variances: list[float],
    n: int,
    count: int,
    seed: tuple[int, ...],
) -> Array:
    series, signal = (part.T for part in unit.simulate(n, count, noise, seed, return_signal=True))
    result = np.empty((len(methods), len(variances), count))
    for j, variance in enumerate(variances):
        values = signal + np.sqrt(variance) * (series - signal)
        for i, method in enumerate(methods):
            result[i, j] = method.statistic(values, Seasons.regular(method.structure.period, n))
    return result
