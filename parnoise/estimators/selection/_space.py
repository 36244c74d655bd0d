"""The models among which AutoPAR chooses."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from parnoise._specification import LAYOUTS, Specification, trend_name
from parnoise.core.likelihood._likelihood import LONG_TOLERANCE, SHORT_ORDER
from parnoise.core.likelihood._structure import SHORT_PERIOD, slow_steps
from parnoise.estimators.likelihood._method import TOLERANCE, LikelihoodMethod

# The search's two margins, in units of the criterion.
STRONG_EVIDENCE = 10.0  # Kass and Raftery's (1995) 'very strong', in BIC
REACH = 30.0  # stepwise changes seldom gain more, so a model further behind is dropped

LADDER = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24)  # the numbers of harmonics, or of lags, to try
_OBSERVATIONS_PER_COEFFICIENT = 5  # with fewer, BIC favours overfitted models
MOST_DRIFTING = 12  # seasons; at longer periods, seasonal lags model a drift more cheaply
LONG_RECORD = 1000  # the sample size at which a damped trend has even prior odds
_MOST_FOURIER_WEIGHTS = 600  # a fit's cost grows with the square of their number


@dataclass(frozen=True, kw_only=True)
class Scoring:
    """How a search fits and ranks its candidates."""

    criterion: str
    noises: Sequence[str | None]

    @staticmethod
    @lru_cache(maxsize=LAYOUTS)
    def method(candidate: Specification) -> LikelihoodMethod:
        """Return the method that fits a candidate."""
        slow = candidate.noise and candidate.order > SHORT_ORDER
        return LikelihoodMethod(spec=candidate, tol=LONG_TOLERANCE if slow else TOLERANCE)

    def per_parameter(self, nobs: Any) -> Any:
        """Return the criterion's penalty for one parameter: 2 for AIC, and log(n) for BIC."""
        return 2 if self.criterion == "aic" else math.log(max(nobs, 2))

    def prior(self, candidate: Specification) -> float:
        """Return -2 log prior odds of a candidate's linear trend and cycles.

        Each needs very strong evidence. They are extrapolated whatever the series does next, and a
        stochastic level often resembles one for a while.
        """
        parts = candidate.slope + len(candidate.cycles)
        return STRONG_EVIDENCE * parts * (self.criterion == "bic")

    def penalty(self, candidate: Specification, n_mean: Any, nobs: Any) -> Any:
        """Return a candidate's penalty: the part of its score that is independent of the estimates.

        The parameters of a damped trend, and of a seasonal drift with it, are shrunk by their
        priors, which already penalise them. A short series cannot show that its mean is constant,
        so the prior odds favour each such parameter below `LONG_RECORD` observations. The other
        parameters of a stochastic trend are informed only by slow movements. BIC's sample size for
        them is therefore the length of the series in units of `slow_steps`.
        """
        structure = candidate.structure
        n_slow, swings = structure.slow.free.sum(), nobs / slow_steps(structure.period)
        each_slow = (
            2 * math.log(nobs / LONG_RECORD) if structure.damped else self.per_parameter(swings)
        )
        others = self.per_parameter(nobs) * (n_mean + structure.free.sum() - n_slow)
        return others + n_slow * each_slow + self.prior(candidate)


@dataclass(frozen=True, kw_only=True)
class Space(Scoring):
    """What a search may vary. `lags` is "auto", None or fixed."""

    base: Specification  # the settings that all candidates share
    orders: range
    fixed_order: bool  # if not, noise beside a level may also replace the autoregression
    variances: Sequence[str]
    trends: Sequence[str | None]
    drifts: Sequence[bool]
    cycles: tuple[str | float, ...]
    lags: str | tuple[int, ...] | None
    longest_lag: int
    tied_length: int | None = None  # of a record in which one value is very common

    def simplest(self, period: float, boxcox: float | None) -> Specification:
        """Return the candidate that any usable series can be fitted with."""
        lags = self.lags if isinstance(self.lags, tuple) else None
        order, trend = lags[-1] if lags else self.orders[0], self.trends[0]
        variance, smooth = self.shapes(period)[0]
        return self.base._replace(
            period=period,
            order=order,
            harmonics=0,
            variance=variance,
            noise=self.noises[0],
            trend=trend,
            lags=lags,
            variance_harmonics=smooth,
            boxcox=boxcox,
            seasonal_drift=self.drifts[0],
        )

    def drifts_at(self, period: float) -> Sequence[bool]:
        """List the settings of `seasonal_drift` to choose among."""
        possible = 1 < period <= MOST_DRIFTING and not period % 1
        return self.drifts if possible else self.drifts[:1]

    def ladder(self, period: float) -> list[int | None]:
        """List the harmonics of the coefficients, from the fewest; None is free seasons."""
        smooth: list[int | None] = [k for k in LADDER if 2 * k + 1 < period]
        return [*smooth, None] if period > 1 and not period % 1 else smooth or [0]

    def shapes(self, period: float) -> list[tuple[str, int | None]]:
        """List the models of the innovation variance with their harmonics, the simplest first."""
        shapes: list[tuple[str, int | None]] = []
        if "constant" in self.variances:
            shapes.append(("constant", None))
        if "seasonal" in self.variances and period > 1:
            # With many tied values, such as dry days, a flexible variance would fit single showers.
            # So a whole cycle then counts as one observation.
            most = (self.tied_length or math.inf) / period / _OBSERVATIONS_PER_COEFFICIENT
            shapes += [("seasonal", k) for k in self.ladder(period)[1:] if k and k <= max(most, 1)]
            if period <= SHORT_PERIOD and not period % 1:
                shapes.append(("seasonal", None))
        return shapes or [(self.variances[0], None)]

    def allows(self, candidate: Specification) -> bool:
        """Say whether a candidate agrees with all settings that the user has fixed.

        A model without noise is always allowed, to guide the search. It can be chosen only if
        `noises` includes None.
        """
        if isinstance(self.lags, tuple):
            lags = candidate.lags == self.lags and candidate.order == self.lags[-1]
        elif candidate.lags:
            lags = self.lags == "auto"
        elif candidate.order < 1:  # noise around a level
            plain = candidate == candidate.with_order(0) and not self.fixed_order
            lags = plain and candidate.level and candidate.noise is not None
        else:
            lags = candidate.order in self.orders
        return (
            lags
            and candidate.noise in (None, *self.noises)
            and candidate.trend in self.trends
            and candidate.seasonal_drift in self.drifts_at(candidate.period)
            and (candidate.variance, candidate.variance_harmonics) in self.shapes(candidate.period)
        )

    @cached_property
    def _least_order(self) -> int:
        return self.simplest(1, None).order

    def supports(self, candidate: Specification, nobs: int, fewest: int) -> bool:
        """Say whether so many observations, and `fewest` in a season, can estimate a candidate."""
        method = self.method(candidate if candidate.order else candidate._replace(order=1))
        needed, each_season = method.needs
        if nobs < needed or fewest < each_season:
            return False
        if candidate.harmonics == 0 and method.spec.order == self._least_order:
            return True
        size, smooth = method.structure.n_coef, method.structure.basis is not None
        return size * _OBSERVATIONS_PER_COEFFICIENT <= nobs and not (
            smooth and size > _MOST_FOURIER_WEIGHTS
        )

    def neighbours(
        self, best: Specification, cycles: Sequence[str | float]
    ) -> Iterator[Specification]:
        """Yield the candidates that differ from `best` by one step. None adds outliers."""
        steps = () if best.lags else (-1, 1)
        yield from (best.with_order(best.order + step) for step in steps)
        yield from (
            best.with_harmonics(k) for k in _beside(self.ladder(best.period), best.harmonics)
        )
        shapes = self.shapes(best.period)
        for variance, k in [shapes[0], *_beside(shapes, (best.variance, best.variance_harmonics))]:
            yield best._replace(variance=variance, variance_harmonics=k)
        other = best._replace(noise=None if best.noise else self.usual_noise)
        if other.noise in self.noises:
            yield other
            if not best.lags:  # noise and one more lag can imitate each other
                yield other.with_order(best.order + (1 if best.noise else -1))
        yield from map(best.toggled, cycles)
        yield best._replace(seasonal_drift=not best.seasonal_drift)
        if best.trend == "damped":  # the starting models have compared it with a linear trend
            yield best._replace(trend="local")
            return
        yield best._replace(trend=trend_name(not best.slope, best.level))
        # A stochastic level can replace a linear trend, a cycle or many lags.
        yield best._replace(trend=trend_name(best.slope, not best.level))
        yield best._replace(trend="damped" if best.level else "local")

    @property
    def usual_noise(self) -> str | None:
        """The kind of noise with which the search explores."""
        return next((kind for kind in self.noises if kind), None)


def _beside(items: list[Any], item: Any) -> list[Any]:
    place = items.index(item)
    return items[max(place - 1, 0) : place + 2]
