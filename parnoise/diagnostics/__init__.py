"""Statistical checks of a series and of a fitted model."""

from parnoise.diagnostics._correlation import periodic_acf, periodic_pacf
from parnoise.diagnostics._phase import track_phase

__all__ = ["periodic_acf", "periodic_pacf", "track_phase"]
