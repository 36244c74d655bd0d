"""The choice of a model from the data."""
