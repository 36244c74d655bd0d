"""Where each stored class lives today, and the paths that earlier files name."""

import sys
from functools import cache, partial
from importlib import import_module
from types import ModuleType
from typing import Any

# A pickle holds these by their tag alone. When one moves or is renamed, only its place changes.
HOMES = {
    "Advice": "_advice.Advice",
    "Model": "core._model.Model",
    "Estimate": "core._model.ProcessEstimate",
    "Structure": "core.likelihood._structure.Structure",
    "solve_classical": "storage._migrations.CLASSICAL",
    "solve_constrained_ls": "storage._migrations.CONSTRAINED",
    "solve_eiv": "storage._migrations.ERRORS_IN_VARIABLES",
    "solve_hoyw": "storage._migrations.HIGH_ORDER",
    "Clock": "data._clock.Clock",
    "ElapsedClock": "data._clock.ElapsedClock",
    "StepClock": "data._clock.StepClock",
    "BusinessClock": "data._clock.BusinessClock",
    "MonthClock": "data._clock.MonthClock",
    "WeekClock": "data._calendars.WeekClock",
    "PartMonthClock": "data._calendars.PartMonthClock",
    "ScheduleClock": "data._calendars.ScheduleClock",
    "RateClock": "data._calendars.RateClock",
    "Form": "data._panel.Form",
    "Layout": "data._input.Layout",
    "Calendar": "data._sample.Calendar",
    "Regressors": "data._sample.Regressors",
    "Sample": "data._sample.Sample",
    "Limits": "baseline._special_values.SpecialValues",
    "Support": "baseline._special_values.Support",
    "Blend": "storage._old_rules.Blend",
    "Companion": "storage._old_rules.Companion",
    "BlendedFit": "storage._old_rules.BlendedFit",
    "JumpsModel": "storage._old_rules.JumpsModel",
    "JumpsStructure": "storage._old_rules.JumpsStructure",
    "FoxMethod": "storage._old_rules.FoxMethod",
    "Origin": "model._forecast.Origin",
    "Terms": "baseline._terms.Terms",
    "Fit": "model._fit.BatchFit",
    "Column": "model._column.Column",
    "FittedModel": "model._fitted.FittedModel",
    "OldMethod": "storage._migrations.OldMethod",
    "Findings": "data._flags.Findings",
    "Screen": "screening._screen.Screen",
    "SeriesTests": "screening._screen.SeriesTests",
    "Habits": "screening._spikes.Habits",
    "SpikeTest": "screening._spikes.SpikeTest",
    "StuckTest": "screening._runs.StuckTest",
    "NeighbourTest": "screening._neighbours.NeighbourTest",
    "Candidate": "_specification.Specification",
    "Entry": "estimators.selection._search.Entry",
    "SearchRecord": "estimators.selection._search.SearchRecord",
    "LikelihoodMethod": "estimators.likelihood._method.LikelihoodMethod",
    "Calibration": "core._sensors.Calibration",
    "Neighbourhood": "core._stations.Neighbourhood",
    "Station": "network._gap_filler.Station",
    "MomentMethod": "estimators.moments._method.MomentMethod",
}

# The names that format 1 pickles or skops files take from modules that no longer have them.
_RELEASED = {
    "core._structure": ["Structure"],
    "core.solvers": [],
    "core.solvers._classical": ["solve_classical"],
    "core.solvers._constrained_ls": ["solve_constrained_ls"],
    "core.solvers._eiv": ["solve_eiv"],
    "core.solvers._hoyw": ["solve_hoyw"],
    "estimators._auto": ["AutoPAR"],
    "estimators._likelihood": ["MaximumLikelihood"],
    "estimators._likelihood_method": ["LikelihoodMethod"],
    "estimators._moment_method": ["MomentMethod"],
    "estimators._moments": ["ClassicalYW", "ConstrainedLS", "EIV", "EIVJoint", "HOYW"],
    "estimators._noise_test": ["NoiseTest"],
    "estimators.moments._classical_yw": ["ClassicalYW"],
    "estimators.moments._constrained_ls": ["ConstrainedLS"],
    "estimators.moments._eiv": ["EIV"],
    "estimators.moments._eiv_joint": ["EIVJoint"],
    "estimators.moments._hoyw": ["HOYW"],
    "results._record": ["Fit"],
}


@cache
def lookup(tag: str) -> Any:
    """Return the private record or the public object that has this tag."""
    module, _, name = f"parnoise.{HOMES.get(tag, tag)}".rpartition(".")
    return getattr(import_module(module), name)


@cache
def tags() -> dict[Any, str]:
    """Return the tag of each private record."""
    return {lookup(tag): tag for tag in HOMES}


def _released(path: str, name: str) -> Any:
    if name not in _RELEASED[path]:
        raise AttributeError(f"module 'parnoise.{path}' has no attribute {name!r}")
    # This module is still there, and a file names one of the others before it.
    vars(import_module("parnoise.core._model"))["Estimate"] = lookup("Estimate")
    return lookup("OldMethod" if name.endswith("Method") else name)


def install_released_paths() -> None:
    """Make the paths that are gone importable again. Their names load on first use."""
    for path in _RELEASED:
        module = sys.modules[f"parnoise.{path}"] = ModuleType(f"parnoise.{path}")
        vars(module)["__getattr__"] = partial(_released, path)
