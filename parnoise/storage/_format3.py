"""Formats 1 to 3 had no screen. Their models keep every reading until they are fitted again."""

from typing import Any

import numpy as np

from parnoise.storage._paths import lookup


def upgrade(state: dict[str, Any]) -> dict[str, Any]:
    """Say of a fitted Collocation or GapFiller that it has no screen."""
    if "_calibration" in state or "_stations" in state:
        state.setdefault("_screen", None)
    return state


def upgrade_limits(fields: dict[str, Any]) -> dict[str, Any]:
    """Format 3 cut a prediction at its floor, and forecast no phase that it had not seen."""
    like = {"withdrawn": "skipped", "assumed": "unseen", "keeps_moments": "floored"}
    return {name: np.zeros_like(fields[other]) for name, other in like.items()} | fields


def upgrade_fit(fields: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """Return the tag and the fields of a fit, which in format 3 could hold a blend."""
    blends = fields.pop("blends", None)
    return ("BlendedFit", fields | {"blends": blends}) if any(blends or ()) else ("Fit", fields)


def upgrade_search(fields: dict[str, Any]) -> dict[str, Any]:
    """Score a search's entries, which come as fields. A slope or a cycle added 10 to the BIC."""

    def scored(entry: dict[str, Any]) -> Any:
        candidate, criterion = entry["candidate"], fields["criterion"]
        steady = (candidate.slope + len(candidate.cycles or ())) * (criterion == "bic")
        return lookup("Entry")(**entry, score=entry[criterion] + 10 * steady)

    entries = (scored(item) if isinstance(item, dict) else item for item in fields["entries"])
    return fields | {"entries": tuple(entries)}
