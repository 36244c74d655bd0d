"""M5: the classical Yule-Walker equations, which assume no noise."""

import numpy as np

from parnoise._typing import Array
from parnoise.core.moments._equations import Equations, Solution, least_squares, multiply


def solve_classical(equations: Equations) -> Solution:
    """Solve the low-order equations at zero noise."""
    coef = least_squares(equations.low, equations.low_target)
    noise = np.zeros(coef.shape[:-1])
    return Solution(coef=coef, noise=noise, innovation=equations.innovation(coef, noise))


def high_order_misfit(equations: Equations) -> Array:
    """Return M3's cost at zero noise, over the squared variance so that it has no unit."""
    misfit = multiply(equations.high, solve_classical(equations).coef) - equations.high_target
    return ((misfit / equations.variance.mean(axis=1)[:, None, None]) ** 2).sum(axis=(1, 2))
