import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

import parnoise as pn
from tests.helpers import CASE, dated

Y = dated(pd.date_range("2020-01-01", periods=700))
Y.iloc[300] += 20
TEST = pn.NoiseTest(pn.MaximumLikelihood(noise="outliers"), n_resamples=19, random_state=0)


@pytest.fixture(scope="module")
def test():
    return TEST.fit(Y)


@pytest.fixture
def ax():
    return Figure().subplots()


def line(ax, label):
    return next(item for item in ax.lines if item.get_label().startswith(label))


def test_coefficients_by_named_season(test, ax):
    assert test.estimator_.results_.plot_coefficients(ax=ax) is ax
    assert_allclose(ax.containers[0][0].get_ydata().astype(float), test.estimator_.coef_[:, 0])
    assert ax.get_xticklabels()[6].get_text() == "Sun"


def test_the_outlier_is_marked_on_its_date(test, ax):
    test.estimator_.results_.plot_denoised(ax=ax)
    assert list(line(ax, "outlier").get_xdata()) == [Y.index[300]]
    assert_allclose(line(ax, "denoised").get_ydata(), test.transform(Y))


def test_the_fan_is_around_the_forecast(test, ax):
    test.estimator_.results_.plot_forecast(5, ax=ax)
    assert_allclose(line(ax, "forecast").get_ydata(), test.forecast(5)["mean"])
    assert len(ax.collections) == 3


def test_the_null_distribution_shows_every_resample_and_the_statistic(test, ax):
    test.results_.plot_null_distribution(ax=ax)
    assert sum(bar.get_height() for bar in ax.containers[0]) == 19
    assert line(ax, "the data").get_xdata()[0] == test.statistic_


@pytest.mark.parametrize("name", ["periodic_acf", "periodic_pacf"])
def test_correlation_maps(name, ax):
    getattr(pn.plots, f"plot_{name}")(Y, max_lag=4, ax=ax)
    assert_allclose(ax.collections[0].get_array().T, getattr(pn, name)(Y, max_lag=4))


def test_candidates(ax):
    search = pn.AutoPAR().fit(Y)
    search.plot_candidates(top=3, ax=ax)
    bic = search.selection_table_["bic"][:3]
    assert_allclose([bar.get_width() for bar in ax.containers[0]], bic - bic[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("X", "period"),
    [
        (Y.to_numpy(), 3),
        (Y.to_period().rename("$x^$"), 365),
        (dated(pd.date_range("2020", periods=700, freq="h", tz="CET")), 24),
    ],
)
def test_pages_render(X, period):
    test = pn.NoiseTest(pn.MaximumLikelihood(period, harmonics=1), n_resamples=19).fit(X)
    for figure, panels in (
        (pn.plots.plot_overview(test), 6),
        (test.estimator_.results_.plot_diagnostics(), 4),
    ):
        figure.canvas.draw()
        assert len(figure.axes) >= panels
        pyplot.close(figure)


def test_several_columns_are_refused(ax):
    model = pn.ClassicalYW(3).fit(np.column_stack([Y, Y]))
    with pytest.raises(pn.ParameterError, match=r"results_\[column\]"):
        pn.plots.plot_denoised(model, ax=ax)


def test_components_and_scenarios_show_the_models_numbers():
    frame = pd.DataFrame(
        CASE.simulate(300, 2, random_state=0), pd.date_range("2020", periods=300), list("ab")
    )
    model = pn.MaximumLikelihood(3, 2, trend="local").fit(frame)
    results, paths = model.results_["b"], model.simulate(90, 50, random_state=0)
    panels = results.plot_components(fig=Figure()).axes
    assert [ax.get_title("left") for ax in panels[1:]] == list(results.components)
    assert_allclose(panels[2].lines[0].get_ydata(), results.components["level"])
    fan = pn.plots.plot_scenarios(results, paths, ax=Figure().subplots())
    assert_allclose(fan.lines[1].get_ydata(), paths["b"].median(axis=1))
    means = pn.plots.plot_scenario_statistics(model, paths, fig=Figure()).axes[0].lines
    assert_allclose(means[1].get_ydata(), frame["a"].groupby(np.arange(300) % 3).mean())
    assert len(results.plot_coefficients(ax=Figure().subplots()).containers) == 2


def test_a_search_inside_a_test_is_drawn():
    search = GridSearchCV(pn.EIV(3), {"order": [1, 2]}, cv=TimeSeriesSplit(2))
    with warnings.catch_warnings(action="ignore", category=pn.InvalidModelWarning):
        test = pn.NoiseTest(search, n_resamples=19, random_state=0).fit(
            CASE.simulate(600, random_state=0)
        )
    assert "order 2" in pn.plots.plot_overview(test, fig=Figure()).get_suptitle()


def test_the_spectrum_of_the_model_is_that_of_an_ar_with_noise(ax):
    y = pn.PARProcess([[0.8]], noise_variance=1).simulate(5000, random_state=0)
    model = pn.MaximumLikelihood(1).fit(y)
    pn.plots.plot_spectrum(model, ax=ax)
    frequency, power = line(ax, "model").get_xydata().T
    gain = abs(1 - model.coef_[0, 0] * np.exp(2j * np.pi * frequency)) ** 2
    assert_allclose(power, model.innovation_variance_ / gain + model.noise_variance_, rtol=0.1)
    assert np.mean(line(ax, "data").get_ydata() / power) == pytest.approx(1, abs=0.05)
    assert line(ax, "ceiling").get_ydata()[0] == model.results_.noise_ceiling()


def test_the_band_holds_the_resamples_that_it_accepts(ax):
    test = pn.NoiseTest(pn.EIVJoint(3, 2), n_resamples=199, random_state=0).fit(
        CASE.simulate(300, random_state=0)
    )
    test.results_.plot_null_distribution(ax=ax)
    high = test.results_.acceptance_region()[1]
    inside = sum(bar.get_height() for bar in ax.containers[0] if bar.get_center()[0] < high)
    assert inside == (test.results_.null_distribution <= high).sum() >= 189


def test_a_long_period_pools_its_seasons(ax):
    y = pn.PARProcess([[0.6]]).simulate(8 * 365, random_state=0)
    pn.plots.plot_periodic_acf(y, 365, ax=ax)
    lag_one = ax.collections[0].get_array()[0]
    assert len(lag_one) <= 31
    assert_allclose(lag_one, 0.6, atol=0.25)


def test_a_sample_rate_gives_seconds_and_hertz(ax):
    y = pd.Series(CASE.simulate(600, random_state=0))
    y.attrs["sample_rate"] = 1000
    model = pn.EIVJoint(3, 2).fit(y)
    pn.plots.plot_spectrum(model, ax=ax)
    assert "Hz" in ax.get_xlabel() and ax.get_xlim()[1] == pytest.approx(500, rel=0.05)
    times = model.results_.plot_denoised(ax=Figure().subplots()).lines[0].get_xdata()
    assert times[-1] == pytest.approx(0.599)


@pytest.mark.parametrize("form", [pd.Series, np.asarray, pd.DataFrame])
def test_faults_are_marked_and_do_not_flatten_the_rest(form):
    y = dated(Y.index)
    y.iloc[100], y.iloc[400:430] = -9999, 0.5
    (ax,) = pn.plots.plot_faults(pn.FaultScreen().fit(form(y)), fig=Figure()).axes
    times = np.arange(len(y)) if form is np.asarray else y.index.to_numpy()
    assert list(line(ax, "spike").get_xdata()) == [times[100]]
    assert list(line(ax, "stuck").get_xdata()) == list(times[400:430])
    assert line(ax, "expected").get_ydata()[0] == pytest.approx(y.iloc[[99, 101]].mean())
    assert ax.get_ylim()[0] > -30 and "-9999" in ax.texts[0].get_text()


def test_faults_of_a_model_and_of_other_rows():
    y = Y + 500 * (np.arange(len(Y)) == 650)
    model, screen = pn.AutoPAR().fit(y), pn.FaultScreen().fit(y.iloc[:500])
    for given in (model,), (screen, y.iloc[500:]):
        (ax,) = pn.plots.plot_faults(*given, fig=Figure()).axes
        assert line(ax, "spike").get_xdata()[-1] == y.index[650]
    with pytest.raises(pn.ParameterError, match="fitted FaultScreen"):
        pn.plots.plot_faults(pn.FaultScreen())


def test_the_cycle_shows_the_mean_the_variance_and_the_floor():
    truth = pn.PARProcess([[0.9], [0.5], [-0.8]], [1, 4, 1], 0.5)
    y = truth.simulate(30_000, random_state=0) + np.resize([0, 3, 1], 30_000)
    top, bottom = pn.plots.plot_cycle(pn.MaximumLikelihood(3, variance="seasonal").fit(y)).axes
    assert top.lines[0].get_ydata() == pytest.approx([0, 3, 1], abs=0.1)
    assert bottom.lines[0].get_ydata() == pytest.approx(truth.autocovariance(0)[:, 0] - 0.5, 0.1)
    assert bottom.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(0.5, 0.2)
    assert "largest at 1," in bottom.get_title("left")
