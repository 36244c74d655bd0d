"""The record of a job, from which every output is made."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

Section = tuple[float, Callable[..., Any]]  # a height in inches, and what draws on ``fig=``


class Table(NamedTuple):
    """Cells that are already words."""

    title: str
    cells: pd.DataFrame
    note: str = ""


class Noise(NamedTuple):
    """What is known of a series' noise. Variances are on the Box-Cox scale of `power`."""

    conclusion: str  # that of a test, or "given" or "untested"
    variance: float
    ceiling: float
    power: float | None


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What was found in one series, in the data's units. What a job did not do is None."""

    name: Any
    readings: pd.Series
    flags: pd.Series | None = None
    noise: Noise | None = None
    forecast: pd.DataFrame | None = None  # its centre, lower and upper; no rows if it has none
    smooth: Callable[[], pd.DataFrame] | None = None
    fits_badly: bool = False


@dataclass(frozen=True, kw_only=True)
class Report:
    """All that a job has to say. Each output but the text is made only when it is asked for."""

    source: str
    findings: Callable[[], list[Findings]]
    details: Callable[[], Iterable[str]]  # for a statistician
    tables: Callable[[], Iterable[Table]] = tuple
    remarks: list[str] = field(default_factory=list)  # on how to read all figures
    failures: Mapping[Any, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    several: bool = False
    # The rest is the command's.
    text: str = ""
    csv: Callable[[], str] = str
    json: Callable[[], dict[str, Any]] = dict
    sections: Callable[[], Iterable[Section]] = tuple
    scenarios: Callable[[], str] | None = None
    model: Callable[[], bytes] | None = None
    error: str = ""  # why the run fails, although it has a report
