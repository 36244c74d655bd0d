"""What an estimator's method must do."""

from typing import Protocol

from parnoise._typing import Array
from parnoise.baseline._recipe import Recipe
from parnoise.core.model._model import Model
from parnoise.core.model._seasons import Seasons
from parnoise.results._record import Inference


class Method(Inference, Protocol):
    """One way to fit, with its settings checked. It runs on data and on resamples alike."""

    @property
    def statistic_name(self) -> str:
        """What `statistic` is."""

    @property
    def chunk(self) -> int:
        """The most series to fit at a time."""

    @property
    def skips_seasons(self) -> bool:
        """Whether it can be fitted with no value in some seasons."""

    @property
    def recipe(self) -> Recipe:
        """The slope, the cycles and the scale."""

    def statistic(self, values: Array, seasons: Seasons, levels: Array | None = None) -> Array:
        """Return the test's statistic of detrended values; resamples have `levels` apart."""

    def fit_pure(self, centred: Array, seasons: Seasons) -> Model:
        """Fit the same model without noise: the null hypothesis of the test."""
