"""The checks of `order` and `lags`, which the named estimators share."""

from typing import Any

import numpy as np

from parnoise._checks import MAX_LAG, MAX_PERIOD, check_integer, check_list
from parnoise.exceptions import ParameterError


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
