"""The parameters that results report: coefficients season by season, then variances."""

import numpy as np

from parnoise._typing import Array
from parnoise.core.likelihood._structure import Structure
from parnoise.core.model._model import Model


def parameter_values(
    structure: Structure, coef: Array, innovation: Array, noise: Array, model: Model | None = None
) -> Array:
    """Return a vector of parameters for each series. `noise` is (series, k) and is averaged."""
    parts = [coef[:, structure.present]]
    if structure.autoregressive:
        parts.append(innovation if structure.seasonal else innovation.mean(axis=1, keepdims=True))
    if structure.noise:
        parts.append(noise.mean(axis=1, keepdims=True))
    if model is not None and structure.noise == "outliers":
        parts += [model.rate[:, None], model.extra[:, None]]
    if model is not None and structure.moves:
        kept = [name for name in model.slow if name in structure.slow_states]
        parts += [model.slow[name][:, : 1 if name == "drift" else 2] for name in kept]
    return np.hstack(parts)


def parameter_names(structure: Structure, seasons: list[str]) -> list[str]:
    """Name the entries of `parameter_values`."""
    names = [f"{seasons[v]}.L{lag + 1}" for v, lag in np.argwhere(structure.present)]
    if structure.seasonal:
        names += [f"{season}.innovation_variance" for season in seasons]
    elif structure.autoregressive:
        names.append("innovation_variance")
    if structure.noise:
        names.append("noise_variance")
    if structure.noise == "outliers":
        names += ["outlier_rate", "outlier_variance"]
    if structure.level:
        names += ["level_variance", "level_autocorrelation"]
    if structure.damped:
        names += ["slope_variance", "slope_damping"]
    if structure.drift:
        names.append("seasonal_drift_variance")
    return names
