import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der

from parnoise.core.likelihood._optimise import minimise


def test_each_problem_reaches_its_own_minimum_or_bound():
    def objective(x, rows):
        return np.array([rosen(point) for point in x]), np.array([rosen_der(point) for point in x])

    def mirrored(x, rows):
        value, gradient = objective(-x, rows)
        return value, -gradient

    best = minimise(mirrored, 2, np.array([-5.0, -0.5]), 1e-14, 500)
    assert best.converged.all()
    assert_allclose(best.x, [[-1, -1], [-0.5, -0.25]], atol=1e-5)
