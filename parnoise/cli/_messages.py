"""The library's advice, spelt as the command's options."""

import shlex
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from parnoise._advice import Advice, render
from parnoise.cli._arguments import METHODS
from parnoise.exceptions import FaultWarning, OmittedPartWarning, ParnoiseWarning

_FLAGS = {"cycles": "--cycle", "estimator": "--method", "na_values": "--na"}
_FLAGS |= {"n_jobs": "--jobs", "n_resamples": "--resamples", "steps": "--forecast"}
_METHODS = {cls: name for name, cls in METHODS.items()}


def _as_flags(advice: Advice) -> str:
    flag = _FLAGS.get(advice.parameter, f"--{advice.parameter.replace('_', '-')}")
    value = advice.value
    if value is ... or isinstance(value, bool):
        return flag if value else f"--no-{flag[2:]}"
    if advice.parameter == "estimator":
        value = _METHODS[value]
    if isinstance(value, dict):
        value = [f"{name}={'...' if item is ... else item}" for name, item in value.items()]
    words = map(str, (value or [""]) if isinstance(value, list) else [value])
    # After a space, a word that begins with a minus sign would pass for another option.
    return " ".join(f"{flag}{'=' if w[:1] in ('', '-') else ' '}{shlex.quote(w)}" for w in words)


def in_flags(message: Any) -> str:
    """Word an error, a warning or a message of the library for the command."""
    if isinstance(message, Exception):
        message = message.args[0] if len(message.args) == 1 else str(message)
    return render(message, _as_flags)


@contextmanager
def kept_warnings() -> Iterator[list[str]]:
    """Yield a list that holds, once the block has ended, its warnings in the command's words."""
    kept: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ParnoiseWarning)
        for category in (FaultWarning, OmittedPartWarning):  # the report itself tells of these
            warnings.simplefilter("ignore", category)
        yield kept
    kept.extend(dict.fromkeys(in_flags(item.message) for item in caught))
