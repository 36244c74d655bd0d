"""What formats 1 to 3 lacked, and the rules of theirs that a stored model keeps."""

from typing import Any

import numpy as np

from parnoise.storage._paths import lookup

Fields = dict[str, Any]


def upgrade(state: Fields) -> Fields:
    """Say of a fitted Collocation or GapFiller that it has no screen, and of a backtest no CRPS."""
    if "_calibration" in state or "_stations" in state:
        state.setdefault("_screen", None)
    if "_doubts" in state:
        state["_caveats"] = state.pop("_doubts")
    if "_tables" in state:
        state.setdefault("_losses", {name: {} for name in state["_tables"]})
    return state


def upgrade_record(tag: str, fields: Fields) -> tuple[str | None, Fields]:
    """Return the tag and the fields that a private record has today. No tag leaves them a dict."""
    if tag == "Limits":  # a prediction was cut at its floor, and an unseen phase had no forecast
        like = {"withdrawn": "skipped", "assumed": "unseen", "keeps_moments": "floored"}
        fields |= {name: np.zeros_like(fields[other]) for name, other in like.items()}
    elif tag == "Fit":
        return _fit(fields)
    elif tag == "Model" and (jumps := fields.pop("jumps", None)) is not None:
        return "JumpsModel", fields | {"jumps": jumps}
    elif tag == "Structure" and fields.pop("jumps", False):
        return "JumpsStructure", fields
    elif tag == "LikelihoodMethod" and fields["structure"].noise == "outliers":
        return "FoxMethod", fields
    elif tag == "Entry":  # until its search says how it was scored
        return None, fields
    elif tag == "SearchRecord":
        fields["entries"] = tuple(_scored(e, fields["criterion"]) for e in fields["entries"])
    return tag, fields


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
