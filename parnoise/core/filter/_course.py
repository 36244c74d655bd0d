"""The filter's way through a batch: in pieces, with a leap over each long gap between them."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from parnoise._typing import Array
from parnoise.core.filter._arguments import Adjoint, Parameters, Steps, Workspace
from parnoise.core.filter._forward import forward
from parnoise.core.filter._gradient import backward
from parnoise.core.filter._leap import leap, leap_adjoint, transition, transition_adjoint

STEADY = 1e-13  # a change in the covariance that is only rounding


class Course:
    """Some models, which may change in place, and the `spans` of steps that they go through.

    With several spans, the first is the lead-in alone, and whole periods of gaps part the others.
    `loglik` is -inf for an explosive model, and `d` holds its derivatives if they are asked for.
    """

    def __init__(
        self,
        steps: Steps,
        model: Parameters,
        states: Array,
        n_slow: int,
        spans: list[slice],
        gradient: bool,
    ) -> None:
        self.steps, self.model, self.states, self.spans = steps, model, states, spans
        self._pieces = [(steps, model)]
        if len(spans) > 1:
            self._pieces = [self._piece(span) for span in spans]
        self._periods = [(b.start - a.stop) // steps.lead for a, b in pairwise(spans)]
        count, period, order = model.coef.shape
        self.loglik, self.steady = np.zeros(count), STEADY
        room = 1 if self._periods else count
        self.work = [
            Workspace.allocate(room, len(own.seasons), period, order, n_slow, gradient)
            for own, _ in self._pieces
        ]
        if gradient:
            self._adjoints = list(map(Adjoint.allocate, self.work))
            self.d = Parameters._make(np.zeros(part.shape, part.dtype) for part in model)

    def _piece(self, span: slice) -> tuple[Steps, Parameters]:
        steps, model = self.steps, self.model
        values, known, exempt = (p[:, span].copy() for p in (steps.values, *model[-2:]))
        lead, last = 0 if span.start else steps.lead, span is self.spans[-1]
        own = steps._replace(values=values, seasons=steps.seasons[span], lead=lead, last=last)
        return own, model._replace(known=known, exempt=exempt)

    def forward(self, rows: Array) -> Iterator[Array]:
        """Filter as many of some series as the workspace holds, and yield them, in turn."""
        room, self.loglik[rows] = len(self.work[0].x), 0
        for first in range(0, len(rows), room):
            batch = rows[first : first + room]
            forward(*self._pieces[0], batch, self.states, self.work[0], self.loglik, self.steady)
            if self._periods:
                self._leap_on(batch)
            yield batch

    def _leap_on(self, batch: Array) -> None:
        state, scalars = self.states[batch[0]], self.model.scalars[batch[0]]
        self._F = transition(self.work[0].cycle[0], scalars, self.steps.lead, state.shape[1])
        stationary, self._apart = state.copy(), []
        for periods, piece, work in zip(
            self._periods, self._pieces[1:], self.work[1:], strict=True
        ):
            self._apart.append(leap(self._F, periods, stationary, state))
            forward(*piece, batch, self.states, work, self.loglik, self.steady)

    def differentiate(self, rows: Array) -> None:
        """Compute `loglik` and `d` for some series."""
        for part in self.d[:3]:
            part[rows] = 0
        for batch in self.forward(rows):
            if self._periods and np.isfinite(self.loglik[batch[0]]):
                self._leap_back(batch)
            backward(*self._pieces[0], batch, self.work[0], self._adjoints[0], self.loglik, self.d)

    def _leap_back(self, batch: Array) -> None:
        (b,), sums, by, d = batch, np.zeros((2, *self._F.shape)), self._adjoints, self.d
        for k in range(len(self._periods), 0, -1):
            backward(*self._pieces[k], batch, self.work[k], by[k], self.loglik, d)
            leap_adjoint(self._F, self._periods[k - 1], self._apart[k - 1], by[k], by[k - 1], sums)
        own = self.work[0].cycle[0], self.model.coef[b], self.model.scalars[b]
        transition_adjoint(self.steps, *own, sums[0], d.coef[b], d.scalars[b])
