"""A periodic autoregression with known parameters."""

from parnoise.process._process import PARProcess

__all__ = ["PARProcess"]
