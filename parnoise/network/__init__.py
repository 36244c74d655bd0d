"""Estimators for several sensors at one spot, and for stations near each other."""

from parnoise.network._collocation import Collocation
from parnoise.network._gap_filler import GapFiller

__all__ = ["Collocation", "GapFiller"]
