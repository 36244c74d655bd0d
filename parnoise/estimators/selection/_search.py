"""AutoPAR's stepwise search: starting models, then their neighbours, then a few slow models.

The scheme follows that of Hyndman and Khandakar (2008) for ARIMA models.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np
import pandas as pd

from parnoise._parallel import chunks, run
from parnoise._specification import Specification, trend_name
from parnoise.baseline._fitting import Detrended
from parnoise.core.likelihood._least_squares import noise_score
from parnoise.core.likelihood._likelihood import SHORT_ORDER
from parnoise.data._sample import Sample
from parnoise.estimators.likelihood._method import has_many_ties, is_costly
from parnoise.estimators.selection._proposals import Proposer
from parnoise.estimators.selection._score import (
    BREAKDOWNS,
    MOST_ITERATIONS,
    Scoreboard,
    fit_or_error,
)
from parnoise.estimators.selection._space import LONG_RECORD, REACH, Scoring, Space
from parnoise.exceptions import DataError
from parnoise.model._fit import BatchFit

_FIGURES = ("n_params", "llf", "aic", "bic", "score", "rmse", "converged")

Proposal = tuple[int, Specification]  # a column, and a candidate for it


def _fewer_periodic(noisy: Specification) -> Specification:
    """Let only the first lags of a model with noise vary by season.

    With many periodic lags the optimiser needs hundreds of iterations, and the forecasts oscillate.
    """
    many = noisy.harmonics and not noisy.lags and noisy.order > SHORT_ORDER
    return noisy._replace(periodic_lags=SHORT_ORDER) if many else noisy


class Candidates:
    """The models to fit at each stage. `Space.allows` later drops those that the user excluded."""

    def __init__(self, space: Space, sample: Sample, boxcox: float | None) -> None:
        self.board = Scoreboard(space, sample)
        self._space, self._sample = space, sample
        self._simplest = space.simplest(sample.calendar.length, boxcox)
        self._proposer = Proposer(self.board)

    @cached_property
    def _starts(self) -> tuple[list[Specification], list[Specification]]:
        """List the starting models: those of least squares, then those with noise or a trend.

        The first of the list is the best by least squares that has every lag up to its order.
        """
        space, simplest, proposer = self._space, self._simplest, self._proposer
        space.method(simplest).check(self._sample)
        proposer.centred(simplest)  # an error here is about the data, and ends the search
        dense, seasonal = [simplest], []
        with suppress(*BREAKDOWNS):
            base = proposer.baseline(simplest)
            dense = proposer.dense(base) or [base]
            seasonal = proposer.seasonal(base._replace(noise=None))
        top, noise = dense[0], space.usual_noise
        # A high order without noise may be approximating a low order with noise.
        noisy = [
            top._replace(order=order, noise=noise) for order in space.orders[: min(top.order, 3)]
        ]
        damped = top._replace(trend="damped", seasonal_drift=space.drifts_at(top.period)[-1])
        slow = [damped.with_order(space.orders[0]), damped._replace(noise=noise).with_order(0)]
        others = [] if top.lags else [*noisy, *slow] if noise else slow
        return [*dense[:2], simplest, *seasonal], others

    def first_starts(self) -> list[Specification]:
        """Return the starting models that least squares has found."""
        return self._starts[0]

    def other_starts(self) -> list[Specification]:
        """Return the starting models with noise or a trend, unless seasonal lags fit far better.

        "Far better" means by more than the penalty of all the short lags, which is the most that
        noise or a level could save by replacing them.
        """
        board, (dense, *_), others = self.board, *self._starts
        if dense in board.trials and board.best.structure.conditional:
            saving = dense.structure.n_coef * self._space.per_parameter(board.nobs)
            return others if board.is_within(dense, saving + REACH) else []
        return others

    def moves(self) -> list[Specification]:
        """Return the untried neighbours of the best models with and without noise.

        The noise test compares those two, so both are refined. Models with outliers are slow to
        fit, and are tried only when the others have no untried neighbours left.
        """
        space, board = self._space, self.board
        # A short record cannot tell the neighbours of a damped trend apart.
        settled = board.best.trend == "damped" and board.nobs < LONG_RECORD
        settled &= len(space.trends) > 1
        plain = () if settled else (*self._neighbours(None), *self._neighbours(space.usual_noise))
        return self._affordable(iter(plain)) or self._affordable(self._with_outliers())

    def _neighbours(self, noise: str | None) -> Iterator[Specification]:
        """Yield the neighbours of the best model with this kind of noise.

        There are none if it has noise and is too far behind the best model to overtake it.
        """
        space, centre = self._space, self.board.leader(noise)
        if centre is None or (noise and not self.board.is_within(centre, REACH)):
            return
        if centre.structure.conditional and space.lags == "auto":
            return  # least squares has already ranked its neighbours, nearly exactly
        yield from space.neighbours(centre, self._proposer.open_cycles)

    def _with_outliers(self) -> Iterator[Specification]:
        """Add outliers to the best models if their errors have heavy tails, then vary those."""
        board, moves = self.board, []
        leaders = [leader for noise in (None, "gaussian") if (leader := board.leader(noise))]
        if "outliers" not in self._space.noises or not leaders:
            return
        if spiky := board.leader("outliers"):
            if board.is_within(spiky, REACH):
                moves = [*self._neighbours("outliers")]
        elif not has_many_ties(self._sample.values)[0]:
            moves = leaders if board.heavy_tail_improvement(board.trials[leaders[0]]) else []
        yield from (move._replace(noise="outliers") for move in moves)

    def _affordable(self, moves: Iterator[Specification]) -> list[Specification]:
        return [move for move in moves if self.is_new(move) and not self._is_costly(move)]

    def is_new(self, candidate: Specification) -> bool:
        """Say whether a candidate is yet to be fitted, and can be."""
        board, space = self.board, self._space
        if candidate in board.trials or candidate in board.broken:
            return False
        return space.allows(candidate) and board.supports(candidate)

    def _is_costly(self, candidate: Specification) -> bool:
        """Say whether a fit would be slow, through long gaps or an optional noise or trend."""
        space = self._space
        optional = candidate.noise or (candidate.level and len(space.trends) > 1)
        optional = optional or candidate.seasonal_drift != space.drifts[0]
        fixed = len(space.orders) == 1 and not candidate.lags
        fixed |= isinstance(space.lags, tuple) and None not in space.noises
        if fixed:
            return False
        structure, steps = candidate.structure, self._sample.seasons.length
        if optional:
            return candidate.order > SHORT_ORDER or is_costly(structure, steps)
        # Without either, the state is uncertain only in gaps. Long lags do not use the filter.
        return not structure.conditional and is_costly(structure, steps - self.board.nobs)

    def final_candidates(self) -> list[Specification]:
        """Return slow models with noise that the stepwise stage skipped, if they are promising.

        Whittle's likelihood chooses the lags that fit best together with noise. It ignores the
        seasons, so a score test also looks for noise with the lags of the best model so far.
        """
        noise = self._space.usual_noise
        if not noise or self.board.best.noise == "outliers":
            return []
        found = self._by_whittle(noise), self._by_score_test(noise)
        return [_fewer_periodic(noisy) for noisy in found if noisy]

    def _by_whittle(self, noise: str) -> Specification | None:
        space, board = self._space, self.board
        if isinstance(space.lags, tuple):
            return None
        if board.best.trend == "damped" and board.best.order <= SHORT_ORDER:
            return None  # Whittle's likelihood has no slow parts
        best = min(board.best, board.leader(None) or board.best, key=board.scores.__getitem__)
        if (lags := self._proposer.noisy(best)) is None:
            return None
        sparse = lags if len(lags) < lags[-1] else None
        trend = trend_name(best.slope, False) if len(space.trends) > 1 else best.trend
        varying = (best.lags or ())[: best.periodic_lags or 0]
        periodic = sum(lag <= max(varying, default=0) for lag in sparse or ())
        return best._replace(
            order=lags[-1], lags=sparse, noise=noise, trend=trend, periodic_lags=periodic or None
        )

    def _by_score_test(self, noise: str) -> Specification | None:
        board, best = self.board, self.board.best
        structure, fit = best.structure, board.trials[best].fit
        if best.noise or structure.conditional:
            return None
        if not structure.moves:  # the score test has no slow parts
            seasons = self._sample.seasons
            centred = seasons.subtract(board.detrended(best).values, fit.mean)
            estimate, error = noise_score(centred, seasons, structure, fit.estimate.model)
            # The score test only approximates the gain, so half of the penalty is enough.
            if not estimate[0] > np.sqrt(self._space.per_parameter(board.nobs) / 2) * error[0]:
                return None
        return best._replace(noise=noise)


@dataclass(frozen=True, kw_only=True)
class Entry:
    """A candidate, and how well it fitted."""

    candidate: Specification
    n_params: int
    llf: float
    aic: float
    bic: float
    score: float  # by which the search ranked it
    rmse: float
    converged: bool
    barred: bool = False  # it can be neither chosen nor the noise test's null model


@dataclass(frozen=True, kw_only=True)
class SearchRecord(Scoring):
    """The candidates that were fitted to convergence: the chosen one, then the rest by rank."""

    entries: tuple[Entry, ...]

    @property
    def chosen(self) -> Specification:
        """The model that was kept."""
        return self.entries[0].candidate

    @property
    def is_contest(self) -> bool:
        """Whether the search was free to choose between noise and none."""
        return None in self.noises and len(self.noises) > 1

    @property
    def scores(self) -> dict[Specification, float]:
        """The score of each candidate that is not barred."""
        return {entry.candidate: entry.score for entry in self.entries if not entry.barred}

    def lead(self) -> float:
        """Return how far the best model without noise, at the chosen period, is behind."""
        chosen, scores = self.chosen, self.scores
        # The chosen model's own version without noise is covered by the profile likelihood.
        others = (c for c in scores if c != chosen._replace(noise=None))
        pure = [scores[c] for c in others if not c.noise and c.period == chosen.period]
        return min(pure, default=inf) - scores[chosen]

    def table(self) -> pd.DataFrame:
        """Return `AutoPAR.selection_table_`."""
        # Object columns keep None, which is a setting here and not a missing value.
        table = pd.DataFrame([entry.candidate.choices for entry in self.entries], dtype=object)
        table["period"], table["order"] = pd.to_numeric(table["period"]), table["order"].astype(int)
        for name in _FIGURES:
            table[name] = [getattr(entry, name) for entry in self.entries]
        table.loc[[entry.barred for entry in self.entries], "score"] = inf
        return table.assign(selected=table.index == 0)


class Search:
    """One search over all columns. Columns that want the same candidate are fitted together."""

    def __init__(
        self,
        space: Space,
        samples: dict[float, Sample],
        powers: list[float | None],
        n_jobs: int | None,
    ) -> None:
        self._space, self._samples, self._n_jobs = space, samples, n_jobs
        self.columns = {
            period: [
                Candidates(space, sample.take(slice(j, j + 1)), power)
                for j, power in enumerate(powers)
            ]
            for period, sample in samples.items()
        }

    def choose(self) -> list[Specification]:
        """Return each column's best candidate, all of the one period that suits them best."""
        periods = self._start()
        self._evaluate(self._proposals(periods, Candidates.other_starts))
        periods = self._contenders(periods)
        while self._evaluate(self._proposals(periods, Candidates.moves)):
            pass
        period = self._contenders(periods)[0]
        self._evaluate(self._proposals([period], Candidates.final_candidates), last=True)
        return [column.board.finish() for column in self.columns[period]]

    def _start(self) -> list[float]:
        """Fit the first starting models, and return the periods at which every column has a fit."""
        proposals: dict[float, list[Proposal]] = {}
        refusals: list[Exception] = []
        for period, columns in self.columns.items():
            try:
                proposals[period] = [
                    (j, c) for j, x in enumerate(columns) for c in x.first_starts()
                ]
            except DataError as refusal:
                refusals.append(refusal)
        self._evaluate([proposal for each in proposals.values() for proposal in each])
        for period in list(proposals):
            if failed := [c.board for c in self.columns[period] if not c.board.trials]:
                refusals += failed[0].broken.values()
                del proposals[period]
        if not proposals:
            raise refusals[0]
        return list(proposals)

    def _contenders(self, periods: list[float]) -> list[float]:
        """Return the periods whose scores are within `REACH` of the best, the best first.

        A model without seasons has the same score at every period. Only the shortest is kept.
        """
        by_score: dict[float, float] = {}
        for period in sorted(periods):
            boards = [column.board for column in self.columns[period]]
            score = float(np.mean([board.scores[board.best] for board in boards]))
            by_score.setdefault(round(score, 4), period)
        return [by_score[score] for score in sorted(by_score) if score <= min(by_score) + REACH]

    def fit_of(self, j: int, candidate: Specification) -> BatchFit:
        """Return a column's fit of the candidate that won."""
        board, method = self.columns[candidate.period][j].board, self._space.method(candidate)
        fit = method.with_autocovariance(board.sample, board.trials[candidate].fit)
        return replace(fit, possible_noise=np.array([board.possible_noise()]))

    def record(self, j: int, chosen: Specification) -> SearchRecord:
        """Return a column's converged fits, and the best of each kind at the chosen period."""
        space, boards = self._space, {p: columns[j].board for p, columns in self.columns.items()}
        leaders = [chosen, *(boards[chosen.period].leader(noise) for noise in space.noises)]
        entries = [
            Entry(
                candidate=candidate,
                n_params=(size := int(trial.fit.n_mean[0] + candidate.structure.free.sum())),
                llf=float(trial.llf),
                aic=float(2 * size - 2 * trial.llf),
                bic=float(np.log(board.nobs) * size - 2 * trial.llf),
                rmse=float(trial.rmse),
                converged=bool(trial.fit.estimate.converged[0]),
                barred=board.is_redundant(candidate) and candidate not in leaders,
                score=board.scores[candidate],
            )
            for board in boards.values()
            for candidate, trial in board.trials.items()
            if candidate.noise in space.noises
            and (trial.fit.estimate.converged[0] or candidate in leaders)
        ]
        entries.sort(key=lambda e: (e.candidate != chosen, e.barred, e.score))
        return SearchRecord(
            entries=tuple(entries),
            criterion=space.criterion,
            noises=space.noises,
        )

    def _proposals(
        self, periods: list[float], propose: Callable[[Candidates], list[Specification]]
    ) -> list[Proposal]:
        proposals = []
        for j, column in (item for period in periods for item in enumerate(self.columns[period])):
            with suppress(*BREAKDOWNS):
                proposals += [(j, candidate) for candidate in propose(column)]
        return proposals

    def _evaluate(self, proposals: list[Proposal], last: bool = False) -> bool:
        """Fit the proposals that are new and allowed, and say if there were any.

        The `last` ones get no limit on their iterations, since one that won would have to be fitted
        again from the start.
        """
        wanted = defaultdict(list)
        for j, candidate in dict.fromkeys(proposals):
            column = self.columns[candidate.period][j]
            if column.is_new(candidate):
                try:
                    column.board.detrended(candidate)
                    wanted[candidate].append(j)
                except BREAKDOWNS as error:
                    column.board.broken[candidate] = error
        groups, tasks = [], []
        for candidate, js in wanted.items():
            method, sample = self._space.method(candidate), self._samples[candidate.period]
            for part in chunks(len(js), sample.values.shape[1], method.chunk):
                boards = [self.columns[candidate.period][j].board for j in js[part]]
                detrended = Detrended.join([board.detrended(candidate) for board in boards])
                to_beat = np.array([board.to_beat(candidate) for board in boards])
                tasks.append(
                    (
                        method if last else replace(method, max_iter=MOST_ITERATIONS),
                        sample.take(np.array(js[part])).unlabelled(),
                        detrended,
                        to_beat,
                    )
                )
                groups.append((candidate, boards))
        for (candidate, boards), trials in zip(
            groups, run(fit_or_error, tasks, self._n_jobs), strict=True
        ):
            for board, trial in zip(boards, trials, strict=True):
                if isinstance(trial, Exception):
                    board.broken[candidate] = trial
                else:
                    board.add(candidate, trial)
        return bool(tasks)
