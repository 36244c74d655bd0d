"""Whether a chosen model forecasts better with companions, judged on the record's own past."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from parnoise._typing import Array
from parnoise.core.blend._companions import LEVEL, SEASONS, SLOPE, Companion, fit_companions
from parnoise.core.filter._filter import Prediction
from parnoise.core.model._seasons import Seasons

# The companions' weights; the chosen model has the rest. Fitted weights would be too noisy.
_MIXES: tuple[dict[str, float], ...] = (
    {},
    {LEVEL: 0.25, SEASONS: 0.25},
    {SLOPE: 0.3, SEASONS: 0.5},
)
_MOST_ORIGINS, _FEWEST_ORIGINS = 60, 3  # past forecasts by which the members are judged
_BLOCKS = 6  # stretches, whose means show how far the level wanders
# A mean or a line fitted to all rows has seen every origin's future. That flatters the chosen
# model by this, times the series' wander, times the horizon's share of the record. It was set on
# M3 and tourism series other than those of the benchmarks.
_HINDSIGHT = 8

# From values, the number of their first step and the state before it.
Predict = Callable[[Array, int, Array | None], Prediction]


@dataclass(frozen=True, kw_only=True)
class Blend:
    """Companions with their full weights."""

    companions: tuple[Companion, ...]
    weights: tuple[float, ...]
    wander: float  # the share of the variance that lies between long blocks of the record
    horizon: int  # of the trial
    length: int  # of the record

    @property
    def reach(self) -> int:
        """The steps after which the companions have no weight."""
        return int(3 * (4 * self.horizon + self.wander * self.length))

    def weights_ahead(self, steps: int) -> Array:
        """Return (companions, steps).

        The chosen model is the best judge of the first steps, and the only one with a long-run
        law. The more the series wanders, the sooner the companions count, and the longer.
        """
        ahead = np.arange(steps)
        rise = 1 - (1 - self.wander) ** 2 / (1 + 12 * ahead / self.horizon)
        return np.outer(self.weights, rise * np.exp(-((3 * ahead / self.reach) ** 2)))


def _errors(predict: Predict, values: Array, origins: Array, horizon: int) -> Array:
    """Return the errors of forecasts from each origin: (origins, horizon), NaN without a value."""
    rows, state, done, blank = [], None, 0, np.full(horizon, np.nan)
    for origin in origins:
        state, done = predict(values[done:origin], done, state).state, origin
        actual = np.r_[values[origin : origin + horizon], blank][:horizon]
        rows.append(predict(blank, origin, state).mean[0] - actual)
    return np.array(rows)


def choose_blend(
    chosen: Predict,
    centred: Array,
    first: int,
    seasons_of: Callable[[int, int], Seasons],
    means: Array,
    slope: float,
) -> Blend | None:
    """Return the mix with the least squared error a cycle and a half ahead; None for no mix."""
    period, seen = len(means), np.flatnonzero(np.isfinite(centred))
    horizon, length = int(np.clip(1.5 * period, 8, 48)), seen[-1] + 1 - seen[0]
    settled = seen[min(max(len(seen) // 3, period + 2), len(seen) - 1)]
    stride = max(horizon // 3, length // _MOST_ORIGINS)
    origins = np.arange(seen[-1] + 1 - horizon // 3, settled, -stride)[::-1]
    if len(origins) < _FEWEST_ORIGINS:
        return None
    companions = fit_companions(centred, first, seasons_of(first, len(centred)), means, slope)

    def predict(own: Companion, values: Array, step: int, state: Array | None) -> Prediction:
        return own.predict(values, first + step, seasons_of(first + step, len(values)), state)

    base = _errors(chosen, centred, origins, horizon)
    gains = {
        own.name: _errors(partial(predict, own), centred, origins, horizon) - base
        for own in {own.name: own for own in companions.values()}.values()
    }
    sloping = (centred + slope * np.arange(len(centred)))[seen]
    wander = np.var([block.mean() for block in np.array_split(sloping, _BLOCKS)]) / sloping.var()
    wander = float(min(wander, 1))

    def loss(mix: dict[str, float]) -> float:
        errors = base + sum(w * gains[companions[name].name] for name, w in mix.items())
        flattery = _HINDSIGHT * wander * horizon / length * (1 - sum(mix.values()))
        return np.log(np.nanmean(errors**2)) / 2 + flattery

    weights: dict[str, float] = defaultdict(float)
    for name, weight in min(_MIXES, key=loss).items():  # one companion may stand in for another
        weights[companions[name].name] += weight
    if not weights:
        return None
    return Blend(
        companions=tuple(companions[name] for name in weights),
        weights=tuple(weights.values()),
        wander=wander,
        horizon=horizon,
        length=int(length),
    )
