"""From a path to a table, whatever the format. The content decides, not the file's name."""

from pathlib import Path

from parnoise._checks import MAX_BYTES
from parnoise.exceptions import ReadError
from parnoise.io._layout import find_table
from parnoise.io._limits import check_size
from parnoise.io._table import Table
from parnoise.io.formats._matlab import is_matlab, read_matlab
from parnoise.io.formats._packed import gunzip, only_table, open_zip
from parnoise.io.formats._parquet import read_parquet
from parnoise.io.formats._text import read_text
from parnoise.io.formats._wav import read_wav
from parnoise.io.formats._workbook import read_workbook

_MOST_WRAPPINGS = 3
_UNREAD = {b"%PDF": "a PDF", b"\x89HDF": "HDF5 or NetCDF", b"CDF\1": "NetCDF", b"CDF\2": "NetCDF"}


def _bytes(path: Path) -> bytes:
    check_size(path.stat().st_size)
    if path.is_file():
        return path.read_bytes()
    content = bytearray()
    with path.open("rb") as stream:  # a pipe has no size to ask for
        while len(content) <= MAX_BYTES and (block := stream.read(2**24)):
            content += block
    check_size(len(content))
    return bytes(content)


def open_table(
    path: Path,
    column: str | int | None,
    sheet: str | int | None,
    encoding: str | None,
    decimal: str | None,
) -> Table:
    """Return the table in a file."""
    content = _bytes(path)
    for _ in range(_MOST_WRAPPINGS):
        if content.startswith(b"\x1f\x8b"):
            content = gunzip(content)
        elif content.startswith(b"PK\x03\x04"):
            archive = open_zip(content)
            if {"xl/workbook.xml", "content.xml"} & set(archive.namelist()):
                return find_table(read_workbook(content, archive, sheet))
            content = only_table(archive)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return find_table(read_workbook(content, None, sheet))
    if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
        return Table.typed(read_parquet(content))
    if is_matlab(content):
        return Table.typed(read_matlab(content, column))
    if content[:4] in (b"RIFF", b"RIFX", b"RF64") and content[8:12] == b"WAVE":
        return Table.typed(*read_wav(content))
    if name := _UNREAD.get(content[:4]):
        raise ReadError(f"It is {name}, which parnoise does not read. Export its table as CSV.")
    return find_table(read_text(content, encoding, decimal))
