"""The results of several series: by column, as a table, and as one summary."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from parnoise._typing import Array
from parnoise.results._overview import series_frame

_MOST_SUMMARIES, _MOST_ROWS = 10, 50

Row = Callable[[Any], dict[str, Any]]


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
