"""The interface between an estimator and its method of estimation."""

from typing import Protocol

from parnoise._typing import Array
from parnoise.core.model._model import Model
from parnoise.core.model._seasons import Seasons
from parnoise.data._sample import Sample
from parnoise.results._record import BatchFit, Inference


class Method(Inference, Protocol):
    """A method of estimation with checked settings. Data and resamples go through the same one."""

    @property
    def statistic_name(self) -> str:
        """The name of the noise test's statistic."""

    @property
    def chunk(self) -> int:
        """The largest number of series to fit at a time."""

    @property
    def skips_seasons(self) -> bool:
        """Whether it can be fitted with no value in some seasons."""

    def statistic(self, values: Array, seasons: Seasons, levels: Array | None = None) -> Array:
        """Return the noise test's statistic. For zero-mean resamples, `levels` holds the means."""

    def observed_statistic(self, sample: Sample, fit: BatchFit) -> Array:
        """Return `statistic` of the data that were fitted."""

    def as_applied(self, fit: BatchFit, column: int) -> "Method":
        """Return the method that one column of a fit has had, and that its resamples get."""

    def fit_pure(self, centred: Array, seasons: Seasons) -> Model:
        """Fit the same model without noise: the null hypothesis of the test."""
