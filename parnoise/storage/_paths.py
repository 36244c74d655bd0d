"""Where each stored class lives today, and the import paths of earlier releases."""

import sys
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

# A pickle holds these by name alone. When one moves, only its entry here changes.
HOMES = {
    "Model": "core._model",
    "Estimate": "core._model",
    "Structure": "core._structure",
    "solve_classical": "core.solvers._classical",
    "solve_constrained_ls": "core.solvers._constrained_ls",
    "solve_eiv": "core.solvers._eiv",
    "solve_hoyw": "core.solvers._hoyw",
    "Clock": "data._clock",
    "ElapsedClock": "data._clock",
    "StepClock": "data._clock",
    "BusinessClock": "data._clock",
    "MonthClock": "data._clock",
    "WeekClock": "data._calendars",
    "PartMonthClock": "data._calendars",
    "ScheduleClock": "data._calendars",
    "RateClock": "data._calendars",
    "Layout": "data._input",
    "Calendar": "data._sample",
    "Regressors": "data._sample",
    "Recipe": "baseline._recipe",
    "Terms": "baseline._terms",
    "Sample": "data._sample",
    "Fit": "results._record",
    "Fitted": "results._record",
    "LikelihoodMethod": "estimators.likelihood._method",
    "MomentMethod": "estimators.moments._method",
}

# Modules that are gone, with the names that programs or format 1 pickles take from them.
_RELEASED = {
    "data.files": ["read_series"],
    "estimators._auto": ["AutoPAR"],
    "estimators._likelihood": ["MaximumLikelihood"],
    "estimators._likelihood_method": ["LikelihoodMethod"],
    "estimators._moment_method": ["MomentMethod"],
    "estimators._moments": ["ClassicalYW", "ConstrainedLS", "EIV", "EIVJoint", "HOYW"],
    "estimators._noise_test": ["NoiseTest"],
}


@cache
def lookup(name: str) -> Any:
    """Return the private record or the public object of that name."""
    return getattr(import_module(f"parnoise.{HOMES[name]}" if name in HOMES else "parnoise"), name)


def install_released_paths() -> None:
    """Make the modules that are gone importable again."""
    for path, names in _RELEASED.items():
        module = sys.modules[f"parnoise.{path}"] = ModuleType(f"parnoise.{path}")
        vars(module).update({name: lookup(name) for name in names}, __all__=names)
        parent, _, child = module.__name__.rpartition(".")
        setattr(import_module(parent), child, module)
