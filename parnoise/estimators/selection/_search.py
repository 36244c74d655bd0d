"""AutoPAR's stepwise search: starting models, then their neighbours, then a few slow models.

The scheme follows that of Hyndman and Khandakar (2008) for ARIMA models.
"""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf

import numpy as np
import pandas as pd

from parnoise._parallel import chunks, run
from parnoise._specification import Specification
from parnoise.baseline._fitting import Detrended
from parnoise.data._sample import Sample
from parnoise.estimators.selection._candidates import Candidates
from parnoise.estimators.selection._score import BREAKDOWNS, MOST_ITERATIONS, fit_or_error
from parnoise.estimators.selection._space import REACH, Scoring, Space
from parnoise.exceptions import DataError
from parnoise.model._fit import BatchFit

_FIGURES = ("n_params", "llf", "aic", "bic", "score", "rmse", "converged")

Proposal = tuple[int, Specification]  # a column, and a candidate for it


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
