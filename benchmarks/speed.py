"""Time each job beside its baseline, then show how time and memory grow, and the cold start."""

import os
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
from statsmodels.tsa.statespace.sarimax import SARIMAX
from threadpoolctl import threadpool_limits

import parnoise as pn
from benchmarks.common import CASES, DATA, publish, quietly, table
from tests import literal
from tests.reference import StateSpacePAR

Job = Callable[[], Any]
ROUNDS = 7


def processor() -> float:
    """Return the processor time of this process, and of the commands that it has run."""
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def seconds(*jobs: Job, rounds: int = ROUNDS, clock: Callable[[], float] = processor) -> np.ndarray:
    """Return each job's median time. The jobs take turns, so that drift hits them alike."""

    def timed(job: Job, repeats: int = 1) -> float:
        began = clock()
        for _ in range(repeats):
            job()
        return (clock() - began) / repeats

    repeats = [int(np.clip(0.1 / timed(job), 1, 20)) for job in jobs]  # also the warm-up
    return np.median([list(map(timed, jobs, repeats)) for _ in range(rounds)], axis=0)


def peak_megabytes(job: Job) -> float:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def race(work: str, ours: Job, baseline: str, theirs: Job, **options: Any) -> dict[str, str]:
    mine, other = seconds(ours, theirs, **options)
    row = {
        "work": work,
        "time": f"{1e3 * mine:.4g} ms",
        "baseline": baseline,
        "its time": f"{1e3 * other:.4g} ms",
        "ratio": f"{other / mine:.1f}x faster"
        if other > 1.3 * mine
        else f"{mine / other:.1f}x its time",
    }
    print(*row.values(), sep=" | ", flush=True)
    return row


def noise_test(estimator: pn.BasePAR, y: np.ndarray, **options: Any) -> Job:
    return partial(pn.NoiseTest(estimator, random_state=0, **options).fit, y)


def hourly(period: int = 24) -> pn.PARProcess:
    swing = 0.2 * np.sin(2 * np.pi * np.arange(period) / period)[:, None]
    return pn.PARProcess([0.9, -0.5, 0.3, -0.3] + swing * [1, 0, 0, 0], noise_variance=0.5)


def bootstrap_races() -> Iterator[dict[str, str]]:
    short, long = CASES["1"].simulate(None, 0), CASES["2"].simulate(None, 0)
    rng, joint = np.random.default_rng(0), pn.EIVJoint(3, 2)
    slow = partial(literal.noise_test, short, 3, 2, 1000, rng)
    yield race(
        "NoiseTest(EIVJoint), n = 240", noise_test(joint, short), "the literal version", slow
    )
    normals = partial(rng.standard_normal, 2_400_000)
    yield race("the same, n = 2400", noise_test(joint, long), "2.4 million normals", normals)
    for cls in (pn.HOYW, pn.EIV, pn.ConstrainedLS, pn.ClassicalYW):
        work = f"NoiseTest({cls.__name__}), n = 2400"
        yield race(work, noise_test(cls(3, 2), long), "EIVJoint's", noise_test(joint, long))
    serial, parallel = (noise_test(pn.MaximumLikelihood(3, 2), long, n_jobs=k) for k in (1, 2))
    work = "NoiseTest(MaximumLikelihood), n = 2400, n_jobs=2, by the clock"
    yield race(work, parallel, "n_jobs=1", serial, clock=time.perf_counter)
    robust = noise_test(pn.EIVJoint(3, 2, autocovariance="robust"), short)
    yield race("a robust test, n = 240", robust, "the paper's formula", noise_test(joint, short))
    search = pn.AutoPAR(3)
    work = "NoiseTest(AutoPAR), n = 2400"
    yield race(work, noise_test(search, long), "the fit", partial(search.fit, long), rounds=3)


def campaigns() -> dict[str, str]:
    rng, steps = np.random.default_rng(0), np.arange(8 * 10_200)
    signal = pn.PARProcess([[0.98]], 0.12, 0.09).simulate(1600, random_state=0)
    values = 9 + signal + np.repeat(rng.normal(0, 1.5, 8), 200)
    times = pd.date_range("2021-03-01", periods=len(steps), freq="10min")
    apart, closed = (
        partial(pn.AutoPAR().fit, pd.Series(values, index))
        for index in (times[steps % 10_200 < 200], times[:1600])
    )
    return race("AutoPAR, 8 campaigns of 200 over 81,600 steps", apart, "closed up", closed)


def likelihood_races() -> Iterator[dict[str, str]]:
    y = CASES["2"].simulate(None, 0)
    ours = partial(pn.MaximumLikelihood(3, 2, center=None, penalty=0).fit, y)
    start = pn.EIVJoint(3, 2, center=None, autocovariance="complete").fit(y).results_.params

    def theirs() -> np.ndarray:
        return StateSpacePAR(y, 3, 2).fit(start.to_numpy(), disp=False, return_params=True)

    np.testing.assert_allclose(ours().results_.params, theirs(), atol=2e-3)
    yield race("MaximumLikelihood.fit, Case 2", ours, "MLEModel, same start and optimum", theirs)

    z = pn.PARProcess([[1.2, -0.6]], noise_variance=0.8).simulate(2400, random_state=0)
    yield race(
        "MaximumLikelihood(period=1, order=2).fit, n = 2400",
        partial(pn.MaximumLikelihood(1, 2).fit, z),
        "SARIMAX(measurement_error=True)",
        lambda: SARIMAX(z, order=(2, 0, 0), measurement_error=True).fit(disp=False),
    )


def size_races() -> Iterator[dict[str, str]]:
    y = hourly().simulate(10_000_000, random_state=0)
    fit = partial(pn.EIVJoint(24, 4).fit, y)
    row = race(
        "EIVJoint.fit, n = 10 million", fit, "9 times `y @ y`", lambda: [y @ y for _ in range(9)]
    )
    yield row
    peak, data = peak_megabytes(fit), y.nbytes / 1e6
    cells = (
        "its extra memory",
        f"{peak:.0f} MB",
        "the data",
        f"{data:.0f} MB",
        f"{peak / data:.1f}x",
    )
    yield dict(zip(row, cells, strict=True))

    columns, model = CASES["1"].process().simulate(730, 10_000, random_state=0), pn.EIVJoint(3, 2)
    loop = lambda: [model.fit(column) for column in columns.T]  # noqa: E731
    yield race("EIVJoint.fit, 10,000 columns of 730", partial(model.fit, columns), "a loop", loop)


def outlook_races() -> Iterator[dict[str, str]]:
    months = pd.date_range("1950", periods=900, freq="MS")
    flows = np.exp(pd.Series(pn.PARProcess([[0.7]], 0.1).simulate(900, random_state=0), months))
    model, rng = pn.ClassicalYW(variance="seasonal", boxcox=0).fit(flows), np.random.default_rng(0)
    normals = partial(rng.standard_normal, 1_200_000)
    yield race(
        "simulate, 1000 paths of 1200 months",
        partial(model.simulate, 1200),
        "1.2 million normals",
        normals,
    )

    y = pd.Series(
        hourly().simulate(210_000, random_state=0), pd.date_range("2000", periods=210_000, freq="h")
    )
    live, rows = pn.EIVJoint(24, 4).fit(y.iloc[:200_000]), iter(range(200_000, len(y)))
    predict = partial(pn.EIVJoint(24, 4).fit(y.iloc[:200_000]).predict, y.iloc[:200_000])

    def update() -> pn.BasePAR:
        row = next(rows)
        return live.update(y.iloc[row : row + 1])

    yield race("update, one row after 200,000", update, "predict on them all", predict)
    yield race(
        "the same, then forecast(24)", lambda: update().forecast(24), "predict on them all", predict
    )

    X = CASES["1"].process().simulate(730, 50, random_state=0)
    early, late = (pn.EIVJoint(3, 2).fit(X) for _ in range(2))
    new = X[-1:]
    for model, count in ((early, 1000), (late, 100_000)):
        for _ in range(count):
            model.update(new)
    work = "update of 50 series, after 100,000 updates"
    yield race(work, partial(late.update, new), "after 1,000", partial(early.update, new))


SITES = """
import time, numpy as np, parnoise as pn
common = pn.PARProcess([[0.95]], 1 - 0.95**2).simulate(30 * 52, random_state=0)
X = np.random.default_rng(0).normal(common[:, None], 1, (30 * 52, 200))
model, pairs = pn.ClassicalYW(52, 1).fit(X), np.triu_indices(200, 1)
began = time.perf_counter()
paths = model.simulate(20, 300, random_state=0).to_numpy()
took = time.perf_counter() - began
peak = next(int(line.split()[1]) for line in open("/proc/self/status") if "VmHWM" in line) / 1e3
drawn = np.mean([np.corrcoef(row.reshape(200, -1))[pairs].mean() for row in paths[10:]])
print(took, peak, drawn, np.corrcoef(X.T)[pairs].mean())
"""


def sites() -> str:
    took, peak, drawn, own = map(
        float, subprocess.check_output([sys.executable, "-c", SITES]).split()
    )
    return (
        f"300 correlated paths of 20 weeks at 200 sites, from 30 years, take {took:.1f} s. The whole "
        f"process peaks at {peak:.0f} MB. The sites' mean correlation is {drawn:.2f} in the paths, "
        f"and {own:.2f} in the data."
    )


READ = """
import sys, time, pandas, parnoise
parnoise.read_series
def megabytes():
    return next(int(line.split()[1]) for line in open("/proc/self/status") if "VmHWM" in line) / 1e3
read = getattr(pandas if sys.argv[1] == "read_csv" else parnoise, sys.argv[1])
before, began = megabytes(), time.process_time()
options = {"comment": "#"} if sys.argv[1] == "read_csv" else {}
read(sys.argv[2], **options, **({"parse_dates": [0]} if sys.argv[3:] else {}))
print(time.process_time() - began, megabytes() - before)
"""


def reading() -> Iterator[dict[str, str]]:
    readers = {
        "`read_series`": ["read_series"],
        "`read_csv`": ["read_csv"],
        "`read_csv` with `parse_dates`": ["read_csv", "dates"],
    }
    with tempfile.TemporaryDirectory() as folder:
        for rows, comments in ((1_000_000, 0), (1_000_000, 1000), (10_000_000, 0)):
            path = os.path.join(folder, "plain.csv")
            row = {"rows": f"{rows:,}" + f", and {comments} comments" * bool(comments)}
            times = np.datetime64("2000-01-01T00:00:00") + np.arange(rows) * np.timedelta64(60, "s")
            values = np.random.default_rng(0).normal(20, 1, rows).round(3)
            pl.DataFrame({"time": times.astype("M8[ms]"), "value": values}).write_csv(
                path, datetime_format="%F %T"
            )
            if comments:
                lines = Path(path).read_text().splitlines(keepends=True)
                every = slice(1, None, rows // comments)
                lines[every] = [f"{line}# probe cleaned, all well\n" for line in lines[every]]
                Path(path).write_text("".join(lines))
            for name, (reader, *options) in readers.items():
                command = [sys.executable, "-c", READ, reader, path, *options]
                runs = [subprocess.check_output(command).split() for _ in range(3)]
                took, memory = np.median(np.array(runs, float), axis=0)
                row[name] = f"{took:.2f} s, {memory:.0f} MB"
            yield row


def reading_many() -> str:
    months = pd.date_range("2000", periods=120, freq="MS", name="date")
    values = np.random.default_rng(0).normal(20, 3, (120, 5000)).round(2)
    frame = pd.DataFrame(values, months).add_prefix("meter ").rename_axis(columns="id")
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(wide := Path(folder, "wide.csv"))
        frame.stack().rename("y").to_csv(long := Path(folder, "long.csv"))
        jobs = partial(pn.read_series, long, by="id"), partial(pn.read_series, wide, ...)
        rows, columns = seconds(*jobs, rounds=3)
    return (
        f"5,000 series of the same 120 months take {rows:.1f} s from a long file, and "
        f"{columns:.1f} s from a wide one."
    )


def commands(folder: str) -> list[dict[str, str]]:
    runs = {
        "`--help`": ["--help"],
        "Victoria's demand, 26,304 hours": [DATA / "victoria_demand_hourly.csv"],
        "the USGS river with `--log`, 35,470 days": [
            DATA / "agency" / "usgs_01622000.txt",
            "--log",
        ],
        "the UK-AIR year, 8784 hours": [
            DATA / "agency" / "ukair_dundee_no2_2024.csv",
            "--column",
            "Nitrogen dioxide",
        ],
        "the gearbox with `--period 400:460 --plot`": [
            DATA / "gearbox_vibration.csv",
            *("--period", "400:460", "--plot", Path(folder, "page.png")),
        ],
    }
    jobs = [
        partial(
            subprocess.run,
            [sys.executable, "-m", "parnoise", *run],
            capture_output=True,
            check=True,
        )
        for run in runs.values()
    ]
    pandas = partial(subprocess.run, [sys.executable, "-c", "import pandas"], check=True)
    usual, *took = seconds(pandas, *jobs, rounds=3)
    return [
        {"run": name, "time": f"{own:.2f} s", "times `import pandas`": f"{own / usual:.1f}"}
        for name, own in zip(runs, took, strict=True)
    ]


def searches() -> Iterator[dict[str, str]]:
    noise = pn.PARProcess([[0.5]]).simulate(1_000_000, random_state=0)
    angle = 2 * np.pi * np.arange(len(noise)) / 37.283
    series = {
        "a sine": noise + np.sin(angle),
        "a square wave": noise + 2 * np.sign(np.sin(angle)),
        "a swing in the variance": noise * (1 + 0.4 * np.sin(angle)),
    }
    for name, y in series.items():
        took, fft = seconds(partial(pn.find_period, y, 2, 1000), partial(np.fft.fft, y), rounds=3)
        yield {"cycle": name, "time": f"{took:.1f} s", "times one FFT": f"{took / fft:.0f}"}


def growth() -> Iterator[dict[str, str]]:
    def jobs(n: int = 24_000, period: int = 24, resamples: int = 200) -> dict[str, Job]:
        y = hourly(period).simulate(n, random_state=0)
        joint, likelihood = pn.EIVJoint(period, 4), pn.MaximumLikelihood(period, 4)
        return {
            "EIVJoint.fit": partial(joint.fit, y),
            "MaximumLikelihood.fit": partial(likelihood.fit, y),
            "transform": partial(pn.EIVJoint(period, 4).fit(y).transform, y),
            "NoiseTest(EIVJoint)": noise_test(joint, y, n_resamples=resamples),
        }

    usual = jobs()
    for name, value in (("n", 240_000), ("period", 240), ("resamples", 2000)):
        for work, large in jobs(**{name: value}).items():
            if name != "resamples" or "NoiseTest" in work:
                before, after = 1e3 * seconds(usual[work], large, rounds=3)
                memory = peak_megabytes(usual[work]), peak_megabytes(large)
                yield {
                    "work": work,
                    "ten times the": name,
                    "time (ms)": f"{before:.4g} to {after:.4g} ({after / before:.1f}x)",
                    "peak memory (MB)": "{:.3g} to {:.3g}".format(*memory),
                }


COLD = """
import time
began = time.perf_counter()
import parnoise as pn
pn.MaximumLikelihood
imported = time.perf_counter()
pn.MaximumLikelihood(2).fit(pn.PARProcess([[0.9], [-0.6]], 1, 1).simulate(500, random_state=0))
print(imported - began, time.perf_counter() - imported)
"""


def cold_start() -> list[dict[str, str]]:
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        runs = [
            subprocess.check_output([sys.executable, "-c", COLD], env=environment) for _ in range(6)
        ]
    imports, fits = np.array([run.split() for run in runs], dtype=float).T
    once, later = fits[0], np.median(fits[1:])
    rows = [
        ("`import parnoise`, and the first use of a name", np.median(imports)),
        ("first likelihood fit, no cache", once),
        ("first likelihood fit, cached", later),
    ]
    return [{"step": step, "time": f"{took:.2f} s"} for step, took in rows]


def first_command() -> str:
    def run(cache: str) -> float:
        began, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache}
        command = [sys.executable, "-m", "parnoise"]
        subprocess.run(command, env=environment, capture_output=True, check=True)
        return time.perf_counter() - began

    times = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            times.append([run(cache), run(cache)])
    cold, warm = np.median(times, axis=0)
    return (
        f"The first `parnoise` with an empty cache takes {cold:.1f} s, which is {cold / warm:.1f} "
        f"times the {warm:.1f} s of the next."
    )


def search_memory() -> str:
    hours = pd.date_range("2010", periods=87_600, freq="h")
    load = pn.read_series(DATA / "victoria_demand_hourly.csv").to_numpy()[: 156 * 168]
    series = hourly(24).simulate(len(hours), random_state=0), np.resize(load, len(hours))
    plain, weekly = (peak_megabytes(partial(pn.AutoPAR().fit, pd.Series(y, hours))) for y in series)
    return (
        f"`AutoPAR` on ten years of hours peaks at {plain:.0f} MB on a simulated series. On Victoria's "
        f"demand, repeated, it weighs a week and a year together, and peaks at {weekly:.0f} MB."
    )


def main() -> None:
    with threadpool_limits(1):
        races = [*bootstrap_races(), *likelihood_races(), campaigns()]
        races += [*size_races(), *outlook_races()]
        scaling = list(growth())
    with tempfile.TemporaryDirectory() as folder:
        runs = commands(folder)
    publish(
        "Speed",
        f"Medians of {ROUNDS} warm rounds, in processor time and on one thread unless stated. Tests draw 1000 resamples. "
        "Models have period 3 and order 2, but for the 10 million values: period 24, order 4.",
        table(races),
        "## Growth",
        "From n = 24,000, period 24, order 4 and 200 resamples, with one of them multiplied by ten. "
        "Memory is the peak that `tracemalloc` sees.",
        table(scaling),
        search_memory(),
        "## Many sites",
        sites(),
        "## Reading a file",
        f"A CSV of times and values, in three new processes: the median time, and the rise in peak memory. With "
        f"pandas {pd.__version__} and pyarrow, `read_csv` leaves the times as text unless it is asked.",
        table(list(reading())),
        reading_many(),
        "## The command",
        "With its defaults, and the filter already compiled.",
        table(runs),
        "## The search for a period",
        "`find_period` on a million values of an AR(1) with a cycle, searched from 2 to 1000.",
        table(list(searches())),
        "## Cold start",
        "Each in a new process. Most of the import is that of scikit-learn, SciPy and pandas.",
        table(cold_start()),
        first_command(),
    )


if __name__ == "__main__":
    quietly(main)
