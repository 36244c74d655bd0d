"""The daily job: a model file holds a fit, its screen and all readings, and takes in new ones."""

from argparse import Namespace
from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

import parnoise as pn
from parnoise._words import counted
from parnoise.cli._analysis import Analysis, conclude, model_input
from parnoise.cli._faults import Screened
from parnoise.cli._input import Data, load
from parnoise.storage import _archive

_SETTINGS = "log", "regressor", "noise_variance", "period"
_PARTS = "regressors", "noise_variance"


def model_file(analysis: Analysis, options: Namespace) -> bytes:
    """Return the file. The fit is stored as it was made, since a later verdict can undo a row."""
    data = analysis.data
    tables = {name: getattr(data, name) for name in _PARTS}
    return _archive.dumps(
        {
            "model": analysis.as_fitted or analysis.model,
            "screen": analysis.screened and analysis.screened.screen,
            "column": data.series.name,
            "readings": data.series.to_frame("value"),
            "settings": {name: getattr(options, name) for name in _SETTINGS},
            **{name: None if part is None else pd.DataFrame(part) for name, part in tables.items()},
        }
    )


def _typical_step(index: pd.Index) -> Any:
    times = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    return times.to_series().diff().median()


def _check_alike(new: pd.Series, old: pd.Series, options: Namespace) -> None:
    """Refuse a file that does not carry the stored series on."""
    model, again = options.model, "Use the model's own series, or fit this one without --model."
    if new.name != old.name:
        raise pn.DataError(f"{model} is for the column {old.name!r}, not {new.name!r}. {again}")
    zones = (getattr(series.index, "tz", None) is None for series in (new, old))
    if new.index.dtype.kind != old.index.dtype.kind or len(set(zones)) > 1:
        raise pn.DataError(f"{model} has times of another kind, or in a --timezone. {again}")
    steps = [_typical_step(series.index) for series in (old, new)]
    if len(new) > 2 and not 0.8 < steps[1] / steps[0] < 1.25:  # months differ in length
        raise pn.DataError(f"{model} is for a step of {steps[0]}, not of {steps[1]}. {again}")
    numbered = new.index.dtype.kind in "iu" and new.index[0] == old.index[0]
    if numbered and not np.array_equal(new.iloc[: len(old)], old, equal_nan=True):
        raise pn.DataError(
            f"The file has no times, so it must begin with the {len(old):,} rows that {model} "
            "holds. Append the new rows to those."
        )


def _joined(new: Any, old: Any) -> Any:
    if getattr(old.index, "tz", None):
        new = new.tz_convert(old.index.tz)
    return new.combine_first(old).rename_axis(old.index.name)


def resume(options: Namespace, doing: Callable[[str], None]) -> Analysis:
    """Open the model, give it the file's rows, and forecast."""
    saved = _archive.read_model_file(options.model)
    vars(options).update(saved["settings"])
    old = saved["readings"]["value"].rename(saved["column"])
    if not options.column and isinstance(old.name, str):
        options.column = [old.name]
    new = load(options)
    _check_alike(new.series, old, options)
    series, parts = _joined(new.series, old).loc[old.index[0] :], {}
    for name in _PARTS:
        if saved[name] is not None:
            table = _joined(pd.DataFrame(getattr(new, name)), saved[name]).reindex(series.index)
            parts[name] = table if name == "regressors" else table.iloc[:, 0]
    future = None if new.future is None else new.future[new.future.index > series.index[-1]]
    data = Data(
        series=series, source=f"{new.source} and {options.model.name}", future=future, **parts
    )
    screened = saved["screen"] and Screened.by(saved["screen"], data.frame, data.regressors)
    X = model_input(data, screened, options.log)
    model = deepcopy(saved["model"]).update(X)
    analysis = conclude(data, options, doing, model, None, X=X)
    added, last = (
        series.count() - old.count(),
        saved["model"].results_.observed.index[-1:].astype(str)[0],
    )
    analysis.screened, analysis.as_fitted = screened, saved["model"]
    analysis.origin = (
        f"It was fitted to the rows up to {last}, and now takes in {counted(added, 'new reading')}."
    )
    return analysis
