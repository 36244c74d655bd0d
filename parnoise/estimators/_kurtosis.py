"""What heavy tails add to the errors of estimates that were derived for Gaussian data.

To first order, an estimated variance errs by its Gaussian amount and by the fourth cumulant over
the number of rows. The residuals cannot say whether the noise or the innovations have the heavy
tails, so each is taken to have them all.
"""

from dataclasses import dataclass, replace

import numpy as np

from parnoise._typing import Array
from parnoise.core._heavy_tails import UNSEEN_TAILS, excess_kurtosis
from parnoise.core._model import Model
from parnoise.core._seasons import Seasons
from parnoise.core._simulation import ar_residuals
from parnoise.core.likelihood._structure import Structure


@dataclass(frozen=True)
class Kurtosis:
    """The fourth cumulants of one series, in units of its residuals' variance."""

    innovation: float = 0.0
    noise: float = 0.0
    unit: float = 1.0
    count: int = 1

    @classmethod
    def of(cls, centred: Array, seasons: Seasons, model: Model) -> "Kurtosis":
        """Measure them in the autoregression's residuals."""
        variance = model.innovation[0] + model.noise[0] * (1 + (model.coef[0] ** 2).sum(axis=1))
        scores = ar_residuals(centred, seasons, model.coef)[0] / np.sqrt(variance)[seasons.array]
        if not (excess := excess_kurtosis(scores)):
            return cls()
        count = int(np.isfinite(scores).sum())
        weight = 1 + (model.coef[0] ** 4).sum(axis=1).mean()  # of the noise in a residual
        return cls(excess, UNSEEN_TAILS * excess / weight, variance.mean(), count)

    @property
    def noise_error(self) -> float:
        """The standard error that they add to the noise's variance."""
        return float(self.unit * np.sqrt(self.noise / self.count))

    def with_tails(self, model: Model) -> Model:
        """Put half of a model's noise in spikes, as rare as gives it this cumulant."""
        if not (self.noise and model.narrow[0]):
            return model
        half = model.narrow / 2
        rate = np.maximum(1 / (1 + self.noise * (self.unit / half) ** 2 / 3), 1 / self.count)
        return replace(model, narrow=half, rate=rate, extra=half / rate)

    def added_to(self, deviations: Array, structure: Structure, noise: bool) -> Array:
        """Add rows for the errors of the innovations' variances, and perhaps of the noise's."""
        count = structure.period if structure.seasonal else int(structure.autoregressive)
        each = self.unit * np.sqrt(self.innovation * count / self.count)
        errors = np.r_[np.full(count, each), [self.noise_error] * (noise and bool(structure.noise))]
        rows = np.eye(len(errors), deviations.shape[1], structure.present.sum()) * errors[:, None]
        return np.vstack([deviations, rows]) if self.innovation else deviations

    def widened(self, low: float, estimate: float, high: float, z: float) -> tuple[float, float]:
        """Widen the noise's interval. A lower limit above 0 stays above it."""
        if not (self.noise and estimate):
            return low, high
        reach = z * self.noise_error
        below = np.hypot(np.log(estimate / np.float64(low)), np.log1p(reach / estimate))
        return float(estimate * np.exp(-below)), float(estimate + np.hypot(high - estimate, reach))
