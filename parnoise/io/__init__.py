"""Reading a series from a file as its publisher wrote it."""

from parnoise.io._reader import read_series

__all__ = ["read_series"]
