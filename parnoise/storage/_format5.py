"""Formats 1 to 5 had other defaults and no support, and stored a line's share of a series."""

from dataclasses import replace
from typing import Any

import numpy as np

from parnoise.storage._paths import lookup

Fields = dict[str, Any]

_FORMER = {"trend": None, "cycles": None, "causal": False, "boxcox": None}


def former(estimator: Any, name: str, default: Any) -> Any:
    """Return the value of a parameter under which an estimator acts as it did without it."""
    searches = hasattr(estimator, "plot_candidates") and name in ("trend", "cycles")  # as ever
    return default if searches else _FORMER.get(name, default)


def upgrade(state: Fields) -> Fields:
    """Give a fitted model its readings' support, for its chances and its impossible values."""
    history = state.get("_history")
    if history and (limits := history.fit.limits) and limits.support is None:
        screen, whole = history.screen, history.whole()
        support = lookup("Support").of(whole, screen and screen.limits)
        never = np.zeros_like(support.whole)
        support = replace(support, nonnegative=never, reshapes=never)
        for each in limits, history.checkpoint and history.checkpoint.limits:
            if each:  # in place, since the results share it
                vars(each)["support"] = support
    return state


def upgrade_record(tag: str, fields: Fields) -> Fields:
    """Return the fields that a private record has today."""
    if tag == "Estimate":
        fields.pop("trend_share", None)
    return fields
