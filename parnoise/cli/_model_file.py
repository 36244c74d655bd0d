"""The daily job: a model file holds an estimator, which places and screens new rows by itself."""

import warnings
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import pandas as pd

import parnoise as pn
from parnoise._words import counted
from parnoise.cli._analysis import Analysis, News, conclude
from parnoise.cli._input import Data, load, load_several, with_inputs
from parnoise.cli._messages import in_flags, kept_warnings
from parnoise.cli._periods import check_every
from parnoise.cli._several import Network
from parnoise.io._reader import NoNumbersError
from parnoise.storage import _archive

_SETTINGS = "regressor", "noise_variance", "where", "stamps"
_AGAIN = "Use the model's own series, or fit this one without --model."
_READING = "na", "timezone", "dayfirst", "decimal", "encoding", "step", "sep", "date_format"


def model_file(analysis: Analysis | Network, options: Namespace) -> bytes:
    """Return the file's content: one series' model, or each one's by its name."""
    settings = {name: getattr(options, name) for name in (*_SETTINGS, *_READING)}
    if isinstance(analysis, Analysis):
        content = {"model": analysis.model, "column": analysis.data.series.name}
    else:
        models = {name: each.model for name, each in analysis.analyses.items()} | analysis.unchanged
        content = {"models": {name: models[name] for name in analysis.frame if name in models}}
        settings |= {"by": options.by, "column": options.column if options.by else []}
    return _archive.dumps(content | {"settings": settings})


def _new_rows(options: Namespace, column: str | None) -> Data | None:
    """Read the model's column, or else the file's only one. A file without rows gives None."""
    choices = [[column], []] if isinstance(column, str) and not options.column else [options.column]
    failures = []
    for options.column in choices:
        try:
            return load(options)
        except pn.ReadError as error:
            failures.append(error)
    if not isinstance(failures[0], NoNumbersError):
        raise failures[0]
    warnings.warn(str(failures[0]), pn.ParnoiseWarning, stacklevel=1)
    return None


def resume(options: Namespace, doing: Callable[[str], None]) -> Analysis | Network:
    """Open the model file, give it the file's rows, and forecast."""
    saved, where = _archive.read_model_file(options.model), options.where
    settings = {name: saved["settings"][name] for name in _SETTINGS}
    if where and settings["where"] and dict(where) != dict(settings["where"]):
        rows = ", ".join(f"{name}={value}" for name, value in settings["where"])
        raise pn.DataError(f"{options.model} is for the rows with {rows}. {_AGAIN}")
    vars(options).update(settings, where=where, stamps=options.stamps or settings["stamps"])
    for name in _READING:
        if getattr(options, name) in (None, []):
            setattr(options, name, saved["settings"].get(name, getattr(options, name)))
    if "models" in saved:
        outcome: Analysis | Network = _resume_several(saved, options, doing)
    elif options.several:
        raise pn.ParameterError(f"{options.model} holds one series. Name one --column, or none.")
    else:
        new = _new_rows(options, column := saved["column"])
        if new and new.series.name != column:
            raise pn.DataError(
                f"{options.model} is for the column {column!r}, not {new.series.name!r}. {_AGAIN}"
            )
        outcome = _updated(saved["model"], column, new, options, doing)
    options.where = where or settings["where"]
    return outcome


def _resume_several(
    saved: dict[str, Any], options: Namespace, doing: Callable[[str], None]
) -> Network:
    """Update each series that the file has. One whose rows are refused keeps its model."""
    if options.scenarios:
        raise pn.ParameterError("Linked --scenarios need a fit of all series. Leave --model out.")
    models, options.several = saved["models"], True
    if not options.all_columns and len(options.column) < 2:
        options.by = options.by or saved["settings"]["by"]
        options.column = (options.column or saved["settings"]["column"]) if options.by else []
    frame, inputs = load_several(options)
    if not (known := models.keys() & set(frame)):
        raise pn.DataError(
            f"{options.file.name} has none of the series of {options.model}. {_AGAIN}"
        )
    network = Network(frame=frame, source=f"{options.file.name} and {options.model.name}")
    if strangers := [name for name in frame if name not in known and options.by]:
        network.warnings.append(
            f"{options.model} has no model of {counted(len(strangers), 'name')} in the file, such "
            f"as {strangers[0]!r}. To add a series, fit all again without --model."
        )
    for name, model in models.items():
        rows = frame[name].dropna() if name in known else []
        try:
            with kept_warnings() as said:
                new = with_inputs(rows, inputs, options) if len(rows) else None
                network.analyses[name] = _updated(model, name, new, options, lambda stage: None)
            network.analyses[name].warnings += said
        except pn.DataError as error:
            network.failures[name] = in_flags(error)
            network.unchanged[name] = model
    held = {name: pd.DataFrame(model.observed_).iloc[:, 0] for name, model in models.items()}
    network.frame = pd.concat(held, axis=1, sort=True)
    return network


def _updated(
    model: Any, column: Any, new: Data | None, options: Namespace, doing: Callable[[str], None]
) -> Analysis:
    """Give one series' model its new rows, and forecast."""
    before = model.observed_.squeeze()
    check_every(before.index, options)
    if new and new.series.index.dtype.kind != before.index.dtype.kind:
        raise pn.DataError(f"{options.model} has times of another kind. {_AGAIN}")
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
