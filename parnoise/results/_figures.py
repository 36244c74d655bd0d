"""Lazy access to `parnoise.plots`, which imports the results and loads matplotlib."""

from importlib import import_module
from typing import Any


def draw(name: str, *args: Any, **kwargs: Any) -> Any:
    """Call a function of `parnoise.plots`, importing it on first use."""
    return getattr(import_module("parnoise.plots"), name)(*args, **kwargs)
