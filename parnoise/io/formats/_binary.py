"""Binary formats: MATLAB up to version 7, WAV through SciPy, and Parquet through pyarrow.

SciPy reads MATLAB's version 4. Its parser of later versions trusts the file, so that one wrong byte
ends the process. Those are walked here, as MathWorks' "MAT-File Format" describes them.
"""

import io
import re
import struct
import zlib
from collections.abc import Iterator

import numpy as np
import pandas as pd

from parnoise._checks import MAX_BYTES, warn
from parnoise._typing import Array
from parnoise.exceptions import ParnoiseWarning, ReadError
from parnoise.io._cells import check_size, check_table

_VERSION_4 = (
    rb"(?s)([\0-\x34]\0{3}.{8}[\0\1]\0{3}[^\0]\0{3}|\0\0[\3\4].{9}\0{3}[\0\1]\0{3}.)[A-Za-z]"
)
_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4"), 1))
_TYPES |= {9: "f8", 12: "i8", 13: "u8"}
_PACKED, _COMPLEX = 15, 0x800
_CELL, _STRUCT, _NUMERIC, _OBJECT = 1, 2, range(6, 16), 17  # the classes of array


def is_matlab(content: bytes) -> bool:
    """Recognise a MATLAB file of any version."""
    later = content.startswith(b"MATLAB ") and content[126:128] in (b"IM", b"MI")
    return later or bool(re.match(_VERSION_4, content))


class _Elements:
    """Collects the arrays of real numbers by their names, and the classes of the objects."""

    def __init__(self, order: str) -> None:
        self.order, self.unpacked = order, 0
        self.arrays: dict[str, Array] = {}
        self.objects: list[str] = []

    def elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        while len(data) >= 8:
            kind, size = struct.unpack_from(f"{self.order}II", data)
            # A short element shares its eight bytes with its tag.
            kind, size, start = (kind & 0xFFFF, kind >> 16, 4) if kind >> 16 else (kind, size, 8)
            body = data[start : start + size]
            data = data[start + size + -(start + size) % 8 * (kind != _PACKED) :]
            if len(body) < size:
                raise ValueError("it is cut short")
            if kind != _PACKED:
                yield kind, body
                continue
            stream = zlib.decompressobj()
            body = memoryview(stream.decompress(body, MAX_BYTES + 1 - self.unpacked))
            self.unpacked += len(body)
            check_size(self.unpacked, "It unpacks to")
            yield from self.elements(body if stream.eof else body[:-1])

    def numbers(self, element: tuple[int, memoryview]) -> Array:
        return np.frombuffer(element[1], self.order + _TYPES[element[0]])

    def array(self, data: memoryview, name: str = "") -> None:
        if not (parts := list(self.elements(data))):
            return
        flags = int(self.numbers(parts[0])[0])
        if flags & 0xFF == _OBJECT:
            return self.objects.append(bytes(parts[3][1]).decode())
        # MATLAB keeps its own workspace in an array without a name.
        name, shape = name or bytes(parts[2][1]).decode(), self.numbers(parts[1])
        if name and flags & 0xFF in _NUMERIC and not flags & _COMPLEX:
            self.arrays[name] = self.numbers(parts[3]).reshape(shape, order="F")
        elif name and flags & 0xFF in (_CELL, _STRUCT):
            fields, items = [""], parts[3:]
            if flags & 0xFF == _STRUCT:
                names = np.frombuffer(parts[4][1], f"S{self.numbers(parts[3])[0]}")
                fields, items = ["." + field.decode() for field in names], parts[5:]
            for k, (_, item) in enumerate(items):
                number = f"({k // len(fields) + 1})" if len(items) > len(fields) else ""
                self.array(item, name + number + fields[k % len(fields)])


def read_matlab(content: bytes, column: str | int | None) -> pd.DataFrame:
    """Return the vectors that are as long as the one asked for, or else as the longest."""
    from scipy.io import loadmat

    walk = _Elements(">" if content[126:128] == b"MI" else "<")
    if content.startswith(b"MATLAB 7.3"):
        raise ReadError("It is a MATLAB file of version 7.3. Save it with the option -v7.")
    try:
        if content.startswith(b"MATLAB "):
            for _, variable in walk.elements(memoryview(content)[128:]):
                walk.array(variable)
        else:
            found = loadmat(io.BytesIO(content))
            dense = {name: v for name, v in found.items() if type(v) is np.ndarray}
            walk.arrays = {name: v for name, v in dense.items() if v.dtype.kind in "iuf"}
    except ReadError:
        raise
    except Exception as error:  # damage shows in many ways
        raise ReadError(f"It is not a readable MATLAB file ({error}). Save it again.") from None
    check_table(sum(array.size for array in walk.arrays.values()))

    vectors = {}
    for name, array in ((name, array.squeeze()) for name, array in walk.arrays.items()):
        if array.ndim == 1 and len(array):
            vectors[name] = array
        elif array.ndim == 2 and array.size:
            lines = array.T if len(array) >= array.shape[1] else array
            vectors |= {f"{name}({number})": line for number, line in enumerate(lines, 1)}
    objects = " and ".join(dict.fromkeys(walk.objects))
    unread = f"MATLAB's {objects} cannot be read. Save it as numbers, or as CSV."
    if not vectors:
        remedy = unread if objects else "Check that it is the right file."
        raise ReadError(f"It holds no vector of real numbers. {remedy}")
    if re.search("time|duration", objects):
        warn(f"{unread} Without it, the values are taken to be evenly spaced.", ParnoiseWarning)
    wanted = str(column).casefold()
    named = [v for k, v in vectors.items() if wanted in (k.casefold(), k.casefold().split(".")[-1])]
    length = max(map(len, named or vectors.values()))
    return pd.DataFrame({name: v.astype(float) for name, v in vectors.items() if len(v) == length})


def read_wav(content: bytes) -> tuple[pd.DataFrame, int | None]:
    """Return a column for each channel, with the samples as they are stored, and their rate."""
    from scipy.io import wavfile

    order, chunks, at = ">" if content.startswith(b"RIFX") else "<", {}, 12
    try:
        while b"data" not in chunks:
            name, size = struct.unpack_from(f"{order}4sI", content, at)
            chunks[name], at = (at + 8, size), at + 8 + size + size % 2
        (frame,) = struct.unpack_from(f"{order}H", content, chunks[b"fmt "][0] + 12)
        start, size = chunks[b"data"]
        if b"ds64" in chunks:
            (size,) = struct.unpack_from("<Q", content, chunks[b"ds64"][0] + 8)
        # SciPy gets these two chunks alone, as it warns of any other and of a file cut short.
        data = content[start : start + min(size, len(content) - start) // frame * frame]
        form = content[chunks[b"fmt "][0] - 8 : sum(chunks[b"fmt "]) + chunks[b"fmt "][1] % 2]
        body = b"WAVE" + form + struct.pack(f"{order}4sI", b"data", len(data)) + data
        head = struct.pack(f"{order}4sI", content[:4].replace(b"RF64", b"RIFF"), len(body))
        rate, samples = wavfile.read(io.BytesIO(head + body))
        channels = samples.reshape(len(samples), -1).T
    except Exception as error:  # SciPy's parser has no narrower class
        raise ReadError(f"It is not a readable WAV ({error}). Save it as plain PCM.") from None
    check_table(channels.size)
    if len(samples) < size // frame and size < 2**31 - 2**12:  # a stream announces the most it can
        problem = f"The WAV is cut short: it has {len(samples):,} of its {size // frame:,} samples."
        warn(f"{problem} Copy or record it again to get the rest.", ParnoiseWarning)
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
