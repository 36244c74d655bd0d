"""The test for AutoPAR: its best model with noise against its best without.

The statistic is how far the first beats the second in the criterion, and 0 if it does not, so a
rejection always has a model with noise. The best model without noise is the null. On each of its
series the finalists of both sides are fitted again, and each side chooses again.

With enough lags a pure model imitates any noise, and no test could reject that. So the null may
have at most one parameter more than the model with noise. Outliers are not fitted again:
the search has already weighed them against heavy-tailed innovations.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from parnoise._typing import Array
from parnoise.baseline._fitting import Refit
from parnoise.core.filter._filter import KalmanFilter
from parnoise.core.likelihood._likelihood import Likelihood
from parnoise.core.likelihood._screening import noise_score
from parnoise.core.likelihood._spread import drifting_scale
from parnoise.core.model._model import LONG_ORDER, Model
from parnoise.core.model._seasons import Seasons
from parnoise.estimators.likelihood._method import LikelihoodMethod, is_costly
from parnoise.estimators.likelihood._specification import Specification
from parnoise.estimators.noise_test._null import Subject, refit_of
from parnoise.estimators.selection._record import SearchRecord
from parnoise.estimators.selection._space import REACH, STRONG_EVIDENCE
from parnoise.results._reconstruction import Reconstruction
from parnoise.results._record import SeriesRecord

_FINALISTS = 3  # on each side
_EXTRA_PARAMETERS = 1  # a null that is larger still would imitate the noise, and cost power
_CHUNK = 100
_TOLERANCE, _MOST_ITERATIONS = 5e-3, 100  # looser than a fit's, and alike for data and resamples


class _Finalist(NamedTuple):
    method: LikelihoodMethod
    refit: Refit | None
    charge: float  # for its parameters
    stands_in: bool  # for itself with noise, whose gain the score test gives


def _gains(
    finalists: list[_Finalist], seasons: Seasons, baseline: Array, weight: float, values: Array
) -> Array:
    """Return the statistic of zero-mean resamples."""
    values = values + baseline
    best = {noise: np.full(len(values), np.inf) for noise in (None, "gaussian")}
    with np.errstate(all="ignore"):
        for method, refit, charge, stands_in in finalists:
            centred = method.centre(values if refit is None else refit(values), seasons)[0]
            likelihood = Likelihood(centred, seasons, method.structure)
            fitted = likelihood.maximise(_TOLERANCE, _MOST_ITERATIONS)
            model, noise = fitted.model, method.structure.noise
            prediction = KalmanFilter(centred, seasons).predict(model)
            score = fitted.prior_deviance - 2 * prediction.log_density.sum(axis=1) + charge
            best[noise] = np.minimum(best[noise], score)
            if stands_in:
                estimate, error = noise_score(centred, seasons, method.structure, model)
                noisy = score + weight - (np.maximum(estimate, 0) / error) ** 2
                best["gaussian"] = np.minimum(best["gaussian"], noisy)
    return np.maximum(best[None] - best["gaussian"], 0)


def _no_gains(values: Array) -> Array:
    """Return the statistic where no model with noise is a finalist."""
    return np.zeros(len(values))


def _given(model: Model, centred: Array, seasons: Seasons) -> Model:
    return model


def contest_subject(search: SearchRecord, record: SeriesRecord, drawn: bool) -> Subject:
    """Describe one column of a search. Unless resamples are `drawn`, a gain of 0 needs none."""
    sample, scores, chosen = record.sample, search.scores, search.chosen
    nobs = np.isfinite(sample.values).sum()
    weight = search.weight(nobs)
    ranked = sorted((c for c in scores if c.period == chosen.period), key=scores.__getitem__)

    def finalists(noise: str | None) -> list[Specification]:
        side = [c for c in ranked if c.noise == noise][:_FINALISTS]
        return [c for c in side if scores[c] < scores[side[0]] + STRONG_EVIDENCE]

    def fitted(candidate: Specification) -> SeriesRecord:
        if candidate == chosen:
            return record
        method = search.method(candidate)
        return SeriesRecord(
            samples=sample,
            fits=replace(method, tol=_TOLERANCE).fit(sample),
            method=method,
            column=0,
        )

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

    # Beside long lags, noise is too costly to fit on every resample.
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
                    charge=search.charge(candidate, entrant.fit.n_mean[0], nobs),
                    stands_in=bool(long)
                    and not (candidate.noise or entrant.method.structure.moves),
                )
            )
        resampled = partial(_gains, entrants, sample.seasons, null.fit.baseline(sample), weight)
    model = null.fit.estimate.model
    return Subject(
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
