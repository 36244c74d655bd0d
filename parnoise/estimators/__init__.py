"""The scikit-learn estimators."""

from parnoise.estimators._base import BasePAR
from parnoise.estimators.likelihood._estimator import MaximumLikelihood
from parnoise.estimators.moments._classical_yw import ClassicalYW
from parnoise.estimators.moments._constrained_ls import ConstrainedLS
from parnoise.estimators.moments._eiv import EIV
from parnoise.estimators.moments._eiv_joint import EIVJoint
from parnoise.estimators.moments._hoyw import HOYW
from parnoise.estimators.noise_test._noise_test import NoiseTest
from parnoise.estimators.noise_test._power import power_curve
from parnoise.estimators.selection._auto import AutoPAR
from parnoise.estimators.selection._orders import select_orders
from parnoise.estimators.selection._period import find_period

__all__ = [
    "EIV",
    "HOYW",
    "AutoPAR",
    "BasePAR",
    "ClassicalYW",
    "ConstrainedLS",
    "EIVJoint",
    "MaximumLikelihood",
    "NoiseTest",
    "find_period",
    "power_curve",
    "select_orders",
]
