"""The paper's cases, the real data, and the page that each study writes."""

import os
import platform
import sys
import warnings
from collections.abc import Callable, Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import parnoise as pn

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("PARNOISE_DATA", ROOT.parent / "shared" / "data"))


class Case(NamedTuple):
    coef: float  # phi_2(1), the one coefficient that the cases vary
    n: int
    noise: str

    def process(self, noise_variance: float = 0.8, innovation_variance: Any = 1.0) -> pn.PARProcess:
        coef = [[0.6, self.coef], [-0.9, 1.4], [-0.5, 0.7]]
        return pn.PARProcess(coef, innovation_variance, noise_variance)

    def simulate(self, n_series: int | None, seed: Any, **options: Any) -> Any:
        return self.process().simulate(self.n, n_series, self.noise, seed, **options)


CASES = {
    "1": Case(-0.8, 240, "gaussian"),
    "2": Case(-0.8, 2400, "gaussian"),
    "3": Case(-0.1, 240, "gaussian"),
    "4": Case(-0.1, 2400, "gaussian"),
    "1a": Case(-0.8, 240, "outliers"),
    "2a": Case(-0.8, 2400, "outliers"),
    "1b": Case(-0.8, 240, "mixed"),
    "2b": Case(-0.8, 2400, "mixed"),
}


def paper_methods() -> dict[str, pn.BasePAR]:
    """Return M1 to M5 with the paper's settings; its M5 column needs complete windows."""
    classes = {"M1": pn.HOYW, "M2": pn.EIV, "M3": pn.EIVJoint, "M4": pn.ConstrainedLS}
    methods = {name: cls(3, 2, center=None) for name, cls in classes.items()}
    return methods | {"M5": pn.ClassicalYW(3, 2, center=None, autocovariance="complete")}


def printed_mse() -> pd.DataFrame:
    path = ROOT / "benchmarks" / "printed_mse.csv"
    return pd.read_csv(path, comment="#", dtype={"case": str}, index_col=[0, 1])


def quietly(function: Callable[..., Any], *args: Any) -> Any:
    """Call `function` without the warnings that thousands of short fits are bound to raise."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pn.ParnoiseWarning)
        return function(*args)


def each(function: Callable[..., Any], items: Iterable[Any], *args: Any) -> list[Any]:
    """Map over all cores."""
    return Parallel(n_jobs=-1)(delayed(quietly)(function, item, *args) for item in items)


def with_error(values: Any, digits: int = 3) -> str:
    """Format a mean with its Monte Carlo standard error."""
    values = np.asarray(values, dtype=float)
    return f"{values.mean():.{digits}g} ± {values.std(ddof=1) / np.sqrt(len(values)):.1g}"


def percent(values: Any) -> str:
    """Format a rate with its Monte Carlo standard error."""
    values = 100 * np.asarray(values, dtype=float)
    return f"{values.mean():.1f}% ± {values.std(ddof=1) / np.sqrt(len(values)):.1f}"


def table(rows: list[dict[str, Any]]) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def _hardware() -> str:
    processor = platform.machine()
    if (cpuinfo := Path("/proc/cpuinfo")).exists():
        names = [line for line in cpuinfo.read_text().splitlines() if "model name" in line]
        processor = names[0].split(":")[1].strip() if names else processor
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "statsmodels"))
    return f"{os.cpu_count()} cores of {processor}, Python {platform.python_version()}, {packages}"


def publish(title: str, *parts: str) -> None:
    """Print the running study's page, and write it to docs/results."""
    name = Path(sys.argv[0]).stem
    origin = f"Written by `python -m benchmarks.{name}` on {_hardware()}."
    page = "\n\n".join([f"# {title}", origin, *parts]) + "\n"
    (ROOT / "docs" / "results" / f"{name}.md").write_text(page, encoding="utf-8")
    print(page)
