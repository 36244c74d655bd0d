"""The daily job: a model file holds an estimator, which places and screens new rows by itself."""

import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd

import parnoise as pn
from parnoise._words import counted
from parnoise.cli._analysis import Analysis, News, conclude
from parnoise.cli._arguments import Options
from parnoise.cli._input import Data, load, load_several, with_inputs
from parnoise.cli._messages import in_flags, kept_warnings
from parnoise.cli._periods import check_every
from parnoise.cli._several import Network, side_by_side
from parnoise.io._reader import NoNumbersError
from parnoise.storage import _archive

_SETTINGS = "regressor", "noise_variance", "where", "stamps"
_AGAIN = "Use the model's own series, or fit this one without --model."
_READING = "na", "timezone", "dayfirst", "decimal", "encoding", "step", "sep", "date_format"


def _content(models: dict[str, Any], options: Options, **more: Any) -> bytes:
    settings = {name: getattr(options, name) for name in (*_SETTINGS, *_READING)}
    return _archive.dumps(models | {"settings": settings | more})


def model_file(analysis: Analysis) -> bytes:
    """Return the content of one series' model file."""
    models = {"model": analysis.model, "column": analysis.data.series.name}
    return _content(models, analysis.options)


def network_file(network: Network) -> bytes:
    """Return the content of a file that holds each series' model by its name."""
    options = network.options
    models = {name: each.model for name, each in network.analyses.items()} | network.unchanged
    models = {"models": {name: models[name] for name in network.frame if name in models}}
    return _content(models, options, by=options.by, column=options.column if options.by else [])


def _new_rows(options: Options, column: str | None) -> Data | None:
    """Read the model's column, or else the file's only one. A file without rows gives None."""
    choices = [[column], []] if isinstance(column, str) and not options.column else [options.column]
    failures = []
    for choice in choices:
        try:
            return load(options.but(column=choice))
        except pn.ReadError as error:
            failures.append(error)
    if not isinstance(failures[0], NoNumbersError):
        raise failures[0]
    warnings.warn(str(failures[0]), pn.ParnoiseWarning, stacklevel=1)
    return None


def opened(options: Options) -> tuple[dict[str, Any], Options]:
    """Open the model file, and return its content and the options that it remembers."""
    saved, where = _archive.read_model_file(options.model), options.where
    kept = saved["settings"]
    if where and kept["where"] and dict(where) != dict(kept["where"]):
        rows = ", ".join(f"{name}={value}" for name, value in kept["where"])
        raise pn.DataError(f"{options.model} is for the rows with {rows}. {_AGAIN}")
    unset = (name for name in _READING if getattr(options, name) in (None, []) and name in kept)
    settings = {name: kept[name] for name in ("regressor", "noise_variance", *unset)}
    return saved, options.but(**settings, stamps=options.stamps or kept["stamps"])


def resume(saved: dict[str, Any], options: Options, doing: Callable[[str], None]) -> Analysis:
    """Give one series' model the file's rows, and forecast."""
    if options.several:
        raise pn.ParameterError(f"{options.model} holds one series. Name one --column, or none.")
    new = _new_rows(options, column := saved["column"])
    if new and new.series.name != column:
        raise pn.DataError(
            f"{options.model} is for the column {column!r}, not {new.series.name!r}. {_AGAIN}"
        )
    options = options.but(where=options.where or saved["settings"]["where"])
    return _updated(
        saved["model"], column, new, options.for_data(new.series) if new else options, doing
    )


def resume_several(saved: dict[str, Any], options: Options) -> Network:
    """Update each series that the file has. One whose rows are refused keeps its model."""
    if options.scenarios:
        raise pn.ParameterError("Linked --scenarios need a fit of all series. Leave --model out.")
    models, kept, options = saved["models"], saved["settings"], options.but(several=True)
    if not options.all_columns and len(options.column) < 2:
        by = options.by or kept["by"]
        options = options.but(by=by, column=(options.column or kept["column"]) if by else [])
    frame, inputs = load_several(options)
    options = options.for_data(frame).but(where=options.where or kept["where"])
    if not (known := models.keys() & set(frame)):
        raise pn.DataError(
            f"{options.file.name} has none of the series of {options.model}. {_AGAIN}"
        )
    source = f"{options.file.name} and {options.model.name}"
    network = Network(options=options, frame=frame, source=source)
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
    network.frame = side_by_side(held)
    return network


def _updated(
    model: Any, column: Any, new: Data | None, options: Options, doing: Callable[[str], None]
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
