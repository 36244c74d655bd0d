"""What an estimator hands over to its results."""

from dataclasses import dataclass
from typing import Protocol

from parnoise.core._model import Batch, Estimate, Model
from parnoise.core._seasons import Seasons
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


class Method(Protocol):
    """One way to fit, with its settings checked. It runs on data and on resamples alike."""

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
    def statistic_name(self) -> str:
        """What `statistic` is."""

    @property
    def errors_note(self) -> str:
        """Where the standard errors come from."""

    @property
    def chunk(self) -> int:
        """The most series to fit at a time."""

    def fit(self, sample: Sample) -> Fit:
        """Check, centre and fit the data."""

    def statistic(self, values: Array, seasons: Seasons, levels: Array | None = None) -> Array:
        """Return the noise test's statistic; resamples come with the data's `levels` apart."""

    def fit_pure(self, centred: Array, seasons: Seasons) -> Model:
        """Fit the same model without noise: the null hypothesis of the test."""

    def deviations(self, sample: Sample, fit: Fit) -> Array:
        """Return D such that ``D.T @ D`` is the covariance of one series' parameters."""
