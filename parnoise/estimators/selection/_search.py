"""AutoPAR's search: least squares proposes, the likelihood decides, neighbours refine."""

from collections import defaultdict
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from parnoise._parallel import chunks, run
from parnoise.baseline._fitting import Detrended, detrend
from parnoise.baseline._recipe import Recipe
from parnoise.data._sample import Sample
from parnoise.estimators.likelihood._specification import Specification
from parnoise.estimators.selection._record import Entry, SearchRecord
from parnoise.estimators.selection._score import (
    BREAKDOWNS,
    MOST_ITERATIONS,
    SeriesSearch,
    attempt_each,
)
from parnoise.estimators.selection._space import Space
from parnoise.exceptions import DataError
from parnoise.results._record import BatchFit

_PERIODS_REFINED = 2  # the best period, and its nearest rival

Proposal = tuple[int, Specification]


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
                SeriesSearch(space, sample.take(slice(j, j + 1)), power)
                for j, power in enumerate(powers)
            ]
            for period, sample in samples.items()
        }

    def choose(self) -> list[Specification]:
        """Return each column's best candidate, all of the one period that suits them best."""
        seeds = {}
        refusals: list[Exception] = []
        for period in self._samples:
            try:
                seeds[period] = self._proposals([period], SeriesSearch.pure_seeds)
            except DataError as refusal:
                refusals.append(refusal)
        self._evaluate([proposal for proposals in seeds.values() for proposal in proposals])
        for period in list(seeds):
            if failed := [c for c in self.columns[period] if not c.trials]:
                refusals += failed[0].broken.values()
                del seeds[period]
        if not seeds:
            raise refusals[0]
        self._evaluate(self._proposals(list(seeds), SeriesSearch.noisy_seeds))
        periods = sorted(seeds, key=self._total)[:_PERIODS_REFINED]
        for slow in (SeriesSearch.damped_seeds, SeriesSearch.level_seeds):
            self._evaluate(self._proposals(periods, slow))
        for moves in (SeriesSearch.neighbours, SeriesSearch.outliers):
            while self._evaluate(self._proposals(periods, moves)):
                pass
        period = min(periods, key=self._total)
        for costly in (SeriesSearch.noisy_lags, SeriesSearch.costly_noise):
            self._evaluate(self._proposals([period], costly), last=True)
        return [column.finish() for column in self.columns[period]]

    def fit_of(self, j: int, candidate: Specification) -> BatchFit:
        """Return a column's fit of a candidate."""
        column, method = self.columns[candidate.period][j], self._space.method(candidate)
        fit = method.with_autocovariance(column.sample, column.trials[candidate].fit)
        return replace(fit, possible_noise=np.array([column.possible_noise(candidate)]))

    def record(self, j: int, chosen: Specification) -> SearchRecord:
        """Return a column's finished fits, and the leaders at the chosen period."""
        space, leaders = self._space, self.columns[chosen.period][j].leaders
        entries = [
            Entry(
                candidate=candidate,
                n_params=(
                    size := int(trial.fit.n_mean[0] + space.method(candidate).structure.free.sum())
                ),
                llf=float(trial.llf),
                aic=float(2 * size - 2 * trial.llf),
                bic=float(np.log(columns[j].counts.sum()) * size - 2 * trial.llf),
                rmse=float(trial.rmse),
                converged=bool(trial.fit.estimate.converged[0]),
                barred=columns[j].is_disguised(candidate) and candidate not in (chosen, *leaders),
                score=columns[j].score(candidate),
            )
            for columns in self.columns.values()
            for candidate, trial in columns[j].trials.items()
            if candidate.noise in space.noises
            and (trial.fit.estimate.converged[0] or candidate in leaders)
        ]
        entries.sort(key=lambda entry: (entry.candidate != chosen, getattr(entry, space.criterion)))
        return SearchRecord(
            entries=tuple(entries),
            criterion=space.criterion,
            noises=space.noises,
            shared=space.shared,
        )

    def _proposals(self, periods: list[float], propose: Any) -> list[Proposal]:
        columns = (item for period in periods for item in enumerate(self.columns[period]))
        proposals = []
        for j, column in columns:
            with suppress(*BREAKDOWNS) if column.trials else nullcontext():
                proposals += [(j, candidate) for candidate in propose(column)]
        return proposals

    def _total(self, period: float) -> tuple[float, float]:
        # A model with no seasons fits every period alike; the shortest should then win.
        return round(sum(column.score(column.best) for column in self.columns[period]), 4), period

    def _evaluate(self, proposals: list[Proposal], last: bool = False) -> bool:
        """Fit the proposals that are new and feasible, and say if there were any.

        The `last` ones are not cut short: if one won, it would have to be fitted all over again.
        """
        wanted = defaultdict(list)
        for j, candidate in dict.fromkeys(proposals):
            column = self.columns[candidate.period][j]
            new = candidate not in column.trials and candidate not in column.broken
            if new and self._space.feasible(candidate, column.counts):
                try:
                    column.detrended(candidate)
                    wanted[candidate].append(j)
                except BREAKDOWNS as error:
                    column.broken[candidate] = error
        groups, tasks = [], []
        for candidate, js in wanted.items():
            method, sample = self._space.method(candidate), self._samples[candidate.period]
            for part in chunks(len(js), sample.values.shape[1], method.chunk):
                columns = [self.columns[candidate.period][j] for j in js[part]]
                detrended = Detrended.join([column.detrended(candidate) for column in columns])
                to_beat = np.array([column.to_beat(candidate) for column in columns])
                tasks.append(
                    (
                        method if last else replace(method, max_iter=MOST_ITERATIONS),
                        sample.take(np.array(js[part])).unlabelled(),
                        detrended,
                        to_beat,
                    )
                )
                groups.append((candidate, columns))
        for (candidate, columns), trials in zip(
            groups, run(attempt_each, tasks, self._n_jobs), strict=True
        ):
            for column, trial in zip(columns, trials, strict=True):
                if isinstance(trial, Exception):
                    column.broken[candidate] = trial
                else:
                    column.add(candidate, trial)
        return bool(tasks)
