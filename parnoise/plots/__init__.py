"""Figures of a fit, a test and a search.

Each function takes a fitted estimator or its ``results_``, draws on the axes or figure that it is
given or else on a new one, and returns that.
"""

from parnoise.plots._checks import (
    plot_candidates,
    plot_faults,
    plot_null_distribution,
    plot_periodic_acf,
    plot_periodic_pacf,
)
from parnoise.plots._evaluation import plot_backtest, plot_scenario_statistics
from parnoise.plots._fit import plot_coefficients, plot_denoised, plot_forecast, plot_scenarios
from parnoise.plots._pages import (
    plot_components,
    plot_cycle,
    plot_diagnostics,
    plot_overview,
    plot_sensors,
)
from parnoise.plots._spectrum import plot_cyclic_spectrum, plot_spectrum

__all__ = [
    "plot_backtest",
    "plot_candidates",
    "plot_coefficients",
    "plot_components",
    "plot_cycle",
    "plot_cyclic_spectrum",
    "plot_denoised",
    "plot_diagnostics",
    "plot_faults",
    "plot_forecast",
    "plot_null_distribution",
    "plot_overview",
    "plot_periodic_acf",
    "plot_periodic_pacf",
    "plot_scenario_statistics",
    "plot_scenarios",
    "plot_sensors",
    "plot_spectrum",
]
