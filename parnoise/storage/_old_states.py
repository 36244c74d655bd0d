"""The states of public objects in pickle formats 1 to 5, and model file 1, as today's."""

import ast
import inspect
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from parnoise._checks import quietly
from parnoise.storage._old_records import Fields, fitted_model, upgrade_record
from parnoise.storage._paths import lookup

_FORMER = {"trend": None, "cycles": None, "causal": False, "boxcox": None}


def former(estimator: Any, name: str, default: Any) -> Any:
    """Return the value of a parameter under which an estimator acts as it did without it."""
    searches = hasattr(estimator, "plot_candidates") and name in ("trend", "cycles")  # as ever
    return default if searches else _FORMER.get(name, default)


def _listed(items: Any) -> list[Any]:
    return list(items.values()) if isinstance(items, dict) else [items]


def upgrade(item: Any, state: Fields) -> Fields:
    """Give the state of a public object what it lacks."""
    if "selection_table_" in state and "_searches" not in state:  # formats 1 and 2
        state["_searches"] = [_search(table, state) for table in _listed(state["selection_table_"])]
        for results in _listed(state["results_"]):
            vars(results)["_record"].model.leads = (np.inf,)
    if "_fit" in state and "_sample" in state:
        _one_model(state, type(item).__name__)
    retired = "jumps" in state and "jumps" not in inspect.signature(type(item)).parameters
    if retired and state.pop("jumps") and state["noise"] == "outliers":
        state |= {"noise": "gaussian", "screen": state.get("screen") or "auto"}
    if state.get("omitted") and "null_distribution" in state and "_settings" not in state:
        with suppress(SyntaxError, ValueError):  # a user's own words are shown as they are
            call: Any = ast.parse(f"f({state['omitted']})", mode="eval").body
            pairs = [(item.arg, ast.literal_eval(item.value)) for item in call.keywords]
            state["_settings"] = tuple(lookup("Advice")(*pair) for pair in pairs)
    if "_calibration" in state or "_stations" in state:
        state.setdefault("_screen", None)
    if "_doubts" in state:
        state["_caveats"] = state.pop("_doubts")
    if "_tables" in state:
        state.setdefault("_losses", {name: {} for name in state["_tables"]})
    return state


def _one_model(state: Fields, owner: str) -> None:
    """Gather an estimator's fit in one model, of which its results and its choices become views."""
    history = state.pop("_history", None) or {"added": state.pop("_recent", None)}
    history |= {"training": state.pop("_sample"), "fit": state.pop("_fit")}
    columns = [vars(results)["_record"] for results in _listed(state["results_"])]
    own = [column.model.column(column.place) for column in columns]
    searched = own[0].leads is not None
    state["_fitted"] = model = fitted_model(
        **history,
        parts=tuple(each.fit for each in own) if searched and len(own) > 1 else None,
        methods=tuple(each.methods[0] for each in own),
        leads=tuple(each.leads[0] for each in own) if searched else None,
        owner=owner,
    )
    state.setdefault("boxcox_", None)
    for j, column in enumerate(columns):
        vars(column).clear()
        vars(column).update(model=model, place=j)
    for j, best in enumerate(_listed(state.get("best_estimator_", {}))):
        # One that was updated by itself keeps its own rows.
        if np.array_equal(own[j].whole().values[0], model.whole().values[j], equal_nan=True):
            vars(best).update(_fitted=model, _place=j, results_=_listed(state["results_"])[j])


def _search(table: Any, state: Fields) -> Any:
    """Rebuild a search from its table."""
    entries, candidate = [], lookup("Candidate")
    for row in table.to_dict("records"):
        settings = {name: row[name] for name in candidate._fields if name in row}
        figures = {name: row[name] for name in ("n_params", "llf", "aic", "bic", "converged")}
        figures["rmse"] = row.get("rmse", float("nan"))
        entries.append(
            {"candidate": candidate(**upgrade_record("Candidate", settings, 2)[1]), **figures}
        )
    fields = {
        "criterion": state["criterion"],
        "noises": list(dict.fromkeys(state["noises"])),
        "shared": {"penalty": state["penalty"], "center": state["center"]},
        "entries": entries,
    }
    return lookup("SearchRecord")(**upgrade_record("SearchRecord", fields, 2)[1])


def upgrade_model_file(saved: dict[str, Any]) -> dict[str, Any]:
    """Give the model of a file of format 1 the screen and the readings that stood beside it.

    It was fitted to what the screen had kept, and with ``--log`` to the logarithms of that. It
    keeps its estimates, and takes the readings themselves.
    """
    model, readings = saved["model"], saved["readings"]["value"]
    state, old = vars(model), vars(model)["_fitted"]
    sample, fit, (method,), screen = old.training, old.fit, old.methods, None
    values = np.full(sample.values.shape, np.nan)
    values[0, sample.rows] = readings.reindex(sample.layout.index)
    if saved["settings"]["log"]:
        kept = np.where(np.isnan(sample.values), np.nan, values)
        highest = np.fmax.reduce(sample.seasons.group(kept), axis=-1)
        constant = np.where(np.isnan(fit.limits.constant), np.nan, highest)
        limits = replace(fit.limits, constant=constant, floored=np.zeros(1, bool))
        fit = replace(fit, powers=np.zeros(1), pivots=np.ones(1), limits=limits)
        fit = replace(fit, keeps_spikes=np.ones(1, bool))
        method = replace(method, spec=method.spec._replace(boxcox=0.0))
        state |= {"boxcox": 0, "boxcox_": 0.0}
    if saved["screen"]:
        screen, screened = (vars(saved["screen"])[name] for name in ("_screen", "_sample"))
        times = screened.calendar.clock.stamps(screen.findings[0].ticks)
        ticks = sample.ticks[sample.layout.index.get_indexer(times)]
        findings = replace(screen.findings[0], ticks=ticks)
        screen, state["screen"] = replace(screen, findings=(findings,)), "auto"
    parts = {"fit": fit, "methods": (method,), "leads": old.leads, "owner": old.owner}
    new = fitted_model(training=replace(sample, values=values), screen=screen, **parts)
    state |= {"_fitted": new, "results_": type(model.results_)(new.columns[0])}
    others = [saved[name] for name in ("regressors", "noise_variance") if saved[name] is not None]
    X = (
        pd.concat([readings, *others], axis=1).set_axis(model.feature_names_in_, axis=1)
        if others
        else readings
    )
    with quietly():
        model.update(X)
    return saved | {"settings": saved["settings"] | {"where": None, "stamps": None}}
