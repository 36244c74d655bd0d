"""Refuse, or warn of, columns that cannot be sensors at one spot, naming the cause."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from parnoise._advice import Either
from parnoise._typing import Array
from parnoise._words import counted, listing
from parnoise.core.network._sensors import (
    Instrument,
    clock_error,
    common_steps,
    computed_from,
    correlation,
)
from parnoise.data._adequacy import check_adequate
from parnoise.data._sample import Sample
from parnoise.exceptions import DataError

_FEWEST_ROWS = 10  # pairs of successive rows that a sensor shares with the first
_ENOUGH_ROWS = 100  # under this, a variance errs by a fifth or more


def _shared(values: Array, j: int) -> int:
    return int(np.isfinite(np.diff((values[0] + values[j])[common_steps(values)])).sum())


def check_sensors(sample: Sample) -> None:
    """Refuse what cannot be calibrated at all."""
    values, names = sample.values, sample.columns
    if len(values) < 2:
        raise DataError(
            "Collocation compares two or more sensors, and X has 1 feature(s). Pass a column for "
            "each sensor, or use AutoPAR for one alone."
        )
    for j in range(1, len(values)):
        pair = values[[0, j]]
        count = _shared(values, j) + int(np.isfinite(pair.sum(axis=0)).any())
        if count < _FEWEST_ROWS:
            raise DataError(
                f"Columns {names[0]!r} and {names[j]!r} share too few rows: {count} "
                f"sample(s) in succession, where at least {_FEWEST_ROWS} are needed. Drop one, or "
                "put first a column that overlaps all the others."
            )
        for k, row in zip((0, j), pair[:, np.isfinite(pair).all(axis=0)], strict=True):
            if not np.ptp(row):
                raise DataError(
                    f"Column {names[k]!r} is constant ({row[0]:g}) where the other reports, as a "
                    "stuck sensor is. Drop it."
                )
    for i, j in combinations(range(len(values)), 2):
        many = np.isfinite(values[i] + values[j]).sum() >= _FEWEST_ROWS
        if many and abs(correlation(values[i], values[j])) > 1 - 1e-12:
            raise DataError(
                f"Column {names[j]!r} duplicates {names[i]!r}, but for any gain and offset, so it "
                "is no second sensor. Drop it."
            )
    for j in range(1, len(values)):
        if len(sources := computed_from(values, j, np.arange(j))):
            raise DataError(
                f"Column {names[j]!r} follows from {listing([repr(names[k]) for k in sources])}, "
                "but for rounding, as another unit or a total does. It is no sensor, so drop it."
            )
    for j, name in enumerate(names[1:], 1):
        if lag := clock_error(values[0], values[j]):
            raise DataError(
                f"The clock of {name!r} seems to be off by {counted(abs(lag), 'step')} "
                f"against {names[0]!r}, which makes signal pass for noise. Shift its values "
                f"{'later' if lag > 0 else 'earlier'} by as much",
                Either(python=f": X[{name!r}].shift({lag})"),
                ".",
            )
    check_adequate(sample, 0, 0, "a calibration")  # which refuses a count of the rows


def caveats(sample: Sample, instruments: Sequence[Instrument]) -> Iterator[str]:
    """Yield what makes the calibration of each sensor against the first unsound."""
    values, (first, *others) = sample.values, sample.columns
    for j, (name, stand_in) in enumerate(zip(others, instruments, strict=True), 1):
        pair, count = f"Columns {first!r} and {name!r}", _shared(values, j)
        tie = correlation(values[0], values[j])
        if count < _ENOUGH_ROWS:
            yield (
                f"{pair} share too few rows for a sound calibration: {count + 1} in succession. "
                f"Use a record in which they share {_ENOUGH_ROWS} or more."
            )
        elif abs(tie) < max(0.2, 4 / np.sqrt(count)):
            yield (
                f"{pair} share no signal to speak of: their correlation is {tie:.2f}. Their gain "
                "and noise then mean little. Check that they measure one thing at one spot."
            )
        elif stand_in.pvalue >= 0.01:
            yield (
                f"What {first!r} and {name!r} share has no memory, so noise cannot be told from "
                "gain. They were taken to be equally noisy. A third sensor would settle it."
            )
