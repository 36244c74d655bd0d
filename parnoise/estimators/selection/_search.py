"""AutoPAR's search: least squares proposes, the likelihood decides, neighbours refine."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from parnoise.core._parallel import run
from parnoise.core._regression import Windows
from parnoise.core._screening import deviance_by_order
from parnoise.core._typing import Array
from parnoise.data._adequacy import check_magnitude, season_counts
from parnoise.data._sample import Sample
from parnoise.estimators._columns import fit_columns
from parnoise.estimators.likelihood._method import LikelihoodMethod
from parnoise.exceptions import DataError
from parnoise.results._filtered import Filtered
from parnoise.results._record import Fit

_HARMONICS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24)
_OBSERVATIONS_PER_COEFFICIENT = 5
_MOST_FOURIER_WEIGHTS = 600
_PERIODS_REFINED = 2
_RMSE_SLACK = 0.002
# With noise, a fit's time grows as observations * order**2, and its iterations with the order.
_MOST_NOISY_WORK, _ALWAYS_NOISY_ORDER = 3_000_000, 4


class Candidate(NamedTuple):
    """The parameters of one MaximumLikelihood."""

    period: int
    order: int
    harmonics: int | None
    variance: str
    noise: str | None


class Trial(NamedTuple):
    """A candidate fitted to one column."""

    fit: Fit
    llf: float
    n_params: int
    aic: float
    bic: float
    rmse: float


def _try(method: LikelihoodMethod, sample: Sample) -> list[Trial]:
    fit = fit_columns(method, sample, n_jobs=1)
    prediction = Filtered(sample, fit).prediction
    llf = prediction.log_density.sum(axis=1)
    rmse = np.sqrt(np.nanmean((sample.values - prediction.mean) ** 2, axis=1))
    size = fit.n_mean + method.structure.free.sum()
    aic, bic = (size * k - 2 * llf for k in (2, np.log(np.isfinite(sample.values).sum(axis=1))))
    figures = zip(llf, size, aic, bic, rmse, strict=True)
    return [Trial(fit[j : j + 1], *row) for j, row in enumerate(figures)]


@dataclass
class Search:
    """One search over all columns. Columns that want the same candidate are fitted together."""

    samples: dict[int, Sample]  # by period
    orders: range
    variances: Sequence[str]
    noises: Sequence[str | None]
    criterion: str
    method: Callable[[Candidate], LikelihoodMethod]
    n_jobs: int | None
    trials: dict[int, dict[Candidate, Trial]] = field(default_factory=lambda: defaultdict(dict))

    def __post_init__(self) -> None:
        self._counts = {period: season_counts(sample) for period, sample in self.samples.items()}
        self._columns = range(len(next(iter(self._counts.values()))))

    def choose(self) -> list[Candidate]:
        """Return each column's best candidate, all of the one period that suits them best."""
        seeds, refusals = {}, []
        for period in self.samples:
            try:
                seeds[period] = [(j, c) for j in self._columns for c in self._seeds(j, period)]
            except DataError as refusal:
                refusals.append(refusal)
        if not seeds:
            raise refusals[0]
        self._evaluate([wish for wishes in seeds.values() for wish in wishes])
        periods = sorted(seeds, key=self._total)[:_PERIODS_REFINED]
        while self._evaluate(
            [
                (j, candidate)
                for j in self._columns
                for period in periods
                for centre in (self._best(j, period), self._best(j, period, outliers=False))
                for candidate in self._neighbours(centre)
                if not self._costly(j, candidate)
            ]
        ):
            pass
        period = min(periods, key=self._total)
        if "gaussian" in self.noises:  # however costly, noise gets one try on the winner
            bests = [(j, self._best(j, period)) for j in self._columns]
            self._evaluate([(j, c._replace(noise="gaussian")) for j, c in bests if not c.noise])
        return [self._best(j, period) for j in self._columns]

    def _costly(self, column: int, candidate: Candidate) -> bool:
        optional = bool(candidate.noise) and None in self.noises and len(self.orders) > 1
        work = self._counts[candidate.period][column].sum() * candidate.order**2
        return optional and work > _MOST_NOISY_WORK and candidate.order > _ALWAYS_NOISY_ORDER

    def _score(self, column: int, candidate: Candidate) -> float:
        return getattr(self.trials[column][candidate], self.criterion)

    def _best(self, column: int, period: int, outliers: bool = True) -> Candidate:
        """Return the best by the criterion; a model with outliers must also predict no worse.

        Heavy-tailed innovations raise its likelihood as well. But they are real jumps, and a
        filter that discounts them falls behind the series.
        """
        trials = self.trials[column]
        ranked = sorted((c for c in trials if c.period == period), key=partial(self._score, column))
        plain = next((c for c in ranked if c.noise != "outliers"), ranked[0])
        limit = trials[plain].rmse * (1 + _RMSE_SLACK)
        return next(c for c in ranked if c == plain or (outliers and trials[c].rmse <= limit))

    def _total(self, period: int) -> tuple[float, int]:
        # A model with no seasons fits every period alike; the shortest should then win.
        return round(sum(self._score(j, self._best(j, period)) for j in self._columns), 4), period

    def _evaluate(self, wishes: list[tuple[int, Candidate]]) -> bool:
        """Fit the wishes that are new and feasible, and say if there were any."""
        columns = defaultdict(list)
        for j, candidate in dict.fromkeys(wishes):
            if candidate not in self.trials[j] and self._feasible(j, candidate):
                columns[candidate].append(j)
        tasks = [
            (self.method(candidate), self.samples[candidate.period].take(np.array(js)).unlabelled())
            for candidate, js in columns.items()
        ]
        found = run(_try, tasks, self.n_jobs)
        for (candidate, js), trials in zip(columns.items(), found, strict=True):
            for j, trial in zip(js, trials, strict=True):
                self.trials[j][candidate] = trial
        return bool(tasks)

    def _feasible(self, column: int, candidate: Candidate) -> bool:
        if candidate.order not in self.orders:
            return False
        method, counts = self.method(candidate), self._counts[candidate.period][column]
        needed, each_season = method.needs
        if counts.sum() < needed or counts.min() < each_season:
            return False
        if candidate.harmonics == 0 and candidate.order == self.orders[0]:
            return True
        size = method.structure.n_coef
        smooth = method.structure.basis is not None
        return size * _OBSERVATIONS_PER_COEFFICIENT <= counts.sum() and not (
            smooth and size > _MOST_FOURIER_WEIGHTS
        )

    def _ladder(self, period: int) -> list[int | None]:
        smooth: list[int | None] = [k for k in _HARMONICS if 2 * k + 1 < period]
        return [*smooth, None] if period > 1 else [0]

    def _seeds(self, column: int, period: int) -> Iterator[Candidate]:
        """Propose the two best pure models, and low orders with noise, which imitates high ones."""
        sample = self.samples[period].take(slice(column, column + 1))
        plain = Candidate(period, self.orders[0], 0, self.variances[0], self.noises[0])
        method = self.method(plain)
        method.check(sample)
        yield plain
        ranked = sorted(self._screen(column, plain, sample), key=lambda scored: scored[0])
        yield from (candidate for _, candidate in ranked[:2])
        noise = next((kind for kind in self.noises if kind), None)
        for order in self.orders[:3] if noise and ranked else ():
            yield ranked[0][1]._replace(order=order, noise=noise)

    @np.errstate(all="ignore")
    def _centred_windows(self, plain: Candidate, sample: Sample) -> Windows:
        centred = self.method(plain).centre(sample.values, sample.seasons)[0]
        check_magnitude(sample, np.nanmean(centred**2, axis=1))
        return Windows.of(centred, sample.seasons, self.orders[-1], self.orders[-1])

    def _screen(
        self, column: int, plain: Candidate, sample: Sample
    ) -> Iterator[tuple[float, Candidate]]:
        """Yield the best order, with its rough criterion, for each shape of the seasons."""
        windows = self._centred_windows(plain, sample)
        weight = 2 if self.criterion == "aic" else np.log(windows.counts.sum())
        for harmonics in self._ladder(plain.period):
            for variance in self.variances if plain.period > 1 else self.variances[:1]:
                shape = plain._replace(harmonics=harmonics, variance=variance)
                orders = self._feasible_orders(column, shape)
                if not len(orders):
                    continue
                structure = self.method(shape._replace(order=int(orders[-1]))).structure
                size = structure.free.sum() + structure.n_coef * (orders / orders[-1] - 1)
                score = deviance_by_order(windows, structure)[0, orders - 1] + weight * size
                yield score.min(), shape._replace(order=int(orders[score.argmin()]))

    def _feasible_orders(self, column: int, shape: Candidate) -> Array:
        def too_high(order: int) -> bool:
            return not self._feasible(column, shape._replace(order=order))

        return np.array(self.orders[: bisect_left(self.orders, True, key=too_high)])

    def _neighbours(self, best: Candidate) -> Iterator[Candidate]:
        yield from (best._replace(order=best.order + step) for step in (-1, 1))
        ladder = self._ladder(best.period)
        rung = ladder.index(best.harmonics)
        yield from (best._replace(harmonics=k) for k in ladder[max(rung - 1, 0) : rung + 2])
        if best.period > 1:
            yield from (best._replace(variance=variance) for variance in self.variances)
        for noise in self.noises:
            yield best._replace(noise=noise)
            # Noise can stand in for a lag.
            if bool(noise) != bool(best.noise):
                yield best._replace(noise=noise, order=best.order + (-1 if noise else 1))
