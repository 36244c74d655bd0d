"""Estimators for several sensors at one spot, and for stations near each other."""
