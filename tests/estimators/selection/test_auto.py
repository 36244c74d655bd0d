import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone

import parnoise as pn
from tests.helpers import CASE, COEF, PURE, data_file

SMOOTH = 0.5 + 0.4 * np.sin(2 * np.pi * np.arange(24) / 24)[:, None]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("process", "noise", "expected"),
    [
        (CASE, None, (2, None, "constant", "gaussian")),
        (CASE, "mixed", (2, None, "constant", "outliers")),
        (PURE, None, (2, None, "constant", None)),
        (pn.PARProcess(COEF, [0.3, 1, 3]), None, (2, None, "seasonal", None)),
        (pn.PARProcess([[0.4, 0, 0, 0, 0.4]] * 7), None, (5, 0, "constant", None)),
        (pn.PARProcess(SMOOTH), None, (1, 1, "constant", None)),
    ],
)
def test_it_finds_the_true_model(process, noise, expected):
    best = pn.AutoPAR(process.period).fit(process.simulate(3000, None, noise, 0)).best_estimator_
    assert (best.order, best.harmonics, best.variance, best.noise) == expected


@pytest.mark.slow
def test_every_row_of_the_table_is_a_likelihood_fit_to_the_same_sample():
    y = CASE.simulate(300, random_state=0)
    model = pn.AutoPAR(periods=[2, 3, 4, 400], max_order=3, criterion="aic").fit(y)
    table = model.selection_table_
    assert (model.period_, set(table["period"]), table["order"].max()) == (3, {2, 3, 4}, 3)
    assert table["score"].is_monotonic_increasing
    for row in table.to_dict("records"):
        settings = {name: row[name] for name in pn.MaximumLikelihood().get_params() if name in row}
        results = pn.MaximumLikelihood(**settings).fit(y).results_
        assert_allclose(
            [row["llf"], row["aic"], row["bic"]], [results.llf, results.aic, results.bic]
        )
    assert_allclose(model.predict(y), clone(model.best_estimator_).fit(y).predict(y))


def test_real_jumps_are_not_taken_for_outliers():
    y = pn.PARProcess([[0.95]]).simulate(5000, random_state=0, innovations=stats.t(2.5))
    model = pn.AutoPAR(1, max_order=2).fit(y)
    table = model.selection_table_
    assert table.loc[table["bic"].idxmin(), "noise"] == "outliers"
    assert model.best_estimator_.noise != "outliers"


def test_a_given_period_order_and_noise_win():
    model = pn.AutoPAR(6, 1, periods=[3], noises=[None]).fit(CASE.simulate(600, random_state=0))
    assert (model.period_, model.order_, model.noise_variance_) == (6, 1, 0)


@pytest.mark.slow
def test_each_column_gets_its_own_order():
    short = pn.PARProcess([[0.9], [0.2], [-0.7]]).simulate(1500, random_state=0)
    frame = pd.DataFrame({"a": CASE.simulate(1500, random_state=0), "b": short})
    model = pn.AutoPAR(periods=range(2, 5)).fit(frame)
    assert (model.period_, list(model.order_), model.coef_.shape) == (3, [2, 1], (2, 3, 2))
    assert_allclose(model.transform(frame)["b"], model.best_estimator_["b"].transform(frame["b"]))


@pytest.mark.slow
def test_it_beats_a_plain_ar_on_electricity_demand():
    y = np.log(pn.read_series(data_file("victoria_demand_hourly.csv")))
    train, test = y.iloc[:6000], y.iloc[6000:9000]
    plain = pn.MaximumLikelihood(order=4, harmonics=0, noise=None).fit(train)
    chosen = pn.AutoPAR(max_order=4).fit(train)
    assert (chosen.predict(test) - test).std() < 0.8 * (plain.predict(test) - test).std()


@pytest.mark.slow
def test_it_finds_the_lags_around_a_longer_cycle():
    coef = np.zeros((1, 169))
    coef[0, [0, 23, 24, 167, 168]] = 0.7, 0.2, -0.14, 0.4, -0.28
    y = pn.PARProcess(coef).simulate(5000, random_state=0)
    model = pn.AutoPAR(24, cycles=[168]).fit(y)
    assert {1, 24, 25, 168, 169} <= set(model.best_estimator_.lags)
    assert_allclose(model.coef_[0], coef[0], atol=0.06)
    assert pn.AutoPAR(24, cycles=[168], max_order=6).fit(y).order_ <= 6


@pytest.mark.slow
def test_lags_beyond_the_period_may_stay_constant_while_those_inside_it_vary():
    wave, coef = np.cos(2 * np.pi * np.arange(24) / 24), np.zeros((24, 168))
    coef[:, 0], coef[:, 11], coef[:, 23], coef[:, 167] = 0.3, 0.1 * wave, 0.2 + 0.2 * wave, 0.2
    model = pn.AutoPAR(24, cycles=[168]).fit(pn.PARProcess(coef).simulate(20_000, random_state=0))
    assert_allclose(model.coef_[:, :168], coef, atol=0.06)
    assert np.ptp(model.coef_[:, 167]) < 1e-12


def test_a_short_period_gets_a_smooth_variance():
    process = pn.PARProcess([[0.5]] * 12, np.exp(np.cos(2 * np.pi * np.arange(12) / 12)))
    best = pn.AutoPAR(12).fit(process.simulate(900, random_state=0)).best_estimator_
    assert (best.variance, best.variance_harmonics) == ("seasonal", 1)


def test_a_huge_range_of_periods_is_refused_at_once():
    with pytest.raises(pn.ParameterError, match="limit"):
        pn.AutoPAR(periods=range(1, 10**12)).fit(np.arange(9.0) % 4)


@pytest.mark.slow
@pytest.mark.parametrize("size", [15, 60])
def test_one_shift_is_no_season_of_great_variance(size):
    y = pn.PARProcess([[0.6]]).simulate(700, random_state=5) + size * (np.arange(700) >= 670)
    model = pn.AutoPAR(7).fit(y)
    assert model.best_estimator_.variance == "constant"
    assert model.forecast(28)["mean"].min() > 0.7 * size
