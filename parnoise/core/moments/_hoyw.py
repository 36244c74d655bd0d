"""M1: the high-order Yule-Walker equations (the paper's Algorithm 1)."""

import numpy as np

from parnoise.core.moments._equations import Equations, Solution, least_squares


def solve_hoyw(equations: Equations) -> Solution:
    """Take coefficients from the high-order equations, then noise from the first low-order one."""
    coef = least_squares(equations.high, equations.high_target)
    excess = np.vecdot(equations.low[..., 0, :], coef) - equations.low_target[..., 0]
    noise = excess / coef[..., 0]
    return Solution(coef=coef, noise=noise, innovation=equations.innovation(coef, noise))
