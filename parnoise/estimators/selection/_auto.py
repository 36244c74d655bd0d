"""The estimator that chooses its own model."""

from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from parnoise._checks import MAX_LAG, MAX_PERIOD, check_choice, check_integer, check_jobs
from parnoise.data._align import align, with_period
from parnoise.data._sample import Sample
from parnoise.estimators._base import BasePAR
from parnoise.estimators._columns import by_column, squeezed
from parnoise.estimators._docstrings import documented
from parnoise.estimators.likelihood._estimator import NOISES, MaximumLikelihood
from parnoise.estimators.selection._search import Candidate, Search, Trial
from parnoise.exceptions import ParameterError
from parnoise.results._figures import draw
from parnoise.results._record import Fit
from parnoise.storage import public


@public
@documented
class AutoPAR(BasePAR):
    """Choose order, harmonics, variance, kind of noise and period among likelihood fits.

    Every candidate is a `MaximumLikelihood` fit to all observed values, so their criteria are
    comparable. Least squares proposes the first candidates; the search then moves to the best
    neighbour until none is better. A model with outliers must also predict the series no worse,
    in one-step RMSE, than the best without. Several columns get a model each and share
    one period.

    Parameters
    ----------
    {period}
    order : int, optional
        Fix the order. By default it is chosen.
    periods : sequence of int, optional
        The periods to choose among, when `period` is None. Those that the data cannot support
        are passed over.
    max_order : int, optional
        The highest order tried. By default ``10 * log10(n)``, and at most ``n / 10``.
        To save time, orders above both 4 and ``sqrt(3e6 / n)`` are searched without
        noise, and only the winner is then tried with it.
    criterion : {"bic", "aic"}, default="bic"
        What is minimised.
    noises : sequence of {None, "gaussian", "outliers"}, default=all three
        The kinds of noise to choose among.
    penalty : float, default=1.0
        As in `MaximumLikelihood`.
    {center}
    variance : {"constant", "seasonal"}, optional
        Fix the kind of innovation variance. By default it is chosen.
    n_jobs : int, optional
        The number of joblib workers over which the candidates are spread.

    Attributes
    ----------
    order_ : int
        The order chosen. With several columns an array, and `coef_` is padded with zeros.
    best_estimator_ : MaximumLikelihood
        The model chosen, fitted. With several columns, a dict by column.
    selection_table_ : DataFrame
        Every candidate that fitted, the chosen one first. With several columns, a dict by column.
    {attributes}

    Examples
    --------
    {example}
    >>> model = pn.AutoPAR(periods=range(1, 7)).fit(y[:1200])
    >>> model.period_, model.order_, model.best_estimator_.noise
    (3, 2, 'gaussian')
    """

    def __init__(
        self,
        period: int | None = None,
        order: int | None = None,
        *,
        periods: Iterable[int] | None = None,
        max_order: int | None = None,
        criterion: str = "bic",
        noises: Sequence[str | None] = NOISES,
        penalty: float = 1.0,
        center: str | None = "mean",
        variance: str | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.period = period
        self.order = order
        self.periods = periods
        self.max_order = max_order
        self.criterion = criterion
        self.noises = noises
        self.penalty = penalty
        self.center = center
        self.variance = variance
        self.n_jobs = n_jobs

    @documented
    def fit(self, X: Any, y: Any = None, *, start: int | None = None) -> Self:
        """Search for the model, and keep its fit.

        Parameters
        ----------
        {X}
        y : ignored
            Present for scikit-learn.
        start : int, optional
            The season of the first row; it must exist in every candidate period.

        Returns
        -------
        self
        """
        periods = self._periods()
        sample = align(X, periods[0], start)
        samples = {p or sample.calendar.period: sample for p in periods[:1]}
        samples |= {p: with_period(sample, p, start) for p in periods[1:] if p}
        variance = check_choice("variance", self.variance, (None, "constant", "seasonal"))
        search = Search(
            samples,
            self._orders(sample),
            [variance] if variance else ["constant", "seasonal"],
            self._noises(),
            check_choice("criterion", self.criterion, ("bic", "aic")),
            lambda candidate: self._estimator(candidate)._method(candidate.period),
            check_jobs(self.n_jobs),
        )
        chosen = search.choose()

        sample = samples[chosen[0].period]
        best = [self._estimator(candidate) for candidate in chosen]
        for j, (model, candidate) in enumerate(zip(best, chosen, strict=True)):
            fit = search.trials[j][candidate].fit
            model._adopt(sample.take(slice(j, j + 1)), fit, model._method(candidate.period))
        fit = Fit.join([model._fit for model in best])
        self._store(sample, fit, [m.results_ for m in best], [m.process_ for m in best])
        self.order_ = squeezed(np.array([candidate.order for candidate in chosen]))
        self.best_estimator_ = by_column(sample.columns, best)
        tables = [_table(search.trials[j], self.criterion, c) for j, c in enumerate(chosen)]
        self.selection_table_ = by_column(sample.columns, tables)
        self._warn()
        return self

    def plot_candidates(self, **options: Any) -> Any:
        """Call `parnoise.plots.plot_candidates` on this search."""
        check_is_fitted(self)
        return draw("plot_candidates", self, **options)

    def _estimator(self, candidate: Candidate) -> MaximumLikelihood:
        return MaximumLikelihood(**candidate._asdict(), penalty=self.penalty, center=self.center)

    def _periods(self) -> Sequence[int | None]:
        if self.period is not None or self.periods is None:
            return [self.period]
        periods = _as_list("periods", self.periods, "range(1, 13)")
        return sorted({check_integer("period", period, high=MAX_PERIOD) for period in periods})

    def _noises(self) -> list[str | None]:
        noises = _as_list("noises", self.noises, "(None, 'gaussian')")
        asked = {check_choice("Each of noises", noise, NOISES) for noise in noises}
        return [noise for noise in NOISES if noise in asked]

    def _orders(self, sample: Sample) -> range:
        if self.order is not None:
            order = check_integer("order", self.order, high=MAX_LAG)
            return range(order, order + 1)
        n = max(int(np.isfinite(sample.values).sum(axis=1).min()), 1)
        highest = min(10 * np.log10(n), n / 10)
        if self.max_order is not None:
            highest = min(check_integer("max_order", self.max_order, high=MAX_LAG), n / 5)
        return range(1, max(int(highest), 1) + 1)


def _as_list(name: str, values: Any, example: str) -> list[Any]:
    items = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    if not items:
        raise ParameterError(f"{name} must list candidates, as {example} does; got {values!r}.")
    return items


def _table(trials: dict[Candidate, Trial], criterion: str, chosen: Candidate) -> pd.DataFrame:
    # Object columns keep None, which is a setting here and not a missing value.
    table = pd.DataFrame(list(trials), dtype=object).astype({"period": int, "order": int})
    for name in ("n_params", "llf", "aic", "bic", "rmse"):
        table[name] = [getattr(trial, name) for trial in trials.values()]
    table["converged"] = [bool(trial.fit.estimate.converged[0]) for trial in trials.values()]
    table["selected"] = [candidate == chosen for candidate in trials]
    return table.sort_values(["selected", criterion], ascending=[False, True], ignore_index=True)
