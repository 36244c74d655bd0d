"""Formats 1 to 5 had other defaults, and stored the share of a series that a line explains."""

from typing import Any

Fields = dict[str, Any]

_FORMER = {"trend": None, "cycles": None, "causal": False}


def former(estimator: Any, name: str, default: Any) -> Any:
    """Return the value of a parameter under which an estimator acts as it did without it."""
    searches = hasattr(estimator, "plot_candidates") and name != "causal"  # "auto" from the start
    return default if searches else _FORMER.get(name, default)


def upgrade_record(tag: str, fields: Fields) -> Fields:
    """Return the fields that a private record has today."""
    if tag == "Estimate":
        fields.pop("trend_share", None)
    return fields
