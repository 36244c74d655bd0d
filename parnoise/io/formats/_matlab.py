"""MATLAB files up to version 7, through SciPy."""

import io
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from parnoise.exceptions import ReadError
from parnoise.io._limits import check_table


def _vectors(name: str, item: Any) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the vectors in a variable: the fields of a struct, the columns of a matrix."""
    if isinstance(item, dict):
        for field, value in item.items():
            yield from _vectors(f"{name}.{field}" if name else field, value)
    elif isinstance(item, list):
        for number, value in enumerate(item, 1):
            yield from _vectors(f"{name}({number})", value)
    elif isinstance(item, np.ndarray) and item.dtype.kind in "iuf" and item.size > 1:
        if item.ndim == 1:
            yield name, item
        elif item.ndim == 2:
            for number, column in enumerate(item.T if len(item) >= item.shape[1] else item, 1):
                yield f"{name}({number})", column


def read_matlab(content: bytes, column: str | int | None) -> pd.DataFrame:
    """Return the vectors that are as long as the one asked for, or else as the longest."""
    from scipy.io import loadmat, whosmat

    try:
        with warnings.catch_warnings(action="error"):
            check_table(sum(math.prod(shape) for _, shape, _ in whosmat(io.BytesIO(content))))
            vectors = dict(_vectors("", loadmat(io.BytesIO(content), simplify_cells=True)))
    except ReadError:
        raise
    except Exception as error:  # SciPy's parser has no narrower class
        raise ReadError(
            f"It is not a readable MATLAB file ({error}). Save it with the option -v7."
        ) from None
    if not vectors:
        raise ReadError("It holds no vector of real numbers. Check that it is the right file.")
    wanted = str(column).casefold()
    named = [
        v
        for name, v in vectors.items()
        if wanted in (name.casefold(), name.casefold().split(".")[-1])
    ]
    length = max(map(len, named or vectors.values()))
    return pd.DataFrame({name: v.astype(float) for name, v in vectors.items() if len(v) == length})
