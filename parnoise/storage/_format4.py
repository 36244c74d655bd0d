"""What only formats 1 to 4 stored: the rivals' limits on the noise, solvers, and loose screens."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from parnoise._checks import quietly
from parnoise.storage._paths import lookup

Fields = dict[str, Any]

# A stored solver opens as the name of the estimator whose `solve` it became.
CLASSICAL, CONSTRAINED = "ClassicalYW", "ConstrainedLS"
ERRORS_IN_VARIABLES, HIGH_ORDER = "EIV", "HOYW"


def upgrade_record(tag: str, fields: Fields) -> tuple[str, Fields]:
    """Return the tag and the fields that a private record has today."""
    if tag in ("Rivals", "TestedRivals"):
        return "Rivals", {"pure": fields["pure"]}
    if tag == "Fitted":
        fields.pop("has_ceiling", None)
    if tag == "MomentMethod" and "solver" in fields:
        name, options = fields.pop("solver"), dict(fields.pop("options", {}))
        name = "EIVJoint" if options.pop("joint", False) else name
        options["autocovariance"] = "complete" if fields.pop("complete") else "pairwise"
        fields["estimator"] = lookup(name)(
            center=fields["center"], trend=None, cycles=None, **options
        )
    return tag, fields


def upgrade_model_file(saved: dict[str, Any]) -> dict[str, Any]:
    """Give the model of a file of format 1 the screen and the readings that stood beside it.

    It was fitted to what the screen had kept, and with ``--log`` to the logarithms of that. It
    keeps its estimates, and takes the readings themselves.
    """
    model, readings = saved["model"], saved["readings"]["value"]
    state, results = vars(model), vars(model.results_)
    sample, fit, record = state["_sample"], state["_fit"], results["_record"]
    values = np.full(sample.values.shape, np.nan)
    values[0, sample.rows] = readings.reindex(sample.layout.index)
    kept = replace(sample, values=np.where(np.isnan(sample.values), np.nan, values))
    if saved["settings"]["log"]:
        highest = np.fmax.reduce(kept.seasons.group(kept.values), axis=-1)
        constant = np.where(np.isnan(fit.limits.constant), np.nan, highest)
        limits = replace(fit.limits, constant=constant, floored=np.zeros(1, bool))
        fit = replace(fit, powers=np.zeros(1), pivots=np.ones(1), limits=limits)
        fit = replace(fit, keeps_spikes=np.ones(1, bool))
        recipe = replace(record.method.recipe, boxcox=0.0)
        record = replace(record, method=replace(record.method, recipe=recipe))
        state |= {"boxcox": 0, "boxcox_": 0.0}
    screen = findings = None
    if saved["screen"]:
        screen, screened = (vars(saved["screen"])[name] for name in ("_screen", "_sample"))
        times = screened.calendar.clock.stamps(screen.findings[0].ticks)
        ticks = sample.ticks[sample.layout.index.get_indexer(times)]
        findings = replace(screen.findings[0], ticks=ticks)
        screen, state["screen"] = replace(screen, findings=(findings,)), "auto"
    results["_record"] = replace(record, samples=kept, fits=fit, findings=findings)
    state["_sample"], state["_fit"] = replace(sample, values=values), fit
    state["_history"] = type(state["_history"])(training=state["_sample"], fit=fit, screen=screen)
    parts = [saved[name] for name in ("regressors", "noise_variance") if saved[name] is not None]
    X = (
        pd.concat([readings, *parts], axis=1).set_axis(model.feature_names_in_, axis=1)
        if parts
        else readings
    )
    with quietly():
        model.update(X)
    return saved | {"settings": saved["settings"] | {"where": None, "stamps": None}}
