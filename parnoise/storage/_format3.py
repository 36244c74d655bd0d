"""Formats 1 to 3 had no screen. Their models keep every reading until they are fitted again."""

from typing import Any

import numpy as np


def upgrade(state: dict[str, Any]) -> dict[str, Any]:
    """Say of a fitted Collocation or GapFiller that it has no screen."""
    if "_calibration" in state or "_stations" in state:
        state.setdefault("_screen", None)
    return state


def upgrade_limits(fields: dict[str, Any]) -> dict[str, Any]:
    """Format 3 cut a prediction at its floor, and forecast no phase that it had not seen."""
    like = {"withdrawn": "skipped", "assumed": "unseen", "keeps_moments": "floored"}
    return {name: np.zeros_like(fields[other]) for name, other in like.items()} | fields
