"""One estimator fitted to each of many series."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.utils.validation import check_is_fitted

from parnoise._checks import check_generator, check_integer, check_jobs
from parnoise._estimator import SeriesEstimator, input_names, unwrap
from parnoise._many import PATIENCE, Attempt, attempt, bar, reasons, report
from parnoise._parallel import chunks, run
from parnoise.data._panel import Table
from parnoise.estimators._base import BasePAR
from parnoise.estimators._forecaster import forecast_through
from parnoise.exceptions import DataError, ParameterError
from parnoise.results._overview import series_frame

_TASKS, _MOST_EACH = 16, 50  # the fewest tasks to share among workers, and the most series in one


class Panel(MetaEstimatorMixin, SeriesEstimator):
    """Fit a clone of an estimator to each series of a table, each on its own dates.

    A series runs from its first reading to its last, and has its own step and period. It gets the
    answers that it would get alone. One that cannot be fitted is left out, with one warning for
    all such.

    A table is long, with the columns ``unique_id``, ``ds`` and ``y`` or an index of series and
    time, or it is wide, with a column for each series. Its rows may come in any order. Other
    columns of a long table are used only if the estimator names them, as its regressors. Answers
    have the form of the table that was given.

    Parameters
    ----------
    estimator : estimator
        One of parnoise's, or a Pipeline, a search or a `NoiseTest` around one.
    n_jobs : int, optional
        The number of joblib workers over which `fit` spreads the series. Each is sent only its own.

    Attributes
    ----------
    estimators_ : dict
        The fitted estimator of each series.
    failures_ : dict
        The reason for each series that could not be fitted.
    refusals_ : dict
        The reason for each series whose rows the last `update` did not take.

    Examples
    --------
    >>> import pandas as pd, parnoise as pn
    >>> days = pd.date_range("2024", periods=300)
    >>> y = pn.PARProcess([[0.8]]).simulate(300, random_state=0)
    >>> long = pd.DataFrame({"unique_id": ["old"] * 100 + ["new"] * 200, "ds": days, "y": y})
    >>> pn.Panel(pn.AutoPAR()).fit(long).forecast(1)[["unique_id", "ds"]]
      unique_id         ds
    0       old 2024-04-10
    1       new 2024-10-27
    """

    def __init__(self, estimator: Any, *, n_jobs: int | None = None) -> None:
        self.estimator = estimator
        self.n_jobs = n_jobs

    def _table(self, X: Any, readings: bool = True) -> Table:
        return Table(X, input_names(self.estimator), readings)

    @property
    def _has_steps(self) -> bool:
        """Whether transformers come first, which need a frame and all of a series' past."""
        return bool(unwrap(self.estimator)[0])

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit each series. Those that have the same times are fitted together, which is quicker.

        Parameters
        ----------
        X : DataFrame
            A long or a wide table.
        y : ignored
            Present for scikit-learn.

        Returns
        -------
        self
        """
        if isinstance(self.estimator, type) or not hasattr(self.estimator, "fit"):
            raise ParameterError(
                f"estimator must be an estimator such as AutoPAR(); got {self.estimator!r}."
            )
        table, n_jobs = self._table(X), check_jobs(self.n_jobs)
        work = list(self._tasks(table))
        sizes = [sum(len(names) for names, _ in batches) for batches in work]
        tasks = [(clone(self.estimator), batches) for batches in work]
        done = run(_fit_all, tasks, n_jobs, bar("Panel"), sizes, PATIENCE)
        found = sorted((a for part in done for a in part), key=lambda a: table.places[a.names[0]])
        self.failures_ = reasons(found)
        self.refusals_: dict[Any, str] = {}
        self._members = [(each.names, each.result) for each in found if not each.error]
        self._names, self._form = table.names, table.form
        pasts = (batch for batches in work for batch in batches) if self._has_steps else ()
        self._pasts = {names[0]: rows for names, rows in pasts}
        self._estimators: dict[Any, Any] = {}
        report(found, "could not be fitted")
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return bool(getattr(self, "_members", None))

    def _tasks(self, table: Table) -> Iterator[list[tuple[list[Any], Any]]]:
        """Yield the batches of each task. They are the same for any number of workers."""
        estimator, task, count = self.estimator, [], 0
        ours = isinstance(estimator, BasePAR) and not input_names(estimator)
        usual = min(-(-len(table.names) // _TASKS), _MOST_EACH)
        for places in table.alike():
            length = table.size(places[0])
            most = estimator._batch_size(length, usual) if ours and length else 1
            for part in chunks(len(places), max(length, 1), most):
                own = places[part]
                one = len(own) == 1
                rows = table.series(own[0], self._has_steps) if one else table.side_by_side(own)
                task.append(([table.names[j] for j in own], rows))
                if (count := count + len(own)) >= usual:
                    yield task
                    task, count = [], 0
        if task:
            yield task

    @property
    def estimators_(self) -> dict[Any, Any]:
        """The fitted estimator of each series."""
        check_is_fitted(self)
        if not self._estimators:  # on first use, since a batch answers quicker as one
            found = {
                name: model._lend(j, model._unfitted()) if len(names) > 1 else model
                for names, model in self._members
                for j, name in enumerate(names)
            }
            self._estimators = {name: found[name] for name in self._names if name in found}
            self._members = [([name], model) for name, model in self._estimators.items()]
        return self._estimators

    def _each(self, X: Any, work: Callable[[Any, Any, Any], Any]) -> tuple[Table, list[Attempt]]:
        """Call ``work(name, model, rows)`` on each series that has readings in X."""
        models, table, found = self.estimators_, self._table(X), []

        def fitted(name: Any, j: int) -> Any:
            if name not in models:
                raise DataError("The panel has no model of it. Fit the panel again, with its rows.")
            return work(name, models[name], table.series(j, self._has_steps))

        for j, name in enumerate(table.names):
            if table.size(j):
                found.append(attempt([name], fitted, name, j))
        return table, found

    def _answers(
        self, X: Any, work: Callable[[Any, Any, Any], Any]
    ) -> tuple[Table, dict[Any, Any]]:
        table, found = self._each(X, work)
        # The fit has told of the series that it left out.
        found = [each for each in found if each.names[0] not in self.failures_] or found
        if not found:
            raise DataError("X holds only gaps. Pass observed values.")
        report(found, "got no answer")
        return table, {each.names[0]: each.result for each in found if not each.error}

    def _tabulated(
        self, X: Any, work: Callable[[Any, Any, Any], Any], batches: bool
    ) -> pd.DataFrame:
        """Join a table of each series, which is of X or else of its own rows."""
        if X is not None:
            table, answers = self._answers(X, work)
            return table.form.joined([([n], part) for n, part in answers.items()], table.names)
        check_is_fitted(self)
        members = self._members if batches else [([n], m) for n, m in self.estimators_.items()]
        found = [attempt(n, work, n[0], model, self._pasts.get(n[0])) for n, model in members]
        report(found, "got no answer")
        return self._form.joined([(a.names, a.result) for a in found if not a.error], self._names)

    def predict(self, X: Any) -> Any:
        """Predict each reading one step ahead, from the earlier rows of its series.

        Parameters
        ----------
        X : DataFrame
            A long or a wide table of any of the series.

        Returns
        -------
        DataFrame
            X without any regressors, and with the predictions in place of the readings. They are
            NaN outside a series' span, and for a series that has no model.
        """
        table, answers = self._answers(X, lambda _, model, rows: model.predict(rows))
        return table.like_input(answers)

    def transform(self, X: Any) -> Any:
        """Denoise each series, and fill the gaps within its span.

        Parameters
        ----------
        X : DataFrame
            A long or a wide table of any of the series.

        Returns
        -------
        DataFrame
            As that of `predict`.
        """
        table, answers = self._answers(X, lambda _, model, rows: model.transform(rows))
        return table.like_input(answers)

    def score(self, X: Any, y: Any = None) -> float:
        """Return the mean of the series' scores.

        Parameters
        ----------
        X : DataFrame
            A long or a wide table of any of the series.
        y : ignored
            Present for scikit-learn.

        Returns
        -------
        float
        """
        answers = self._answers(X, lambda _, model, rows: model.score(rows))[1]
        return float(np.mean(list(answers.values())))

    def smooth(self, X: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """Return each denoised series with its standard errors and intervals.

        Parameters
        ----------
        X : DataFrame, optional
            A long or a wide table of any of the series. By default the rows that the panel holds.
        alpha : float, default=0.05
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            The columns of `BasePAR.smooth`, laid out as those of `forecast` are.
        """
        return self._tabulated(X, partial(_past, "smooth", {"alpha": alpha}), batches=True)

    def sample(
        self, X: Any = None, n_paths: int = 1000, *, random_state: Any = None, **options: Any
    ) -> pd.DataFrame:
        """Call each series' `BasePAR.sample`, with independent draws. Each path is a column."""
        options |= {"n_paths": n_paths, "random_state": check_generator(random_state)}
        return self._tabulated(X, partial(_past, "sample", options), batches=False)

    def _ahead(self, method: str, steps: int, X: Any, future: Any, **options: Any) -> pd.DataFrame:
        steps = check_integer("steps", steps)
        known = None if future is None else self._table(future, readings=False)

        def work(name: Any, model: Any, rows: Any) -> pd.DataFrame:
            inputs = known and known.inputs(name)
            if self._has_steps and not hasattr(model, method):
                return forecast_through(model, method, rows, steps, inputs, options)
            return getattr(_last(model, method), method)(steps, X=rows, future=inputs, **options)

        return self._tabulated(X, work, batches=method == "forecast")

    def forecast(
        self, steps: int, X: Any = None, alpha: float = 0.05, *, future: Any = None, **options: Any
    ) -> pd.DataFrame:
        """Forecast each series from its own end. A Pipeline's changes of scale are undone.

        Parameters
        ----------
        steps : int
            The number of steps ahead.
        X : DataFrame, optional
            Any of the series so far. By default the rows that the panel holds.
        alpha : float, default=0.05
            The significance level: 0.05 gives 95% intervals.
        future : DataFrame, optional
            The regressors at those steps: a long table, or a frame that all series share.
        **options
            Others of `BasePAR.forecast`, such as ``quantiles``.

        Returns
        -------
        DataFrame
            The columns of `BasePAR.forecast`. For a long table they have a row for each series and
            time, under its own keys. For a wide one, ``forecast[series]`` is such a table, with NaN
            at the times of the others.
        """
        return self._ahead("forecast", steps, X, future, alpha=alpha, **options)

    def simulate(
        self,
        steps: int,
        n_paths: int = 1000,
        X: Any = None,
        *,
        future: Any = None,
        random_state: Any = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Call each series' `BasePAR.simulate`, with independent draws. Each path is a column."""
        options |= {"n_paths": n_paths, "random_state": check_generator(random_state)}
        return self._ahead("simulate", steps, X, future, **options)

    def update(self, X: Any, *, force: bool = False) -> Self:
        """Give some of the series new rows, as `BasePAR.update` does.

        A series whose rows are refused stays as it was, and has the reason in `refusals_`. The
        others go on. If all are refused, the error is raised.

        Parameters
        ----------
        X : DataFrame
            A long or a wide table of any of the series.
        force : bool, default=False
            Take in rows that would be refused for their unit or their dates.

        Returns
        -------
        self
        """

        def work(name: Any, model: Any, rows: Any) -> None:
            steps, last = unwrap(model)
            whole = rows.combine_first(self._pasts[name])[rows.columns] if steps else rows
            last.update(_transformed(steps, whole), force=force)
            if steps:
                self._pasts[name] = whole

        found = self._each(X, work)[1]
        self.refusals_ = reasons(found)
        report(found, "kept their rows out")
        return self

    def summary_frame(self) -> pd.DataFrame:
        """Return a row for each series.

        Returns
        -------
        DataFrame
            The columns of the estimator's ``summary_frame``. If any series failed, ``failure`` has
            the reason, and its other cells are blank.
        """
        rows = {name: {"failure": str(reason)} for name, reason in self.failures_.items()}
        for name, model in self.estimators_.items():
            rows[name] = _last(model, "summary_frame").summary_frame().to_dict("records")[0]
        frame = series_frame(self._names, [rows[name] for name in self._names])
        return frame[sorted(frame, key=lambda name: name == "failure")]

    def summary(self, *, max_rows: int | None = 50) -> Any:
        """Tabulate the first series, and say which failed.

        Parameters
        ----------
        max_rows : int or None, default=50
            The largest number of series to show, and of failures.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        from parnoise._tables import summarise_panel  # statsmodels is slow to import

        most = None if max_rows is None else check_integer("max_rows", max_rows)
        models = dict(list(self.estimators_.items())[:most])
        rows = [_last(model, "summary_frame").summary_frame() for model in models.values()]
        frame = pd.concat(rows).set_axis(pd.Index(list(models), tupleize_cols=False))
        return summarise_panel(frame, len(self.estimators_), self.failures_, most)


def _fit_all(estimator: Any, batches: list[tuple[list[Any], Any]]) -> list[Attempt]:
    """Fit each batch. One that fails is halved, until the series at fault stand alone."""
    found = []
    for names, rows in batches:
        if not len(rows):
            found.append(Attempt(names, None, DataError("It holds no values. Leave it out."), []))
        elif (each := attempt(names, clone(estimator).fit, rows)).error and len(names) > 1:
            halves = slice(len(names) // 2), slice(len(names) // 2, None)
            parts = [(names[at], rows.iloc[:, at].squeeze(axis=1).infer_objects()) for at in halves]
            found += _fit_all(estimator, parts)
        else:
            found.append(each)
    return found


def _last(model: Any, method: str) -> Any:
    """Return the model, or if it lacks a method the one inside it."""
    return model if hasattr(model, method) else unwrap(model)[1]


def _transformed(steps: list[Any], rows: Any) -> Any:
    for step in steps:
        rows = step.transform(rows)
    return rows


def _past(method: str, options: dict[str, Any], name: Any, model: Any, rows: Any) -> pd.DataFrame:
    """Smooth or sample some rows, on the scale of any Pipeline's last step."""
    steps, last = unwrap(model)
    table = getattr(last, method)(_transformed(steps, rows), **options)
    return table.set_axis(rows.index) if steps else table
