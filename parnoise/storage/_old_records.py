"""The private records of pickle formats 1 to 5, as today's.

A record that no longer exists stays a dict of its fields until the one that held it is upgraded.
"""

from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from parnoise.storage._paths import lookup, tags
from parnoise.storage._samples import unpack

Fields = dict[str, Any]

# A stored solver opens as the name of the estimator whose `solve` it became.
CLASSICAL, CONSTRAINED = "ClassicalYW", "ConstrainedLS"
ERRORS_IN_VARIABLES, HIGH_ORDER = "EIV", "HOYW"
_GONE = "Recipe", "History", "Rivals", "TestedRivals", "LikelihoodMethod", "MomentMethod"
_SHARED = "harmonics", "lags", "orders", "penalty", "periodic_lags", "variance_harmonics"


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
