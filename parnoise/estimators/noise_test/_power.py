"""Power studies: what the noise test can detect at a given sample size."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from sklearn.base import clone

from parnoise._checks import (
    MAX_RESAMPLES,
    check_generator,
    check_integer,
    check_jobs,
    check_real,
    quietly,
)
from parnoise._parallel import chunks, run
from parnoise._typing import Array
from parnoise.core._seasons import Seasons
from parnoise.data._align import align
from parnoise.estimators._base import BasePAR
from parnoise.estimators.noise_test._noise_test import NoiseTest
from parnoise.estimators.selection._auto import AutoPAR
from parnoise.exceptions import ParameterError
from parnoise.model._fit import Method
from parnoise.process import PARProcess

_RESAMPLES_EACH = 10  # one would do in the limit; ten cut the error of the pooled region to a third


def power_curve(
    process: PARProcess,
    estimators: Any,
    noise_variances: Any,
    n: int,
    *,
    noise: Any = "gaussian",
    alpha: Any = None,
    n_series: int = 1000,
    n_resamples: int = 1000,
    n_jobs: int | None = None,
    random_state: Any = None,
    verbose: bool = False,
) -> pd.DataFrame:
    """Estimate by simulation how often the noise test rejects, at each noise variance.

    Give a `NoiseTest` to get the power that it will have on your data. As in that test, each
    series gets a null model of its own. A few resamples are drawn from each, and are pooled into
    one null distribution, which is far quicker than a test of each series. This is the warp-speed
    method of Giacomini, Politis and White (2013).

    Give a bare estimator to get the paper's curve, whose one-sided acceptance region comes from the
    true noise-free process. No test on data knows that process, so this power can be twice the real
    one.

    Parameters
    ----------
    process : PARProcess
        The signal, such as a fitted ``process_``. Its own noise is ignored.
    estimators : NoiseTest or estimator, or a list or dict of them
        Any of parnoise's, but `AutoPAR` only inside a `NoiseTest`. Without a period they take that
        of the process. A dict's keys name them in the result.
    noise_variances : array-like
        The variances of the added noise. 0 gives the size of the test.
    n : int
        The length of each series.
    noise : {"gaussian", "outliers", "mixed"} or frozen scipy distribution, default="gaussian"
        The kind of noise; see `PARProcess.simulate`. A distribution gives only its shape: it is
        centred, and scaled to each variance.
    alpha : float or array-like, optional
        The significance levels. By default that of a `NoiseTest`, and otherwise 0.05.
    n_series : int, default=1000
        The number of series at each noise variance. All variances and estimators see the same
        signals.
    n_resamples : int, default=1000
        The number of noise-free series from which a bare estimator's acceptance region is
        estimated.
    n_jobs : int, optional
        The number of joblib workers. It does not change the result.
    random_state : int or numpy.random.Generator, optional
        The seed.
    verbose : bool, default=False
        Show a progress bar.

    Returns
    -------
    DataFrame
        The columns ``estimator, noise_variance, alpha, power, se``. `se` is the binomial standard
        error of `power`. It leaves out the Monte Carlo error of the acceptance region.

    Examples
    --------
    >>> import parnoise as pn
    >>> signal = pn.PARProcess([[0.6, -0.8], [-0.9, 1.4], [-0.5, 0.7]])
    >>> test = pn.NoiseTest(pn.EIV(order=2))
    >>> curve = pn.power_curve(signal, test, [0, 0.5], n=2400, n_series=200, random_state=0)
    >>> (curve["power"] > 0.99).tolist()
    [False, True]
    """
    if not isinstance(process, PARProcess):
        raise ParameterError(f"process must be a PARProcess, such as model.process_: {process!r}.")
    levels = [check_real("noise_variances", v, allow_zero=True) for v in np.ravel(noise_variances)]
    if not levels:
        raise ParameterError("noise_variances is empty. Give at least one, such as [0, 0.5].")
    if hasattr(noise, "rvs") and not 0 < noise.std() < np.inf:
        raise ParameterError("noise has no finite variance to scale. Take a lighter tail.")
    alphas = [check_real("alpha", a, below=1) for a in np.ravel([] if alpha is None else alpha)]
    n_series = check_integer("n_series", n_series, high=MAX_RESAMPLES)
    n_resamples = check_integer("n_resamples", n_resamples, high=MAX_RESAMPLES)
    seed = int(check_generator(random_state).integers(2**63))
    unit = PARProcess(process.coef, process.innovation_variance, 1.0)
    example = unit.simulate(n, noise=noise, random_state=seed)

    def simulate(function: Any, variances: list[float], count: int, stream: int) -> Array:
        """Apply `function` to series at each variance. The axes are (variances, count, ...)."""
        sizes = [part.stop - part.start for part in chunks(count, n, 100)]
        tasks = [
            (function, unit, noise, variances, n, size, (seed, stream, number))
            for number, size in enumerate(sizes)
        ]
        parts = run(_apply, tasks, check_jobs(n_jobs), "Power" if verbose else None, sizes)
        return np.concatenate(parts, axis=1)

    named = _named(estimators)
    checked = [_checked(item, example, unit.period) for item in named.values()]
    rows = []
    for name, item in zip(named, checked, strict=True):
        if isinstance(item, NoiseTest):
            studies = simulate(partial(_resampled, item), levels, n_series, 1)
            for level, study in zip(levels, studies, strict=True):
                rows += [(name, level, a, _power(item, study, a)) for a in alphas or [item.alpha]]
            continue
        null = np.sort(simulate(partial(_statistics, item), [0.0], n_resamples, 0)[0])
        statistics = simulate(partial(_statistics, item), levels, n_series, 1)
        pvalues = (1 + n_resamples - np.searchsorted(null, statistics)) / (n_resamples + 1)
        for level, found in zip(levels, pvalues, strict=True):
            rows += [(name, level, a, (found <= a).mean()) for a in alphas or [0.05]]
    table = pd.DataFrame(rows, columns=["estimator", "noise_variance", "alpha", "power"])
    return table.assign(se=np.sqrt(table["power"] * (1 - table["power"]) / n_series))


def _named(estimators: Any) -> Mapping[Any, Any]:
    if isinstance(estimators, Mapping):
        return estimators
    items = list(estimators) if isinstance(estimators, list | tuple) else [estimators]
    names = [
        f"NoiseTest({type(item.estimator).__name__})"
        if isinstance(item, NoiseTest)
        else type(item).__name__
        for item in items
    ]
    if len(set(names)) < len(names):
        names = [f"{number}: {item!r}" for number, item in enumerate(items)]
    return dict(zip(names, items, strict=True))


def _checked(item: Any, example: Array, period: float) -> NoiseTest | Method:
    """Return a test whose estimator has a period, or a bare estimator's method."""
    is_test = isinstance(item, NoiseTest)
    estimator = item.estimator if is_test else item
    if not isinstance(estimator, BasePAR):
        raise ParameterError(
            "power_curve needs one of parnoise's estimators, or a NoiseTest of one; "
            f"got {estimator!r}."
        )
    if isinstance(estimator, AutoPAR) and not is_test:
        raise ParameterError(
            "The paper's curve needs a fixed order. Pass NoiseTest(AutoPAR(...)), or the "
            "best_estimator_ of a fitted AutoPAR."
        )
    period = period if estimator.period is None else estimator.period
    if is_test:
        item._check_parameters()
        item = clone(item).set_params(estimator__period=period)
        if isinstance(estimator, AutoPAR):
            return item
    sample = align(example, period)
    method = estimator._method(sample.calendar.length)
    if (
        (method.spec.slope, method.spec.cycles, method.spec.boxcox) != (False, (), None)
        or (estimator.regressors, estimator.phase) != (None, None)
        or sample.calendar.cycle
    ):
        raise ParameterError(
            "power_curve simulates a process without a baseline, and with a whole period. "
            f"Leave the slope, cycles, regressors, phase and boxcox out of {estimator!r}."
        )
    estimator._fit_batch(method, sample)  # refuses a length that is too short
    return item if is_test else method


def _apply(
    function: Any,
    unit: PARProcess,
    noise: Any,
    variances: list[float],
    n: int,
    count: int,
    seed: tuple[int, ...],
) -> Array:
    series, signal = (part.T for part in unit.simulate(n, count, noise, seed, return_signal=True))
    errors = series - signal
    if hasattr(noise, "rvs"):
        errors = (errors - noise.mean()) / noise.std()
    return np.array([function(signal + np.sqrt(v) * errors, seed) for v in variances])


def _statistics(method: Method, values: Array, seed: tuple[int, ...]) -> Array:
    return method.statistic(values, Seasons.regular(method.structure.period, values.shape[1]))


def _resampled(test: NoiseTest, values: Array, seed: tuple[int, ...]) -> Array:
    """Return a row for each series: 1 if its null is refitted, its statistic, and the null's."""
    rng, rows = np.random.default_rng([*seed, 1]), []
    with quietly():  # warnings would be about simulated series
        estimator = clone(test.estimator).fit(values.T)
    for problem in test._problems(estimator, values.T, {}, study=True):
        names = problem.null_models(test.null_model)
        draws = [
            each.draw(_RESAMPLES_EACH, rng) for each in problem.samplers(names, test.innovations)
        ]
        null = problem.null_statistics(np.concatenate(draws)).reshape(len(names), -1)
        rows.append(np.column_stack([np.array(names) == "refit", problem.statistic, null]))
    return np.concatenate(rows)


def _power(test: NoiseTest, study: Array, alpha: float) -> float:
    """Return the mean chance of a rejection, from the rows that `_resampled` gave.

    Resamples are pooled within four groups: by null model, since the two differ widely, and by
    whether the statistic is 0, since that never rejects.
    """
    tails = 2 if test.alternative == "two-sided" else 1
    count, total = test._most_resamples, 0.0
    allowed = int(alpha * (count + 1) / tails + 1e-9) - 1  # resamples beyond a rejected statistic
    if allowed < 0:
        return 0.0
    kinds = 2 * study[:, 0] + (study[:, 1] > 0)
    for rows in (study[kinds == kind] for kind in np.unique(kinds)):
        statistic, null = rows[:, 1], np.sort(rows[:, 2:], axis=None)
        above = 1 - np.searchsorted(null, statistic) / len(null)
        below = np.searchsorted(null, statistic, "right") / len(null)
        total += special.bdtr(allowed, count, [above, below][:tails]).sum()
    return total / len(study)
