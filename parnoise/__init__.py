"""Periodic autoregressive series seen through additive noise: test, fit, denoise, forecast."""

from importlib import import_module
from types import ModuleType

from parnoise._checks import LIMITS
from parnoise._version import __version__
from parnoise.core.moments._equations import Equations, Solution
from parnoise.diagnostics._correlation import periodic_acf, periodic_pacf, select_orders
from parnoise.diagnostics._period import cyclic_spectrum, find_period
from parnoise.diagnostics._phase import track_phase
from parnoise.estimators._base import BasePAR
from parnoise.estimators._panel import Panel
from parnoise.estimators.likelihood._estimator import MaximumLikelihood
from parnoise.estimators.moments._base import MomentEstimator
from parnoise.estimators.moments._estimators import EIV, HOYW, ClassicalYW, ConstrainedLS, EIVJoint
from parnoise.estimators.noise_test._noise_test import NoiseTest
from parnoise.estimators.noise_test._power import power_curve
from parnoise.estimators.selection._auto import AutoPAR
from parnoise.evaluation._backtest import backtest
from parnoise.evaluation._paths import describe_paths
from parnoise.evaluation._results import BacktestResults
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
from parnoise.io._reader import read_series
from parnoise.network._collocation import Collocation
from parnoise.network._gap_filler import GapFiller
from parnoise.process import PARProcess
from parnoise.results._fit import FitResults
from parnoise.results._test import NoiseTestResults
from parnoise.screening._transformer import FaultScreen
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
    "Panel",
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
