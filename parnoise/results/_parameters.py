"""The parameters that results report: coefficients season by season, then variances."""

import numpy as np

from parnoise.core._model import Model
from parnoise.core._structure import Structure
from parnoise.core._typing import Array


def parameter_values(
    structure: Structure, coef: Array, innovation: Array, noise: Array, model: Model | None = None
) -> Array:
    """Line up each series' parameters. `noise` is (series, k) and is averaged."""
    parts = [coef.reshape(len(coef), -1)]
    parts.append(innovation if structure.seasonal else innovation.mean(axis=1, keepdims=True))
    if structure.noise:
        parts.append(noise.mean(axis=1, keepdims=True))
    if model is not None and structure.noise == "outliers":
        parts += [model.rate[:, None], model.extra[:, None]]
    return np.hstack(parts)


def parameter_names(structure: Structure, seasons: list[str]) -> list[str]:
    """Name the entries of `parameter_values`."""
    names = [f"{season}.L{lag + 1}" for season in seasons for lag in range(structure.order)]
    if structure.seasonal:
        names += [f"{season}.innovation_variance" for season in seasons]
    else:
        names.append("innovation_variance")
    if structure.noise:
        names.append("noise_variance")
    if structure.noise == "outliers":
        names += ["outlier_rate", "outlier_variance"]
    return names
