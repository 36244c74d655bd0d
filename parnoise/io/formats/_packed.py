"""gzip, and a zip of one table."""

import gzip
import io
import re
import zipfile
from collections.abc import Callable
from typing import IO, Any

from parnoise.exceptions import ReadError
from parnoise.io._cells import check_size

_NOTE = re.compile(r"(^|/)(__macosx|\.|readme|licen[cs]e(\.\w+)?$|metadata[\W_])|\.(pdf|html|md)$")


def _unpack(opener: Callable[[], IO[bytes] | Any]) -> bytes:
    """Measure before keeping anything: a small file can unpack to more than the memory."""
    try:
        with opener() as stream:
            size = 0
            while block := stream.read(2**24):
                size += len(block)
                check_size(size, "It unpacks to")
        with opener() as stream:
            return stream.read()
    except (ReadError, MemoryError):
        raise
    except Exception as error:  # each method of packing has classes of its own
        raise ReadError(f"It cannot be unpacked ({error}). Download or pack it again.") from None


def gunzip(content: bytes) -> bytes:
    """Return what a gzip file holds."""
    return _unpack(lambda: gzip.open(io.BytesIO(content)))


def open_zip(content: bytes) -> zipfile.ZipFile:
    """Open an archive, or a workbook, whose contents are within the limit."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except Exception as error:  # each method of packing has classes of its own
        raise ReadError(f"It is not a readable zip or xlsx ({error}). Save it again.") from None
    check_size(sum(member.file_size for member in archive.infolist()), "It unpacks to")
    return archive


def member(archive: zipfile.ZipFile, name: str) -> bytes:
    """Return one file of an archive."""
    return _unpack(lambda: archive.open(name))


def only_table(archive: zipfile.ZipFile) -> bytes:
    """Return the one file of an archive that is not a note."""
    names = [name for name in archive.namelist() if not name.endswith("/")]
    tables = [name for name in names if not _NOTE.search(name.lower())]
    if len(tables or names) != 1:
        raise ReadError(f"It holds {len(names)} files, {names[:12]}. Unpack it, and read one.")
    return member(archive, (tables or names)[0])
