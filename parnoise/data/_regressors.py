"""Find the regressors among the columns of X, and their values in the future."""

from numbers import Integral
from typing import Any

import numpy as np

from parnoise._typing import Array
from parnoise.data._input import Layout
from parnoise.data._sample import Sample
from parnoise.exceptions import DataError, ParameterError


def locate(regressors: Any, noise: str | None, layout: Layout, width: int) -> tuple[int, ...]:
    """Return the positions of the columns that `regressors` names or numbers, and of `noise`."""
    regressors = () if regressors is None else regressors
    names = [] if layout.flat else layout.names or []
    single = isinstance(regressors, str) or not np.iterable(regressors)
    positions = []
    for item in [regressors] if single else regressors:
        if item in names:
            positions.append(names.index(item))
        elif (
            isinstance(item, Integral)
            and not isinstance(item, bool)
            and abs(int(item) + 0.5) < width
        ):
            positions.append(int(item) % width)
        else:
            known = f"names among {names}" if names else f"positions from 0 to {width - 1}"
            raise ParameterError(
                f"X has no column {item!r} for a regressor. Pass the series and its regressors "
                f"as the columns of X, and give regressors= their {known}. In a Pipeline, "
                "set_output(transform='pandas') keeps the names."
            )
    if noise is not None:
        if noise not in names:
            raise ParameterError(
                f"X has no column {noise!r} for noise_variance. Pass a DataFrame that holds the "
                "series and that column, or give a number. In a Pipeline, "
                "set_output(transform='pandas') keeps the names."
            )
        positions.append(names.index(noise))
    if len(set(positions)) < len(positions):
        also = "" if noise is None else f" with noise_variance={noise!r}"
        raise ParameterError(
            f"regressors={regressors!r}{also} names a column twice. Name each once."
        )
    if len(positions) == width:
        raise ParameterError(
            f"Every column of X is a regressor{' or the noise variance' * (noise is not None)}. "
            "Add the series itself as another column."
        )
    return tuple(positions)


def check_known(sample: Sample) -> Sample:
    """Refuse rows in which a regressor has no value, or an observation no variance."""
    if sample.regressors and sample.noise_variance is not None:
        given = sample.noise_variance[sample.rows]
        faulty = np.flatnonzero(~(given >= 0) & np.isfinite(sample.values[:, sample.rows]).any(0))
        if len(faulty):
            raise DataError(
                f"The noise variance {sample.regressors.labels[-1]!r} is {given[faulty[0]]:g} at "
                f"{sample.layout.row(faulty[0])}, beside an observed value. Give that row a "
                "variance of 0 or more, or make its value a gap."
            )
    if sample.inputs:
        unknown = np.argwhere(np.isnan(sample.inputs.values[:, sample.rows]))
        if len(unknown):
            column, row = unknown[0]
            raise DataError(
                f"The regressor {sample.inputs.labels[column]!r} is NaN at "
                f"{sample.layout.row(row)}. Fill it, for example with interpolate(), or drop such "
                "rows from a table that has an index of times."
            )
    return sample


def pick_future(values: Array, layout: Layout, sample: Sample) -> Array:
    """Pick the regressors out of the columns of `future`: by name, or else by their number."""
    assert sample.inputs
    positions, names = list(sample.inputs.positions), sample.inputs.names
    if names and layout.names and (len(positions) > 1 or not layout.flat):
        wanted = [names[j] for j in positions]
        if all(name in layout.names for name in wanted):
            return values[[layout.names.index(name) for name in wanted]]
    elif len(values) == len(positions):
        return values
    elif len(values) == len(sample.positions) + len(sample.values):
        return values[positions]
    raise DataError(f"future must have a column for each of {sample.inputs.labels}. Add them.")
