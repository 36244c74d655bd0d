"""The noise test, its resamples under the null hypothesis, and its power."""
