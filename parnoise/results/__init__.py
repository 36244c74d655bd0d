"""The results of a fit and of a test."""

from parnoise.results._fit import FitResults
from parnoise.results._test import NoiseTestResults

__all__ = ["FitResults", "NoiseTestResults"]
