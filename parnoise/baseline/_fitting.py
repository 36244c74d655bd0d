"""Transform a series to the model's scale, and subtract its trend, cycles and regressors.

These terms are fitted by feasible generalised least squares, with a non-periodic autoregression for
the errors. So they do not depend on the PAR, and one fit serves every candidate of a search.
"""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy import linalg, special

from parnoise._checks import check_cells
from parnoise._parallel import chunks
from parnoise._specification import Specification
from parnoise._typing import Array
from parnoise.baseline._evidence import (
    SLOPE,
    evident_terms,
    needs_logarithms,
    open_terms,
    term_columns,
)
from parnoise.baseline._scale import Scale, pivots_of
from parnoise.baseline._seasonal import (
    HUBER,
    MAD_TO_SD,
    Projection,
    needs_smooth_means,
    seasonal_levels,
)
from parnoise.baseline._terms import Terms, choose_waves, effect_groups, wave_groups
from parnoise.baseline._whitening import whitener
from parnoise.core._heavy_tails import shrink_gross
from parnoise.core._model import Batch
from parnoise.core.moments._autocovariance import window_sums
from parnoise.data._sample import Sample
from parnoise.exceptions import DataError

_POWERS = (0.0, 0.25, 0.5, 0.75, 1.0)  # of Box-Cox; a finer choice hardly changes a forecast
_RIDGE = 1e-9
_COLLINEAR = 1e-10  # the share of a column that others may leave unexplained


@dataclass(frozen=True, kw_only=True)
class Detrended(Batch):
    """Series on the model's scale, minus their terms. They still hold their seasonal means."""

    values: Array
    terms: tuple[Terms, ...] | None
    powers: Array | None = None
    pivots: Array | None = None

    @property
    def scale(self) -> Scale:
        """The scale that the values are on."""
        return Scale(powers=self.powers, pivots=self.pivots)

    @property
    def n_terms(self) -> Array | int:
        """The number of weights of each series."""
        return 0 if self.terms is None else np.array([len(part.weights) for part in self.terms])


def detrend(sample: Sample, spec: Specification, spikes: bool = False) -> Detrended:
    """Transform and detrend each column. With `spikes`, gross outliers are shrunk for the fit."""
    center, powers, pivots = spec.center, None, None
    if spec.boxcox is not None:
        columns = (sample.take(slice(j, j + 1)) for j in range(len(sample.values)))
        powers = np.array([power_of(column, spec.boxcox, center) for column in columns])
        # A pivot shifts the series, which is harmless only if a mean is fitted.
        pivots = pivots_of(sample.values, powers) if center else None
    scaled = sample.with_values(Scale(powers=powers, pivots=pivots).forward(sample))
    values, terms = scaled.values, {}
    if spec.slope or spec.cycles or sample.inputs:
        columns = (scaled.take(slice(j, j + 1)) for j in range(len(values)))
        terms = {j: _fit_terms(column, spec, spikes) for j, column in enumerate(columns)}
        values = values - [part.values(sample) for part in terms.values()]
    evident = with_evident_terms(sample.with_values(values), spec, spikes)
    values = values.copy() if evident else values
    for j, fuller in evident.items():
        column = scaled.take(slice(j, j + 1))
        found = _fit_terms(column, fuller, spikes)
        rest = column.values[0] - found.values(sample)
        if not _fits_worse(sample.with_values(np.array([rest, values[j]]))):
            terms[j], values[j] = found, rest
    each = tuple(terms.get(j) or Terms.none() for j in range(len(values))) if terms else None
    return Detrended(values=values, terms=each, powers=powers, pivots=pivots)


def with_evident_terms(
    sample: Sample, spec: Specification, spikes: bool = False
) -> dict[int, Specification]:
    """Return, for each series that has any of the terms left to "auto", a model with them."""
    if not (terms := open_terms(sample, spec)):
        return {}
    seasons, center = sample.seasons, spec.center
    if spikes or center in ("median", "huber"):
        sample = sample.with_values(_without_gross(sample))

    def centre(rows: Array) -> Array:
        return seasons.subtract(rows, seasonal_levels(rows, seasons, "mean"))

    if needs_smooth_means(seasons, seasons.counts):
        project = Projection(sample.with_values(np.zeros((1, seasons.length))), "mean")

        def centre(rows: Array) -> Array:
            level = np.nanmean(rows, axis=1, keepdims=True)
            return project(np.nan_to_num(rows - level)) + 0 * rows

    # Intercepts fit a drift themselves.
    evident, found = evident_terms(sample, terms, centre, center != "intercept"), {}
    for j in map(int, np.flatnonzero(evident.any(axis=1))):
        kept = list(compress(terms, evident[j]))
        slope = SLOPE in kept and slope_is_identifiable(sample.take(slice(j, j + 1)), center)
        cycles = tuple(term for term in kept if term != SLOPE)
        if slope or cycles:
            found[j] = spec.with_terms(spec.slope or slope, spec.cycles + cycles)
    return found


def _fits_worse(pair: Sample) -> bool:
    """Say whether a PAR(1) fits the first of two series worse than the second.

    Where the seasons' swing grows with the level, a PAR follows that, and taking a slope out would
    spoil it.
    """
    seasons, values = pair.seasons, _without_gross(pair)
    if needs_smooth_means(seasons, seasons.counts):
        return False
    centred = seasons.subtract(values, seasonal_levels(values, seasons, "mean"))
    sums = window_sums(centred, seasons, 1, 1)[0]
    squares = sums[..., 0, 0] - sums[..., 1, 0] ** 2 / (sums[..., 1, 1] + 1e-300)
    return bool(squares[0].sum() > squares[1].sum())


def _without_gross(sample: Sample) -> Array:
    """Return the values with their gross outliers shrunk towards the seasonal medians."""
    seasons = sample.seasons
    medians = np.nan_to_num(seasonal_levels(sample.values, seasons, "median"))
    return seasons.subtract(shrink_gross(seasons.subtract(sample.values, medians)), -medians)


def slope_is_identifiable(sample: Sample, center: str | None) -> bool:
    """Say whether a linear trend is identifiable beside the regressors and the seasonal means."""
    if sample.inputs is None:
        return True
    project = Projection(sample, center)
    line, *others = project(np.vstack([np.arange(len(project.seen)), sample.effects[1]]))
    # A slope is always centred, so it needs no level beside it.
    design = np.array([*others, project.seen]).T
    design /= np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    left = line - design @ np.linalg.lstsq(design, line)[0]
    return bool(left @ left > _COLLINEAR * (line @ line))


def power_of(sample: Sample, boxcox: float | str, center: str | None) -> float:
    """Return the Box-Cox power. "auto" maximises the likelihood of a non-periodic AR."""
    if not isinstance(boxcox, str):
        return boxcox
    if boxcox == "if-skewed":
        return 0.0 if center and needs_logarithms(sample) else np.nan
    values, project = sample.values, Projection(sample, center)
    if (values <= 0).any():
        return np.nan
    relative = values / np.exp(np.nanmean(np.log(values)))  # so that the Jacobian is 1
    deviations = project(special.boxcox(relative, np.array(_POWERS)[:, None]))
    whiten = whitener(project.reflections(deviations[len(_POWERS) // 2]), project.seen)
    return _POWERS[int(((whiten @ deviations.T) ** 2).sum(axis=0).argmin())]


def _solve(gram: Array, target: Array) -> Array:
    return linalg.cho_solve(linalg.cho_factor(gram), target)


def _gram(columns: Array) -> Array:
    """Return the Gram matrix, with a small ridge for Fourier terms that gaps make collinear."""
    gram = columns @ columns.T
    return gram + np.diag(_RIDGE * (np.diag(gram) + 1e-3 * np.diag(gram)[:-1].max(initial=1)))


def _fit_terms(sample: Sample, spec: Specification, spikes: bool) -> Terms:
    """Choose the Fourier terms by BIC, and fit all terms by generalised least squares."""
    project = Projection(sample, center := spec.center)
    groups = wave_groups(sample, spec.cycles, project.harmonics, spec.auto_cycles)
    groups += effect_groups(sample, project.harmonics) if spec.seasonal_effects else []
    waves = np.concatenate([np.zeros((0, 3), int), *(step for group in groups for step in group)])
    count, empty = spec.slope + len(sample.effects[0]), np.zeros(0)
    terms = Terms(
        slope=spec.slope,
        centres=np.zeros(count),
        cycles=spec.cycles,
        waves=waves,
        weights=empty,
        partial=empty,
        influence=empty,
    )
    nobs = int(project.seen.sum())
    check_cells(3 * (count + 2 * len(waves)) * nobs, "The baseline", "Use fewer cycles.")
    if center is not None or spec.slope:
        centres = terms.straight(sample)[:, project.seen].mean(axis=1)
        centres[spec.slope :] *= center is not None
        terms = replace(terms, centres=centres)
    # The design can be most of a fit's memory, so it is held once, with the series as its last row.
    columns = terms.design(sample, project.steps, spare=1)
    if not len(design := columns[:-1]):
        return replace(terms, influence=np.zeros((0, 0)))
    size = np.ones(len(design))
    size[:count] = np.sqrt((design[:count] ** 2).mean(axis=1))
    carriers = np.repeat(waves[:, 0], 2)
    size[count:][carriers < 0] = size[spec.slope + ~carriers[carriers < 0]]
    design /= np.where(size > 0, size, 1)[:, None]

    robust = center in ("median", "huber")
    columns[-1] = (_without_gross(sample) if robust or spikes else sample.values)[0, project.steps]
    parts = chunks(len(columns), columns.shape[1], len(columns))
    for part in parts:
        columns[part] = project.of_observed(columns[part])
    _refuse_collinear(design[:count], terms.names(sample), sample)
    gram = _gram(columns)
    residuals = columns[-1] - _solve(gram[:-1, :-1], gram[:-1, -1]) @ design
    if not abs(residuals).max() > 1e-7 * abs(columns[-1]).max():
        raise DataError(
            f"{sample.layout.subject(0)} follows exactly from its baseline, so nothing random is "
            "left to model. Check that no regressor is a copy of it."
        )
    partial = project.reflections(project.spread(residuals))
    whiten = whitener(partial, project.seen)[:, project.steps]
    errors = columns.copy() if robust else columns
    for part in parts:
        errors[part] = (whiten @ columns[part].T).T
    whitened = _gram(errors)
    kept = choose_waves(groups, whitened, count, nobs)
    if robust:  # whitening would spread each outlier over its neighbours
        partial, whitened = empty, gram
    inverse = linalg.inv(whitened[np.ix_(kept, kept)])
    weights = inverse @ whitened[kept, -1]
    if robust:
        weights = _huber(design[kept], inverse, weights, columns[-1], project)
    return replace(
        terms,
        waves=waves[(kept[count::2] - count) // 2],
        weights=weights / size[kept],
        partial=partial,
        influence=(inverse / np.outer(size[kept], size[kept]))[:count],
    )


def _huber(
    design: Array, inverse: Array, weights: Array, bounded: Array, project: Projection
) -> Array:
    """Compute Huber's (1981) M-estimate of the weights, by regressions on clipped residuals."""
    residuals = (bounded - weights @ design)[None]
    for _ in range(100):
        limit = HUBER * MAD_TO_SD * np.median(abs(residuals))
        clipped = np.clip(residuals, -limit, limit)
        deviations = project.of_observed(clipped)
        step = inverse @ design @ deviations[0]
        change = step @ design + clipped - deviations
        weights, residuals = weights + step, residuals - change
        if not abs(change).max() > 1e-7 * limit:
            break
    return weights


def _refuse_collinear(columns: Array, names: list[str], sample: Sample) -> None:
    """Raise an error for the first column that is collinear with the means and earlier columns."""
    count = np.isfinite(sample.values).sum()
    for j, column in enumerate(columns):
        weights = np.linalg.lstsq(columns[:j].T, column)[0]
        if ((column - weights @ columns[:j]) ** 2).sum() < _COLLINEAR * count:
            others = [repr(name) for name, w in zip(names, weights, strict=False) if abs(w) > 1e-4]
            cause = f"is collinear with {' and '.join(others)}"
            cause = cause if others else "is constant, or collinear with the seasonal means"
            raise DataError(f"The regressor {names[j]!r} {cause}. Leave it out.")


def estimating_weights(terms: Terms, sample: Sample, center: str | None) -> Array:
    """Return A such that ``A @ y`` estimates the slope and the regressors' weights."""
    project = Projection(sample, center)
    whiten = whitener(terms.partial, project.seen)
    combined = project(np.array([terms.values(sample, row) for row in terms.influence]))
    return project((whiten.T @ (whiten @ combined.T)).T)


def weak_terms(sample: Sample, spec: Specification, terms: Terms | None) -> Array:
    """Return orthonormal rows that span the terms which "auto" has left in one series.

    They have no seasonal means, and are 0 in the gaps.
    """
    fitted = spec.with_terms(terms.slope, terms.cycles) if terms else spec
    rows = [term_columns(sample, term) for term in open_terms(sample, fitted)]
    if not rows:
        return np.zeros((0, sample.seasons.length))
    return linalg.orth(Projection(sample, "mean")(np.concatenate(rows)).T, 1e-6).T


class Refit:
    """Refits and subtracts one series' terms from resamples that have its steps and gaps."""

    def __init__(self, terms: Terms, sample: Sample, center: str | None) -> None:
        project, design = Projection(sample, center), terms.design(sample)
        whiten = whitener(terms.partial, project.seen)
        whitened = whiten @ project(design).T
        size = np.sqrt((whitened**2).sum(axis=0)) + 1e-300
        inverse = np.linalg.pinv((whitened / size).T @ (whitened / size), hermitian=True)
        self._estimate = project(inverse / np.outer(size, size) @ (whiten.T @ whitened).T)
        self._design = np.nan_to_num(design)

    def __call__(self, values: Array) -> Array:
        """Return the series less their fitted terms."""
        return values - np.nan_to_num(values) @ self._estimate.T @ self._design
