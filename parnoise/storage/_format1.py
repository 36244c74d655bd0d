"""Pickle format 1 held private objects under their own modules and fields.

pickle has already built them, as today's classes with yesterday's attributes. They are completed
in place, so that what the columns of one model shared stays shared.
"""

from dataclasses import fields, is_dataclass
from typing import Any

from parnoise.storage import _format4
from parnoise.storage._format3 import upgrade_record
from parnoise.storage._paths import lookup, tags
from parnoise.storage._samples import unpack


def upgrade(state: dict[str, Any]) -> dict[str, Any]:
    """Return the state of a public object as format 2 would restore it."""
    if "_batch" in state:
        sample, fit = state["_batch"]
        state = {
            "_record": lookup("Fitted")(
                samples=sample, fits=fit, method=state["_method"], column=state["_column"]
            )
        }
    for value in state.values():
        _complete(value)
    return state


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
    if (tag := tags().get(type(record))) in ("Fit", "LikelihoodMethod"):
        object.__setattr__(record, "__class__", lookup(upgrade_record(tag, attributes)[0]))
    if tag == "MomentMethod":
        _format4.upgrade_record(tag, attributes)
    for name in set(attributes) - {field.name for field in fields(record)}:
        del attributes[name]  # a cached value, which today's code may compute otherwise
