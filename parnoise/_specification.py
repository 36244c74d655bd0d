"""The one record that describes a model, and the checks of its baseline's settings."""

import math
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

from parnoise._checks import as_typed, check_choice, check_list, is_auto
from parnoise.core.likelihood._structure import Structure
from parnoise.data._clock import CYCLE_DAYS
from parnoise.exceptions import ParameterError

TRENDS = (None, "linear", "local", "local-linear", "damped")
_MOST_CYCLES = 10
LAYOUTS = 4096  # that are remembered, since the searches of many series try the same models


class Specification(NamedTuple):
    """The checked parameters that define a model, under the names of `MaximumLikelihood`.

    With `lags` or `orders`, `order` is the highest of them. With `auto_slope` and `auto_cycles`,
    each series also gets those that are evident in it. The regressors come with the sample.
    """

    period: float = 1
    order: int = 1
    harmonics: int | None = None
    variance: str = "constant"
    noise: str | None = None
    trend: str | None = None
    cycles: tuple[str | float, ...] = ()
    lags: tuple[int, ...] | None = None
    variance_harmonics: int | None = None
    boxcox: float | str | None = None
    periodic_lags: int | None = None
    seasonal_drift: bool = False
    orders: tuple[int, ...] | None = None  # one for each season
    center: str | None = "mean"
    penalty: float = 1.0
    noise_variance: float | str | None = None  # it has no effect without noise
    seasonal_effects: bool = False
    auto_slope: bool = False
    auto_cycles: bool = False

    @classmethod
    def checked(cls, trend: Any, cycles: Any, boxcox: Any, **others: Any) -> "Specification":
        """Check an estimator's settings for the baseline, and add others that are checked."""
        return cls(
            trend=None if check_choice("trend", trend, ("auto", *TRENDS)) == "auto" else trend,
            cycles=() if is_auto(cycles) else check_cycles(cycles),
            boxcox=settled(boxcox, others.get("noise_variance")),
            auto_slope=is_auto(trend),
            auto_cycles=is_auto(cycles),
            **others,
        )

    @property
    def structure(self) -> Structure:
        """The layout of its parameters."""
        return _layout(self)

    @property
    def slope(self) -> bool:
        """Whether its baseline has a slope."""
        return self.trend in ("linear", "local-linear")

    @property
    def level(self) -> bool:
        """Whether it has a slow level."""
        return has_level(self.trend)

    @property
    def choices(self) -> dict[str, Any]:
        """The estimator's arguments among which a search chooses."""
        named = dict(zip(self._fields[: self._fields.index("orders")], self, strict=False))
        return named | {"cycles": self.cycles or None}

    def with_terms(self, slope: bool, cycles: tuple[str | float, ...]) -> "Specification":
        """Change the slope and the cycles."""
        trend = self.trend if slope == self.slope else trend_name(slope, self.level)
        return self._replace(trend=trend, cycles=cycles)

    def with_order(self, order: int) -> "Specification":
        """Change the order. At order 0, the coefficients and the variance cannot be periodic."""
        if order:
            return self._replace(order=order)
        return self.with_harmonics(0)._replace(
            order=0, variance="constant", variance_harmonics=None
        )

    def with_harmonics(self, harmonics: int | None) -> "Specification":
        """Change the harmonics. `periodic_lags` is kept only if there is at least one harmonic."""
        return self._replace(
            harmonics=harmonics, periodic_lags=self.periodic_lags if harmonics else None
        )

    def toggled(self, cycle: str | float) -> "Specification":
        """Add a cycle, or remove it if the model has it."""
        cycles = sorted(set(self.cycles) ^ {cycle}, key=lambda c: (isinstance(c, str), c))
        return self._replace(cycles=tuple(cycles))


@lru_cache(maxsize=LAYOUTS)
def _layout(spec: Specification) -> Structure:
    seasons, order = math.ceil(spec.period), max(spec.order, 1)
    return Structure(
        period=seasons,
        order=order,
        autoregressive=spec.order > 0,
        harmonics=spec.harmonics,
        seasonal=spec.variance == "seasonal",
        noise=spec.noise,
        penalty=spec.penalty,
        variance_harmonics=spec.variance_harmonics,
        level=spec.level,
        damped=spec.trend == "damped",
        drift=spec.seasonal_drift,
        lags=spec.lags if len(spec.lags or ()) < order else None,
        orders=spec.orders,
        fractional=seasons != spec.period,
        noise_given=bool(spec.noise) and spec.noise_variance is not None,
        periodic_lags=spec.periodic_lags,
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
