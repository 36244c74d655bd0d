"""How good an estimator's forecasts are, measured on the past."""

from parnoise.evaluation._backtest import backtest
from parnoise.evaluation._results import BacktestResults

__all__ = ["BacktestResults", "backtest"]
