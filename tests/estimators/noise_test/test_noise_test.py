import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import parnoise as pn
from tests import literal
from tests.helpers import ALL, CASE, COEF, PURE, allow_repairs, data_file

Y = CASE.simulate(900, random_state=0)


def run(estimator, X=Y, **options):
    return pn.NoiseTest(estimator, **{"n_resamples": 99, "random_state": 0} | options).fit(X)


@pytest.mark.slow
@pytest.mark.parametrize("cls", ALL)
def test_it_finds_the_noise_and_leaves_its_estimator_alone(cls):
    estimator = cls(3, 2)
    test = run(estimator, CASE.simulate(2400, random_state=0))
    assert test.reject_
    assert test.pvalue_ == (1 + (test.null_distribution_ >= test.statistic_).sum()) / 100
    assert not hasattr(estimator, "coef_")


@pytest.mark.slow
@pytest.mark.parametrize("noise", [None, "outliers"])
def test_every_kind_of_likelihood_has_a_statistic_that_tells(noise):
    test = run(pn.MaximumLikelihood(3, 2, noise=noise), CASE.simulate(900, None, "mixed", 0))
    assert test.pvalue_ == 0.01
    assert np.ptp(test.null_distribution_) > 0


@pytest.mark.slow
@allow_repairs
@pytest.mark.filterwarnings("ignore:The two ends of the series")  # on about 1 series in 100
@pytest.mark.parametrize(
    ("process", "shocks", "innovations"),
    [(PURE, None, "gaussian"), (pn.PARProcess(COEF, [0.25, 1, 4]), stats.t(4), "residual")],
)
def test_noise_free_series_are_seldom_rejected(process, shocks, innovations):
    series = process.simulate(240, 400, random_state=0, innovations=shocks)
    tests = [
        run(pn.EIVJoint(3, 2), y, n_resamples=19, innovations=innovations, random_state=seed)
        for seed, y in enumerate(series.T)
    ]
    assert 0.02 < np.mean([test.reject_ for test in tests]) < 0.085


def test_a_pipeline_is_tested_on_its_transformed_series():
    steps = FunctionTransformer(np.log), StandardScaler(), pn.EIVJoint(3, 2)
    test, bare = run(make_pipeline(*steps), np.exp(Y)[:, None]), run(pn.EIVJoint(3, 2))
    assert_allclose(test.null_distribution_ * Y.var(), bare.null_distribution_, atol=1e-9)
    expected = (bare.forecast(2)["mean"] - Y.mean()) / Y.std()
    assert_allclose(test.forecast(2, np.exp(Y)[:, None])["mean"], expected)


class Own(BaseEstimator):
    """A user's estimator, which counts seasons by position and remembers what it saw."""

    seen = ()

    def fit(self, X, y=None):
        Own.seen += (X,)
        self.coef_, noise, innovation = literal.fit(literal.m1, X.fillna(0).to_numpy(), 3, 2, 2)
        self.noise_variance_, self.innovation_variance_ = noise.mean(), innovation.mean()
        return self


@pytest.mark.parametrize("null_model", ["refit", "estimate"])
def test_a_users_estimator_sees_resamples_like_its_data(null_model):
    y = pd.Series(Y, pd.RangeIndex(4, 904))
    y.iloc[[5, 70]], Own.seen = np.nan, ()
    test = run(Own(), y, n_resamples=19, null_model=null_model)
    assert test.reject_
    assert len(Own.seen) == 20
    assert all(X.isna().equals(y.isna()) for X in Own.seen)
    source = COEF if null_model == "estimate" else pn.ClassicalYW(3, 2).fit(Y).coef_
    assert_allclose(
        np.median([Own().fit(X).coef_ for X in Own.seen[1:]], axis=0), source, atol=0.12
    )


def test_a_resample_with_no_estimate_counts_against_rejection():
    class Fragile(Own):
        def fit(self, X, y=None):
            super().fit(X)
            if len(Own.seen) % 2 == 0:
                self.noise_variance_ = np.nan
            return self

    Own.seen = ()
    assert run(Fragile(), pd.Series(Y), n_resamples=19).pvalue_ == 11 / 20


def test_an_estimator_without_the_attributes_is_refused():
    with pytest.raises(pn.ParameterError, match="no coef_"):
        run(StandardScaler(), Y[:, None])


@allow_repairs
def test_each_column_is_tested_as_if_alone():
    frame = pd.DataFrame({"noisy": Y, "pure": PURE.simulate(900, random_state=1)})
    test = run(pn.EIVJoint(3, 2), frame)
    assert list(test.reject_) == [True, False]
    assert test.acceptance_region_.shape == (2, 2)
    assert test.results_["pure"].pvalue == run(pn.EIVJoint(3, 2), frame["pure"]).pvalue_
    assert "noisy" in test.summary().as_text()


def test_progress_shows_only_when_verbose(capsys):
    run(pn.EIV(3, 2))
    assert capsys.readouterr().err == ""
    run(pn.EIV(3, 2), verbose=True)
    assert "Resampling" in capsys.readouterr().err


def test_too_few_resamples_warn():
    with pytest.warns(pn.ParnoiseWarning, match="cannot reject"):
        assert not run(pn.EIV(3, 2), n_resamples=10).reject_


@pytest.mark.parametrize("station", ["Carapina", "VixCentro"])
@pytest.mark.parametrize("cls", [pn.EIV, pn.EIVJoint])
@allow_repairs
@pytest.mark.filterwarnings("ignore::parnoise.SlowPartWarning")
def test_the_papers_application(station, cls):
    y = np.log(pn.read_series(data_file("vitoria_pm10_daily.csv"), station))
    test = run(cls(7, 4, center="huber"), y, n_resamples=199)
    assert 0.02 < test.statistic_ < 0.0265
    assert test.reject_


def parallel_work(n_jobs):
    columns = CASE.simulate(200, 120, random_state=0)
    model, twins = pn.MaximumLikelihood(3, 2), columns[:, :1] + 0.2 * columns[:, 1:4]
    twins[50:55, 0] = np.nan
    return (
        pn.Collocation(model, n_jobs=n_jobs).fit_transform(twins),
        pn.GapFiller(model, n_jobs=n_jobs).fit_transform(twins),
        pn.backtest(model, Y, 3, 4, refit=True, n_jobs=n_jobs).scores,
        run(
            pn.MaximumLikelihood(3, 2), n_resamples=120, n_jobs=n_jobs, verbose=True
        ).null_distribution_,
        pn.MaximumLikelihood(3, 2, n_jobs=n_jobs).fit(columns).coef_,
        pn.AutoPAR(3, n_jobs=n_jobs).fit(Y).selection_table_["bic"],
    )


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_workers_do_not_change_the_result(backend):
    with joblib.parallel_config(backend=backend):
        found = parallel_work(2)
    for ours, expected in zip(found, parallel_work(1), strict=True):
        assert_array_equal(ours, expected)


@pytest.mark.slow
def test_a_dask_cluster_does_the_work_with_the_same_result():
    distributed = pytest.importorskip("distributed", reason="needs the extra parnoise[dask]")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(dashboard_address="127.0.0.1:0", **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        with joblib.parallel_config(backend="dask"):
            found = parallel_work(None)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) >= 3
    for ours, expected in zip(found, parallel_work(1), strict=True):
        assert_array_equal(ours, expected)
