"""Maximum likelihood, from values to estimates: centre, then climb."""

from dataclasses import dataclass, replace

import numpy as np

from parnoise._checks import MAX_PARAMETERS
from parnoise.baseline._seasonal import seasonal_levels, smooth_levels
from parnoise.core._autocovariance import autocovariance
from parnoise.core._likelihood import Likelihood, cap_spikes
from parnoise.core._model import Estimate, Model
from parnoise.core._seasons import Seasons
from parnoise.core._structure import SHORT_PERIOD, Structure
from parnoise.core._typing import Array
from parnoise.core.filter._filter import Filter
from parnoise.data._adequacy import check_adequate, check_magnitude
from parnoise.data._sample import Sample
from parnoise.exceptions import ParameterError
from parnoise.results._parameters import parameter_values
from parnoise.results._record import Fit


@dataclass(frozen=True)
class LikelihoodMethod:
    """A family of models with the settings of its fit."""

    structure: Structure
    center: str | None
    tol: float
    max_iter: int

    title = "MaximumLikelihood"
    errors_note = "Standard errors come from the observed information matrix."
    chunk = 50

    @property
    def settings(self) -> dict[str, object]:
        """The settings that a summary shows."""
        structure = self.structure
        return {"noise": structure.noise, "harmonics": structure.harmonics, "center": self.center}

    @property
    def statistic_name(self) -> str:
        """What `statistic` is."""
        return "likelihood ratio" if self.structure.noise == "outliers" else "noise variance"

    @property
    def _smooth_levels(self) -> bool:
        return self.structure.basis is not None and self.structure.period > SHORT_PERIOD

    @property
    def needs(self) -> tuple[int, int]:
        """The fewest observations that it can be fitted to: in all, and in each season."""
        structure = self.structure
        each_season = structure.order + 2
        if structure.basis is not None:
            each_season = 0 if self._smooth_levels else 2
        needed = max(structure.period * each_season, int(structure.free.sum()) + 1)
        if self._smooth_levels:
            needed = max(2 * needed, structure.period)
        return max(needed, 2 * structure.order + 2), each_season

    def centre(self, values: Array, seasons: Seasons) -> tuple[Array, Array, Array]:
        """Return the centred values, the levels, and the number of parameters in those."""
        n_mean = np.full(len(values), seasons.period * (self.center is not None))
        tame = values
        if self.structure.noise == "outliers" and self.center == "mean":
            medians = np.nan_to_num(seasonal_levels(values, seasons, "median"))
            deviations = seasons.subtract(values, medians)
            tame = values + (cap_spikes(deviations) - deviations)
        levels = seasonal_levels(tame, seasons, self.center)
        if self._smooth_levels and self.center is not None:
            levels, n_mean = smooth_levels(tame, seasons, levels, self.structure.harmonics or 0)
        return seasons.subtract(values, levels), levels, n_mean

    def check(self, sample: Sample) -> None:
        """Refuse data that are too few or do not vary."""
        structure = self.structure
        model = f"period {structure.period} with order {structure.order}"
        if structure.basis is not None:
            model += f" and {structure.harmonics} harmonics"
        elif structure.period > SHORT_PERIOD:
            model += " (without harmonics=)"
        check_adequate(sample, *self.needs, model)

    @np.errstate(all="ignore")
    def fit(self, sample: Sample) -> Fit:
        """Check, centre and fit the data."""
        self.check(sample)
        seasons = sample.seasons
        centred, levels, n_mean = self.centre(sample.values, seasons)
        gamma = np.nan_to_num(autocovariance(centred, seasons, 2 * self.structure.order))
        check_magnitude(sample, gamma[..., 0].mean(axis=1))
        estimate = self._maximise(centred, seasons, self.structure.noise)
        return Fit(estimate, levels, n_mean, gamma)

    @np.errstate(all="ignore")
    def statistic(self, values: Array, seasons: Seasons, levels: Array | None = None) -> Array:
        """Return the variance of Gaussian noise, or the likelihood ratio in favour of outliers.

        A few spikes add little variance but much likelihood.
        """
        if levels is not None and self._smooth_levels:
            values = seasons.subtract(values, -levels)  # they decide how many harmonics are taken
        centred = self.centre(values, seasons)[0]
        if self.structure.noise != "outliers":
            return self._maximise(centred, seasons, "gaussian").model.noise
        models = self._maximise(centred, seasons, "outliers").model, self.fit_pure(centred, seasons)
        robust, pure = (Filter(centred, seasons).predict(model).log_density for model in models)
        return 2 * (robust - pure).sum(axis=1)

    def fit_pure(self, centred: Array, seasons: Seasons) -> Model:
        """Fit the same model without noise."""
        return self._maximise(centred, seasons, None).model

    def _maximise(self, centred: Array, seasons: Seasons, noise: str | None) -> Estimate:
        likelihood = Likelihood(centred, seasons, replace(self.structure, noise=noise))
        return likelihood.maximise(self.tol, self.max_iter)

    def deviations(self, sample: Sample, fit: Fit) -> Array:
        """Return a root of the inverse information, carried over to the reported parameters."""
        structure = self.structure
        if structure.free.sum() > MAX_PARAMETERS:
            raise ParameterError(
                f"The model has {structure.free.sum():,} free parameters, and its information "
                f"matrix is limited to {MAX_PARAMETERS:,}. Use harmonics, or a lower order."
            )

        def parameters(model: Model) -> Array:
            noise = model.noise[:, None]
            return parameter_values(structure, model.coef, model.innovation, noise, model)

        centred = sample.seasons.subtract(sample.values, fit.mean)
        likelihood = Likelihood(centred, sample.seasons, structure)
        return likelihood.deviations(fit.estimate.model, parameters)
