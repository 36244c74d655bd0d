"""The rules of the test that compares AutoPAR's best models with and without noise."""

import numpy as np
import pytest

import parnoise as pn


def problem_of(search, y):
    return pn.NoiseTest(search, n_resamples=19)._problems(search.fit(y), y, {})[0]


@pytest.mark.slow
def test_a_resample_chooses_its_order_again():
    """One more lag passes for noise, unless the runner-up without noise is refitted too."""
    y = pn.PARProcess([[0.7]]).simulate(1000, random_state=0)
    problem = problem_of(pn.AutoPAR(1, trend=None), y)
    longer = pn.PARProcess([[0.4, 0.4]]).simulate(1000, 20, random_state=1).T
    assert np.mean(problem.null_statistics(longer) > 2) < 0.25


@pytest.mark.slow
def test_a_resample_with_long_lags_can_show_noise():
    coef = np.zeros((1, 40))
    coef[0, [0, -1]] = 0.3, 0.65
    clean, noisy = (
        pn.PARProcess(coef, noise_variance=variance).simulate(3000, 5, random_state=0).T
        for variance in (0, 1)
    )
    problem = problem_of(pn.AutoPAR(40, trend=None, center=None), noisy[0])
    assert problem.null_statistics(noisy).min() > 10 > problem.null_statistics(clean).max()


@pytest.mark.slow
def test_the_null_model_has_at_most_one_parameter_more_than_the_model_with_noise():
    search = pn.AutoPAR(1, trend=None)
    y = pn.PARProcess([[0.95]], noise_variance=6).simulate(4000, random_state=0)
    null, table = problem_of(search, y), search.selection_table_
    assert search.order_ == 1 and table["order"][table["noise"].isna()].iloc[0] > 3
    assert null.structure.order <= 3


@pytest.mark.parametrize(
    ("coef", "low", "high", "conclusion"),
    [([1.1, -0.25], 0.15, 0.25, "none"), ([0.85], 0.25, 0.4, "undecided")],
)
def test_none_means_room_for_under_a_quarter_of_the_one_step_variance(coef, low, high, conclusion):
    y = pn.PARProcess([coef]).simulate(5000, random_state=0)
    test = pn.NoiseTest(pn.EIV(1, len(coef)), n_resamples=39, random_state=0).fit(y)
    results = test.estimator_.results_
    assert low < results.noise_ceiling() / results.prediction_variance < high
    assert test.results_.conclusion == conclusion
