"""The records and the states of pickle formats 1 to 5, and model file 1, as today's.

A record that no longer exists stays a dict of its fields until the one that held it is upgraded.
"""

import ast
import inspect
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from parnoise._checks import quietly
from parnoise.storage._paths import lookup, tags
from parnoise.storage._plain import unpack

Fields = dict[str, Any]

# A stored solver opens as the name of the estimator whose `solve` it became.
CLASSICAL, CONSTRAINED = "ClassicalYW", "ConstrainedLS"
ERRORS_IN_VARIABLES, HIGH_ORDER = "EIV", "HOYW"
_GONE = "Recipe", "History", "Rivals", "TestedRivals", "LikelihoodMethod", "MomentMethod"
_SHARED = "harmonics", "lags", "orders", "penalty", "periodic_lags", "variance_harmonics"
_FORMER = {"trend": None, "cycles": None, "causal": False, "boxcox": None}


class OldMethod:
    """What pickle builds of a method of format 1."""


def upgrade_record(tag: str, fields: Fields, version: int) -> tuple[str | None, Fields]:
    """Return the tag and the fields that a private record has today. No tag leaves them a dict."""
    if version <= 3:
        if (
            tag == "Limits"
        ):  # a prediction was cut at its floor, and an unseen phase had no forecast
            like = {"withdrawn": "skipped", "assumed": "unseen", "keeps_moments": "floored"}
            fields |= {name: np.zeros_like(fields[other]) for name, other in like.items()}
        elif tag == "Fit":
            return _fit(fields)
        elif tag == "Model" and (jumps := fields.pop("jumps", None)) is not None:
            return "JumpsModel", fields | {"jumps": jumps}
        elif tag == "Structure" and fields.pop("jumps", False):
            return "JumpsStructure", fields
        elif tag == "LikelihoodMethod":
            fields["fox"] = fields["structure"].noise == "outliers"
        elif tag == "Entry":  # until its search says how it was scored
            return None, fields
        elif tag == "SearchRecord":
            fields["entries"] = tuple(_scored(e, fields["criterion"]) for e in fields["entries"])
    if tag == "Estimate":
        fields.pop("trend_share", None)
    elif tag == "Candidate":
        fields.pop("jumps", None)
        fields["cycles"] = fields.get("cycles") or ()
    elif tag == "SearchRecord":
        shared, entries = fields.pop("shared"), fields["entries"]
        fields["entries"] = tuple(
            replace(e, candidate=e.candidate._replace(**shared)) for e in entries
        )
    elif tag == "FoxMethod":  # a model of formats 1 to 3 that was saved again
        return None, fields | {"fox": True}
    elif tag == "Fitted":
        return "Column", {"model": _model(fields), "place": 0}
    return None if tag in _GONE else tag, fields


def _fit(fields: Fields) -> tuple[str, Fields]:
    count, error = len(fields["mean"]), fields.pop("doubt", None)
    fields.setdefault(
        "parameter_error", np.tile([1, np.inf], (count, 1)) if error is None else error
    )
    if fields.get("limits") is None:
        fields["keeps_spikes"] = np.ones(count, bool)
    blends = fields.pop("blends", None)
    return ("BlendedFit", fields | {"blends": blends}) if any(blends or ()) else ("Fit", fields)


def _scored(entry: Fields, criterion: str) -> Any:
    """Score an entry as its search did: a slope or a cycle added 10 to the BIC."""
    candidate = entry["candidate"]
    steady = (candidate.slope + len(candidate.cycles or ())) * (criterion == "bic")
    return lookup("Entry")(**entry, score=entry[criterion] + 10 * steady)


def _model(record: Fields) -> Any:
    """Return the model of one series. Its estimator, if it has one, later takes this over."""
    at = slice(record["column"], record["column"] + 1)
    kept, findings, screen = record["samples"].take(at), record.get("findings"), None
    if findings:  # without an estimator it has the flags, and no tests for later rows
        habits = lookup("Habits")(tables={}, slopes=np.zeros(0), switch=0.0)
        tests = lookup("SeriesTests")(
            limits=(-np.inf, np.inf), habits=habits, spikes=None, stuck=None
        )
        screen = lookup("Screen")(tests=(tests,), findings=(findings,))
    rivals = record.get("rivals") or {"pure": np.inf}
    return fitted_model(
        training=findings.faults.restored(kept) if findings else kept,
        screen=screen,
        fit=record["fits"][at],
        methods=(_method(record["method"], kept.calendar.length),),
        leads=(rivals["pure"],) if record.get("chosen") else None,
    )


def fitted_model(**parts: Any) -> Any:
    """Build a model, with its readings' support for its chances and its impossible values."""
    model = lookup("FittedModel")(**parts)
    support = lookup("Support").of(model.whole(), model.screen and model.screen.limits)
    never = np.zeros_like(support.whole)
    support = replace(support, nonnegative=never, reshapes=never)

    if model.fit.limits is None:  # formats 1 and 2 knew no special seasons, and no floor
        found = lookup("Limits").of(model.training, False)
        none = replace(found, unseen=found.assumed, floored=never, keeps_moments=never)
        model.fit = replace(model.fit, limits=none)

    def supported(item: Any) -> Any:
        return item and replace(item, limits=replace(item.limits or none, support=support))

    model.fit, model.checkpoint = supported(model.fit), supported(model.checkpoint)
    return model


def _method(old: Fields, period: float) -> Any:
    """Gather what a method, its structure and its recipe said into one specification."""
    layout, recipe, center = old["structure"], dict(old.get("recipe", {})), old["center"]
    slope = recipe.pop("slope", False)
    trends = [None, "linear"], ["local", "local-linear"]
    spec = lookup("Candidate")(
        period=period,
        order=layout.highest_lag,
        variance="seasonal" if layout.seasonal else "constant",
        noise="gaussian" if old.get("jumps") else layout.noise,  # the screen took the outliers
        trend="damped" if layout.damped else trends[layout.level][slope],
        seasonal_drift=layout.drift,
        center=center,
        noise_variance=old.get("noise_variance"),
        **{name: getattr(layout, name) for name in _SHARED},
        **recipe,
    )
    if "title" not in old:
        settings = {"spec": spec, "tol": old["tol"], "max_iter": old["max_iter"]}
        if old.get("fox"):
            return lookup("FoxMethod")(**settings, jumps=type(layout) is lookup("JumpsStructure"))
        return lookup("LikelihoodMethod")(**settings)
    if (solver := old.get("estimator")) is None:  # up to format 4 it was a function
        options = dict(old.get("options", {}))
        name = "EIVJoint" if options.pop("joint", False) else old["solver"]
        options["autocovariance"] = "complete" if old["complete"] else "pairwise"
        solver = lookup(name)(center=center, trend=None, cycles=None, **options)
    formula = "complete" if center == "intercept" else solver.autocovariance
    settings = {"spec": spec, "title": old["title"], "s": old["s"]}
    return lookup("MomentMethod")(**settings, formula=formula, solver=solver)


def upgrade_format1(state: Fields) -> Fields:
    """Return the state of a public object of format 1, which held private ones under their names.

    pickle has already built them, as today's classes with yesterday's attributes. They are
    completed in place, so that what the columns of one model shared stays shared.
    """
    for value in [*state.values(), *state.get("_batch", ())]:
        _complete(value)
    if "_batch" not in state:
        return state
    (sample, fit), method = state["_batch"], dict(vars(state["_method"]))
    _complete(method["structure"])
    method["fox"] = method["structure"].noise == "outliers"
    record = {"samples": sample, "fits": fit, "method": method, "column": state["_column"]}
    return {"_record": lookup("Column")(model=_model(record), place=0)}


def _complete(record: Any) -> None:
    if not is_dataclass(record) or not type(record).__module__.startswith("parnoise."):
        return
    attributes = vars(record)
    for value in attributes.values():
        _complete(value)
    if isinstance(record, lookup("Sample")) and "length" in attributes:
        whole = unpack(attributes)
        attributes.clear()
        attributes.update(whole)
    if tags().get(type(record)) == "Fit":
        _fit(attributes)
    for name in set(attributes) - {field.name for field in fields(record)}:
        del attributes[name]  # a cached value, which today's code may compute otherwise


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
