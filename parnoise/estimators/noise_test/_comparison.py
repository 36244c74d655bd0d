"""The noise test for AutoPAR, which compares its best models with and without noise.

The statistic is the criterion of the best model without noise minus that of the chosen model. It is
0 if the chosen model has no noise, so a rejection always comes with a model that has noise.
Resamples are drawn from the best model without noise. On each, the few best models of both kinds
are refitted, and the best of each kind is chosen again.

A PAR with enough lags approximates a PAR with noise arbitrarily well, and no test could reject it.
So the null model may have at most one parameter more than the model with noise. Models with
outliers are not refitted, because the search has already compared them with heavy-tailed
innovations.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from parnoise._specification import Specification
from parnoise._typing import Array
from parnoise.baseline._fitting import Refit
from parnoise.core.filter._filter import KalmanFilter
from parnoise.core.likelihood._heavy_tails import drifting_scale
from parnoise.core.likelihood._least_squares import noise_score
from parnoise.core.likelihood._likelihood import Likelihood
from parnoise.core.model._model import LONG_ORDER, Model
from parnoise.core.model._seasons import Seasons
from parnoise.estimators.likelihood._method import LikelihoodMethod, is_costly
from parnoise.estimators.noise_test._null import NoiseProblem, refit_of
from parnoise.estimators.selection._search import SearchRecord
from parnoise.estimators.selection._space import REACH, STRONG_EVIDENCE
from parnoise.model._column import Column
from parnoise.model._fitted import FittedModel
from parnoise.model._reconstruction import Reconstruction

_FINALISTS = 3  # the number of models with noise, and without, that are refitted
_EXTRA_PARAMETERS = 1  # a larger null model would approximate the noise, and lose power
_CHUNK = 100
_TOLERANCE, _MOST_ITERATIONS = 5e-3, 100  # looser than usual; the same for data and resamples


class _Finalist(NamedTuple):
    """A model that is refitted on each resample."""

    method: LikelihoodMethod
    refit: Refit | None
    penalty: float  # the criterion's penalty for its parameters
    score_test: bool  # approximate its version with noise by a score test, without fitting that


def _gains(
    finalists: list[_Finalist], seasons: Seasons, baseline: Array, weight: float, values: Array
) -> Array:
    """Return the statistic of each zero-mean resample, after adding the null model's mean."""
    values = values + baseline
    best = {noise: np.full(len(values), np.inf) for noise in (None, "gaussian")}
    with np.errstate(all="ignore"):
        for method, refit, penalty, score_test in finalists:
            centred = method.centre(values if refit is None else refit(values), seasons)[0]
            likelihood = Likelihood(centred, seasons, method.structure)
            fitted = likelihood.maximise(_TOLERANCE, _MOST_ITERATIONS)
            model, noise = fitted.model, method.structure.noise
            prediction = KalmanFilter(centred, seasons).predict(model)
            score = fitted.prior_deviance - 2 * prediction.log_density.sum(axis=1) + penalty
            best[noise] = np.minimum(best[noise], score)
            if score_test:
                estimate, error = noise_score(centred, seasons, method.structure, model)
                noisy = score + weight - (np.maximum(estimate, 0) / error) ** 2
                best["gaussian"] = np.minimum(best["gaussian"], noisy)
    return np.maximum(best[None] - best["gaussian"], 0)


def _no_gains(values: Array) -> Array:
    """Return the statistic where no model with noise is a finalist."""
    return np.zeros(len(values))


def _given(model: Model, centred: Array, seasons: Seasons) -> Model:
    """Return the null model unchanged, since it is already a fit without noise."""
    return model


def comparison_problem(search: SearchRecord, record: Column, drawn: bool) -> NoiseProblem:
    """Set up the test of one series of a search.

    A statistic of 0 cannot reject, so the finalists are then prepared only if `drawn` asks for the
    null distribution anyway.
    """
    sample, scores, chosen = record.sample, search.scores, search.chosen
    nobs = np.isfinite(sample.values).sum()
    weight = search.per_parameter(nobs)
    ranked = sorted((c for c in scores if c.period == chosen.period), key=scores.__getitem__)

    def finalists(noise: str | None) -> list[Specification]:
        side = [c for c in ranked if c.noise == noise][:_FINALISTS]
        return [c for c in side if scores[c] < scores[side[0]] + STRONG_EVIDENCE]

    def fitted(candidate: Specification) -> Column:
        if candidate == chosen:
            return record
        method = search.method(candidate)
        fit = replace(method, tol=_TOLERANCE).fit(sample)
        return FittedModel(training=sample, fit=fit, methods=(method,)).columns[0]

    pure = finalists(None)
    sizes = {entry.candidate: entry.n_params for entry in search.entries}
    fair = (c for c in ranked if not c.noise and sizes[c] <= sizes[chosen] + _EXTRA_PARAMETERS)
    source = next(fair, pure[0]) if chosen.noise == "gaussian" else pure[0]
    null = fitted(source)
    reconstruction = Reconstruction(sample, null.fit)
    innovations, gain = reconstruction.innovations(), scores[pure[0]] - scores[chosen]
    noisy = [c for c in finalists("gaussian") if scores[c] < scores[pure[0]] + REACH]
    if not is_costly(null.method.structure, sample.seasons.length):
        noisy.append(source._replace(noise="gaussian"))

    # Models with noise and long lags are too slow to refit on every resample.
    long = [c._replace(noise=None) for c in noisy if c.order > LONG_ORDER]
    noisy = [c for c in noisy if c.order <= LONG_ORDER]

    resampled: Any = _no_gains
    if (noisy or long) and (drawn or gain > 0):
        entrants = []
        for candidate in dict.fromkeys([*pure, source, *long, *noisy]):
            entrant = fitted(candidate)
            entrants.append(
                _Finalist(
                    method=cast(LikelihoodMethod, entrant.method),
                    refit=refit_of(entrant),
                    penalty=search.penalty(candidate, entrant.fit.n_mean[0], nobs),
                    score_test=bool(long)
                    and not (candidate.noise or entrant.method.structure.moves),
                )
            )
        resampled = partial(_gains, entrants, sample.seasons, null.fit.baseline(sample), weight)
    model = null.fit.estimate.model
    return NoiseProblem(
        sample=sample,
        model=model,
        centred=reconstruction.centred,
        n_levels=null.fit.n_mean,
        structure=null.method.structure,
        fit_pure=partial(_given, model),
        statistic=np.maximum([gain], 0.0),
        resampled=resampled,
        statistic_name=f"gain in {search.criterion.upper()} from noise",
        title="AutoPAR",
        chunk=_CHUNK,
        record=record,
        scale=drifting_scale(innovations[0]),
        contest=True,
    )
