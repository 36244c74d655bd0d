from . import exceptions as exceptions
from . import plots as plots
from ._checks import LIMITS
from ._version import __version__
from .core.moments._equations import Equations, Solution
from .diagnostics._correlation import periodic_acf, periodic_pacf, select_orders
from .diagnostics._period import cyclic_spectrum, find_period
from .diagnostics._phase import track_phase
from .estimators._base import BasePAR
from .estimators._panel import Panel
from .estimators.likelihood._estimator import MaximumLikelihood
from .estimators.moments._base import MomentEstimator
from .estimators.moments._estimators import EIV, HOYW, ClassicalYW, ConstrainedLS, EIVJoint
from .estimators.noise_test._noise_test import NoiseTest
from .estimators.noise_test._power import power_curve
from .estimators.selection._auto import AutoPAR
from .evaluation._backtest import backtest
from .evaluation._paths import describe_paths
from .evaluation._results import BacktestResults
from .exceptions import (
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
from .io._reader import read_series
from .network._collocation import Collocation
from .network._gap_filler import GapFiller
from .process import PARProcess
from .reporting._fitted import report
from .results._fit import FitResults
from .results._test import NoiseTestResults
from .screening._transformer import FaultScreen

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
    "report",
    "select_orders",
    "track_phase",
]
