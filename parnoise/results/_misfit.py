"""Detect a serious lack of fit, and name the setting that would mend it."""

import numpy as np
import pandas as pd

from parnoise._advice import Advice, Either, Message, together
from parnoise._typing import Array
from parnoise.baseline._fitting import Projection
from parnoise.baseline._omitted import omitted_cycle
from parnoise.baseline._recipe import Recipe
from parnoise.baseline._whitening import Whitening
from parnoise.diagnostics._innovations import whiteness
from parnoise.results._reconstruction import Reconstruction
from parnoise.results._record import SeriesRecord

# A lack of fit is reported only if mending it would narrow the intervals by this share, or if this
# share of the errors' variance is still predictable.
_MATERIAL = 0.1
_SIGNIFICANCE = 1e-4  # it must also be significant at this level, which matters in short series


def _gain_from_logs(record: SeriesRecord, llf: float) -> float:
    """Return the gain in log-likelihood from fitting a non-periodic AR to the logarithms.

    The gain is over the better of the fitted model and the same AR of the untransformed values.
    Otherwise a fit that is poor for another reason would be blamed on the scale.
    """
    sample = record.sample
    if record.fit.scale.transforms(0) or not np.nanmin(sample.values) > 0:
        return 0.0
    logs, project = np.log(sample.values), Projection(sample, "mean")

    def plain_llf(values: Array) -> float:
        residuals, nobs = project(values)[0], project.seen.sum()
        whiten = Whitening(project.reflections(residuals), project.seen)
        variance = np.sum(whiten(residuals) ** 2) / max(nobs - sample.seasons.period, 1) + 1e-300
        return whiten.log_scale - nobs / 2 * np.log(2 * np.pi * np.e * variance)

    return plain_llf(logs) - np.nansum(logs) - max(llf, plain_llf(sample.values))


def residual_whiteness(record: SeriesRecord, innovations: Array, lags: int | None) -> pd.DataFrame:
    """Test standardised innovations for autocorrelation, by default to 10 lags past the order."""
    structure = record.method.structure
    lags = structure.highest_lag + 10 if lags is None else lags
    n_fitted = structure.n_coef + bool(structure.noise)
    return whiteness(record.sample.with_values(innovations), lags, n_fitted)


def misfit(record: SeriesRecord, reconstruction: Reconstruction) -> Message | None:
    """Return a sentence on the lack of fit with its remedy, or None if there is none."""
    nobs, opening = np.isfinite(record.sample.values).sum(), "The model does not fit well: "
    llf = reconstruction.log_density().sum()
    given = record.method.structure.noise_given  # a given variance fixes the scale
    if not given and _gain_from_logs(record, llf) > max(_MATERIAL * nobs, -np.log(_SIGNIFICANCE)):
        cause = "its errors grow with the level, and its intervals do not. Use "
        return Message(opening, cause, Advice("boxcox", 0), ", which models the logarithms.")
    tests = residual_whiteness(record, reconstruction.innovations(), None)
    statistic, df, pvalue = tests.reindex(["overall"]).iloc[0]
    if not (statistic - df > _MATERIAL * nobs and pvalue < _SIGNIFICANCE):
        return None
    if not record.chosen:
        search = Either(python="Use AutoPAR", command=("Leave ", Advice("estimator"), " out"))
        return Message(opening, "its errors are predictable. ", search, ", to choose the lags.")
    centred, terms = record.sample.with_values(record.fit.centred(record.sample)), record.fit.terms
    recipe = Recipe(cycles=terms[0].cycles if terms else ())
    if cycle := omitted_cycle(centred, record.fit.estimate.model.coef, recipe, _MATERIAL):
        return Message(opening, "its errors hold a steady cycle. Set ", together(cycle), ".")
    return None  # the search has already tried every other remedy
