"""Work on many series, of which some fail or warn, and say so once."""

import sys
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from parnoise._advice import Message
from parnoise._checks import Heard, listening, warn
from parnoise.exceptions import DataError, ParnoiseError, ParnoiseWarning

PATIENCE = 3  # seconds before a progress bar appears
_NAMED = 3  # series in a warning


class Attempt(NamedTuple):
    """What came of the work on some series."""

    names: list[Any]
    result: Any
    error: ParnoiseError | None
    heard: list[Heard]


def attempt(names: list[Any], work: Callable[..., Any], *args: Any, **kwargs: Any) -> Attempt:
    """Do some work, and keep its warnings and any error."""
    try:
        with listening() as heard:
            return Attempt(names, work(*args, **kwargs), None, heard)
    except ParnoiseError as error:
        return Attempt(names, None, error.with_traceback(None), [])
    except MemoryError:
        raise
    except Exception as error:  # a Pipeline's step or a user's function can raise anything
        return Attempt(names, None, DataError(f"{type(error).__name__}: {error}"), [])


def bar(label: str) -> str | None:
    """Return the label of a progress bar, if a terminal or a notebook would show it."""
    return label if "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty()) else None


def _some(names: list[Any]) -> str:
    return ", ".join(map(repr, names[:_NAMED])) + ", ..." * (len(names) > _NAMED)


def reasons(attempts: Iterable[Attempt]) -> dict[Any, str]:
    """Return the reason of each series that failed."""
    return {name: each.error.args[0] for each in attempts if each.error for name in each.names}


def report(attempts: list[Attempt], failed: str) -> None:
    """Warn once of each kind of warning, and once of the series that `failed`. Raise if all did."""
    total, failures = sum(len(each.names) for each in attempts), reasons(attempts)
    if failures:
        name, reason = next(iter(failures.items()))
        words = f" {failed} ({_some(list(failures))}). For {name!r}: "
        if len(failures) == total:
            kind: Any = type(attempts[0].error)
            raise kind(f"All {total:,} series" if total > 1 else "The series", words, reason)
        warn((f"{len(failures):,} of {total:,} series", words, reason), ParnoiseWarning)
    kinds: dict[Any, tuple[Message, dict[Any, None]]] = {}
    for each in attempts:
        for heard in each.heard:
            names = kinds.setdefault((heard.place, heard.category), (heard.message, {}))[1]
            names |= dict.fromkeys(each.names[j] for j in heard.columns or range(len(each.names)))
    for (_, category), (message, names) in kinds.items():
        first = ", such as" * (len(names) > 1)
        warn(
            (f"In {len(names):,} of {total:,} series ({_some(list(names))}){first}: ", message),
            category,
        )
