"""Statistical checks of a series and of a fitted model."""

from parnoise.diagnostics._correlation import periodic_acf, periodic_pacf

__all__ = ["periodic_acf", "periodic_pacf"]
