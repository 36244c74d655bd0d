"""The flags that the screen gives to readings, as the layers after it see them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from parnoise._typing import Array
from parnoise.data._sample import Sample

KINDS = ("ok", "gap", "suspect", "limit", "spike", "stuck", "apart", "untested")
OK, GAP, SUSPECT, LIMIT, SPIKE, STUCK, APART, UNTESTED = range(len(KINDS))


def is_fault(codes: Array) -> Array:
    """Say which flags make a gap of their reading."""
    return (codes >= LIMIT) & (codes <= APART)


@dataclass(frozen=True, kw_only=True)
class Findings:
    """The suspect and faulty readings of one series, in the order of time."""

    ticks: Array
    codes: Array
    readings: Array
    expected: Array

    @classmethod
    def none(cls) -> "Findings":
        """Return those of a sound series."""
        places, values = np.zeros(0, int), np.zeros(0)
        return cls(ticks=places, codes=places, readings=values, expected=values)

    def __getitem__(self, which: Array) -> "Findings":
        return Findings(**{name: values[which] for name, values in vars(self).items()})

    @property
    def faults(self) -> "Findings":
        """Those that were set aside."""
        return self[is_fault(self.codes)]

    def flags(self, series: Array, first: int) -> Array:
        """Return the code of each step of a series that begins at tick `first`."""
        codes = np.where(np.isnan(series), GAP, OK).astype(np.int8)
        inside = self[(self.ticks >= first) & (self.ticks < first + len(series))]
        codes[inside.ticks - first] = inside.codes
        return codes

    def restored(self, sample: Sample) -> Sample:
        """Put the faulty readings back into the one series of a sample."""
        if not len(self.ticks):
            return sample
        values = sample.values.copy()
        values[0, self.ticks - sample.first] = self.readings
        return sample.with_values(values)

    def stretches(self, sample: Sample, series: Array) -> pd.DataFrame:
        """Tabulate the runs of one flag in a series of a sample. A gap does not end a run."""
        present = np.isfinite(series)
        present[self.ticks - sample.first] = True
        places = np.cumsum(present)[self.ticks - sample.first]
        begins = (np.diff(places, prepend=-1) > 1) | (np.diff(self.codes, prepend=0) != 0)
        starts, group = np.flatnonzero(begins), np.cumsum(begins)
        sizes = np.diff(starts, append=len(begins))
        worst = self[np.lexsort((-abs(self.readings - self.expected), group))[starts]]
        stamps = sample.calendar.clock.stamps
        columns = {
            "kind": pd.Categorical.from_codes(worst.codes, KINDS),
            "first": stamps(self.ticks[starts]),
            "last": stamps(self.ticks[starts + sizes - 1]),
            "rows": sizes,
            "reading": worst.readings,
            "expected": worst.expected,
        }
        return pd.DataFrame(columns)


def stretches_of(sample: Sample, findings: tuple[Findings, ...]) -> pd.DataFrame:
    """Tabulate the stretches of every series, from the input's first row on."""
    tables, first = [], sample.ticks.min()
    for j in [j for j, found in enumerate(findings) if len(found.ticks)] or [0]:
        found, name = findings[j], sample.columns[j]
        table = found[found.ticks >= first].stretches(sample, sample.values[j])
        names = ["y" if name is None else name] * len(table)
        table.insert(0, "series", pd.Series(names, dtype=object))
        tables.append(table)
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def labelled_flags(
    sample: Sample, findings: tuple[Findings, ...], tested: list[bool], with_regressors: bool
) -> Any:
    """Return the flags of the input's rows, as categories. A bare array gets an array of words."""
    whole = sample.joined() if with_regressors else sample
    flags = np.where(np.isnan(whole.values), GAP, UNTESTED).astype(np.int8)
    places = np.delete(np.arange(len(flags)), list(sample.positions) if with_regressors else [])
    for j, found, series, judged in zip(places, findings, sample.values, tested, strict=True):
        own = found.flags(series, sample.first)
        flags[j] = own if judged else np.where(own == OK, UNTESTED, own)
    codes = whole.like_input(flags)
    if isinstance(codes, np.ndarray):
        return np.array(KINDS, object)[codes]
    if isinstance(codes, pd.Series):
        return pd.Series(pd.Categorical.from_codes(codes, KINDS), codes.index, name=codes.name)
    columns = [pd.Categorical.from_codes(column, KINDS) for column in codes.to_numpy().T]
    return pd.DataFrame(dict(enumerate(columns)), codes.index).set_axis(codes.columns, axis=1)
