"""The specification of a likelihood model, as the estimator, the search and the test use it."""

import math
from typing import Any, NamedTuple

from parnoise._advice import Advice, Either
from parnoise._checks import MAX_PARAMETERS, as_typed, check_cells, check_choice, check_real
from parnoise.baseline._recipe import Recipe, has_level
from parnoise.baseline._seasonal import CENTERS
from parnoise.core.likelihood._structure import Structure
from parnoise.estimators.likelihood._method import LikelihoodMethod
from parnoise.exceptions import ParameterError

TOLERANCE, MAX_ITER = 1e-7, 2000
_MOST_DRIFTING = 60  # seasons, each of which is a state of the filter


class Specification(NamedTuple):
    """The checked parameters of `MaximumLikelihood` that define a model.

    With `lags` or `orders`, `order` is the highest of them.
    """

    period: float
    order: int
    harmonics: int | None
    variance: str
    noise: str | None
    trend: str | None = None
    cycles: tuple[str | float, ...] | None = None
    lags: tuple[int, ...] | None = None
    variance_harmonics: int | None = None
    boxcox: float | str | None = None
    periodic_lags: int | None = None
    jumps: bool = False
    seasonal_drift: bool = False
    orders: tuple[int, ...] | None = None  # one for each season

    @property
    def slope(self) -> bool:
        """Whether its baseline has a slope."""
        return self.trend in ("linear", "local-linear")

    @property
    def level(self) -> bool:
        """Whether it has a slow level."""
        return has_level(self.trend)

    @property
    def parameters(self) -> dict[str, Any]:
        """The estimator's arguments."""
        named = self._asdict() | {"order": self.orders or self.order}
        del named["orders"]
        return named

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
        cycles = sorted(set(self.cycles or ()) ^ {cycle}, key=lambda c: (isinstance(c, str), c))
        return self._replace(cycles=tuple(cycles) or None)

    def method(
        self,
        center: Any,
        penalty: Any,
        noise_variance: float | str | None = None,
        seasonal_effects: bool = False,
        tol: float = TOLERANCE,
        max_iter: int = MAX_ITER,
    ) -> LikelihoodMethod:
        """Return the method that fits this model. Incompatible settings raise an error."""
        seasons, order = math.ceil(self.period), max(self.order, 1)
        count = len(self.lags) if self.lags else order
        check_cells(seasons * (2 * count + 1) * (count + 1), "The equations", "Use a lower order.")
        _check_basis("harmonics", self.harmonics, seasons, count)
        _check_basis("variance_harmonics", self.variance_harmonics, seasons, 1)
        structure = Structure(
            period=seasons,
            order=order,
            autoregressive=self.order > 0,
            harmonics=self.harmonics,
            seasonal=self.variance == "seasonal",
            noise=self.noise,
            penalty=check_real("penalty", penalty, allow_zero=True),
            variance_harmonics=self.variance_harmonics,
            level=self.level,
            damped=self.trend == "damped",
            drift=self.seasonal_drift,
            lags=self.lags if count < order else None,
            orders=self.orders,
            fractional=seasons != self.period,
            noise_given=noise_variance is not None,
            periodic_lags=self.periodic_lags,
        )
        self._check(structure)
        return LikelihoodMethod(
            structure=structure,
            center=check_choice("center", center, CENTERS),
            tol=tol,
            max_iter=max_iter,
            recipe=Recipe(
                slope=self.slope,
                cycles=self.cycles or (),
                boxcox=self.boxcox,
                seasonal_effects=bool(seasonal_effects),
            ),
            noise_variance=noise_variance,
            jumps=self.jumps,
        )

    def _check(self, structure: Structure) -> None:
        seasons = structure.period
        if structure.drift and (structure.fractional or not 1 < seasons <= _MOST_DRIFTING):
            raise ParameterError(
                f"seasonal_drift needs a whole period from 2 to {_MOST_DRIFTING}, got "
                f"{self.period:g}. Leave it out; at a long period, use seasonal lags."
            )
        if self.orders and (self.lags or structure.basis is not None):
            raise ParameterError(
                "An order for each season goes with neither lags nor harmonics. Leave those out, "
                "or give one order."
            )
        if structure.periodic_lags and structure.basis is None:
            raise ParameterError(
                f"periodic_lags needs smooth seasons. Leave it out, or set harmonics to at "
                f"most {(seasons - 2) // 2}."
            )
        if structure.fractional and (structure.basis is None or structure.variance_basis is None):
            raise ParameterError(
                as_typed("period"),
                f" must be an integer unless the seasons are smooth, got {self.period!r}. ",
                Either(
                    python=f"Set harmonics to at most {(seasons - 2) // 2}, as phase= needs too.",
                    command=("Use ", Advice("estimator", "AutoPAR"), "."),
                ),
            )


def _check_basis(name: str, harmonics: int | None, period: int, per_weight: int) -> None:
    if harmonics is None or (width := 2 * harmonics + 1) >= period:
        return
    if width * per_weight > MAX_PARAMETERS:
        raise ParameterError(
            f"{name}={harmonics} with order={per_weight} gives more than the limit of "
            f"{MAX_PARAMETERS:,} Fourier weights. Use fewer."
        )
    check_cells(period * width**2, "The basis", "Use fewer harmonics.")
