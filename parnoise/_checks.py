"""Checks of parameters, the size limits, and warnings that point at the caller."""

import math
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from numbers import Integral, Real
from types import FrameType, MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from parnoise._advice import Advice, Either, Message, Part
from parnoise.exceptions import ParameterError

# docs/data.md states these limits.
MAX_PERIOD = 1_000_000
MAX_LAG = 1_000
MAX_RESAMPLES = 10_000_000
MAX_STEPS = 10_000_000
MAX_SKIPPED = 20_000_000
MAX_CELLS = 500_000_000
MAX_PARAMETERS = 10_000
MAX_CANDIDATES = 10_000
MAX_SITES = 500
MAX_BYTES = 2**30  # of a file, and of what it unpacks to
LIMITS = MappingProxyType(
    {
        "period": MAX_PERIOD,
        "lag": MAX_LAG,
        "resamples": MAX_RESAMPLES,
        "steps": MAX_STEPS,
        "cells": MAX_CELLS,
    }
)
_INSIDE = "parnoise.", "sklearn.", "functools"
_QUIET = ContextVar("quiet", default=False)


def as_typed(name: str) -> Part:
    """Return a parameter's name, which the command spells as its option."""
    return Either(python=name, command=Advice(name)) if name.isidentifier() else name


def check_integer(name: str, value: Any, low: int = 1, high: int | None = None) -> int:
    """Return `value` as an int within its bounds."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        hint: Part = ""
        if name == "period" and isinstance(value, Real):
            hint = Either(
                python=" Use AutoPAR or MaximumLikelihood with harmonics=, or resample the series.",
                command=(" Use ", Advice("estimator", "AutoPAR"), "."),
            )
        raise ParameterError(as_typed(name), f" must be an integer, got {value!r}.", hint)
    number = int(value)
    if number < low:
        raise ParameterError(as_typed(name), f" must be at least {low}, got {number}.")
    if high is not None and number > high:
        raise ParameterError(
            as_typed(name), f"={number:,} is above the limit of {high:,}. Use a lower one."
        )
    return number


def check_period(value: Any) -> int | float:
    """Return a period as an int if it is whole, and else as a float above 2."""
    if isinstance(value, Integral) or not isinstance(value, Real) or not math.isfinite(value):
        return check_integer("period", value, high=MAX_PERIOD)
    number = float(value)
    check_integer("period", math.ceil(number), high=MAX_PERIOD)
    if number < 2 and not number.is_integer():
        raise ParameterError(
            "A fractional ", as_typed("period"), f" must be above 2, got {number:g}."
        )
    return int(number) if number.is_integer() else number


def check_list(name: str, values: Any, example: str, most: int = MAX_CANDIDATES) -> list[Any]:
    """Return the items of a non-empty collection, without walking through a huge one."""
    many = isinstance(values, Iterable) and not isinstance(values, str)
    items = list(islice(values, most + 1)) if many else []
    if not items:
        raise ParameterError(
            as_typed(name), f" must list its items, as {example} does; got {values!r}."
        )
    if len(items) > most:
        raise ParameterError(f"{name} lists more than the limit of {most:,} items. Use fewer.")
    return items


def check_real(
    name: str, value: Any, *, below: float = math.inf, allow_zero: bool = False
) -> float:
    """Return `value` as a positive float under `below`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if 0 < number < below or (allow_zero and number == 0):
            return number
    lower = "0 or more" if allow_zero else "above 0"
    upper = "finite" if math.isinf(below) else f"below {below:g}"
    raise ParameterError(as_typed(name), f" must be a number, {lower} and {upper}; got {value!r}.")


def check_quantiles(quantiles: Any) -> list[float]:
    """Return one or more probabilities as a list."""
    if quantiles is None or (np.ndim(quantiles) and not len(quantiles)):
        return []
    items = check_list("quantiles", quantiles, "[0.1, 0.9]") if np.ndim(quantiles) else [quantiles]
    return [check_real("Each of quantiles", item, below=1) for item in items]


def check_thresholds(above: Any, below: Any) -> list[tuple[int, float]]:
    """Return each limit after its sign: 1 for one to be above, and -1 for one to be below."""
    limits = []
    for name, sign, given in ("above", 1, above), ("below", -1, below):
        for item in () if given is None else np.ravel(np.array(given, object)):
            if isinstance(item, bool) or not (isinstance(item, Real) and math.isfinite(item)):
                raise ParameterError(
                    as_typed(name), f" must be a number, or a list of them; got {given!r}."
                )
            limits.append((sign, float(item)))
    return limits


def check_choice(name: str, value: Any, choices: Collection[str | None]) -> Any:
    """Return `value` if it is one of `choices`."""
    if not (value is None or isinstance(value, str)) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ParameterError(as_typed(name), f" must be one of {listed}; got {value!r}.")
    return value


def is_auto(value: Any) -> bool:
    """Say whether a parameter, which may be an array, is "auto"."""
    return isinstance(value, str) and value == "auto"


def check_flag(name: str, value: Any, others: str = "") -> bool:
    """Return `value` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ParameterError(as_typed(name), f" must be {others}True or False; got {value!r}.")
    return bool(value)


def check_cells(cells: int, what: str, remedy: str) -> None:
    """Refuse work that needs more numbers in memory than the limit."""
    if cells > MAX_CELLS:
        raise ParameterError(
            f"{what} would hold {cells:,} numbers in memory, above the limit of {MAX_CELLS:,}. "
            f"{remedy}"
        )


def check_jobs(n_jobs: Any) -> int | None:
    """Return `n_jobs` if joblib can take it."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ParameterError(
            as_typed("n_jobs"),
            f" must be None, a number of workers, or -1 for all cores; got {n_jobs!r}.",
        )
    return n_jobs if n_jobs is None else int(n_jobs)


def check_generator(random_state: Any) -> np.random.Generator:
    """Turn any usual `random_state` into a Generator."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31, size=4)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ParameterError(
            "random_state must be None, an integer of 0 or more, or a NumPy generator; "
            f"got {random_state!r}."
        ) from None


@contextmanager
def quietly() -> Iterator[None]:
    """Drop parnoise's warnings in this thread alone; a filter would drop them in all."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def is_quiet() -> bool:
    """Say whether warnings are being dropped, so that none is worth preparing."""
    return _QUIET.get()


class Heard(NamedTuple):
    """A warning that was kept. Those from one `place` in the code are of one kind."""

    message: Message
    category: type[Warning]
    place: tuple[str, int]
    columns: list[int]  # that it is about, if not all


_HEARD: ContextVar[list[Heard] | None] = ContextVar("heard", default=None)


@contextmanager
def listening() -> Iterator[list[Heard]]:
    """Keep parnoise's warnings of this thread in a list, instead of raising them."""
    heard: list[Heard] = []
    token = _HEARD.set(heard)
    try:
        yield heard
    finally:
        _HEARD.reset(token)


def warn(message: Part, category: type[Warning], columns: Any = (), prefix: str = "") -> None:
    """Warn at the first caller outside the package. A `prefix` names the `columns` concerned."""
    if is_quiet():
        return
    if (heard := _HEARD.get()) is not None:
        caller = sys._getframe(1)
        place = caller.f_code.co_qualname, caller.f_lineno
        heard.append(Heard(Message(message), category, place, list(map(int, columns))))
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(_INSIDE):
        frame, level = frame.f_back, level + 1
    warnings.warn(Message(prefix, message), category, stacklevel=level)


def check_order(order: Any, period: int, least: int = 0) -> tuple[int, tuple[int, ...] | None]:
    """Return the highest order, and each season's if they differ."""
    if isinstance(order, str) or not np.iterable(order):
        return check_integer("order", order, high=MAX_LAG), None
    items = check_list("order", order, "[1, 2, 1]", MAX_PERIOD)
    orders = tuple(check_integer("Each order", item, least, MAX_LAG) for item in items)
    if len(orders) != period:
        raise ParameterError(
            f"order lists {len(orders)} orders, and the period has {period} seasons. Give one for "
            "each season, as select_orders does, or a single number."
        )
    return check_integer("The highest order", max(orders)), orders if len(set(orders)) > 1 else None


def check_lags(lags: Any) -> tuple[int, ...]:
    """Return the lags in ascending order."""
    items = check_list("lags", lags, "[1, 2, 24]", MAX_LAG)
    return tuple(sorted({check_integer("Each of lags", item, high=MAX_LAG) for item in items}))
