"""The scikit-learn estimators."""

from parnoise.estimators._auto import AutoPAR
from parnoise.estimators._base import BasePAR
from parnoise.estimators._likelihood import MaximumLikelihood
from parnoise.estimators._moments import EIV, HOYW, ClassicalYW, ConstrainedLS, EIVJoint
from parnoise.estimators._noise_test import NoiseTest
from parnoise.estimators._power import power_curve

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
    "power_curve",
]
