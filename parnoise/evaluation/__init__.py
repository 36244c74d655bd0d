"""How good an estimator's forecasts are, and what its draws say."""

from parnoise.evaluation._backtest import backtest
from parnoise.evaluation._paths import describe_paths
from parnoise.evaluation._results import BacktestResults

__all__ = ["BacktestResults", "backtest", "describe_paths"]
