"""Find the regressors and the phase among the columns of X, and their values in the future."""

import math
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from parnoise._checks import check_period, warn
from parnoise._typing import Array
from parnoise.data._input import BLANK_LABELS, Layout
from parnoise.data._sample import Regressors, Sample
from parnoise.exceptions import DataError, ParameterError, ParnoiseWarning

_FEWEST_TURNS = 4


def locate(
    regressors: Any, noise: str | None, phase: Any, layout: Layout, width: int
) -> tuple[int, ...]:
    """Return the positions of the columns that `regressors`, `phase` and `noise` name or number."""
    regressors = () if regressors is None else regressors
    names, positions = [] if layout.flat else layout.names or [], []
    single = isinstance(regressors, str) or not np.iterable(regressors)
    asked = [("regressors", item) for item in ([regressors] if single else regressors)]
    asked += [pair for pair in (("phase", phase), ("noise_variance", noise)) if pair[1] is not None]
    for parameter, item in asked:
        if np.ndim(item) and not isinstance(item, tuple):
            raise ParameterError(
                f"{parameter} takes the names of columns of X, not their values. Add the values to "
                "X as a column, and name that."
            )
        numbered = isinstance(item, Integral) and not isinstance(item, bool)
        if item in names:
            positions.append(names.index(item))
        elif numbered and abs(int(item) + 0.5) < width:
            positions.append(int(item) % width)
        else:
            known = f"names among {names}" if names else f"positions from 0 to {width - 1}"
            known = "a number, or a DataFrame's column" if parameter == "noise_variance" else known
            raise ParameterError(
                f"X has no column {item!r} for {parameter}. Pass the series and that column as "
                f"the columns of X. {parameter}= takes {known}. In a Pipeline, "
                "set_output(transform='pandas') keeps the names."
            )
        if positions[-1] in positions[:-1]:
            raise ParameterError(f"{parameter}= names a column twice, {item!r}. Name each once.")
    if len(positions) == width:
        raise ParameterError(
            f"Every column of X is a regressor{'' if noise is None else ' or the noise variance'}"
            f"{'' if phase is None else ' or the phase'}. "
            "Add the series itself as another column."
        )
    return tuple(positions)


def check_known(sample: Sample, strict: bool = True) -> Sample:
    """Refuse a reading that lacks its phase or its variance, or if `strict` a regressor."""
    if sample.regressors is None:
        return sample
    read = np.isfinite(sample.values[:, sample.rows]).any(axis=0)
    if sample.noise_variance is not None:
        given = sample.noise_variance[sample.rows]
        faulty = np.flatnonzero(~(given >= 0) & read)
        if len(faulty):
            raise DataError(
                f"The noise variance {sample.regressors.labels[-1]!r} is {given[faulty[0]]:g} at "
                f"{sample.layout.row(faulty[0])}, beside an observed value. Give that row a "
                "variance of 0 or more, or make its value a gap."
            )
    needed = sample.regressors.head(phase=True)
    if needed and len(unknown := np.argwhere(np.isnan(needed.values[:, sample.rows]) & read)):
        column, row = unknown[unknown[:, 0].argmax()]
        role = "phase" if needed.with_phase and column == len(needed.values) - 1 else "regressor"
        name, labelled = needed.labels[column], map(str, sample.layout.categories or ())
        fault = f"The {role} {name!r} is NaN at {sample.layout.row(row)}, beside a reading. "
        remedy = "Fill it, for example with interpolate(), or make that reading NaN too."
        absent = np.count_nonzero(unknown[:, 0] == column) == read.sum() > 1  # from every row
        if strict or absent or role == "phase":
            raise DataError(fault, BLANK_LABELS if name in labelled else remedy)
        warn(
            (fault, "Such a reading counts as a gap, until an update fills that in."),
            ParnoiseWarning,
        )
    check_phase(sample)
    return sample


def check_phase(sample: Sample) -> None:
    """Refuse a phase that cannot be a shaft's angle in turns."""
    if (phase := sample.phase) is None:
        return
    known = np.flatnonzero(np.isfinite(phase))
    speeds = np.diff(phase[known]) / np.diff(known)
    faulty = np.r_[np.flatnonzero(speeds < 0), np.flatnonzero(speeds >= 0.5)]
    if not len(faulty):
        return
    before, after = phase[known[faulty[0] : faulty[0] + 2]]
    time = sample.calendar.clock.stamps(sample.first + known[faulty[:1] + 1])[0]
    fault = f"The phase goes from {before:.6g} to {after:.6g} at {time}"
    for unit, full, spelt in (
        ("turns", 1, 1),
        ("radians", 2 * np.pi, "2 * np.pi"),
        ("degrees", 360, 360),
    ):
        if full / 2 < before - after <= np.ptp(phase[known]) <= full:
            raise DataError(
                f"{fault}, so it looks like {unit} that wrap. It must count turns, and never wrap: "
                f"np.unwrap(phase / ({spelt}), period=1)."
            )
    if after < before:
        raise DataError(
            f"{fault}, and so runs backwards. It must count turns upwards: change its sign if it "
            "counts down, and let a new recording carry on from the last one's turns."
        )
    raise DataError(
        f"{fault}, which is half a turn or more in one step. If it is in degrees, divide it by "
        "360, and if in radians, by 2 pi. If rows are missing there, give the series times or row "
        "numbers that skip them."
    )


def mean_period(sample: Sample, period: float | None) -> float:
    """Return the mean number of steps in a turn of the phase, with which `period` must agree."""
    assert sample.phase is not None
    known = np.flatnonzero(np.isfinite(sample.phase))
    turns = np.ptp(sample.phase[known]) if len(known) else 0
    if turns < _FEWEST_TURNS:
        raise DataError(
            f"The phase covers {turns:.3g} turns, and at least {_FEWEST_TURNS} are needed. Use a "
            "longer record, and keep a Pipeline's scalers off that column."
        )
    found = check_period(np.ptp(known) / turns)
    if period is not None and not 0.8 < period / found < 1.25:
        raise ParameterError(
            f"period={period:g}, but the phase has {found:.6g} rows in a turn. Leave period out, "
            "and check that the phase is in turns."
        )
    # A whole number would mean free seasons, which no phase keeps to.
    return found if found % 1 else math.nextafter(found, 0)


def pick_future(values: Array, layout: Layout, sample: Sample) -> Regressors:
    """Pick the regressors and any phase out of `future`: by name, or else by their number."""
    assert sample.regressors
    options = list(filter(None, map(sample.regressors.head, (True, False))))
    for wanted in options:
        positions, names = list(wanted.positions), wanted.names
        if names and layout.names and (len(positions) > 1 or not layout.flat):
            if all(names[j] in layout.names for j in positions):
                columns = [layout.names.index(names[j]) for j in positions]
                return replace(wanted, values=values[columns])
        elif len(values) == len(positions):
            return replace(wanted, values=values)
        elif len(values) == len(sample.positions) + len(sample.values):
            return replace(wanted, values=values[positions])
    raise DataError(f"future must have a column for each of {options[-1].labels}. Add them.")
