"""Model file format 2: a zip of one JSON tree and its arrays, which runs no code when opened.

The tree is the plain data of the pickle format, and so has its migrations. A container that it
holds twice is written once.
"""

import io
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from parnoise._checks import MAX_BYTES
from parnoise.exceptions import ParnoiseError, ReadError
from parnoise.storage._migrations import upgrade_model_file
from parnoise.storage._stored import FORMAT, from_plain, to_plain

_VERSION, _TREE = 2, "parnoise-model.json"


def dumps(content: dict[str, Any]) -> bytes:
    """Return the file that holds some estimators, tables and settings."""
    buffer, nodes, places = io.BytesIO(), [], {}

    def node(item: Any) -> list[Any]:
        if isinstance(item, dict):
            return ["dict", {key: leaf(value) for key, value in item.items()}]
        if isinstance(item, slice | range):
            return [type(item).__name__, [leaf(end) for end in (item.start, item.stop, item.step)]]
        if isinstance(item, list | tuple):
            return [type(item).__name__, list(map(leaf, item))]
        if item.dtype == object:
            return ["objects", list(map(leaf, item))]
        with archive.open(name := f"{len(archive.namelist())}.npy", "w", force_zip64=True) as file:
            np.save(file, item, allow_pickle=False)
        return ["array" if isinstance(item, np.ndarray) else "number", name]

    def leaf(item: Any) -> Any:
        if item is None or (
            isinstance(item, str | int | float) and not isinstance(item, np.number)
        ):
            return item
        if id(item) not in places:
            nodes.append(node(item))
            places[id(item)] = len(nodes) - 1, item  # holding it keeps its id unique
        return [places[id(item)][0]]

    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        leaf(to_plain(content))
        archive.writestr(_TREE, json.dumps({"version": _VERSION, "format": FORMAT, "nodes": nodes}))
    return buffer.getvalue()


def read_model_file(path: Path) -> dict[str, Any]:
    """Undo `dumps`."""
    too_large = ParnoiseError(f"{path} holds more than the limit of {MAX_BYTES:,} bytes.")
    if path.stat().st_size > MAX_BYTES:
        raise too_large
    with path.open("rb") as file:
        stream = io.BytesIO(file.read(path.stat().st_size or MAX_BYTES))  # a pipe has no size
    try:
        with zipfile.ZipFile(stream) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                raise too_large
            tree = json.loads(archive.read(_TREE))
            if tree["version"] > _VERSION or tree["format"] > FORMAT:
                raise ParnoiseError(f"{path} was saved by a newer parnoise. Upgrade to open it.")
            content = from_plain(_built(tree["nodes"], archive), tree["format"])
            return upgrade_model_file(content) if tree["version"] == 1 else content
    except Exception as error:  # damage can show as nearly any error
        if type(error) is ParnoiseError:
            raise
        raise ReadError(
            f"{path} is damaged, or is no model file. Fit the model again, and save it."
        ) from error


def _built(nodes: list[Any], archive: zipfile.ZipFile) -> Any:
    """Return the last node. Each refers only to earlier ones."""
    done: list[Any] = []
    unread = dict(archive.NameToInfo)  # each is unpacked once, so the limit on size holds

    def leaf(item: Any) -> Any:
        return done[item[0]] if isinstance(item, list) else item

    kinds: dict[str, Any] = {"list": list, "tuple": tuple, "slice": lambda ends: slice(*ends)}
    kinds |= {
        "range": lambda ends: range(*ends),
        "objects": lambda items: np.fromiter(items, object),
    }
    for kind, held in nodes:
        if kind == "dict":
            done.append({key: leaf(value) for key, value in held.items()})
        elif kind in kinds:
            done.append(kinds[kind](map(leaf, held)))
        else:
            array = np.load(io.BytesIO(archive.read(unread.pop(held))), allow_pickle=False)
            done.append(array if kind == "array" else array[()])
    return done[-1]
