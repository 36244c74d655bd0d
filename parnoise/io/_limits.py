"""The limits on what is read; docs/data.md states them."""

from parnoise._checks import MAX_BYTES
from parnoise.exceptions import ReadError

MAX_FILE_CELLS = 200_000_000
MAX_SHEET_CELLS = 30_000_000  # in the rectangle that a sheet's values span


def check_size(size: int, what: str = "It has") -> None:
    """Refuse a file that is too large."""
    if size > MAX_BYTES:
        raise ReadError(
            f"{what} more than the limit of {MAX_BYTES:,} bytes. Export fewer rows or columns."
        )


def check_table(cells: int) -> None:
    """Refuse a table that is too large."""
    if cells > MAX_FILE_CELLS:
        raise ReadError(
            f"It has {cells:,} cells, above the limit of {MAX_FILE_CELLS:,}. "
            "Export fewer rows or columns."
        )
