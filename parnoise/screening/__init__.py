"""The one screen for faulty readings. It stands before every model, and knows none of them."""

from parnoise.screening._transformer import FaultScreen

__all__ = ["FaultScreen"]
