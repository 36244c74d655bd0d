"""Formats 1 to 3 had no screen. Their models keep every reading until they are fitted again."""

from typing import Any


def upgrade(state: dict[str, Any]) -> dict[str, Any]:
    """Say of a fitted Collocation or GapFiller that it has no screen."""
    if "_calibration" in state or "_stations" in state:
        state.setdefault("_screen", None)
    return state
