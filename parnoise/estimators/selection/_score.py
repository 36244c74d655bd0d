"""AutoPAR's search on one series at one period: what has been fitted, what is best, what is next.

The best model with noise and the best without are each refined, because the test weighs them
against each other.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from parnoise._typing import Array
from parnoise.baseline._fitting import Detrended
from parnoise.baseline._recipe import Recipe, trend_name
from parnoise.core.filter._filter import KalmanFilter, normal_scores
from parnoise.core.likelihood._screening import noise_score
from parnoise.core.likelihood._spread import heavy_tail_gain, outliers_last
from parnoise.data._adequacy import predictable, season_counts
from parnoise.data._sample import Sample
from parnoise.estimators.likelihood._method import LikelihoodMethod, has_many_ties, is_costly
from parnoise.estimators.likelihood._specification import Specification
from parnoise.estimators.selection._proposals import Proposer
from parnoise.estimators.selection._space import STRONG_EVIDENCE, Space
from parnoise.exceptions import DataError
from parnoise.results._reconstruction import Reconstruction
from parnoise.results._record import BatchFit

_HIGHEST_EXPLORED = 10  # order with noise or a level; above it the iterations run into hundreds
_TIE = 0.1  # of the criterion
_WITHIN_REACH = 30.0  # of the criterion: a side that is further behind is given up
_CLEAR_LOSS = 12.0  # a fit that will lose by more is given up
_SURVIVING = 0.75  # of true outliers stay so in logs; a borderline one may come or go
MOST_ITERATIONS = 100  # for any candidate but the winner
BREAKDOWNS = (DataError, np.linalg.LinAlgError)  # these end a candidate, and not the search


class Trial(NamedTuple):
    """A candidate fitted to one column."""

    fit: BatchFit
    llf: float
    deviance: float  # -2 log of the likelihood times the slow part's prior
    rmse: float
    white: bool
    n_outliers: int
    outliers_last: bool


def attempt(
    method: LikelihoodMethod, sample: Sample, detrended: Detrended, to_beat: Array
) -> list[Trial]:
    """Fit a candidate to some columns."""
    jacobian = detrended.scale.log_slope(sample.values).sum(axis=1)
    fit = method.fit(sample, detrended, to_beat - jacobian)
    centred = sample.seasons.subtract(detrended.values, fit.mean)
    known = fit.known_noise(sample) if method.structure.noise_given else None
    prediction = KalmanFilter(centred, sample.seasons, known).predict(fit.estimate.model)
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
            n_outliers=int(odd[j].sum()),
            outliers_last=outliers_last(scores[j], odd[j]),
        )
        for j in range(len(llf))
    ]


def attempt_each(
    method: LikelihoodMethod, sample: Sample, detrended: Detrended, to_beat: Array
) -> list[Trial | Exception]:
    """Call `attempt`, and give the error in place of a column on which it breaks down."""
    try:
        trials = attempt(method, sample, detrended, to_beat)
    except BREAKDOWNS as error:
        if len(to_beat) == 1:
            return [error]
        parts = (slice(j, j + 1) for j in range(len(to_beat)))
        return [attempt_each(method, sample.take(j), detrended[j], to_beat[j])[0] for j in parts]
    return [
        trial if np.isfinite(trial.llf) else predictable(sample, j)
        for j, trial in enumerate(trials)
    ]


def _fewer_periodic(noisy: Specification) -> Specification:
    """Let only the first lags vary by season.

    With noise, many periodic ones give peaks of the likelihood that take hundreds of steps to
    climb, and whose forecasts swing wildly.
    """
    many = noisy.harmonics and not noisy.lags and noisy.order > _HIGHEST_EXPLORED
    return noisy._replace(periodic_lags=_HIGHEST_EXPLORED) if many else noisy


class SeriesSearch:
    """The search on one series at one period."""

    def __init__(self, space: Space, sample: Sample, boxcox: float | None) -> None:
        self.space, self.sample = space, sample
        self.counts = season_counts(sample)[0]
        self.trials: dict[Specification, Trial] = {}
        self._scores: dict[Specification, float] = {}
        self.broken: dict[Specification, Exception] = {}
        self._weight = space.weight(self.counts.sum())
        self._simplest = space.simplest(sample.calendar.length, boxcox)
        self._detrended: dict[tuple[Recipe, bool], Detrended] = {}
        self._proposer = Proposer(space, sample, self.counts, self.detrended)
        self._dense: list[Specification] = []
        self._made: dict[tuple[Any, ...], tuple[Specification, Specification]] = {}
        self._credits: dict[Specification, float] = {}
        self._real: dict[Specification, bool] = {}

    def detrended(self, candidate: Specification) -> Detrended:
        """Return the series less a candidate's terms, which many candidates share."""
        key = self.space.method(candidate).recipe, candidate.noise == "outliers"
        if key not in self._detrended:
            with np.errstate(all="ignore"):
                self._detrended[key] = self.space.method(candidate).detrend(self.sample)
        return self._detrended[key]

    def add(self, candidate: Specification, trial: Trial) -> None:
        """Take in a fit, and score it."""
        self.trials[candidate] = trial
        score = trial.deviance + self.space.charge(
            candidate, trial.fit.n_mean[0], self.counts.sum()
        )
        if not candidate.noise and self._is_white(candidate):
            score += self._weight - _TIE  # it has noise in all but name, and pays for it
        self._scores[candidate] = float(score)

    def score(self, candidate: Specification) -> float:
        """Return the score of a fitted candidate. The lowest wins."""
        return self._scores[candidate] + self.outlier_penalty(candidate)

    def outlier_penalty(self, candidate: Specification) -> float:
        """Return what a model with outliers pays beyond its parameters.

        Heavy tails or a drifting variance raise its likelihood as well. So it must beat a pure
        model that has those, and show very strong evidence for each outlier.
        """
        if candidate.noise != "outliers" or not (plain := self._side(None, "gaussian")):
            return 0.0
        spiky = (other for other in self.trials if other.noise == "outliers")
        if self._takes_signal(min(spiky, key=self._scores.__getitem__)):
            return np.inf
        pure = self._side(None)
        lead = self.score(plain) - self.score(pure) + self._tail_credit(pure) if pure else 0
        return max(lead, 0) + STRONG_EVIDENCE * self.trials[candidate].n_outliers

    def _takes_signal(self, candidate: Specification) -> bool:
        """Say whether a candidate's outliers are the signal's: they last, or vanish in logs."""
        if candidate not in self._real:
            trial, logged = self.trials[candidate], candidate._replace(boxcox=0.0)
            real = trial.outliers_last
            if not real and candidate.boxcox is None:
                with suppress(*BREAKDOWNS):  # not every series has logarithms
                    method = replace(self.space.method(logged), max_iter=MOST_ITERATIONS)
                    goal = trial.llf + STRONG_EVIDENCE / 2
                    (other,) = attempt(
                        method, self.sample, self.detrended(logged), np.array([goal])
                    )
                    real = other.llf > goal and other.n_outliers < _SURVIVING * trial.n_outliers
            self._real[candidate] = real
        return self._real[candidate]

    def _tail_credit(self, candidate: Specification) -> float:
        """Return what a candidate's criterion would gain from heavy-tailed innovations."""
        if candidate not in self._credits:
            innovations = Reconstruction(self.sample, self.trials[candidate].fit).innovations()
            self._credits[candidate] = 2 * max(heavy_tail_gain(innovations)[0] - self._weight, 0)
        return self._credits[candidate]

    def _is_white(self, candidate: Specification) -> bool:
        """Say whether a candidate's autoregression is white noise, where noise may be chosen."""
        estimated = self.space.usual_noise and self.space.shared.get("noise_variance") is None
        return bool(estimated and candidate.order and self.trials[candidate].white)

    def is_disguised(self, candidate: Specification) -> bool:
        """Say whether a candidate is a slow level plus white noise by another name."""
        return candidate.level and candidate.variance == "constant" and self._is_white(candidate)

    def _side(self, *noises: str | None) -> Specification | None:
        side = (c for c in self.trials if c.noise in noises)
        return min(side, key=lambda c: (self.is_disguised(c), self.score(c)), default=None)

    @property
    def best(self) -> Specification:
        """The best candidate so far."""
        return self._side(*self.space.noises) or self._simplest

    @property
    def leaders(self) -> list[Specification | None]:
        """The best candidate of each kind of noise."""
        return [self._side(noise) for noise in self.space.noises]

    def possible_noise(self, chosen: Specification) -> float:
        """Return the noise of the best model that has any, if that is near a choice without."""
        rival = None if chosen.noise else self._side("gaussian")
        near = rival and self.score(rival) < self.score(chosen) + STRONG_EVIDENCE
        return float(self.trials[rival].fit.estimate.model.noise[0]) if rival and near else 0.0

    def to_beat(self, candidate: Specification) -> float:
        """Return the log-likelihood under which a candidate's fit is not worth finishing."""
        rival = self._side(candidate.noise)
        least = min(self.score(rival), self.score(self.best) + _WITHIN_REACH) if rival else np.inf
        if rival and not candidate.noise:  # the test needs the best of these, however far behind
            least = self.score(rival)
        terms = np.sum(self.detrended(candidate).n_terms)
        method = self.space.method(candidate)
        free_means = self.sample.calendar.period * (
            method.center is not None and not method.structure.long
        )
        charge = self.space.charge(candidate, terms + free_means, self.counts.sum())
        return float(charge - least - _CLEAR_LOSS) / 2

    def pure_seeds(self) -> list[Specification]:
        """Propose the simplest model and the best by least squares."""
        self.space.method(self._simplest).check(self.sample)
        self._proposer.centred(self._simplest)  # its refusals are about the data
        self._dense, seasonal = [self._simplest], []
        with suppress(*BREAKDOWNS):
            base = self._proposer.baseline(self._simplest)
            self._dense = self._proposer.dense(base) or [base]
            seasonal = self._proposer.seasonal(base._replace(noise=None))
        return [self._simplest, *self._dense[:2], *seasonal]

    @cached_property
    def _needs_long_lags(self) -> bool:
        """Say whether no short model can win, even if noise or a level saved all its lags."""
        best, dense = self.best, self._dense[0]
        if dense not in self.trials or not self.space.method(best).structure.conditional:
            return False
        saving = self.space.method(dense).structure.n_coef * self._weight
        return self.score(best) < self.score(dense) - saving - _WITHIN_REACH

    @property
    def _short_model(self) -> Specification | None:
        """The best dense model by least squares, unless it has no chance."""
        return None if self._needs_long_lags or self._dense[0].lags else self._dense[0]

    def _low(self, top: Specification) -> range:
        """Return the low orders that, with noise or a level, a pure model could be imitating."""
        return self.space.orders[: min(top.order, 3)]

    def noisy_seeds(self) -> Iterator[Specification]:
        """Propose low orders with noise, which imitates high ones."""
        if (top := self._short_model) and (noise := self.space.usual_noise):
            yield from (top._replace(order=order, noise=noise) for order in self._low(top))

    def damped_seeds(self) -> Iterator[Specification]:
        """Propose all slow parts at once, with the lowest order and with noise in its place."""
        if (top := self._short_model) and "damped" in self.space.trends:
            top = top._replace(trend="damped", seasonal_drift=self.space.drifts_at(top.period)[-1])
            yield top.with_order(self.space.orders[0])
            yield top._replace(noise=self.space.usual_noise).with_order(0)

    def level_seeds(self) -> Iterator[Specification]:
        """Propose low orders with a plain level, unless a damped one leads and so has that move."""
        if (top := self._short_model) and self.best.trend != "damped":
            trend = trend_name(top.slope, True)
            yield from (top._replace(order=order, trend=trend) for order in self._low(top))

    def neighbours(self) -> Iterator[Specification]:
        """Yield the affordable moves from the best of each side that is within reach."""
        for centre in (self._side(None), self._side(self.space.usual_noise)):
            reach = self.score(self.best) + _WITHIN_REACH
            if centre is None or (centre.noise and self.score(centre) > reach):
                continue
            if self.space.method(centre).structure.conditional and self.space.lags == "auto":
                continue  # least squares has already ranked its neighbours, nearly exactly
            yield from (move for move in self._moves(centre) if not self._costly(move))

    def _moves(self, centre: Specification) -> Iterator[Specification]:
        """Yield the neighbours, less changes of shape or baseline that have lost before."""
        for move in self.space.neighbours(centre, self._proposer.open_cycles):
            if move.variance not in self._proposer.open_variances:
                continue
            change = tuple(
                (k, a, b) for k, (a, b) in enumerate(zip(centre, move, strict=True)) if a != b
            )
            before, after = self._made.get(change, (centre, move))
            if after not in self.trials or self.score(after) < self.score(before) + self._weight:
                if len({(each.order, each.noise, each.level) for each in (centre, move)}) == 1:
                    self._made[change] = centre, move
                yield move

    def _costly(self, candidate: Specification) -> bool:
        space = self.space
        optional = candidate.noise or (candidate.level and len(space.trends) > 1)
        optional = optional or candidate.seasonal_drift != space.drifts[0]
        if not optional or not self.space.feasible(candidate, self.counts):
            return False
        fixed = len(space.orders) == 1 and not candidate.lags
        fixed |= isinstance(space.lags, tuple) and None not in space.noises
        costly = is_costly(space.method(candidate).structure, self.counts.sum())
        return not fixed and (costly or candidate.order > _HIGHEST_EXPLORED)

    def _centred(self, candidate: Specification) -> Array:
        values = self.detrended(candidate).values
        return self.sample.seasons.subtract(values, self.trials[candidate].fit.mean)

    def noisy_lags(self) -> Iterator[Specification]:
        """Propose noise beside the lags that are too many or too long to explore."""
        best, noise, space = self.best, self.space.usual_noise, self.space
        if not noise or best.noise == "outliers" or isinstance(space.lags, tuple):
            return
        if best.trend == "damped" and not self._costly(best._replace(noise=noise)):
            return  # the moves have tried it
        best = min(best, self._side(None) or best, key=self.score)
        lags = self._proposer.noisy(best)
        if lags is not None:
            sparse = lags if len(lags) < lags[-1] else None
            trend = trend_name(best.slope, False) if len(space.trends) > 1 else best.trend
            varying = (best.lags or ())[: best.periodic_lags or 0]
            spared = sum(lag <= max(varying, default=0) for lag in sparse or ())
            noisy = best._replace(order=lags[-1], lags=sparse, noise=noise, trend=trend)
            yield _fewer_periodic(noisy._replace(periodic_lags=spared or None))

    def costly_noise(self) -> Iterator[Specification]:
        """Give the winner one try with noise, if a score test says that it could pay."""
        best, noise = self.best, self.space.usual_noise
        structure = self.space.method(best).structure
        if best.noise or not noise or structure.conditional:
            return
        if not structure.moves:
            model = self.trials[best].fit.estimate.model
            estimate, error = noise_score(
                self._centred(best), self.sample.seasons, structure, model
            )
            if not estimate[0] > 0.7 * np.sqrt(self._weight) * error[0]:
                return
        yield _fewer_periodic(best._replace(noise=noise))

    def finish(self) -> Specification:
        """Return the best candidate, and fit it to the end if the search cut it short."""
        best = self.best
        if not self.trials[best].fit.estimate.converged[0]:
            task = self.space.method(best), self.sample, self.detrended(best), np.array([-np.inf])
            with suppress(*BREAKDOWNS):
                self.add(best, *attempt(*task))
        return best

    def outliers(self) -> Iterator[Specification]:
        """Propose outliers if the innovations have heavy tails, and more if those look likely."""
        rival, spiky = self._side(None) or self._side("gaussian"), self._side("outliers")
        if rival is None or "outliers" not in self.space.noises:
            return
        moves: list[Specification | None] = []
        if spiky is None and not has_many_ties(self.sample.values)[0]:
            moves = [rival, self._side("gaussian")] if self._tail_credit(rival) else []
        elif spiky and self.score(spiky) < self.score(self.best) + _WITHIN_REACH:
            moves = [*self.noisy_seeds(), *self._moves(spiky)]
        proposals = (move._replace(noise="outliers") for move in moves if move)
        yield from (move for move in proposals if not self._costly(move))
