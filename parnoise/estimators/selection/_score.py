"""The fits of AutoPAR's candidates to one series, and the one score that ranks them."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from parnoise._specification import Specification
from parnoise._typing import Array
from parnoise.baseline._fitting import Detrended
from parnoise.core._heavy_tails import heavy_tail_gain, outliers_persist
from parnoise.core.filter._filter import KalmanFilter, normal_scores
from parnoise.core.likelihood._likelihood import LONG_TOLERANCE
from parnoise.data._adequacy import predictable, season_counts
from parnoise.data._sample import Sample
from parnoise.estimators.likelihood._method import LikelihoodMethod
from parnoise.estimators.selection._space import REACH, STRONG_EVIDENCE, Space
from parnoise.exceptions import DataError
from parnoise.model._fit import BatchFit
from parnoise.model._reconstruction import Reconstruction

MOST_ITERATIONS = 100  # for any candidate but the winner
_APART = 2  # the least ratio of the outliers' deviation to that of the largest innovations
BREAKDOWNS = (DataError, np.linalg.LinAlgError)  # these end a candidate, and not the search


class Trial(NamedTuple):
    """A candidate fitted to one column."""

    fit: BatchFit
    llf: float
    deviance: float  # -2 log(likelihood x prior of the stochastic trend's parameters)
    rmse: float
    white: bool  # the autoregression is nearly white noise
    outliers_persist: bool  # the errors after its outliers are large too


def fit_candidate(
    method: LikelihoodMethod, sample: Sample, detrended: Detrended, to_beat: Array
) -> list[Trial]:
    """Fit a candidate to some columns."""
    jacobian = detrended.scale.log_jacobian(sample.values).sum(axis=1)
    fit = method.fit(sample, detrended, to_beat - jacobian)
    centred = sample.seasons.subtract(detrended.values, fit.mean)
    known = fit.known_noise(sample) if method.structure.noise_given else None
    prediction = KalmanFilter(centred, sample.seasons, known).predict(
        fit.estimate.model, leaps=True
    )
    llf = prediction.log_density.sum(axis=1) + jacobian
    rmse = np.sqrt(np.nanmean((centred - prediction.mean) ** 2, axis=1))
    deviance = fit.estimate.prior_deviance - 2 * llf
    white, odd = fit.estimate.model.is_white, prediction.outlier > 0.5
    scores = normal_scores(fit.estimate.model, prediction, centred) if odd.any() else centred
    return [
        Trial(
            fit=fit[j : j + 1],
            llf=llf[j],
            deviance=deviance[j],
            rmse=rmse[j],
            white=white[j],
            outliers_persist=outliers_persist(scores[j], odd[j]),
        )
        for j in range(len(llf))
    ]


def fit_or_error(
    method: LikelihoodMethod, sample: Sample, detrended: Detrended, to_beat: Array
) -> list[Trial | Exception]:
    """Call `fit_candidate`, and return the error in place of each column on which it fails."""
    try:
        trials = fit_candidate(method, sample, detrended, to_beat)
    except BREAKDOWNS as error:
        if len(to_beat) == 1:
            return [error]
        parts = (slice(j, j + 1) for j in range(len(to_beat)))
        return [fit_or_error(method, sample.take(j), detrended[j], to_beat[j])[0] for j in parts]
    return [
        trial if np.isfinite(trial.llf) else predictable(sample, j)
        for j, trial in enumerate(trials)
    ]


class Scoreboard:
    """The candidates that have been fitted to one series at one period, with their scores."""

    def __init__(self, space: Space, sample: Sample) -> None:
        self.space, self.sample = space, sample
        counts = season_counts(sample)[0]
        self.nobs, self.fewest = int(counts.sum()), int(min(counts[counts > 0], default=0))
        self.trials: dict[Specification, Trial] = {}
        self.scores: dict[Specification, float] = {}
        self.broken: dict[Specification, Exception] = {}
        self._detrended: dict[tuple[Any, ...], Detrended] = {}

    def detrended(self, candidate: Specification) -> Detrended:
        """Return the series minus a candidate's trend, cycles and regressors. It is cached."""
        key = candidate.slope, candidate.cycles, candidate.boxcox, candidate.noise == "outliers"
        if key not in self._detrended:
            with np.errstate(all="ignore"):
                self._detrended[key] = self.space.method(candidate).detrend(self.sample)
        return self._detrended[key]

    def supports(self, candidate: Specification) -> bool:
        """Say whether the series is long enough for a candidate."""
        return self.space.supports(candidate, self.nobs, self.fewest)

    def add(self, candidate: Specification, trial: Trial) -> None:
        """Record a fit and its score."""
        self.trials[candidate], self.scores[candidate] = trial, self.score(candidate, trial)

    def score(self, candidate: Specification, trial: Trial) -> float:
        """Return a fit's criterion plus its prior penalties. It depends on no other candidate."""
        score = self._criterion(candidate, trial)
        if candidate.noise == "outliers" and len(self.space.noises) > 1:
            return np.inf if self._has_false_outliers(candidate, trial) else score + STRONG_EVIDENCE
        if not (candidate.noise or candidate.level) and self._is_white(candidate, trial):
            # An AR with coefficients near 0 is white noise, so charge it for one noise parameter.
            # Taking off the optimiser's tolerance lets it win a tie with a model with noise.
            score += self.space.per_parameter(self.nobs) - 2 * LONG_TOLERANCE
        return score

    def _is_white(self, candidate: Specification, trial: Trial) -> bool:
        """Say whether noise is being estimated, and a fit's autoregression is nearly white."""
        estimated = self.space.usual_noise and candidate.noise_variance is None
        return bool(estimated and candidate.order and trial.white)

    def _criterion(self, candidate: Specification, trial: Trial) -> float:
        return float(trial.deviance + self.space.penalty(candidate, trial.fit.n_mean[0], self.nobs))

    def _has_false_outliers(self, candidate: Specification, trial: Trial) -> bool:
        """Say whether the values that a fit calls outliers may be real peaks of the signal.

        That is so if they are like the shocks of its roughest season, if the errors stay large
        after them, or if heavy-tailed innovations fit nearly as well. Skewed data have many peaks,
        so the last check is repeated on the logarithms if those fit better.
        """
        model = trial.fit.estimate.model
        if model.extra[0] < _APART**2 * model.innovation.max():
            return True
        if trial.outliers_persist or not self._beats_heavy_tails(candidate, trial):
            return True
        if candidate.boxcox is None:
            with suppress(*BREAKDOWNS):  # not every series has logarithms
                logged = candidate._replace(boxcox=0.0)
                other = self._fit(logged, trial.llf)
                return other.llf > trial.llf and not self._beats_heavy_tails(logged, other)
        return False

    def _beats_heavy_tails(self, candidate: Specification, trial: Trial) -> bool:
        """Say whether outliers fit clearly better than Gaussian noise with heavy-tailed shocks."""
        twin = candidate._replace(noise="gaussian")
        fit = self.trials.get(twin)
        try:
            fit = fit if fit and fit.fit.estimate.converged[0] else self._fit(twin)
            heavy = self._criterion(twin, fit) - self.heavy_tail_improvement(fit)
        except BREAKDOWNS:
            return True
        return self._criterion(candidate, trial) + STRONG_EVIDENCE < heavy

    def _fit(self, candidate: Specification, to_beat: float = -np.inf) -> Trial:
        method = replace(self.space.method(candidate), max_iter=MOST_ITERATIONS)
        return fit_candidate(method, self.sample, self.detrended(candidate), np.array([to_beat]))[0]

    def heavy_tail_improvement(self, trial: Trial) -> float:
        """Return what a fit's criterion would gain from heavy-tailed innovations."""
        innovations = Reconstruction(self.sample, trial.fit).innovations()
        return 2 * max(heavy_tail_gain(innovations)[0] - self.space.per_parameter(self.nobs), 0)

    def is_redundant(self, candidate: Specification) -> bool:
        """Say whether a candidate is a stochastic level plus a nearly white autoregression.

        That is equivalent to the model of order 0, a level plus noise, which is preferred to it.
        """
        plain = candidate.level and candidate.variance == "constant"
        return plain and self._is_white(candidate, self.trials[candidate])

    def leader(self, *noises: str | None) -> Specification | None:
        """Return the best candidate with any of these kinds of noise."""
        side = (c for c in self.trials if c.noise in noises)
        return min(side, key=lambda c: (self.is_redundant(c), self.scores[c]), default=None)

    @property
    def best(self) -> Specification:
        """The best candidate so far."""
        return self.leader(*self.space.noises) or next(iter(self.trials))

    def is_within(self, candidate: Specification, margin: float) -> bool:
        """Say whether a candidate's score is less than a margin behind the best."""
        return self.scores[candidate] < self.scores[self.best] + margin

    def possible_noise(self) -> float:
        """Return the noise variance of the best model with noise, if one without narrowly won."""
        rival = None if self.best.noise else self.leader("gaussian")
        if rival and self.is_within(rival, STRONG_EVIDENCE):
            return float(self.trials[rival].fit.estimate.model.noise[0])
        return 0.0

    def to_beat(self, candidate: Specification) -> float:
        """Return the log-likelihood that a candidate must be able to reach, or be abandoned."""
        rival = self.leader(candidate.noise)
        least = self.scores[rival] if rival else np.inf
        if rival and candidate.noise:  # the test needs the best pure model, however far behind
            least = min(least, self.scores[self.best] + REACH)
        terms = np.sum(self.detrended(candidate).n_terms)
        free = candidate.center is not None and not candidate.structure.long
        free_means = self.sample.calendar.period * free
        charge = self.space.penalty(candidate, terms + free_means, self.nobs)
        return float(charge - least - STRONG_EVIDENCE) / 2

    def finish(self) -> Specification:
        """Return the best candidate, refitted to convergence if the search stopped early."""
        refitted = set()
        while (best := self.best) not in refitted:
            if self.trials[best].fit.estimate.converged[0]:
                break
            refitted.add(best)  # its outliers may then prove false, so that another leads
            task = self.space.method(best), self.sample, self.detrended(best), np.array([-np.inf])
            with suppress(*BREAKDOWNS):
                self.add(best, *fit_candidate(*task))
        return best
