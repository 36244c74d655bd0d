"""The companions' part in a forecast. A blend's mean and covariances are its members', averaged."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parnoise._typing import Array
from parnoise.core.filter._filter import Prediction
from parnoise.core.model._model import Model
from parnoise.core.model._seasons import Seasons
from parnoise.core.simulation._simulation import matrix_root, run_errors
from parnoise.data._sample import Sample
from parnoise.results._origin import Origin
from parnoise.results._record import BatchFit

_IGNORANT = 1e3  # times the chosen model's variance: the companion has yet to see that season


class _Member(NamedTuple):
    column: int
    model: Model
    state: Array
    weights: Array  # by step


class Blended:
    """The chosen model's forecast with its companions; arrays are (series, steps).

    `shift` moves its mean, and `variance` replaces its own. `share` is its weight. `drift` is an
    error that lasts for a whole path: the slope's, and the members' disagreement.
    """

    def __init__(
        self, origin: Origin, sample: Sample, fit: BatchFit, chosen: Prediction, drift: Array
    ) -> None:
        shape = chosen.mean.shape
        self.shift, self.share = np.zeros(shape), np.ones(shape)
        self.variance, self.drift = chosen.variance.copy(), drift + np.zeros(shape)
        self._members: dict[str, list[_Member]] = defaultdict(list)
        for j, blend in enumerate(fit.blends or ()):
            if blend is None:
                continue
            steps = min(shape[1], blend.reach)
            at, seasons = (j, slice(steps)), sample.calendar.seasons(sample.first, steps)
            squares, near = np.zeros(steps), chosen.near[at]
            for own, weights in zip(blend.companions, blend.weights_ahead(steps), strict=True):
                state = origin.companions[j, own.name]
                found = own.predict(sample.values[at], sample.first, seasons, state)
                weights *= found.near[0] < _IGNORANT * near
                apart = found.mean[0] - chosen.mean[at]
                self.shift[at] += weights * apart
                self.share[at] -= weights
                self.variance[at] += weights * (found.near[0] - near)
                squares += weights * apart**2
                member = _Member(column=j, model=own.model, state=state, weights=weights)
                self._members[own.name].append(member)
            squares += self.share[at] * self.drift[at] ** 2 - self.shift[at] ** 2
            self.drift[at] = np.copysign(np.sqrt(np.maximum(squares, 0)), self.drift[at])
        self.variance += self.drift**2

    def add_errors(
        self, paths: Array, draw: Callable[[int, int], Array], rng: np.random.Generator
    ) -> None:
        """Add the companions' errors to (series, paths, steps). `draw` gives linked unit shocks."""
        for members in self._members.values():
            length = max(len(member.weights) for member in members)
            order = members[0].model.coef.shape[-1]
            signal, level, noise = (draw(lead, length) for lead in (order, 1, 0))
            for j, model, state, weights in members:
                start = rng.standard_normal((paths.shape[1], order + 1)) @ matrix_root(
                    state[0, :-1]
                )
                errors = run_errors(model, Seasons.regular(1, length), start, signal[j], level[j])
                errors += noise[j] * np.sqrt(model.narrow[0])
                paths[j, :, : len(weights)] += errors[:, : len(weights)] * np.sqrt(weights)
