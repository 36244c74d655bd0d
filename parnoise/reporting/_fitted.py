"""The report on what was fitted in Python."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

import parnoise as pn
from parnoise._checks import check_integer
from parnoise._estimator import unwrap
from parnoise._words import FAULT_KEY, MisfitNote, listing, stretch_cells
from parnoise.reporting._record import Findings, Noise, Report, Table

_MOST_STRETCHES = 24


def usual_steps(period: float) -> int:
    """Return how far to forecast by default: a cycle, and at most 24 steps."""
    return min(round(period), 24)


def noise_of(model: Any, j: int, test: pn.NoiseTestResults | None) -> Noise:
    """Gather what the fit of a model's column, and any test, say of its noise."""
    untested = "untested" if getattr(model, "noise_variance", None) is None else "given"
    power = np.nan if model.boxcox_ is None else np.ravel(model.boxcox_)[j]
    return Noise(
        conclusion=test.conclusion if test else untested,
        variance=float(np.ravel(model.noise_variance_)[j]),
        ceiling=_listed(model.results_)[j].noise_ceiling(),
        power=None if np.isnan(power) else float(power),
    )


def fits_badly(results: pn.FitResults) -> bool:
    """Say whether the errors of a fit show a pattern that it misses."""
    return any(isinstance(note, MisfitNote) for note in results.notes)


def central(forecast: pd.DataFrame) -> pd.DataFrame:
    """Keep a forecast's centre and its limits. The centre is the median, where there is one."""
    return forecast[["median" if "median" in forecast else "mean", "lower", "upper"]]


def fault_table(stretches: pd.DataFrame) -> Iterator[Table]:
    """Yield the table of a screen's faults, if it found any."""
    if len(faults := stretches[stretches["kind"] != "suspect"]):
        more = f" These are the first of {len(faults):,}." * (len(faults) > _MOST_STRETCHES)
        yield Table("Faults", stretch_cells(faults[:_MOST_STRETCHES]), FAULT_KEY + more)


def _listed(items: Any) -> list[Any]:
    return list(items.values()) if isinstance(items, dict) else [items]


def _inside(fitted: Any) -> tuple[list[Any], Any, pn.NoiseTest | None]:
    """Return the steps before the model, the model, and any test of it."""
    before, model = unwrap(fitted.estimator_ if isinstance(fitted, pn.Collocation) else fitted)
    if not isinstance(model, pn.BasePAR):
        raise pn.ParameterError(
            f"report needs a fitted estimator, a NoiseTest or a Panel; got {type(fitted).__name__}."
        )
    check_is_fitted(model)
    test = fitted[-1] if hasattr(fitted, "steps") else fitted
    return before, model, test if isinstance(test, pn.NoiseTest) else None


def _findings(fitted: Any, steps: int | None, future: Any) -> Iterator[Findings]:
    _, model, test = _inside(fitted)
    fits = _listed(model.results_)
    tests = _listed(test.results_) if test else [None] * len(fits)
    readings, screen = pd.DataFrame(model.observed_).sort_index(), model.screen_
    flags = pd.DataFrame(screen.flags_).sort_index() if screen else None
    if steps is None:
        blind = future is None and getattr(model, "regressors", None) is not None
        steps = 0 if blind else usual_steps(model.period_) if future is None else len(future)
    for j, (results, outcome) in enumerate(zip(fits, tests, strict=True)):
        yield Findings(
            name=results.name,
            readings=readings.iloc[:, j],
            flags=None if flags is None else flags.iloc[:, j],
            noise=noise_of(model, j, outcome),
            forecast=central(results.forecast(steps, future=future)) if steps else pd.DataFrame(),
            smooth=results.smooth,
            fits_badly=fits_badly(results),
        )


def _remarks(fitted: Any) -> list[str]:
    names = [type(step).__name__ for step in _inside(fitted)[0]]
    return [f"All figures are of the readings as they leave {listing(names)}."] * bool(names)


def _of_panel(panel: pn.Panel, steps: int | None, future: Any) -> Report:
    def findings() -> list[Findings]:
        return [
            replace(found, name=name)
            for name, model in panel.estimators_.items()
            for found in _findings(model, steps, _own(future, name))
        ]

    return Report(
        source="",
        findings=findings,
        details=lambda: [str(panel.summary())],
        remarks=_remarks(next(iter(panel.estimators_.values()))),
        failures=panel.failures_,
        several=True,
    )


def _own(future: Any, name: Any) -> Any:
    """Return one series' rows of a long table of regressors, or else all of it."""
    if isinstance(future, pd.DataFrame) and "unique_id" in future:
        future = future.set_index(["unique_id", "ds"])
    long = isinstance(future, pd.DataFrame) and future.index.nlevels > 1
    return future.loc[name] if long else future


def _of_estimator(fitted: Any, steps: int | None, future: Any) -> Report:
    _, model, test = _inside(fitted)
    screen, shown = model.screen_, [fitted if isinstance(fitted, pn.Collocation) else model, test]
    return Report(
        source="",
        findings=lambda: list(_findings(fitted, steps, future)),
        details=lambda: [str(each.summary()) for each in shown if each is not None],
        tables=lambda: fault_table(screen.summary_frame()) if screen else (),
        remarks=_remarks(fitted),
        several=isinstance(model.results_, dict),
    )


def report(
    fitted: Any, path: str | os.PathLike[str], steps: int | None = None, *, future: Any = None
) -> Path:
    """Write one HTML page for a reader who knows no statistics. It opens offline.

    It begins with the data, the faults, the noise and the forecast in plain sentences. Figures and
    tables follow, and the model's summary is folded away. With several series it begins with a
    table of them all, and those that failed.

    Parameters
    ----------
    fitted : estimator, NoiseTest or Panel
        What was fitted. Only a test can say whether there is noise.
    path : str or path-like
        The file to write, whose name ends in .html.
    steps : int, optional
        How far to forecast. By default one period, and at most 24 steps.
    future : DataFrame, optional
        The regressors at those steps. Without them, a model that has regressors gets no forecast.

    Returns
    -------
    pathlib.Path
        The file.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import parnoise as pn
    >>> y = pn.PARProcess([[0.9], [-0.6]], noise_variance=1).simulate(500, random_state=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     page = pn.report(pn.AutoPAR(2).fit(y), pathlib.Path(folder, "page.html")).read_text()
    >>> "There are 500 readings" in page
    True
    """
    from parnoise.reporting._page import page  # matplotlib is slow to import

    path = Path(path).expanduser()
    if path.suffix.lower() not in (".html", ".htm"):
        raise pn.ParameterError(
            f"The page is HTML, so its name must end in .html; got {path.name!r}."
        )
    steps = None if steps is None else check_integer("steps", steps, low=0)
    found = (_of_panel if isinstance(fitted, pn.Panel) else _of_estimator)(fitted, steps, future)
    path.write_text(page(found), encoding="utf-8", errors="replace")
    return path
