"""Quick criteria, by least squares and Whittle's likelihood, that propose AutoPAR's candidates."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import takewhile
from typing import Any

import numpy as np

from parnoise._specification import Specification, trend_name
from parnoise._typing import Array
from parnoise.baseline._evidence import possible_cycles
from parnoise.core._seasons import Seasons
from parnoise.core._simulation import ar_residuals
from parnoise.core.likelihood._least_squares import Windows, deviance_by_order
from parnoise.core.likelihood._structure import Structure
from parnoise.core.likelihood._whittle import Whittle
from parnoise.data._adequacy import check_magnitude
from parnoise.estimators.selection._score import Scoreboard
from parnoise.estimators.selection._space import LADDER, REACH

_FIRST_LAGS = 6  # the largest number of short lags in a model with seasonal lags
_VARYING = 2  # the lags that may be periodic while the others are not
_WINSORISED = 0.005  # the share of largest errors that is clipped to choose a variance

Scored = tuple[float, Specification]


class Proposer:
    """Approximate criteria of models without noise or a level, for one series at one period."""

    def __init__(self, board: Scoreboard) -> None:
        space, sample = board.space, board.sample
        self._board, self._space, self._sample = board, space, sample
        self._weight, self._detrended = space.per_parameter(board.nobs), board.detrended
        self._cycles = possible_cycles(sample, space.cycles)
        self._first = np.arange(1, min(_FIRST_LAGS, space.orders[-1]) + 1)
        self._families = list(self._seasonal_lags()) if space.lags == "auto" else []
        self.open_cycles: list[str | float] = []  # close calls, which the likelihood decides
        self._variances = space.variances

    def _seasonal_lags(self) -> Iterator[Array]:
        """Yield growing sets of lags around one cycle, two cycles and each longer cycle."""
        calendar = self._sample.calendar
        period, longest = (
            round(calendar.length),
            min(self._space.longest_lag, self._board.nobs / 4),
        )
        if not 4 <= period < longest - 1:
            return
        one, two = [period - 1, period, period + 1, period + 2], [2 * period, 2 * period + 1]
        sets = [one[1:3], one, one + two]
        for steps in sorted(round(calendar.steps_in(cycle) or 0) for cycle in self._cycles):
            if steps > 2 * period + 2 and abs(steps / period - round(steps / period)) < 1e-6:
                longer = [steps - 1, steps, steps + 1]
                sets += [one[1:3] + longer[1:], one + longer, one + two + longer]
        yield from (np.array(lags) for lags in sets if lags[-1] <= longest)

    @np.errstate(all="ignore")
    def centred(self, candidate: Specification) -> Array:
        """Return the series minus a candidate's seasonal means, trend, cycles and regressors."""
        values = self._detrended(candidate).values
        centred = self._space.method(candidate).centre(values, self._sample.seasons)[0]
        check_magnitude(self._sample, np.nanmean(centred**2, axis=1))
        return centred

    def _lag_windows(self, centred: Array, seasons: Seasons) -> tuple[Windows, Array]:
        """Return windows that hold the first and the seasonal lags, as far as gaps allow."""
        while True:
            lags = np.unique(np.concatenate([self._first, *self._families]))
            windows = Windows.of(centred, seasons, lags[-1], lags[-1], lags)
            if not (self._families and windows.filled[0]):
                return windows, lags
            self._families.pop()

    def _lag_sets(self, windows: Windows, lags: Array) -> Iterator[tuple[Windows, Array, int]]:
        """Yield each family's windows and lags, and the place of its last seasonal lag.

        The lags are ordered so that each model is nested in the next. The higher short lags come
        last, so only they can be dropped.
        """
        for family in [np.zeros(0, int), *self._families]:
            rest = np.setdiff1d(self._first, family)
            taken = np.r_[rest[:_VARYING], family, rest[_VARYING:]]
            yield (
                windows.pick(np.asarray(np.searchsorted(lags, taken))),
                taken,
                len(family) and len(family) + len(rest[:_VARYING]) - 1,
            )

    def _baseline_scores(self, candidate: Specification) -> Array:
        """Return the criterion with the first lags alone, and with any seasonal ones."""
        plain = Seasons.regular(1, self._sample.seasons.length)
        scores = []
        for windows, lags, seasonal in self._lag_sets(
            *self._lag_windows(self.centred(candidate), plain)
        ):
            structure = Structure(
                period=1, order=len(lags), harmonics=None, seasonal=False, noise=None
            )
            deviance = deviance_by_order(windows, structure, self._unit(windows))[0]
            scores.append((deviance + self._weight * np.arange(1, len(lags) + 1))[seasonal:].min())
        terms = np.sum(self._detrended(candidate).n_terms)
        return np.array([scores[0], min(scores)]) + self._weight * terms

    @staticmethod
    def _unit(windows: Windows) -> Array:
        return 1e-4 * windows.sums[..., 0, 0] / windows.counts  # so that the ridge is negligible

    def baseline(self, plain: Specification) -> Specification:
        """Add each cycle, and then a linear trend, if it lowers the criterion.

        A cycle is judged without seasonal lags. They imitate it one step ahead, but their effect
        decays at longer horizons. A linear trend is extrapolated for ever, so it must lower the
        criterion with seasonal lags too.
        """
        sloped = trend_name(True, plain.level)
        may_slope = not plain.slope and sloped in self._space.trends
        moves = [*self._cycles, None] if may_slope else [*self._cycles]  # None is the slope
        best, least = plain, self._baseline_scores(plain) if moves else np.zeros(2)
        for cycle in moves:
            if cycle is None and any(self._seen_once(other) for other in best.cycles):
                continue
            trial = best._replace(trend=sloped) if cycle is None else best.toggled(cycle)
            scores = self._baseline_scores(trial)
            loss = (scores - least)[int(cycle is None)]
            loss += self._space.prior(trial) - self._space.prior(best)
            if cycle is not None and abs(loss) < REACH:
                self.open_cycles.append(cycle)
            if loss < 0:
                best, least = trial, scores
        return best

    def _seen_once(self, cycle: str | float) -> bool:
        """Say whether the record is too short to tell a slope from this cycle."""
        return self._sample.seasons.length < 2 * (self._sample.calendar.steps_in(cycle) or 0)

    def _shapes(
        self, windows: Windows, base: Specification, order: int, centred: Array | None = None
    ) -> list[tuple[Specification, Array]]:
        """Return the simplest model of the variance, and the best if it differs, with their values.

        If the `centred` series is given, its largest errors are winsorised. Otherwise a single
        flood or shift would be mistaken for a season with a large variance.
        """
        ladder = self._space.ladder(base.period)
        structure = self._structure(base._replace(harmonics=ladder[min(1, len(ladder) - 1)]), order)
        coef, seasons = windows.least_squares(structure)[0], self._sample.seasons
        squares, found = windows.squares(coef) + 1e-300, []
        if centred is not None:
            errors = np.nan_to_num(ar_residuals(centred, seasons, coef)) ** 2 + 1e-300
            most = np.quantile(errors, 1 - _WINSORISED, method="lower")
            squares *= np.nan_to_num(
                seasons.sums(errors.clip(max=most)) / seasons.sums(errors), nan=1
            )
        for variance, k in self._space.shapes(base.period):
            if variance not in self._variances:
                continue
            shape = base._replace(variance=variance, variance_harmonics=k)
            structure = self._structure(shape, order)
            values = windows.variance(structure, squares, final=True)
            deviance = (windows.counts * np.log(values) + squares / values).sum()
            found.append((deviance + self._weight * structure.free.sum(), shape, values))
        best = min(found, key=lambda item: item[0])
        return [item[1:] for item in ([found[0]] if best is found[0] else [found[0], best])]

    def _structure(self, shape: Specification, order: int) -> Structure:
        pure = shape._replace(order=order, lags=None, noise=None, trend=None, seasonal_drift=False)
        return pure.structure

    def _by_order(
        self, windows: Windows, shapes: list[tuple[Specification, Array]], sizes: range
    ) -> Iterator[Scored]:
        """Yield the best order and its criterion, for each variance and number of harmonics."""
        for shape, variance in shapes:
            least, rises = np.inf, 0
            for harmonics in self._space.ladder(shape.period):
                candidate = shape.with_harmonics(harmonics)
                if shape.periodic_lags and not harmonics:
                    continue
                orders = self._feasible(candidate, sizes)
                if not len(orders) or (
                    rises > (len(sizes) > _FIRST_LAGS) and harmonics is not None
                ):
                    continue
                structure = self._structure(candidate, int(orders[-1]))
                weights = (
                    structure.free[structure.coefs].reshape(-1, orders[-1]).sum(axis=0).cumsum()
                )
                size = structure.free.sum() - structure.n_coef + weights[orders - 1]
                deviance = deviance_by_order(windows, structure, variance)[0, orders - 1]
                score = deviance + self._weight * size
                least, rises = min(least, score.min()), 0 if score.min() < least else rises + 1
                yield score.min(), candidate._replace(order=int(orders[score.argmin()]))

    def _feasible(self, shape: Specification, sizes: range) -> Array:
        def too_high(order: int) -> bool:
            return not self._board.supports(shape._replace(order=order))

        if not too_high(sizes[-1]):
            return np.array(sizes)
        return np.array(sizes[: bisect_left(sizes, True, key=too_high)])

    def dense(self, base: Specification) -> list[Specification]:
        """Rank the models that have every lag up to their order."""
        orders = self._space.orders
        if base.lags:
            return [base.with_harmonics(k) for k in self._space.ladder(base.period)[:2]]
        centred = self.centred(base)
        windows = Windows.of(centred, self._sample.seasons, orders[-1], orders[-1])
        shapes = self._shapes(windows, base, min(orders[-1], max(orders[0], 3)), centred)
        self._variances = [shape.variance for shape, _ in shapes]
        return _ranked(self._by_order(windows, shapes, orders))

    def seasonal(self, base: Specification) -> list[Specification]:
        """Return the best model for each span of seasonal lags, if it beats short lags alone."""
        if not self._families:
            return []
        sets = list(self._lag_sets(*self._lag_windows(self.centred(base), self._sample.seasons)))
        shapes = self._shapes(sets[-1][0], base, len(sets[-1][1]))[-1:]
        spared = [(shape._replace(periodic_lags=_VARYING), values) for shape, values in shapes]
        scored = []
        for windows, lags, seasonal in sets:
            sizes = range(min(seasonal + 1, len(lags)), len(lags) + 1)
            tried = shapes + spared if seasonal else shapes
            for score, shape in self._by_order(windows, tried, sizes):
                taken = tuple(sorted(map(int, lags[: shape.order])))
                sparse = taken if len(taken) < taken[-1] else None
                scored.append((score, shape._replace(order=taken[-1], lags=sparse)))
        # Least squares skips the first rows, which a long lag predicts badly. The exact likelihood
        # does not, so it gets one candidate of each span.
        best: dict[int, Specification] = {}
        for candidate in takewhile(lambda candidate: candidate.lags, _ranked(scored)):
            best.setdefault(candidate.order // self._sample.calendar.period, candidate)
        found = list(best.values())
        return found + [variant for top in found[:1] for variant in self._richer(top)]

    @np.errstate(all="ignore")
    def noisy(self, best: Specification) -> tuple[int, ...] | None:
        """Return the best lags for a model with noise, if it beats `best` by Whittle's method."""
        whittle, method = (
            Whittle(self.centred(best)[0], best.lags or ()),
            self._space.method(best._replace(noise="gaussian")),
        )
        given = method.given(self._sample)
        given = given if given is None else np.mean(np.where(given >= 0, given, np.nanmean(given)))

        @cache
        def score(lags: tuple[int, ...], noise: float | None = given) -> float:
            fit = whittle.fit(np.array(lags), noise)
            return fit.deviance + self._weight * (len(lags) + (noise is None))

        def joined(order: int, family: Any) -> tuple[int, ...]:
            return tuple(sorted({*range(1, order + 1), *map(int, family)}))

        orders, taken = self._space.orders, tuple(map(int, method.structure.lag_array))
        family = min(
            [np.zeros(0, int), *self._families],
            key=lambda lags: score(joined(min(2, orders[-1]), lags)),
        )
        short = [p for p in LADDER if p in orders and (p <= _FIRST_LAGS or not len(family))]
        lags = min([*(joined(order, family) for order in short), taken], key=score)
        # If the noise variance is given, a `best` without noise only guides the search.
        rivals = (
            [score(taken)]
            if best.noise
            else [score(x, 0.0) for x in (taken, lags) if given is None]
        )
        return lags if score(lags) < min(rivals, default=np.inf) else None

    def _richer(self, top: Specification) -> Iterator[Specification]:
        """Yield larger versions of a model whose seasonal lags already have periodic coefficients.

        Lags within one period relate today's peak to tomorrow's, and get periodic coefficients.
        Longer lags only carry slow movements, so one coefficient serves all seasons.
        """
        if top.harmonics == 0 or top.periodic_lags:
            return
        period = round(top.period)
        near = {lag for lag in top.lags or () if lag <= period + 2}
        far = tuple(int(lag) for lag in self._families[-1] if lag > period + 2)
        inside = {round(period * k / _FIRST_LAGS) for k in range(1, _FIRST_LAGS)}
        for periodic in (near, near | inside):
            lags = tuple(sorted(periodic)) + (far if top.harmonics else ())
            spared = len(periodic) if len(lags) > len(periodic) else None
            if len(lags) < lags[-1]:
                yield top._replace(order=lags[-1], lags=lags, periodic_lags=spared)


def _ranked(scored: Iterable[Scored]) -> list[Specification]:
    return [candidate for _, candidate in sorted(scored, key=lambda item: item[0])]
