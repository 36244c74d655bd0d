"""Messages that hold their remedies as records, to be worded for Python or for the command."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self, TypeAlias


@dataclass(frozen=True)
class Advice:
    """A parameter to set. Without a value, the user has to choose one."""

    parameter: str
    value: Any = ...


@dataclass(frozen=True, kw_only=True)
class Either:
    """Remedies that differ in kind, because the command has no flag for Python's."""

    python: "Part" = ""
    command: "Part" = ""


Part: TypeAlias = str | Advice | Either | tuple["Part", ...]


def printable(text: object) -> str:
    """Blank what could steer a terminal or break a line. All users' text is shown through this."""
    return "".join(c if c.isprintable() else " " for c in str(text))


def as_argument(advice: Advice) -> str:
    """Spell advice as Python does."""
    if advice.parameter == "estimator":
        return str(advice.value)
    return f"{advice.parameter}={'' if advice.value is ... else repr(advice.value)}"


def render(part: Part, spell: Callable[[Advice], str] = as_argument) -> str:
    """Put a message into words; any other way to `spell` is the command's."""

    def words(item: Part) -> str:
        if isinstance(item, Advice):
            return spell(item)
        if isinstance(item, Either):
            return words(item.python if spell is as_argument else item.command)
        if isinstance(item, Message):
            return words(item.parts)
        return "".join(map(words, item)) if isinstance(item, tuple) else str(item)

    return printable(re.sub(r"(\S{200})\S+", r"\1...", words(part)))  # a damaged cell can be huge


def together(settings: tuple[Advice, ...]) -> Part:
    """List settings that are to be made at once."""
    comma = Either(python=", ", command=" ")
    return tuple(part for advice in settings for part in (comma, advice))[1:]


class Message(str):
    """Python's words for some parts, which it keeps so that the command can use its own."""

    parts: tuple[Part, ...]

    def __new__(cls, *parts: Part) -> Self:
        message = super().__new__(cls, render(parts))
        message.parts = parts
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)  # what users store names nothing private
