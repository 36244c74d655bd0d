"""Simple models that follow the recent level, and their share in a forecast."""
