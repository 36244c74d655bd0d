"""The baseline: the Box-Cox transform, the seasonal means and the regression terms (private)."""
