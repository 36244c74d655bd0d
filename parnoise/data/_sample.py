"""A series on its grid of steps, with the season of each: all that the layers below see."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from parnoise._typing import Array
from parnoise.core._seasons import Seasons
from parnoise.data._clock import CYCLE_DAYS, Clock
from parnoise.data._input import Layout
from parnoise.exceptions import DataError


@dataclass(frozen=True, kw_only=True)
class Calendar:
    """The rule from tick to season: the clock's own, moved on by `shift`.

    A period that is no whole number is `cycle`; `period` is then that number rounded up.
    """

    clock: Clock
    period: int
    shift: float = 0
    cycle: float | None = None

    @cached_property
    def _clock_names(self) -> list[str] | None:
        return None if self.cycle else self.clock.names(self.period)

    @property
    def length(self) -> float:
        """The period as it was given, whole or not."""
        return self.cycle or self.period

    @property
    def named(self) -> bool:
        """Whether the seasons are those of the calendar."""
        return self._clock_names is not None

    @property
    def names(self) -> list[str]:
        """The name of each season."""
        names = self._clock_names
        if names is None:
            return [str(season) for season in range(self.period)]
        return names[-int(self.shift) :] + names[: -int(self.shift)]

    @property
    def index(self) -> pd.Index:
        """The seasons as the index of a table."""
        return pd.Index(self.names if self.named else range(self.period), name="season")

    def seasons(self, first: int, length: int) -> Seasons:
        """Return the seasons of `length` steps from tick `first`."""
        if self.cycle:
            return Seasons.fractional(self.cycle, length, (first + self.shift) / self.cycle)
        if not self.named:
            return Seasons.regular(self.period, length, first + int(self.shift))
        by_clock = self.clock.seasons(np.arange(first, first + length), self.period)
        return Seasons.from_array(self.period, by_clock).shifted(int(self.shift))

    def starting(self, first: int, season: int) -> "Calendar":
        """Return the calendar in which tick `first` is in `season`."""
        if self.cycle:
            return replace(self, shift=(season * self.cycle / self.period - first) % self.cycle)
        shift = self.shift + season - self.seasons(first, 1).first
        return replace(self, shift=shift % self.period)

    def steps_in(self, cycle: str | float) -> float | None:
        """Return the mean number of steps in a cycle; None for a named one without dates."""
        if not isinstance(cycle, str):
            return cycle
        return self.clock.step_days and round(CYCLE_DAYS[cycle] / self.clock.step_days, 9)

    def turns(self, cycle: str | float, ticks: Array) -> Array:
        """Return the phase of each tick in a cycle, from 0 to 1."""
        if not isinstance(cycle, str):
            return ticks / cycle % 1
        if self.clock.step_days is None:
            raise DataError(
                f"The model has the cycle {cycle!r}, so X needs dates. Give it an index of dates, "
                "or leave start= out if it follows the training data."
            )
        return self.clock.day_numbers(ticks) / CYCLE_DAYS[cycle] % 1


@dataclass(frozen=True, kw_only=True)
class Regressors:
    """The columns of X that are no series: regressors, then any phase, then any variances."""

    values: Array  # (regressors, steps), NaN at skipped steps
    positions: tuple[int, ...]  # among all columns of X
    names: list[Any] | None  # of all columns of X
    with_noise: bool = False
    with_phase: bool = False

    def head(self, phase: bool) -> "Regressors | None":
        """Return the regressors proper, and if asked any phase; None if that leaves nothing."""
        phase = phase and self.with_phase
        count = len(self.positions) - self.with_noise - self.with_phase + phase
        kept: dict[str, Any] = {"values": self.values[:count], "positions": self.positions[:count]}
        return Regressors(**kept, names=self.names, with_phase=phase) if count else None

    @property
    def labels(self) -> list[str]:
        """Their names, or else scikit-learn's for their positions."""
        return [str(self.names[j]) if self.names else f"x{j}" for j in self.positions]


@dataclass(frozen=True, kw_only=True)
class Sample:
    """Values of shape (series, steps), NaN in the gaps, from tick `first` on.

    `rows` picks the input's rows, in their own order, out of the steps.
    """

    values: Array
    first: int
    rows: slice | Array
    calendar: Calendar
    layout: Layout
    regressors: Regressors | None = None

    @cached_property
    def seasons(self) -> Seasons:
        """The season of each step."""
        return self.seasons_at(self.first, self.values.shape[1])

    def seasons_at(self, first: int, length: int) -> Seasons:
        """Return the seasons of any steps. Beyond a given phase, the speed is the mean one."""
        phase, cycle = self.phase, self.calendar.length
        if phase is None or not len(known := np.flatnonzero(np.isfinite(phase))):
            return self.calendar.seasons(first, length)
        steps = np.arange(length) + first - self.first
        beyond = steps - steps.clip(known[0], known[-1])
        return Seasons.at_angles(cycle, np.interp(steps, known, phase[known]) + beyond / cycle)

    @property
    def stop(self) -> int:
        """The tick after the last step."""
        return self.first + self.values.shape[1]

    @property
    def ticks(self) -> Array:
        """The tick of each input row."""
        return np.arange(self.first, self.stop)[self.rows]

    @property
    def columns(self) -> list[Any]:
        """The columns' names, or else their numbers."""
        return self.layout.names or list(range(len(self.values)))

    @property
    def rate(self) -> float | None:
        """The samples a second, if they were given or the times are under a minute apart."""
        ends = self.calendar.clock.stamps(np.array([self.first, self.stop]))
        if self.layout.rate or ends.dtype.kind not in "mM":
            return self.layout.rate
        rate = (self.stop - self.first) / (ends[1] - ends[0]).total_seconds()
        return rate if rate > 1 / 60 else None

    def like_input(self, values: Array) -> Any:
        """Return a value for each step in the shape and type of the input."""
        return self.layout.like_input(values[:, self.rows])

    def take(self, columns: slice | Array) -> "Sample":
        """Keep some columns, with the labels that messages need."""
        numbers = np.arange(len(self.values))[columns]
        if len(numbers) == len(self.values):
            return self
        names = [self.layout.names[j] if self.layout.names else int(j) for j in numbers]
        changes = {"values": self.values[columns], "layout": replace(self.layout, names=names)}
        if regressors := self.regressors:  # as if X had held these columns and the regressors alone
            others = np.delete(np.arange(len(self.values) + len(self.positions)), self.positions)
            kept = sorted([*others[numbers], *self.positions])
            labels = regressors.names and [regressors.names[j] for j in kept]
            positions = tuple(kept.index(j) for j in self.positions)
            changes["regressors"] = replace(regressors, positions=positions, names=labels)
        return self._with(**changes)

    def unlabelled(self) -> "Sample":
        """Drop the index, which a worker does not need."""
        return self._with(layout=replace(self.layout, index=None))

    def _with(self, **changes: Any) -> "Sample":
        other = replace(self, **changes)
        other.__dict__["seasons"] = self.seasons  # costly on a calendar, and unchanged
        return other

    def between(self, first: int, stop: int) -> "Sample":
        """Return a copy of these ticks, with gaps where there are no data."""

        def cut(values: Array) -> Array:
            part = np.full((len(values), stop - first), np.nan)
            held = values[:, max(first - self.first, 0) : max(stop - self.first, 0)]
            begin = max(self.first - first, 0)
            part[:, begin : begin + held.shape[1]] = held
            return part

        others = self.regressors and replace(self.regressors, values=cut(self.regressors.values))
        layout, rows = replace(self.layout, index=None), slice(0, stop - first)
        return Sample(
            values=cut(self.values),
            first=first,
            rows=rows,
            calendar=self.calendar,
            layout=layout,
            regressors=others,
        )

    def labelled(self) -> "Sample":
        """Give the rows their times, which `between` leaves out."""
        return self._with(layout=replace(self.layout, index=self.calendar.clock.stamps(self.ticks)))

    def from_first_reading(self) -> "Sample":
        """Drop the first steps in which no series has a reading, so that they change no fit."""
        if np.isfinite(self.values[:, 0]).any():
            return self
        blank = int(np.isfinite(self.values).any(axis=0).argmax())
        return self.between(self.first + blank, self.stop).labelled()

    def head(self, steps: int) -> "Sample":
        """Return a view of the first steps of what `between` gave."""
        others = self.regressors
        others = others and replace(others, values=others.values[:, :steps])
        return replace(self, values=self.values[:, :steps], rows=slice(0, steps), regressors=others)

    def with_values(self, values: Array) -> "Sample":
        """Put other values on the same steps."""
        return self._with(values=values)

    def split(self, positions: tuple[int, ...], with_noise: bool, with_phase: bool) -> "Sample":
        """Set these columns aside as regressors."""
        if not positions:
            return self
        others = [j for j in range(len(self.values)) if j not in positions]
        names = self.layout.names
        layout = replace(self.layout, names=names and [names[j] for j in others])
        regressors = Regressors(
            values=self.values[list(positions)],
            positions=positions,
            names=names,
            with_noise=with_noise,
            with_phase=with_phase,
        )
        return replace(self, values=self.values[others], layout=layout, regressors=regressors)

    def split_like(self, other: "Sample") -> "Sample":
        """Set the columns aside that another sample has."""
        return self.split(
            other.positions, other.noise_variance is not None, other.phase is not None
        )

    @property
    def inputs(self) -> Regressors | None:
        """The regressors proper, if there are any."""
        return self.regressors and self.regressors.head(phase=False)

    @property
    def effects(self) -> tuple[list[str], Array]:
        """The names and the columns that have weights: a category has one for each later label."""
        names, columns, inputs = [], [], self.inputs
        for j, label, row in (
            zip(inputs.positions, inputs.labels, inputs.values, strict=True) if inputs else ()
        ):
            kinds = inputs and inputs.names and (self.layout.categories or {}).get(inputs.names[j])
            names += [f"{label}={kind}" for kind in kinds[1:]] if kinds else [label]
            columns += [(row == k) + 0 * row for k in range(1, len(kinds))] if kinds else [row]
        return names, np.reshape(columns, (len(names), self.values.shape[1]))

    @property
    def noise_variance(self) -> Array | None:
        """The variance of each step's noise, if a column gives it."""
        columns = self.regressors
        return columns.values[-1] if columns and columns.with_noise else None

    @property
    def phase(self) -> Array | None:
        """The angle of each step in turns, if a column gives it."""
        columns = self.regressors
        return columns.values[-1 - columns.with_noise] if columns and columns.with_phase else None

    def joined(self) -> "Sample":
        """Undo `split`."""
        if self.regressors is None:
            return self
        positions = self.regressors.positions
        values = np.empty((len(self.values) + len(positions), self.values.shape[1]))
        values[[j not in positions for j in range(len(values))]] = self.values
        values[list(positions)] = self.regressors.values
        layout = replace(self.layout, names=self.regressors.names, flat=False)
        return replace(self, values=values, layout=layout, regressors=None)

    @property
    def positions(self) -> tuple[int, ...]:
        """The regressors' places among the columns of X."""
        return self.regressors.positions if self.regressors else ()

    def season_name(self, season: int) -> str:
        """Name a season for a message."""
        name = f" ({self.calendar.names[season]})" if self.calendar.named else ""
        return f"season {season}{name}"
