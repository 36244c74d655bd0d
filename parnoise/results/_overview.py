"""The results of several series: by column, as a table with a row for each, and as one summary."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from parnoise._typing import Array
from parnoise.model._column import Column

_MOST_SUMMARIES, _MOST_ROWS = 10, 50

Row = Callable[[Any], dict[str, Any]]


def model_words(record: Column) -> str:
    """Name a fit's model in a few words."""
    structure = record.method.structure
    periodic = structure.period > 1 and structure.harmonics != 0
    noise = {None: "", "outliers": "+spikes"}.get(structure.noise, "+noise")
    slow = "".join(f"+{state}" for state in structure.slow_states)
    power = record.fit.scale.power(0)
    scale = "" if power is None else f"Box-Cox({power:g}) " if power else "log "
    return f"{scale}{'PAR' if periodic else 'AR'}({structure.highest_lag}){slow}{noise}"


def series_row(record: Column | None, alpha: float, verdict: bool = False) -> dict[str, Any]:
    """Return one fit's row of `summary_frame`, which is empty for a third-party estimator.

    With a test's `verdict`, the upper limit of the noise is always the ceiling.
    """
    if record is None:
        return {}
    count, noise = int(np.isfinite(record.observed.values).sum()), record.fit.estimate.noise.mean()
    power = record.fit.scale.power(0)
    low, high = record.noise_limits(alpha) if verdict else record.noise_interval(alpha)
    return {
        "model": model_words(record),
        "period": record.sample.calendar.length,
        "order": record.method.structure.highest_lag,
        "observed": count,
        "gaps": record.sample.values.shape[1] - count - len(record.faults.ticks),
        "faults": len(record.faults.ticks),
        "noise_variance": float(noise),
        "noise_lower": low,
        "noise_upper": high,
        "noise_share": float(record.fit.estimate.model.noise[0] / record.prediction_variance),
        **({} if power is None else {"boxcox": power}),
    }


def series_frame(names: Sequence[Any], rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Make a table of rows, indexed by the names of their series."""
    names = ["y" if name is None else name for name in names]
    return pd.DataFrame(rows, pd.Index(names, name="series", tupleize_cols=False))


def by_column(columns: list[Any], items: list[Any]) -> Any:
    """Return the one item, or a dict by column."""
    return items[0] if len(items) == 1 else dict(zip(columns, items, strict=True))


def listed(items: Any) -> list[Any]:
    """Undo `by_column`."""
    return list(items.values()) if isinstance(items, dict) else [items]


def squeeze_series(values: Array) -> Any:
    """Drop the axis of series if there is only one."""
    if len(values) > 1:
        return values.copy()
    return values[0].item() if values.ndim == 1 else values[0].copy()


def tabulate_columns(results: Any, row: Row, most: int | None = None) -> pd.DataFrame:
    """Return a row for each column's results, or for the first few."""
    items = listed(results)[:most]
    names = list(results)[:most] if isinstance(results, dict) else [results.name]
    return series_frame(names, list(map(row, items)))


def summarise(results: Any, row: Row, **options: Any) -> Any:
    """Return one column's summary, or a table of several with the summaries of the first ten."""
    from parnoise._tables import join_summaries  # statsmodels is slow to import

    if not isinstance(results, dict):
        return results.summary(**options)
    first = {name: results[name].summary(**options) for name in list(results)[:_MOST_SUMMARIES]}
    return join_summaries(first, tabulate_columns(results, row, _MOST_ROWS), len(results))
