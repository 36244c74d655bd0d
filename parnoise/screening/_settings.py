"""Check the screen's settings."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from parnoise._typing import Array
from parnoise.data._sample import Sample
from parnoise.exceptions import ParameterError


def _pair(limits: Any) -> tuple[float, float]:
    pair = (None, None) if limits is None else limits
    if not (
        isinstance(pair, tuple | list | np.ndarray)
        and len(pair) == 2
        and all(bound is None or (isinstance(bound, Real) and bound == bound) for bound in pair)
    ):
        raise ParameterError(
            "limits must be (low, high), with None for no bound, or a dict of such pairs by "
            f"column; got {limits!r}."
        )
    low, high = -np.inf if pair[0] is None else pair[0], np.inf if pair[1] is None else pair[1]
    if low >= high:
        raise ParameterError(f"The low limit must be under the high one; got {limits!r}.")
    return low, high


def check_bounds(limits: Any, sample: Sample) -> Array:
    """Return the low and the high limit of each series."""
    names = sample.columns
    if not isinstance(limits, Mapping):
        return np.tile(np.array(_pair(limits), float), (len(names), 1))
    if unknown := [name for name in limits if name not in names]:
        raise ParameterError(
            f"limits names {unknown[0]!r}, which is no series of X. Use one of {names[:12]}."
        )
    return np.array([_pair(limits.get(name)) for name in names], float)
