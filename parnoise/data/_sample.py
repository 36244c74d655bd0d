"""A series on its grid of steps, with the season of each: all that the layers below see."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from parnoise.core._seasons import Seasons
from parnoise.core._typing import Array
from parnoise.data._clock import Clock
from parnoise.data._input import Layout


@dataclass(frozen=True)
class Calendar:
    """The rule from tick to season: the clock's own, moved on by `shift`."""

    clock: Clock
    period: int
    shift: int = 0

    @cached_property
    def _own_names(self) -> list[str] | None:
        return self.clock.names(self.period)

    @property
    def named(self) -> bool:
        """Whether the seasons are those of the calendar."""
        return self._own_names is not None

    @property
    def names(self) -> list[str]:
        """The name of each season."""
        names = self._own_names
        if names is None:
            return [str(season) for season in range(self.period)]
        return names[-self.shift :] + names[: -self.shift]

    @property
    def index(self) -> pd.Index:
        """The seasons as the index of a table."""
        return pd.Index(self.names if self.named else range(self.period), name="season")

    def seasons(self, first: int, length: int) -> Seasons:
        """Return the seasons of `length` steps from tick `first`."""
        if not self.named:
            return Seasons.regular(self.period, length, first + self.shift)
        own = self.clock.seasons(np.arange(first, first + length), self.period)
        return Seasons.from_array(self.period, own).shifted(self.shift)

    def starting(self, first: int, season: int) -> "Calendar":
        """Return the calendar in which tick `first` is in `season`."""
        shift = self.shift + season - self.seasons(first, 1).first
        return replace(self, shift=shift % self.period)


@dataclass(frozen=True)
class Sample:
    """Values of shape (series, steps), NaN in the gaps, from tick `first` on.

    `rows` picks the input's rows, in their own order, out of the steps.
    """

    values: Array
    first: int
    rows: slice | Array
    calendar: Calendar
    layout: Layout

    @cached_property
    def seasons(self) -> Seasons:
        """The season of each step."""
        return self.calendar.seasons(self.first, self.values.shape[1])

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

    def dress(self, values: Array) -> Any:
        """Return a value for each step in the shape and type of the input."""
        return self.layout.dress(values[:, self.rows])

    def take(self, columns: slice | Array) -> "Sample":
        """Keep some columns, with the labels that messages need."""
        numbers = np.arange(len(self.values))[columns]
        if len(numbers) == len(self.values):
            return self
        names = [self.layout.names[j] if self.layout.names else int(j) for j in numbers]
        return self._with(values=self.values[columns], layout=replace(self.layout, names=names))

    def unlabelled(self) -> "Sample":
        """Drop the index, which a worker does not need."""
        return self._with(layout=replace(self.layout, index=None))

    def _with(self, **changes: Any) -> "Sample":
        other = replace(self, **changes)
        other.__dict__["seasons"] = self.seasons  # costly on a calendar, and unchanged
        return other

    def extended(self, steps: int) -> "Sample":
        """Append `steps` gaps."""
        gaps = np.full((len(self.values), steps), np.nan)
        return replace(self, values=np.concatenate([self.values, gaps], axis=1))

    def season_name(self, season: int) -> str:
        """Name a season for a message."""
        name = f" ({self.calendar.names[season]})" if self.calendar.named else ""
        return f"season {season}{name}"
