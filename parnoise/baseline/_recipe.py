"""The user's settings for the baseline: a linear trend, longer cycles and a Box-Cox power."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

from parnoise._checks import as_typed, check_choice, check_list, is_auto
from parnoise.data._clock import CYCLE_DAYS
from parnoise.exceptions import ParameterError

TRENDS = (None, "linear", "local", "local-linear", "damped")
_MOST_CYCLES = 10


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The slope, the longer cycles and the scale. The regressors come with the sample.

    With `auto_slope` and `auto_cycles`, each series also gets those that are evident in it.
    """

    slope: bool = False
    cycles: tuple[str | float, ...] = ()
    boxcox: float | str | None = None
    seasonal_effects: bool = False
    auto_slope: bool = False
    auto_cycles: bool = False

    @classmethod
    def checked(cls, trend: Any, cycles: Any, boxcox: Any, effects: Any = False) -> "Recipe":
        """Build it from an estimator's parameters."""
        slope = check_choice("trend", trend, ("auto", *TRENDS)) in ("linear", "local-linear")
        return cls(
            slope=slope,
            cycles=() if is_auto(cycles) else check_cycles(cycles),
            boxcox=check_boxcox(boxcox),
            seasonal_effects=bool(effects),
            auto_slope=is_auto(trend),
            auto_cycles=is_auto(cycles),
        )


def has_level(trend: str | None) -> bool:
    """Say whether a kind of trend has a slow level."""
    return trend in ("local", "local-linear", "damped")


def trend_name(slope: bool, level: bool) -> str | None:
    """Name the trend that has these parts."""
    return TRENDS[slope + 2 * level]


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def check_cycles(cycles: Any) -> tuple[str | float, ...]:
    """Return the cycles as names and numbers of steps."""
    if cycles is None or (isinstance(cycles, list | tuple) and not cycles):
        return ()
    single = isinstance(cycles, str) or _is_number(cycles)
    items = [cycles] if single else check_list("cycles", cycles, "['year']", _MOST_CYCLES)
    for item in items:
        named = isinstance(item, str) and item in CYCLE_DAYS
        if not (named or (_is_number(item) and 2 <= item < 1e15)):
            raise ParameterError(
                ("Each of ", as_typed("cycles")),
                f" must be 'day', 'week', 'year' or at least 2 steps; got {item!r}.",
            )
    plain = (c if isinstance(c, str) else float(c) if c % 1 else int(c) for c in items)
    return tuple(dict.fromkeys(plain))


def settled(boxcox: Any, noise_variance: Any) -> float | str | None:
    """Check ``boxcox=``. A given noise variance is on the data's scale unless a power is named."""
    boxcox = check_boxcox(boxcox)
    return None if boxcox == "if-skewed" and noise_variance is not None else boxcox


def check_boxcox(boxcox: Any) -> float | str | None:
    """Return None, "auto", "if-skewed" or the power."""
    if boxcox is None or (isinstance(boxcox, str) and boxcox in ("auto", "if-skewed")):
        return boxcox
    if not (_is_number(boxcox) and -1 <= boxcox <= 2):
        raise ParameterError(
            as_typed("boxcox"),
            " must be None, 'auto', 'if-skewed' or a number from -1 to 2 (0 is the logarithm); ",
            f"got {boxcox!r}.",
        )
    return float(boxcox)
