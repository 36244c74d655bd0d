"""Measure the time and the memory of `Panel` on thousands of series."""

import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import joblib
import numpy as np
import pandas as pd

import parnoise as pn
from benchmarks.common import publish, quietly, table
from benchmarks.faults import competition

MANY = 10_000


def sales(count: int, equal: bool = False) -> pd.DataFrame:
    """Return M3's series with noise added. Unless `equal`, spans differ and 1% are constant."""
    rng, parts = np.random.default_rng(0), []
    source = [y.to_numpy() for y, _ in competition("m3_monthly_sample.csv", 12)]
    source = [y[-120:] for y in source if len(y) >= 120] if equal else source
    months = pd.date_range("1990", periods=400, freq="MS")
    for k in range(count):
        y = source[k % len(source)][0 if equal else rng.integers(10) :]
        y = rng.normal(y, 0.2 * np.diff(y).std()) * (equal or k % 100 != 50)
        first = 0 if equal else rng.integers(200)
        parts.append((np.full(len(y), k), months[first : first + len(y)], y))
    columns = map(np.concatenate, zip(*parts, strict=True))
    return pd.DataFrame(dict(zip(("unique_id", "ds", "y"), columns, strict=True)))


def answers(long: pd.DataFrame, n_jobs: int | None = None) -> pd.DataFrame:
    return quietly(lambda: pn.Panel(pn.AutoPAR(), n_jobs=n_jobs).fit(long).forecast(18))


def timed(work: Callable[[], Any], clock: Callable[[], float]) -> tuple[float, Any]:
    began, found = clock(), work()
    return clock() - began, found


def grown(count: int) -> dict[str, str]:
    long = sales(count)
    answers(sales(20))
    seconds, found = timed(lambda: answers(long), time.process_time)
    return {
        "series": f"{count:,}",
        "forecast": f"{found['unique_id'].nunique():,}",
        "seconds": f"{seconds:.0f}",
        "peak MB": f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f}",
    }


def workers() -> list[dict[str, str]]:
    from distributed import Client, LocalCluster

    def run(n_jobs: int) -> tuple[float, pd.DataFrame]:
        answers(long[long["unique_id"] < 40], n_jobs)  # so that the workers have started
        return timed(lambda: answers(long, n_jobs), time.perf_counter)

    long = sales(MANY // 20)
    found = {"one": run(1), "two, by joblib": run(2)}
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    cluster = LocalCluster(dashboard_address=None, **options)
    with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        found["two, by Dask"] = run(2)
    once, expected = found["one"]
    return [
        {
            "workers": name,
            "seconds": f"{seconds:.1f}",
            "times as fast": f"{once / seconds:.2f}",
            "same answers": "yes" if forecast.equals(expected) else "no",
        }
        for name, (seconds, forecast) in found.items()
    ]


def moments() -> str:
    long = sales(MANY, equal=True)
    ours, pivoted = (
        min(timed(work, time.process_time)[0] for _ in range(3))
        for work in (
            lambda: pn.Panel(pn.EIVJoint()).fit(long),
            lambda: pn.EIVJoint().fit(long.pivot(index="ds", columns="unique_id", values="y")),
        )
    )
    return (
        f"On {MANY:,} series of the same 120 months, `Panel(EIVJoint()).fit` takes {ours:.1f} s of "
        f"processor time. pandas' `pivot` and the fit as columns take {pivoted:.1f} s. Each is the "
        "best of three."
    )


def page() -> str:
    panel = quietly(lambda: pn.Panel(pn.AutoPAR()).fit(sales(MANY // 20)))
    with tempfile.TemporaryDirectory() as folder:
        seconds, path = timed(lambda: pn.report(panel, f"{folder}/page.html"), time.process_time)
        size = path.stat().st_size / 1e6
    return f"`report` on {MANY // 20} series takes {seconds:.0f} s, and writes {size:.1f} MB."


def beside_ets() -> list[dict[str, str]]:
    from statsforecast.models import AutoETS

    rows = []
    for name, steps in (("m3", 18), ("tourism", 24)):
        series = [y.to_numpy()[:-steps] for y, _ in competition(f"{name}_monthly_sample.csv", 12)]
        long = pd.concat({k: pd.Series(y) for k, y in enumerate(series)}).to_frame("y")
        panel, rival, times = pn.Panel(pn.AutoPAR(12, boxcox="auto")), AutoETS(12), []
        for _ in range(3):
            times.append(time.process_time())
            panel.fit(long).forecast(steps)
            times.append(time.process_time())
            for y in series:
                rival.forecast(y, steps, level=[95])
        ours, theirs = np.diff([*times, time.process_time()]).reshape(-1, 2).min(axis=0)
        rows.append({"series": name, "Panel": f"{ours:.1f} s", "AutoETS": f"{theirs:.1f} s"})
    return rows


def main() -> None:
    shared, batch = workers(), moments()
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        sizes = list(pool.map(grown, [MANY // 10, MANY]))
    publish(
        "Many series",
        "The series are 120 of M3's monthly ones, each used many times with its own noise, start "
        "and length. One in a hundred is constant, and fails. `Panel(AutoPAR())` fits them and "
        "forecasts 18 months.",
        "## Time and memory",
        "Each row is a new process with one worker, timed in processor time. The memory is its peak.",
        table(sizes),
        "## Workers",
        f"{MANY // 20:,} series, timed by the clock once the workers have started.",
        table(shared),
        "## One calendar",
        batch,
        "## Beside AutoETS",
        'The processor time of `Panel(AutoPAR(12, boxcox="auto"))` and of a loop over AutoETS, on the '
        "120 series of each competition. Each is the best of three.",
        table(beside_ets()),
        "## The page",
        page(),
    )


if __name__ == "__main__":
    quietly(main)
