"""Whether a model fits so badly that a user would gain from another, and from which."""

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

# What matters: intervals a tenth narrower, or a tenth of the errors' variance left to predict.
_MATERIAL = 0.1
_SURELY = 1e-4  # a p-value, so that a short record's luck raises no alarm


def _gain_from_logs(record: SeriesRecord, llf: float) -> float:
    """Return the log-likelihood that a plain autoregression gains by taking logarithms.

    It must beat the fit, and also the same autoregression of the values. Otherwise a fit that is
    poor for another reason would be blamed on the scale.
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
    """Return one sentence and its remedy, or None."""
    nobs, opening = np.isfinite(record.sample.values).sum(), "The model does not fit well: "
    llf = reconstruction.log_density().sum()
    given = record.method.structure.noise_given  # on the present scale
    if not given and _gain_from_logs(record, llf) > max(_MATERIAL * nobs, -np.log(_SURELY)):
        cause = "its errors grow with the level, and its intervals do not. Use "
        return Message(opening, cause, Advice("boxcox", 0), ", which models the logarithms.")
    tests = residual_whiteness(record, reconstruction.innovations(), None)
    statistic, df, pvalue = tests.reindex(["overall"]).iloc[0]
    if not (statistic - df > _MATERIAL * nobs and pvalue < _SURELY):
        return None
    if not record.chosen:
        search = Either(python="Use AutoPAR", command=("Leave ", Advice("estimator"), " out"))
        return Message(opening, "its errors are predictable. ", search, ", to choose the lags.")
    centred, terms = record.sample.with_values(record.fit.centred(record.sample)), record.fit.terms
    recipe = Recipe(cycles=terms[0].cycles if terms else ())
    if cycle := omitted_cycle(centred, record.fit.estimate.model.coef, recipe, _MATERIAL):
        return Message(opening, "its errors hold a steady cycle. Set ", together(cycle), ".")
    return None  # the search has tried all else that could be advised
