"""Periodic autoregressive series seen through additive noise: test, fit, denoise, forecast."""

from importlib import import_module
from types import ModuleType

from parnoise._checks import LIMITS
from parnoise._version import __version__
from parnoise.core.moments._equations import Equations, Solution
from parnoise.diagnostics import periodic_acf, periodic_pacf, track_phase
from parnoise.estimators import (
    EIV,
    HOYW,
    AutoPAR,
    BasePAR,
    ClassicalYW,
    ConstrainedLS,
    EIVJoint,
    MaximumLikelihood,
    MomentEstimator,
    NoiseTest,
    cyclic_spectrum,
    find_period,
    power_curve,
    select_orders,
)
from parnoise.evaluation import BacktestResults, backtest, describe_paths
from parnoise.exceptions import (
    AlignmentWarning,
    ConvergenceWarning,
    DataError,
    InvalidModelWarning,
    ParameterError,
    ParnoiseError,
    ParnoiseWarning,
    ReadError,
    SlowPartWarning,
)
from parnoise.io import read_series
from parnoise.network import Collocation, GapFiller
from parnoise.process import PARProcess
from parnoise.results import FitResults, NoiseTestResults
from parnoise.screening import FaultScreen
from parnoise.storage import install_released_paths as _install_released_paths

_install_released_paths()

__all__ = [
    "EIV",
    "HOYW",
    "LIMITS",
    "AlignmentWarning",
    "AutoPAR",
    "BacktestResults",
    "BasePAR",
    "ClassicalYW",
    "Collocation",
    "ConstrainedLS",
    "ConvergenceWarning",
    "DataError",
    "EIVJoint",
    "Equations",
    "FaultScreen",
    "FitResults",
    "GapFiller",
    "InvalidModelWarning",
    "MaximumLikelihood",
    "MomentEstimator",
    "NoiseTest",
    "NoiseTestResults",
    "PARProcess",
    "ParameterError",
    "ParnoiseError",
    "ParnoiseWarning",
    "ReadError",
    "SlowPartWarning",
    "Solution",
    "__version__",
    "backtest",
    "cyclic_spectrum",
    "describe_paths",
    "find_period",
    "periodic_acf",
    "periodic_pacf",
    "power_curve",
    "read_series",
    "select_orders",
    "track_phase",
]


def __getattr__(name: str) -> ModuleType:
    # matplotlib is slow to import, so the plots load on first use.
    if name == "plots":
        return import_module("parnoise.plots")
    raise AttributeError(f"module 'parnoise' has no attribute {name!r}")
