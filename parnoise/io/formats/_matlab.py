"""MATLAB files up to version 7.

SciPy reads version 4. Its parser of later versions trusts the file, so that one wrong byte ends
the process. Those are walked here, as MathWorks' "MAT-File Format" describes them.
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
from parnoise.io._limits import check_size, check_table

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
