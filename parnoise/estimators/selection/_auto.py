"""The estimator that chooses its own model."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from parnoise._checks import (
    MAX_LAG,
    check_choice,
    check_flag,
    check_integer,
    check_jobs,
    check_lags,
    check_list,
    check_period,
    check_real,
    is_auto,
)
from parnoise._docstrings import documented
from parnoise._estimator import draw
from parnoise._specification import TRENDS, Specification, check_cycles, settled
from parnoise.baseline._evidence import spread_follows_year
from parnoise.baseline._fitting import power_of, slope_is_identifiable
from parnoise.baseline._seasonal import CENTERS
from parnoise.baseline._special_values import SpecialValues
from parnoise.baseline._terms import cycle_steps
from parnoise.data._align import align_each
from parnoise.data._clock import CYCLE_DAYS
from parnoise.data._sample import Sample
from parnoise.diagnostics._phase import check_unit
from parnoise.estimators._base import BasePAR, completed
from parnoise.estimators.likelihood._estimator import (
    NOISES,
    MaximumLikelihood,
    check_noise_variance,
)
from parnoise.estimators.likelihood._method import has_many_ties
from parnoise.estimators.selection._search import Search, SearchRecord
from parnoise.estimators.selection._space import Space
from parnoise.model._bare_rows import place_training
from parnoise.model._fit import BatchFit
from parnoise.model._fitted import FittedModel
from parnoise.results._fit import FitResults
from parnoise.results._overview import by_column, squeeze_series
from parnoise.screening._reports import naming_faults
from parnoise.screening._screen import limits_of, training_flags
from parnoise.screening._transformer import FaultScreen, learn_screen

_TWO_YEARS = 730  # days
_LONGEST_LAG = 500  # it reaches a week of half-hours, or a year of days


def _comparable(
    kept: dict[float, Sample], limits: dict[float, SpecialValues]
) -> dict[float, Sample]:
    """Return each candidate period's sample, with the same gaps so that likelihoods compare.

    A reading that is faulty at one period is left out at all. A period with constant seasons, such
    as a solar plant's nights, explains those values exactly. So only the periods that explain the
    most values in this way are kept. A reading that is alone in its season at one of them is left
    out at all.
    """

    def shared_gaps(samples: dict[float, Sample]) -> dict[float, Sample]:
        result = {}
        for period, sample in samples.items():
            clock, values = sample.calendar.clock, sample.values
            for other in samples.values():
                if other.values is not values and other.calendar.clock.is_like(clock):
                    values = np.where(np.isnan(other.values), np.nan, values)
            result[period] = sample.with_values(values)
        return result

    kept = shared_gaps(kept)
    free = {
        p: (np.isfinite(rows.values) & np.isnan(limits[p].constant[:, rows.seasons.array])).sum()
        for p, rows in kept.items()
    }
    fewest = [p for p in kept if free[p] == min(free.values())]
    return shared_gaps({p: limits[p].modelled(kept[p]) for p in fewest})


def _powers(sample: Sample, space: Space, boxcox: float | str | None) -> list[float | None]:
    """Return each column's Box-Cox power, on which all of its candidates are fitted."""
    if not isinstance(boxcox, str):
        return [boxcox] * len(sample.values)
    space.method(space.simplest(sample.calendar.length, None)).check(sample)
    columns = (sample.take(slice(j, j + 1)) for j in range(len(sample.values)))
    found = (power_of(each.from_first_reading(), boxcox, space.base.center) for each in columns)
    return [None if np.isnan(power) else power for power in found]


def _needs_year(sample: Sample, powers: list[float | None]) -> bool:
    """Say whether two years of days have a column whose variance follows the year, as rain's does.

    Only a period of 365 can model that.
    """
    calendar = sample.calendar
    if calendar.period != 7 or calendar.clock.step_days != 1 or sample.phase is not None:
        return False
    return sample.values.shape[1] >= _TWO_YEARS and any(
        spread_follows_year(sample.take(slice(j, j + 1)), power) for j, power in enumerate(powers)
    )


@documented
class AutoPAR(BasePAR):
    """Choose the lags, seasonality, variance, noise, trend and period by BIC, and fit the model.

    A screen first sets faulty readings aside. Every candidate is a `MaximumLikelihood` fit to the
    remaining values, so their criteria are comparable. The search is stepwise. It fits a list of
    starting models, and changes one setting at a time until the criterion stops improving. It then
    tries noise together with long lags. A model with outliers must also fit better than one with
    heavy-tailed innovations. Several columns get a model each and share one period.

    Parameters
    ----------
    period : int or float, optional
        The number of seasons, whole or not. By default it is taken from the index. Days also try
        365 if their variance very clearly follows the year.
    order : int, optional
        Fix the order. By default it is chosen.
    periods : sequence of int or float, optional
        The periods to choose among, when `period` is None. Those for which the series is too short
        are skipped.
    max_order : int, optional
        The highest lag tried. By default ``10 * log10(n)`` and at most ``n / 10``, and up to 500
        for seasonal lags.
    criterion : {"bic", "aic"}, default="bic"
        The information criterion that is minimised.
    noises : sequence of {None, "gaussian", "outliers"}, default=all three
        The kinds of noise to choose among.
    {noise_variance}
    penalty : float, default=1.0
        As in `MaximumLikelihood`.
    {center}
    variance : {"constant", "seasonal"}, optional
        Fix the kind of innovation variance. By default it is chosen.
    trend : {"auto", "linear", "local", "local-linear", "damped", None}, default="auto"
        Fix the trend, as in `MaximumLikelihood`. By default it is chosen. On short series the prior
        favours a damped trend, whose parameters are shrunk.
    seasonal_drift : "auto" or bool, default="auto"
        Whether the seasonal means drift. It is chosen in the same way up to period 12, and is
        off at longer ones.
    cycles : "auto", None, or list of {"day", "week", "year"} or float, default="auto"
        The cycles to choose among. "auto" takes them from the dates. The record must cover a
        cycle 1.25 times.
    lags : "auto", None or list of int, default="auto"
        "auto" also tries lags around one period, two periods and each longer cycle, unless
        `order` is given. None tries only 1 to some order, and a list fixes the lags.
    {inputs}
    {phase}
    screen : "auto", FaultScreen or None, default="auto"
        The screen whose faults count as gaps, in `fit`, `update` and all later rows. "auto" is
        ``FaultScreen(neighbours=False)``, and None keeps every reading.
    {causal}
    n_jobs : int, optional
        The number of joblib workers over which the candidates are spread.

    Attributes
    ----------
    order_ : int
        The highest lag chosen; 0 if the signal is a slow part alone. With several columns an
        array, and `coef_` is padded with zeros.
    best_estimator_ : MaximumLikelihood
        The model chosen, fitted. It shares its rows with this search, so an `update` of either
        reaches both. With several columns, a dict by column.
    selection_table_ : DataFrame
        Every candidate that was fitted to the end, from the lowest ``score``, which wins. That is
        the criterion plus the penalties of the priors, or infinity for a model that cannot be
        chosen. With several columns, a dict by column.
    {attributes}
    {flags}

    Examples
    --------
    {example}
    >>> model = pn.AutoPAR(periods=range(1, 7)).fit(y[:1200])
    >>> model.period_, model.order_, model.best_estimator_.noise
    (3, 2, 'gaussian')
    """

    # Defaults for a subclass whose __init__ does not set them.
    screen: Any = "auto"
    seasonal_drift: bool | str = "auto"

    def __init__(
        self,
        period: float | None = None,
        order: int | None = None,
        *,
        periods: Iterable[float] | None = None,
        max_order: int | None = None,
        criterion: str = "bic",
        noises: Sequence[str | None] = NOISES,
        noise_variance: float | str | None = None,
        penalty: float = 1.0,
        center: str | None = "mean",
        variance: str | None = None,
        trend: str | None = "auto",
        seasonal_drift: bool | str = "auto",
        cycles: Any = "auto",
        lags: Any = "auto",
        regressors: Any = None,
        phase: Any = None,
        boxcox: float | str | None = "if-skewed",
        screen: Any = "auto",
        causal: bool | str = "auto",
        n_jobs: int | None = None,
    ) -> None:
        self.period = period
        self.order = order
        self.periods = periods
        self.max_order = max_order
        self.criterion = criterion
        self.noises = noises
        self.noise_variance = noise_variance
        self.penalty = penalty
        self.center = center
        self.variance = variance
        self.trend = trend
        self.seasonal_drift = seasonal_drift
        self.cycles = cycles
        self.lags = lags
        self.regressors = regressors
        self.phase = phase
        self.boxcox = boxcox
        self.screen = screen
        self.causal = causal
        self.n_jobs = n_jobs

    def _estimate(self, X: Any, start: int | None) -> FittedModel:
        """Search for each column's model."""
        others = self.regressors, self.noise_variance, self.phase
        aligned = align_each(X, self._periods(), start, *others)
        check_unit(aligned[0])
        if start is None and len(aligned) == 1:
            aligned = [place_training(aligned[0])]
        samples = {sample.calendar.length: sample for sample in aligned}
        screens = {
            p: learn_screen(self.screen, rows, neighbours=False) for p, rows in samples.items()
        }
        kept = {
            period: training_flags(screens[period], rows).kept for period, rows in samples.items()
        }
        screen, boxcox = next(iter(screens.values())), settled(self.boxcox, self.noise_variance)
        with naming_faults(screen):
            declared = limits_of(screen)
            limits = {
                period: SpecialValues.of(rows, True, declared) for period, rows in kept.items()
            }
            first = next(iter(_comparable(kept, limits).values()))
            powers = _powers(first, self._space(first), boxcox)
            if self._periods() == [None] and start is None and _needs_year(first, powers):
                usual = first.calendar.length
                for each in samples, kept:
                    each[365] = replace(each[usual], calendar=replace(first.calendar, period=365))
                screens[365], limits[365] = screen, SpecialValues.of(kept[365], True, declared)
            found = self._chosen(_comparable(kept, limits), powers)

        self._searches = [search for search, _ in found]
        period, fits = self._searches[0].chosen.period, []
        for j, (_, fit) in enumerate(found):
            fit = fit.scaled() if is_auto(boxcox) else fit  # forecasts then always have a median
            at = slice(j, j + 1)
            fits.append(completed(fit, limits[period][at], kept[period].take(at), boxcox))
        return FittedModel(
            training=samples[period],
            screen=screens[period],
            fit=BatchFit.join(fits),
            parts=tuple(fits) if len(fits) > 1 else None,
            methods=tuple(each.method(each.chosen) for each in self._searches),
            leads=tuple(each.lead() for each in self._searches),
        )

    def _chosen(
        self, samples: dict[float, Sample], powers: list[float | None]
    ) -> list[tuple[SearchRecord, BatchFit]]:
        """Return each column's search and fit. With one period, those are what it gets alone."""
        first, groups, found = next(iter(samples.values())), defaultdict(list), {}
        seen, tied = np.isfinite(first.values), has_many_ties(first.values)
        for j, row in enumerate(seen):
            alike = row.argmax(), tied[j], self._orders(first.take(slice(j, j + 1)))
            groups[alike if len(samples) == 1 else None].append(j)
        for js in groups.values():
            own = {p: rows.take(np.array(js)).from_first_reading() for p, rows in samples.items()}
            space = self._space(next(iter(own.values())))
            search = Search(space, own, [powers[j] for j in js], check_jobs(self.n_jobs))
            for k, chosen in enumerate(search.choose()):
                found[js[k]] = search.record(k, chosen), search.fit_of(k, chosen)
        return [found[j] for j in range(len(powers))]

    def _batch_size(self, length: int, usual: int) -> int:
        may_choose = self.period is None and (self.periods is not None or length >= _TWO_YEARS)
        return 1 if may_choose else super()._batch_size(length, usual)  # columns share a period

    def _lend(self, j: int, copy: Self) -> Self:
        copy._searches = self._searches[j : j + 1]
        return super()._lend(j, copy)

    def _show(
        self, model: FittedModel, results: list[FitResults], place: int | None = None
    ) -> None:
        super()._show(model, results)
        names, best = model.training.columns, []
        for j, method in enumerate(model.methods):
            best.append(self._estimator_of(method, model.training.take(slice(j, j + 1))))
            best[j]._show(model, results[j : j + 1], j)
        self.order_ = squeeze_series(np.array([method.spec.order for method in model.methods]))
        self.best_estimator_ = by_column(names, best)
        self.__dict__.pop("selection_table_", None)

    @property
    def selection_table_(self) -> Any:
        """The candidates and their scores. They are tabulated on first use."""
        if "selection_table_" not in (own := self.__dict__):
            tables = [each.table() for each in self._searches]
            own["selection_table_"] = by_column(self._seen.training.columns, tables)
        return own["selection_table_"]

    @selection_table_.setter
    def selection_table_(self, table: Any) -> None:
        self.__dict__["selection_table_"] = table

    def _estimator_of(self, method: Any, column: Sample) -> MaximumLikelihood:
        """Return the estimator that fits a candidate to one column."""
        given, spec = column.regressors and column.regressors.head(phase=True), method.spec
        inputs = [given.names[k] if given.names else k for k in given.positions] if given else []
        named: dict[str, Any] = {
            k: list(v) if isinstance(v, tuple) else v for k, v in spec.choices.items()
        }
        shared = "center", "penalty", "noise_variance", "seasonal_effects"
        named |= {name: getattr(spec, name) for name in shared} | {"tol": method.tol}
        named |= {} if self.phase is None else {"period": None, "phase": inputs.pop()}
        return MaximumLikelihood(**named, regressors=inputs or None, screen=self._screen_of(column))

    def plot_candidates(self, **options: Any) -> Any:
        """Call `parnoise.plots.plot_candidates` on this search."""
        check_is_fitted(self)
        return draw("plot_candidates", self, **options)

    def _screen_of(self, column: Sample) -> Any:
        """Return ``screen=`` for the model of one column."""
        if not isinstance(self.screen, FaultScreen):
            return self.screen
        limits = self.screen.limits
        limits = limits.get(column.columns[0]) if isinstance(limits, Mapping) else limits
        return clone(self.screen).set_params(limits=limits)

    def _space(self, sample: Sample) -> Space:
        variance = check_choice("variance", self.variance, (None, "constant", "seasonal"))
        trend = check_choice("trend", self.trend, ("auto", *TRENDS))
        from_dates = is_auto(self.cycles)
        cycles = tuple(CYCLE_DAYS) if from_dates else check_cycles(self.cycles)
        for cycle in () if from_dates else cycles:
            if sample.calendar.steps_in(cycle) is None:
                cycle_steps(sample, cycle)  # refuses a name without dates
        trends = list(TRENDS) if trend == "auto" else [trend]
        if trend == "auto" and not slope_is_identifiable(sample.take(slice(1)), self.center):
            trends = [None, "local"]
        if self.center is None and trend == "auto":  # the user has declared a zero mean
            trends = [kind for kind in trends if kind != "damped"]
        drifts = [False, True] if self.center else [False]
        if not is_auto(self.seasonal_drift):
            drifts = [check_flag("seasonal_drift", self.seasonal_drift, '"auto", ')]
        lags: Any = None
        if is_auto(self.lags):
            lags = "auto" if self.order is None else None
        elif self.lags is not None:
            lags = check_lags(self.lags)
        return Space(
            orders=self._orders(sample),
            fixed_order=self.order is not None or isinstance(lags, tuple),
            variances=[variance] if variance else ["constant", "seasonal"],
            noises=self._noises(),
            trends=trends,
            drifts=drifts,
            cycles=cycles,
            lags=lags,
            longest_lag=self.max_order or _LONGEST_LAG,
            tied_length=sample.seasons.length if has_many_ties(sample.values).any() else None,
            criterion=check_choice("criterion", self.criterion, ("bic", "aic")),
            base=Specification(
                penalty=check_real("penalty", self.penalty, allow_zero=True),
                center=check_choice("center", self.center, CENTERS),
                noise_variance=check_noise_variance(
                    self.noise_variance, self._noises(), self.boxcox
                ),
                seasonal_effects=sample.inputs is not None,
            ),
        )

    def _periods(self) -> Sequence[float | None]:
        if self.period is not None or self.periods is None:
            return [self.period]
        return sorted(set(map(check_period, check_list("periods", self.periods, "range(1, 13)"))))

    def _noises(self) -> list[str | None]:
        noises = check_list("noises", self.noises, "(None, 'gaussian')")
        asked = {check_choice("Each of noises", noise, NOISES) for noise in noises}
        given = check_noise_variance(self.noise_variance, asked, self.boxcox) is not None
        return [noise for noise in NOISES if noise in asked and (noise or not given)]

    def _orders(self, sample: Sample) -> range:
        if self.order is not None:
            order = check_integer("order", self.order, high=MAX_LAG)
            return range(order, order + 1)
        n = max(int(np.isfinite(sample.values).sum(axis=1).min()), 1)
        highest = min(10 * np.log10(n), n / 10)
        if self.max_order is not None:
            highest = min(check_integer("max_order", self.max_order, high=MAX_LAG), n / 5)
        return range(1, max(int(highest), 1) + 1)
