"""Several series at once: fitting them in chunks, and reporting them by column."""

from typing import Any

from parnoise._parallel import chunks, run
from parnoise._typing import Array
from parnoise.data._sample import Sample
from parnoise.estimators._method import Method
from parnoise.results._record import BatchFit

_MOST_SUMMARIES = 10


def by_column(columns: list[Any], items: list[Any]) -> Any:
    """Return the one item, or a dict by column."""
    return items[0] if len(items) == 1 else dict(zip(columns, items, strict=True))


def listed(items: Any) -> list[Any]:
    """Undo `by_column`."""
    return list(items.values()) if isinstance(items, dict) else [items]


def squeezed(values: Array) -> Any:
    """Drop the axis of series if there is only one."""
    if len(values) > 1:
        return values.copy()
    return values[0].item() if values.ndim == 1 else values[0].copy()


def summarise(results: Any, **options: Any) -> Any:
    """Return the summary of one column, or those of the first few joined."""
    from parnoise.results._summary import combine  # statsmodels is slow to import

    items = listed(results)
    return combine([item.summary(**options) for item in items[:_MOST_SUMMARIES]], len(items))


def fit_columns(method: Method, sample: Sample, n_jobs: int | None = None) -> BatchFit:
    """Fit all columns, a chunk at a time."""
    parts = chunks(len(sample.values), sample.values.shape[1], method.chunk)
    return BatchFit.join(
        run(method.fit, [(sample.take(part).unlabelled(),) for part in parts], n_jobs)
    )
