from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import parnoise as pn
from parnoise.core.moments._autocovariance import pairwise_moments
from parnoise.core.moments._constrained_ls import solve_constrained_ls
from parnoise.core.moments._eiv import solve_eiv
from parnoise.core.moments._equations import Equations
from tests import literal
from tests.helpers import CASE, MOMENTS, allow_repairs, random_process

SOLVERS = {
    "M1": pn.HOYW().solve,
    "M2": partial(solve_eiv, joint=False),
    "M3": partial(solve_eiv, joint=True),
    "M4": partial(solve_constrained_ls, tol=1e-13, init_tol=1e-10, max_iter=100_000),
}
LITERAL = dict(
    zip(MOMENTS, [literal.m1, literal.m2, literal.m3, literal.m4, literal.m5], strict=True)
)


@pytest.mark.parametrize("method", SOLVERS)
@pytest.mark.parametrize(
    "process", [CASE, pn.PARProcess([[0.9], [-0.6]], 2, 0.3), pn.PARProcess([[1.2, -0.7]], 1, 2)]
)
@pytest.mark.parametrize("extra", [0, 2])
def test_exact_autocovariances_give_the_true_parameters(method, process, extra):
    gamma = process.autocovariance(2 * process.order + extra)
    solution = SOLVERS[method](Equations(pairwise_moments(gamma[None], process.order)))
    assert_allclose(solution.coef[0], process.coef, atol=1e-7)
    assert_allclose(solution.noise, process.noise_variance, atol=1e-7)
    assert_allclose(solution.innovation, process.innovation_variance, atol=1e-7)


def assert_agrees_with_literal(cls, y, period, order, s):
    options = {} if cls is pn.ClassicalYW else {"s": s}
    model = cls(period, order, center=None, **options).fit(y)
    coef, noise, innovation = literal.fit(LITERAL[cls], y, period, order, s)
    assert_allclose(model.coef_, coef, rtol=1e-5, atol=1e-5)
    assert_allclose(model.seasonal_noise_variance_, noise, rtol=1e-5, atol=1e-5)
    assert_allclose(model.seasonal_innovation_variance_, innovation, rtol=1e-5, atol=1e-5)


@pytest.mark.slow
@allow_repairs
@pytest.mark.filterwarnings("ignore::parnoise.ConvergenceWarning")
@pytest.mark.parametrize("cls", MOMENTS)
@given(
    period=st.integers(1, 24),
    order=st.integers(1, 4),
    extra=st.integers(0, 3),
    rest=st.integers(0, 23),
    seed=st.integers(0, 10**6),
)
def test_samples_agree_with_the_literal_formulas(cls, period, order, extra, rest, seed):
    rng = np.random.default_rng(seed)
    y = random_process(rng, period, order).simulate(60 * period + rest, random_state=rng)
    assert_agrees_with_literal(cls, y, period, order, order + extra)


@pytest.mark.slow
@allow_repairs
def test_eiv_finds_the_global_minimum_where_a_local_search_fails():
    series = pn.PARProcess([[0.6, -0.1], [-0.9, 1.4], [-0.5, 0.7]], 1, 0.8).simulate(
        240, 1500, "gaussian", 0
    )
    found = pn.EIV(3, 2, center=None).fit(series).seasonal_noise_variance_
    local = [literal.fit(literal.m2, y, 3, 2, 2, literal.local_minimum)[1] for y in series.T]
    differing = np.flatnonzero(abs(found - local).max(axis=1) > 0.01)
    assert len(differing) > 0
    for j in differing:
        assert_agrees_with_literal(pn.EIV, series[:, j], 3, 2, 2)


@allow_repairs
def test_constrained_ls_warns_when_it_runs_out_of_iterations():
    with pytest.warns(pn.ConvergenceWarning, match="max_iter"):
        model = pn.ConstrainedLS(3, 2, max_iter=1).fit(CASE.simulate(300, random_state=0))
    assert not model.results_.converged
