"""Reading a series from a file as its publisher wrote it."""

from parnoise.data.files._reader import read_series

__all__ = ["read_series"]
