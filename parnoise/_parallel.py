"""The one place where work is cut into chunks and handed to joblib."""

from collections.abc import Callable, Iterable, Sequence
from itertools import starmap
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs, parallel_config

_Result = TypeVar("_Result")
_CHUNK_CELLS = 2**20


def chunks(n_series: int, length: int, most: int) -> list[slice]:
    """Cut series into chunks of bounded memory. The cut is the same for any number of workers."""
    size = max(1, min(most, _CHUNK_CELLS // length))
    return [slice(start, min(start + size, n_series)) for start in range(0, n_series, size)]


def _in_worker(function: Callable[..., _Result], *args: Any) -> _Result:
    """Keep a task's own chunks in its worker. Dask would send them out, whatever their n_jobs."""
    with parallel_config(backend="sequential"):
        return function(*args)


def run(
    function: Callable[..., _Result],
    tasks: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    progress: str | None = None,
    sizes: Sequence[int] | None = None,
    delay: float = 0,
) -> list[_Result]:
    """Call `function` on each task's arguments, in order.

    `progress` labels a progress bar, which appears after `delay` seconds.
    """
    if len(tasks) <= 1 or effective_n_jobs(n_jobs) == 1:  # joblib's start-up outlasts a small fit
        results: Iterable[_Result] = starmap(function, tasks)
    else:
        try:
            parallel = Parallel(n_jobs=n_jobs, return_as="generator" if progress else "list")
        except ValueError:  # the multiprocessing backend hands over its results only at the end
            parallel = Parallel(n_jobs=n_jobs)
        results = parallel(delayed(_in_worker)(function, *task) for task in tasks)
    if progress is None:
        return list(results)

    from tqdm import tqdm

    sizes = sizes or [1] * len(tasks)
    done = []
    with tqdm(total=sum(sizes), desc=progress, leave=False, delay=delay, mininterval=0.5) as bar:
        for result, size in zip(results, sizes, strict=True):
            done.append(result)
            bar.update(size)
    return done
