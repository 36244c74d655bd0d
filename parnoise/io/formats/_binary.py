"""Binary formats: MATLAB up to version 7 and WAV through SciPy, and Parquet through pyarrow."""

import io
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from parnoise._advice import Advice
from parnoise._checks import warn
from parnoise._typing import Array
from parnoise.exceptions import ParnoiseWarning, ReadError
from parnoise.io._cells import check_size, check_table

_VERSION_4 = (
    rb"(?s)([\0-\x34]\0{3}.{8}[\0\1]\0{3}[^\0]\0{3}|\0\0[\3\4].{9}\0{3}[\0\1]\0{3}.)[A-Za-z]"
)


def is_matlab(content: bytes) -> bool:
    """Recognise a MATLAB file of any version."""
    later = content.startswith(b"MATLAB ") and content[126:128] in (b"IM", b"MI")
    return later or bool(re.match(_VERSION_4, content))


def _variables(name: str, item: Any) -> Iterator[tuple[str, Array]]:
    """Yield the arrays within structs and cells, named as in MATLAB. Objects come as they are."""
    if isinstance(item, np.ndarray) and item.dtype.kind in "OV" and not _is_object(item):
        for k, entry in enumerate(item.ravel("F"), 1):
            own = f"{name}({k})" if item.size > 1 else name
            for field in item.dtype.names or [None]:
                yield from _variables(
                    f"{own}.{field}" if field else own, entry[field] if field else entry
                )
    elif isinstance(item, np.ndarray) and not name.startswith("__"):  # MATLAB's own workspace
        yield name, item


def _is_object(item: Array) -> bool:
    return type(item).__name__ == "MatlabOpaque"


def read_matlab(content: bytes, wanted: list[Any], timeless: bool) -> pd.DataFrame:
    """Return the vectors that are as long as the one asked for, or else as the longest.

    Unless the values are declared `timeless`, times that cannot be read are a reason to refuse.
    """
    from scipy.io import loadmat

    if content.startswith(b"MATLAB 7.3"):
        raise ReadError("It is a MATLAB file of version 7.3. Save it with the option -v7.")
    try:
        with warnings.catch_warnings(action="ignore"):  # SciPy gives all objects one name
            found = loadmat(io.BytesIO(content))
    except Exception as error:  # damage shows in many ways
        raise ReadError(f"It is not a readable MATLAB file ({error}). Save it again.") from None
    arrays = dict(pair for item in found.items() for pair in _variables(*item))
    check_table(sum(array.size for array in arrays.values()))
    objects = str([array for array in arrays.values() if _is_object(array)])
    if (times := re.search(r"datetime|duration|timetable", objects)) and not timeless:
        problem = f"MATLAB's {times[0]} cannot be read. Save the times as numbers, or all as CSV."
        raise ReadError(
            problem, " To take the values as evenly spaced, pass ", Advice("time", []), "."
        )
    vectors = {}
    for name, array in ((k, v.squeeze()) for k, v in arrays.items() if v.dtype.kind in "iuf"):
        if array.ndim == 1 and len(array):
            vectors[name] = array
        elif array.ndim == 2 and array.size:
            lines = array.T if len(array) >= array.shape[1] else array
            vectors |= {f"{name}({number})": line for number, line in enumerate(lines, 1)}
    if not vectors:
        raise ReadError("It holds no vector of real numbers. Save the series as one, or as CSV.")
    asked = {str(name).casefold() for name in wanted}
    named = [v for k, v in vectors.items() if {k.casefold(), k.casefold().split(".")[-1]} & asked]
    length = max(map(len, named or vectors.values()))
    # A far shorter vector holds settings. One nearly as long is a series too.
    if rivals := [k for k, v in vectors.items() if length / 2 < len(v) < length and not named]:
        problem = f"Its vectors differ in length, as {rivals[0]!r} does. Read one at a time with "
        raise ReadError(problem, Advice("column"), f": {list(vectors)[:25]}.")
    return pd.DataFrame({name: v.astype(float) for name, v in vectors.items() if len(v) == length})


def read_wav(content: bytes) -> tuple[pd.DataFrame, int | None]:
    """Return a column for each channel, with the samples as they are stored, and their rate."""
    from scipy.io import wavfile

    try:
        with warnings.catch_warnings(action="ignore"):  # it warns of every recorder's own chunk
            rate, samples = wavfile.read(io.BytesIO(content))
        channels = samples.reshape(len(samples), -1).T
    except Exception as error:  # SciPy's parser has no narrower class
        raise ReadError(f"It is not a readable WAV ({error}). Save it as plain PCM.") from None
    check_table(channels.size)
    order: Any = "big" if content.startswith(b"RIFX") else "little"
    # A stream announces the most that it can.
    if len(content) - 7 < int.from_bytes(content[4:8], order) < 2**31 - 2**12:
        problem = f"The WAV is cut short, after {len(samples):,} samples."
        warn(f"{problem} Copy or record it again to get the rest.", ParnoiseWarning)
    frame = int.from_bytes(content[(at := content.find(b"fmt ") + 20) : at + 2], order)
    scale = 256.0 ** (samples.itemsize - frame // len(channels))  # SciPy pads 24 bits to 32
    table = pd.DataFrame({f"channel {k}": part / scale for k, part in enumerate(channels, 1)})
    return table, rate or None


def read_parquet(content: bytes) -> pd.DataFrame:
    """Return the columns, with any index among them."""
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        raise ReadError(
            "Reading Parquet needs pyarrow, the extra parnoise[parquet]: pip install pyarrow."
        ) from None
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        about = file.metadata
        check_table(about.num_rows * about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups), "It unpacks to")
        frame = file.read().to_pandas()
    except ReadError:
        raise
    except (ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise ReadError(f"It is not readable Parquet ({error}). Save it again.") from None
    counts_rows = frame.index.equals(pd.RangeIndex(len(frame))) and frame.index.name is None
    return frame if counts_rows else frame.reset_index(allow_duplicates=True)
