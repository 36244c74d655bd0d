"""How good an estimator's forecasts are, and what its draws say."""
