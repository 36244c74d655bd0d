"""The daily job: a model file holds an estimator, which places and screens new rows by itself."""

import warnings
from argparse import Namespace
from collections.abc import Callable

import pandas as pd

import parnoise as pn
from parnoise.cli._analysis import Analysis, News, conclude
from parnoise.cli._input import Data, load
from parnoise.cli._periods import check_every
from parnoise.io._reader import NO_NUMBERS
from parnoise.storage import _archive

_SETTINGS = "regressor", "noise_variance", "where", "stamps"
_READING = "na", "timezone", "dayfirst", "decimal", "encoding", "step"  # unless given anew


def model_file(analysis: Analysis, options: Namespace) -> bytes:
    """Return the file's content."""
    settings = {name: getattr(options, name) for name in (*_SETTINGS, *_READING)}
    return _archive.dumps(
        {"model": analysis.model, "column": analysis.data.series.name, "settings": settings}
    )


def _new_rows(options: Namespace, column: str | None) -> Data | None:
    """Read the model's column, or else the file's only one. A file without rows gives None."""
    choices = [[column], []] if isinstance(column, str) and not options.column else [options.column]
    failures = []
    for options.column in choices:
        try:
            return load(options)
        except pn.ReadError as error:
            failures.append(error)
    if NO_NUMBERS not in str(failures[0]):
        raise failures[0]
    warnings.warn(str(failures[0]), pn.ParnoiseWarning, stacklevel=1)
    return None


def resume(options: Namespace, doing: Callable[[str], None]) -> Analysis:
    """Open the model, give it the file's rows, and forecast."""
    saved = _archive.read_model_file(options.model)
    model, column, where = saved["model"], saved["column"], options.where
    settings = {name: saved["settings"][name] for name in _SETTINGS}
    again = "Use the model's own series, or fit this one without --model."
    if where and settings["where"] and dict(where) != dict(settings["where"]):
        rows = ", ".join(f"{name}={value}" for name, value in settings["where"])
        raise pn.DataError(f"{options.model} is for the rows with {rows}. {again}")
    vars(options).update(settings, where=where, stamps=options.stamps or settings["stamps"])
    for name in _READING:
        if getattr(options, name) in (None, []):
            setattr(options, name, saved["settings"].get(name, getattr(options, name)))
    before, new = model.observed_.squeeze(), _new_rows(options, column)
    check_every(before.index, options)
    options.where = where or settings["where"]
    if new and new.series.name != column:
        raise pn.DataError(
            f"{options.model} is for the column {column!r}, not {new.series.name!r}. {again}"
        )
    if new and new.series.index.dtype.kind != before.index.dtype.kind:
        raise pn.DataError(f"{options.model} has times of another kind. {again}")
    if new and len(new.series):
        X = new.X.set_axis(model.feature_names_in_, axis=1) if new.X.ndim == 2 else new.X
        model.update(X, force=options.force)
    series = model.observed_.squeeze().rename(column)
    future = pd.DataFrame() if options.regressor else None
    if new and new.future is not None:
        future = new.future[new.future.index > series.index[-1]]
    data = Data(series, f"{options.file.name} and {options.model.name}", future=future)
    analysis = conclude(data, options, doing, model)
    filled = series.iloc[: len(before)].count() - before.count()
    analysis.news = News(series.index[len(before) - 1], series.iloc[len(before) :], filled)
    return analysis
