"""The candidates of the stepwise search for one series at one period, stage by stage."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

from parnoise._specification import Specification, trend_name
from parnoise.core.likelihood._least_squares import noise_score
from parnoise.core.likelihood._likelihood import SHORT_ORDER
from parnoise.data._sample import Sample
from parnoise.estimators.likelihood._method import has_many_ties, is_costly
from parnoise.estimators.selection._proposals import Proposer
from parnoise.estimators.selection._score import BREAKDOWNS, Scoreboard
from parnoise.estimators.selection._space import LONG_RECORD, REACH, Space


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
        self._proposer = Proposer(space, sample, self.board.counts, self.board.detrended)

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
        return space.allows(candidate) and space.supports(candidate, board.counts)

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
