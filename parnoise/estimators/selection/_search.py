"""AutoPAR's search: least squares proposes, the likelihood decides, neighbours refine.

The best model with noise and the best without are each refined, because the test weighs them
against each other.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from parnoise._parallel import chunks, run
from parnoise._typing import Array
from parnoise.baseline._fitting import Detrended, detrend
from parnoise.baseline._recipe import Recipe, trend_name
from parnoise.core.filter._filter import KalmanFilter, normal_scores
from parnoise.core.likelihood._screening import noise_score
from parnoise.core.likelihood._spread import heavy_tail_gain
from parnoise.data._adequacy import season_counts
from parnoise.data._sample import Sample
from parnoise.estimators.likelihood._method import LikelihoodMethod, has_many_ties, is_costly
from parnoise.estimators.selection._record import Entry, SearchRecord
from parnoise.estimators.selection._screen import Screen
from parnoise.estimators.selection._space import Candidate, Space
from parnoise.exceptions import DataError
from parnoise.results._record import BatchFit

_PERIODS_REFINED = 2
_HIGHEST_EXPLORED = 10  # order with noise or a level; above it the iterations run into hundreds
_MOST_ITERATIONS = 100  # for any candidate but the winner
_RMSE_SLACK = 0.002
_WITHIN_REACH = 30.0  # of the criterion: a side that is further behind is given up
_CLEAR_LOSS = 12.0  # a fit that will lose by more is given up, and its move is not made again

Wish = tuple[int, Candidate]


class Trial(NamedTuple):
    """A candidate fitted to one column."""

    fit: BatchFit
    llf: float
    n_params: int
    aic: float
    bic: float
    rmse: float


def _try(
    method: LikelihoodMethod, sample: Sample, detrended: Detrended, to_beat: Array
) -> list[Trial]:
    jacobian = detrended.scale.log_slope(sample.values).sum(axis=1)
    fit = method.fit(sample, detrended, to_beat - jacobian)
    centred = sample.seasons.subtract(detrended.values, fit.mean)
    prediction = KalmanFilter(centred, sample.seasons).predict(fit.estimate.model)
    llf = prediction.log_density.sum(axis=1) + jacobian
    rmse = np.sqrt(np.nanmean((centred - prediction.mean) ** 2, axis=1))
    size = fit.n_mean + method.structure.free.sum()
    aic, bic = (size * k - 2 * llf for k in (2, np.log(np.isfinite(sample.values).sum(axis=1))))
    return [
        Trial(
            fit=fit[j : j + 1], llf=llf[j], n_params=size[j], aic=aic[j], bic=bic[j], rmse=rmse[j]
        )
        for j in range(len(llf))
    ]


class Column:
    """The search on one series at one period."""

    def __init__(self, space: Space, sample: Sample, boxcox: float | None) -> None:
        self.space, self.sample = space, sample
        self.counts = season_counts(sample)[0]
        self.trials: dict[Candidate, Trial] = {}
        self._weight = space.weight(self.counts.sum())
        self._simplest = space.simplest(sample.calendar.length, boxcox)
        self._detrended: dict[tuple[Recipe, bool], Detrended] = {}
        self._screen = Screen(space, sample, self.counts, self.detrended)
        self._dense: list[Candidate] = []
        self._made: dict[tuple[Any, ...], tuple[Candidate, Candidate]] = {}
        self._handicap = 0.0

    def detrended(self, candidate: Candidate) -> Detrended:
        """Return the series less a candidate's terms, which many candidates share."""
        recipe = Recipe(
            slope=candidate.slope, cycles=candidate.cycles or (), boxcox=candidate.boxcox
        )
        key = recipe, candidate.noise == "outliers"
        if key not in self._detrended:
            with np.errstate(all="ignore"):
                self._detrended[key] = self.space.method(candidate).detrend(self.sample)
        return self._detrended[key]

    def score(self, candidate: Candidate) -> float:
        """Return the criterion of a fitted candidate, with its surcharge."""
        return getattr(self.trials[candidate], self.space.criterion) + self.space.surcharge(
            candidate
        )

    def _side(self, *noises: str | None) -> Candidate | None:
        return min((c for c in self.trials if c.noise in noises), key=self.score, default=None)

    def _outliers_pass(self, margin: float = 0.0) -> bool:
        """Put the best model with outliers to two tests that the criterion lacks.

        Heavy-tailed innovations, or a variance that drifts, raise its likelihood as well. So it
        must beat a model that has those, and predict no worse: discounting real jumps makes a
        filter fall behind the series.
        """
        plain, spiky = self._side(None, "gaussian"), self._side("outliers")
        if plain is None or spiky is None:
            return spiky is not None
        predicts = self.trials[spiky].rmse <= self.trials[plain].rmse * (1 + _RMSE_SLACK)
        least = min(self.score(plain), self.score(self._side(None) or plain) - self._handicap)
        return predicts and self.score(spiky) < least + margin

    @property
    def best(self) -> Candidate:
        """The best candidate so far."""
        kinds = ["outliers"] if self._outliers_pass() else [None, "gaussian"]
        return self._side(*kinds) or self._simplest

    @property
    def leaders(self) -> list[Candidate | None]:
        """The best candidate of each kind of noise."""
        return [self._side(noise) for noise in self.space.noises]

    def to_beat(self, candidate: Candidate) -> float:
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
        size = method.structure.free.sum() + terms + free_means
        return (
            float(size * self._weight + self.space.surcharge(candidate) - least - _CLEAR_LOSS) / 2
        )

    def pure_seeds(self) -> list[Candidate]:
        """Propose the simplest model and the best by least squares."""
        self.space.method(self._simplest).check(self.sample)
        base = self._screen.baseline(self._simplest)
        self._dense = self._screen.dense(base) or [base]
        return [self._simplest, *self._dense[:2], *self._screen.seasonal(base)]

    @cached_property
    def _needs_long_lags(self) -> bool:
        """Say whether no short model can win, even if noise or a level saved all its lags."""
        best, dense = self.best, self._dense[0]
        if dense not in self.trials or not self.space.method(best).structure.conditional:
            return False
        saving = self.space.method(dense).structure.n_coef * self._weight
        return self.score(best) < self.score(dense) - saving - _WITHIN_REACH

    def other_seeds(self, level: bool) -> Iterator[Candidate]:
        """Propose low orders with noise or with a level, each of which imitates high ones."""
        top, noise = self._dense[0], self.space.usual_noise
        if self._needs_long_lags or top.lags:
            return
        for order in self.space.orders[:3]:
            if level:
                yield top._replace(order=order, trend=trend_name(top.slope, True))
            elif noise:
                yield top._replace(order=order, noise=noise)

    def neighbours(self) -> Iterator[Candidate]:
        """Yield the affordable moves from the best of each side that is within reach."""
        for centre in (self._side(None), self._side(self.space.usual_noise)):
            reach = self.score(self.best) + _WITHIN_REACH
            if centre is None or (centre.noise and self.score(centre) > reach):
                continue
            if self.space.method(centre).structure.conditional and self.space.lags == "auto":
                continue  # least squares has already ranked its neighbours, nearly exactly
            yield from (move for move in self._moves(centre) if not self._costly(move))

    def _moves(self, centre: Candidate) -> Iterator[Candidate]:
        """Yield the neighbours, less changes of shape or baseline that have clearly lost before."""
        for move in self.space.neighbours(centre, self._screen.open_cycles):
            change = tuple(
                (k, a, b) for k, (a, b) in enumerate(zip(centre, move, strict=True)) if a != b
            )
            before, after = self._made.get(change, (centre, move))
            if after not in self.trials or self.score(after) < self.score(before) + _CLEAR_LOSS:
                if (move.order, move.noise, move.level) == (
                    centre.order,
                    centre.noise,
                    centre.level,
                ):
                    self._made[change] = centre, move
                yield move

    def _costly(self, candidate: Candidate) -> bool:
        space = self.space
        optional = (candidate.noise and None in space.noises) or (
            candidate.level and len(space.trends) > 1
        )
        if not optional or not self.space.feasible(candidate, self.counts):
            return False
        fixed = len(space.orders) == 1 and not candidate.lags
        costly = is_costly(space.method(candidate).structure, self.counts.sum())
        return not fixed and (costly or candidate.order > _HIGHEST_EXPLORED)

    def _centred(self, candidate: Candidate) -> Array:
        values = self.detrended(candidate).values
        return self.sample.seasons.subtract(values, self.trials[candidate].fit.mean)

    def costly_noise(self) -> Iterator[Candidate]:
        """Give the winner one try with noise, if a score test says that it could pay."""
        best, noise = self.best, self.space.usual_noise
        structure = self.space.method(best).structure
        if best.noise or not noise or structure.conditional:
            return
        if not best.level:
            model = self.trials[best].fit.estimate.model
            estimate, error = noise_score(
                self._centred(best), self.sample.seasons, structure, model
            )
            if not estimate[0] > 0.7 * np.sqrt(self._weight) * error[0]:
                return
        yield best._replace(noise=noise)

    def finish(self) -> Candidate:
        """Return the best candidate, and fit it to the end if the search cut it short."""
        best = self.best
        if not self.trials[best].fit.estimate.converged[0]:
            task = self.space.method(best), self.sample, self.detrended(best), np.array([-np.inf])
            (self.trials[best],) = _try(*task)
        return best

    def outliers(self) -> Iterator[Candidate]:
        """Propose outliers if the innovations have heavy tails, and more if those look likely."""
        rival, spiky = self._side(None) or self._side("gaussian"), self._side("outliers")
        if rival is None or "outliers" not in self.space.noises:
            return
        moves: list[Candidate | None] = []
        if spiky is None and not has_many_ties(self.sample.values)[0]:
            model, centred = self.trials[rival].fit.estimate.model, self._centred(rival)
            prediction = KalmanFilter(centred, self.sample.seasons).predict(model)
            scores = normal_scores(model, prediction.variance, centred - prediction.mean)
            self._handicap = heavy_tail_handicap(heavy_tail_gain(scores), self._weight)[0]
            moves = [rival, self._side("gaussian")] if self._handicap else []
        elif spiky and self._outliers_pass(_WITHIN_REACH):
            moves = [
                *self.other_seeds(False),
                *self._moves(spiky),
            ]
        wishes = (move._replace(noise="outliers") for move in moves if move)
        yield from (wish for wish in wishes if not self._costly(wish))


def heavy_tail_handicap(gain: Array, weight: float) -> Array:
    """Return what the criterion of a pure model gains if its innovations may be a mixture."""
    return np.maximum(2 * gain - 2 * weight, 0)


class Search:
    """One search over all columns. Columns that want the same candidate are fitted together."""

    def __init__(
        self, space: Space, samples: dict[float, Sample], boxcox: Any, n_jobs: int | None
    ) -> None:
        self._space, self._samples, self._n_jobs = space, samples, n_jobs
        first = next(iter(samples.values()))
        powers: list[Any] = [boxcox] * len(first.values)
        if boxcox == "auto":
            space.method(space.simplest(first.calendar.length, None)).check(first)
            bare = replace(first, regressors=None)
            found = detrend(bare, Recipe(boxcox="auto"), space.shared["center"]).powers
            powers = [None if np.isnan(power) else float(power) for power in np.ravel(found)]  # type: ignore[arg-type]
        self.columns = {
            period: [
                Column(space, sample.take(slice(j, j + 1)), power) for j, power in enumerate(powers)
            ]
            for period, sample in samples.items()
        }

    def choose(self) -> list[Candidate]:
        """Return each column's best candidate, all of the one period that suits them best."""
        seeds, refusals = {}, []
        for period in self._samples:
            try:
                seeds[period] = self._wishes([period], Column.pure_seeds)
            except DataError as refusal:
                refusals.append(refusal)
        if not seeds:
            raise refusals[0]
        self._evaluate([wish for wishes in seeds.values() for wish in wishes])
        self._evaluate(self._wishes(list(seeds), partial(Column.other_seeds, level=False)))
        periods = sorted(seeds, key=self._total)[:_PERIODS_REFINED]
        self._evaluate(self._wishes(periods, partial(Column.other_seeds, level=True)))
        for moves in (Column.neighbours, Column.outliers):
            while self._evaluate(self._wishes(periods, moves)):
                pass
        period = min(periods, key=self._total)
        self._evaluate(self._wishes([period], Column.costly_noise), last=True)
        return [column.finish() for column in self.columns[period]]

    def fit_of(self, j: int, candidate: Candidate) -> BatchFit:
        """Return a column's fit of a candidate."""
        return self.columns[candidate.period][j].trials[candidate].fit

    def record(self, j: int, chosen: Candidate) -> SearchRecord:
        """Return a column's finished fits, and the leaders at the chosen period."""
        space, leaders = self._space, self.columns[chosen.period][j].leaders
        entries = [
            Entry(
                candidate=candidate,
                n_params=int(trial.n_params),
                llf=float(trial.llf),
                aic=float(trial.aic),
                bic=float(trial.bic),
                rmse=float(trial.rmse),
                converged=bool(trial.fit.estimate.converged[0]),
            )
            for columns in self.columns.values()
            for candidate, trial in columns[j].trials.items()
            if trial.fit.estimate.converged[0] or candidate in leaders
        ]
        entries.sort(key=lambda entry: (entry.candidate != chosen, getattr(entry, space.criterion)))
        return SearchRecord(
            entries=tuple(entries),
            criterion=space.criterion,
            noises=space.noises,
            shared=space.shared,
        )

    def _wishes(self, periods: list[float], propose: Any) -> list[Wish]:
        columns = (item for period in periods for item in enumerate(self.columns[period]))
        return [(j, candidate) for j, column in columns for candidate in propose(column)]

    def _total(self, period: float) -> tuple[float, float]:
        # A model with no seasons fits every period alike; the shortest should then win.
        return round(sum(column.score(column.best) for column in self.columns[period]), 4), period

    def _evaluate(self, wishes: list[Wish], last: bool = False) -> bool:
        """Fit the wishes that are new and feasible, and say if there were any.

        The `last` ones are not cut short: if one won, it would have to be fitted all over again.
        """
        wanted = defaultdict(list)
        for j, candidate in dict.fromkeys(wishes):
            column = self.columns[candidate.period][j]
            if candidate not in column.trials and self._space.feasible(candidate, column.counts):
                wanted[candidate].append(j)
        groups, tasks = [], []
        for candidate, js in wanted.items():
            method, sample = self._space.method(candidate), self._samples[candidate.period]
            for part in chunks(len(js), sample.values.shape[1], method.chunk):
                columns = [self.columns[candidate.period][j] for j in js[part]]
                detrended = Detrended.join([column.detrended(candidate) for column in columns])
                to_beat = np.array([column.to_beat(candidate) for column in columns])
                tasks.append(
                    (
                        method if last else replace(method, max_iter=_MOST_ITERATIONS),
                        sample.take(np.array(js[part])).unlabelled(),
                        detrended,
                        to_beat,
                    )
                )
                groups.append((candidate, columns))
        for (candidate, columns), trials in zip(
            groups, run(_try, tasks, self._n_jobs), strict=True
        ):
            for column, trial in zip(columns, trials, strict=True):
                column.trials[candidate] = trial
        return bool(tasks)
