"""The scikit-learn estimators."""

from parnoise.diagnostics._correlation import select_orders
from parnoise.diagnostics._period import cyclic_spectrum, find_period
from parnoise.estimators._base import BasePAR
from parnoise.estimators.likelihood._estimator import MaximumLikelihood
from parnoise.estimators.moments._base import MomentEstimator
from parnoise.estimators.moments._estimators import EIV, HOYW, ClassicalYW, ConstrainedLS, EIVJoint
from parnoise.estimators.noise_test._noise_test import NoiseTest
from parnoise.estimators.noise_test._power import power_curve
from parnoise.estimators.selection._auto import AutoPAR

__all__ = [
    "EIV",
    "HOYW",
    "AutoPAR",
    "BasePAR",
    "ClassicalYW",
    "ConstrainedLS",
    "EIVJoint",
    "MaximumLikelihood",
    "MomentEstimator",
    "NoiseTest",
    "cyclic_spectrum",
    "find_period",
    "power_curve",
    "select_orders",
]
