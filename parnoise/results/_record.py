"""What an estimator hands over to its results."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

from parnoise.core._model import Batch, Estimate
from parnoise.core._structure import Structure
from parnoise.core._typing import Array
from parnoise.data._sample import Sample


@dataclass(frozen=True)
class Fit(Batch):
    """The estimates for a batch of series, with the levels that were taken off them."""

    estimate: Estimate
    mean: Array  # (series, period)
    n_mean: Array  # (series,) parameters in the levels
    autocovariance: Array  # (series, period, lags)


class Inference(Protocol):
    """What results ask of the method that made a fit."""

    @property
    def structure(self) -> Structure:
        """The family of models that it fits."""

    @property
    def title(self) -> str:
        """Its name in a summary."""

    @property
    def settings(self) -> dict[str, object]:
        """The rest of its description in a summary."""

    @property
    def errors_note(self) -> str:
        """Where the standard errors come from."""

    def deviations(self, sample: Sample, fit: Fit) -> Array:
        """Return D such that ``D.T @ D`` is the covariance of one series' parameters."""


@dataclass(frozen=True)
class Fitted:
    """One column of a fitted batch: all that its results are computed from."""

    samples: Sample
    fits: Fit
    method: Inference
    column: int

    @cached_property
    def sample(self) -> Sample:
        """The column, as a single series."""
        sample = self.samples.take(slice(self.column, self.column + 1))
        return replace(sample, layout=replace(sample.layout, flat=True))

    @cached_property
    def fit(self) -> Fit:
        """Its estimates."""
        return self.fits[self.column : self.column + 1]
