"""Formats 1 and 2 had no history object, and kept a search and advice only as shown."""

import ast
from contextlib import suppress
from dataclasses import replace
from typing import Any

from parnoise.storage._format3 import upgrade_record
from parnoise.storage._paths import lookup


def upgrade(state: dict[str, Any]) -> dict[str, Any]:
    """Give the state of a public object the records that it lacks."""
    if "_fit" in state and "_sample" in state and "_history" not in state:
        state.setdefault("boxcox_", None)
        added = state.pop("_recent", None)
        history = lookup("History")(training=state["_sample"], fit=state["_fit"], added=added)
        state["_history"] = history
    if "selection_table_" in state and "_searches" not in state:
        tables = state["selection_table_"]
        tables = tables.values() if isinstance(tables, dict) else [tables]
        state["_searches"] = [_search(table, state) for table in tables]
        found = state["results_"]
        for results in found.values() if isinstance(found, dict) else [found]:
            held: Any = vars(results)
            held["_record"] = replace(held["_record"], chosen=True)
    if state.get("omitted") and "null_distribution" in state and "_settings" not in state:
        with suppress(SyntaxError, ValueError):  # a user's own words are shown as they are
            call: Any = ast.parse(f"f({state['omitted']})", mode="eval").body
            pairs = [(item.arg, ast.literal_eval(item.value)) for item in call.keywords]
            state["_settings"] = tuple(lookup("Advice")(*pair) for pair in pairs)
    return state


def _search(table: Any, state: dict[str, Any]) -> Any:
    entries, candidate = [], lookup("Candidate")
    for row in table.to_dict("records"):
        settings = {name: row[name] for name in candidate._fields if name in row}
        figures = {name: row[name] for name in ("n_params", "llf", "aic", "bic", "converged")}
        figures["rmse"] = row.get("rmse", float("nan"))
        entries.append({"candidate": candidate(**settings), **figures})
    fields = {
        "criterion": state["criterion"],
        "noises": list(dict.fromkeys(state["noises"])),
        "shared": {"penalty": state["penalty"], "center": state["center"]},
        "entries": entries,
    }
    return lookup("SearchRecord")(**upgrade_record("SearchRecord", fields)[1])
