"""Pickle format 6: a public class by its public name, and its state as plain data.

A private record becomes a dict of its fields, tagged with its name. A field that a record gains
later needs only a default.
"""

import inspect
import sys
from dataclasses import fields, is_dataclass
from functools import cached_property
from typing import Any, SupportsIndex

from parnoise._advice import Message
from parnoise.exceptions import ParnoiseError
from parnoise.storage import _migrations, _plain
from parnoise.storage._paths import HOMES, lookup, tags

FORMAT = 6
_TAG = "__parnoise__"


def blank(name: str) -> Any:
    """Return an empty object of a public class, for pickle to fill."""
    kind = lookup(name) if name.isidentifier() else None
    if not (isinstance(kind, type) and issubclass(kind, Stored)):
        raise TypeError(f"{name!r} is no class that parnoise stores.")
    return kind.__new__(kind)


blank.__module__ = "parnoise.storage"  # pickles name it, so this path stays for good


def _is_public(item: Any) -> bool:
    kind = type(item)
    return (
        isinstance(item, Stored) and getattr(sys.modules["parnoise"], kind.__name__, None) is kind
    )


class Stored:
    """The base of every public class that holds data."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        if not _is_public(self):  # a user's subclass
            return super().__reduce_ex__(protocol)
        return blank, (type(self).__name__,), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        return {**_Encoder().mapping(_state(self)), "_pickle_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_pickle_format", 1)  # format 1 marked only the estimators
        if version > FORMAT:
            raise ParnoiseError(
                f"This {type(self).__name__} was saved by a newer parnoise, in format {version}; "
                f"this one reads formats up to {FORMAT}. Upgrade parnoise to open it."
            )
        _restore(
            self,
            _migrations.upgrade_format1(state)
            if version == 1
            else _Decoder(version).mapping(state),
        )


def to_plain(item: Any) -> Any:
    """Return a tree of public objects as plain data."""
    return _Encoder().value(item)


def from_plain(item: Any, version: int) -> Any:
    """Undo `to_plain`, as it was in some format."""
    return _Decoder(version).value(item)


def _state(item: Stored) -> dict[str, Any]:
    """Return the attributes, less those that parnoise computes on first use."""

    def is_cache(member: Any) -> bool:
        return isinstance(member, cached_property) and member.func.__module__.startswith("parnoise")

    return {k: v for k, v in vars(item).items() if not is_cache(getattr(type(item), k, None))}


def _restore(item: Stored, state: dict[str, Any]) -> Stored:
    """Set the state. A parameter that is newer than it gets the value that changes nothing."""
    if hasattr(item, "get_params"):
        for name, parameter in inspect.signature(type(item)).parameters.items():
            if parameter.default is not parameter.empty:
                state.setdefault(name, _migrations.former(item, name, parameter.default))
    vars(item).update(_migrations.upgrade(item, state))
    return item


class _Walk:
    """Convert a tree of containers. What is shared in it stays shared, and so is stored once."""

    def __init__(self) -> None:
        self._done: dict[int, tuple[Any, Any]] = {}

    def mapping(self, items: dict[Any, Any]) -> dict[Any, Any]:
        return {key: self.value(value) for key, value in items.items()}

    def value(self, item: Any) -> Any:
        if item is None or type(item) in (str, int, float, bool):
            return item
        if type(item) in (list, tuple):
            return type(item)(map(self.value, item))
        if id(item) not in self._done:
            self._done[id(item)] = item, self.convert(item)  # holding it keeps its id unique
        return self._done[id(item)][1]

    def convert(self, item: Any) -> Any:
        raise NotImplementedError


class _Encoder(_Walk):
    def convert(self, item: Any) -> Any:
        if isinstance(item, Message):
            return "".join(item)
        if type(item) is dict:
            if all(type(key) is str for key in item):
                return self.mapping(item)
            return {_TAG: "dict", "items": self.value(list(item.items()))}
        if _is_public(item):
            return {_TAG: type(item).__name__, **self.mapping(_state(item))}
        if name := tags().get(type(item)):
            keys = [field.name for field in fields(item)] if is_dataclass(item) else item._fields
            parts = {key: getattr(item, key) for key in keys}
            return {_TAG: name, **self.mapping(_plain.pack(item) if name == "Sample" else parts)}
        plain = _plain.encode(item)
        return item if plain is None else {_TAG: plain[0], **self.mapping(plain[1])}


class _Decoder(_Walk):
    def __init__(self, version: int) -> None:
        super().__init__()
        self._version = version

    def convert(self, item: Any) -> Any:
        if type(item) is not dict:
            return item
        parts = self.mapping(item)
        name = parts.pop(_TAG, None)
        if name is None:
            return parts
        if name == "dict":
            return dict(parts["items"])
        if name in _plain.DECODERS:
            return _plain.DECODERS[name](**parts)
        if name == "Sample":
            parts = _plain.unpack(parts)
        if self._version < FORMAT:
            name, parts = _migrations.upgrade_record(name, parts, self._version)
        if name is None:
            return parts
        if name not in HOMES:
            return _restore(blank(name), parts)
        target = lookup(name)
        return target(**parts) if isinstance(target, type) else target
