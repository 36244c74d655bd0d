"""Each series of a panel gets the answer that it gets alone."""

import io
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import parnoise as pn
from tests.helpers import dated

pytestmark = pytest.mark.filterwarnings("ignore:In .* series")
DAYS = pd.date_range("2020", periods=200, name="ds")
SERIES = {f"s{k}": dated(DAYS, 10 + k, seed=k) for k in range(34)}
SERIES["s1"] = SERIES["s1"].mask(np.arange(200) % 9 == 4)
SERIES["s2"] = np.exp(dated(DAYS, seed=2) / 2)
SERIES["closed"] = dated(DAYS[20:130], 3)
SERIES["monthly"] = dated(pd.date_range("2010", periods=130, freq="MS", name="ds"), 7)
FEW = {name: SERIES[name] for name in ("s0", "closed", "s1", "monthly")}


def long(series):
    return pd.concat(series, names=["unique_id"]).rename("y").reset_index()


def own(table, name):
    return table[table["unique_id"] == name].drop(columns="unique_id").set_index("ds")


def assert_same(found, expected):
    assert list(found.index) == list(expected.index)
    assert_allclose(found[list(expected)], expected, rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        pn.AutoPAR(),
        pn.EIVJoint(),
        pn.MaximumLikelihood(screen=pn.FaultScreen()),
        pn.NoiseTest(pn.ClassicalYW(), n_resamples=19, random_state=0),
    ],
    ids=lambda model: type(model).__name__,
)
@pytest.mark.filterwarnings("ignore::parnoise.ParnoiseWarning")
def test_each_series_is_as_alone(model):
    table = long(SERIES).sample(frac=1, random_state=0)
    panel = pn.Panel(model).fit(table)
    together, smooth = panel.forecast(5), panel.smooth()
    clean, predicted, summary = panel.transform(table), panel.predict(table), panel.summary_frame()
    assert clean.index.equals(table.index) and list(clean) == list(table)
    for name in "s0", "s1", "s2", "s33", "closed", "monthly":
        alone = clone(model).fit(y := SERIES[name])
        for forecast in together, panel.forecast(5):
            assert_same(own(forecast, name), alone.forecast(5))
        assert_same(own(smooth, name), alone.smooth())
        assert_allclose(own(clean, name).sort_index()["y"], alone.transform(y), rtol=1e-7)
        assert_allclose(own(predicted, name).sort_index()["y"], alone.predict(y), rtol=1e-7)
        assert summary.loc[name, "model"] == alone.summary_frame()["model"].item()


def test_every_form_gives_the_same_answers_in_its_own_shape():
    table, model = long(FEW), pn.Panel(pn.ClassicalYW())
    expected = model.fit(table).forecast(3, quantiles=0.9)
    indexed = table.set_index(["unique_id", "ds"]).rename(columns={"y": "flow"})
    for X in indexed, indexed["flow"]:
        assert_frame_equal(model.fit(X).forecast(3, quantiles=0.9).reset_index(), expected)
        assert type(model.transform(X)) is type(X) and model.transform(X).index.equals(X.index)
    wide = pd.concat(FEW, axis=1, sort=True)
    found = model.fit(wide).forecast(3, quantiles=0.9)
    for name in FEW:
        assert_same(found[name].dropna(), own(expected, name))
    assert model.transform(wide)["closed"].notna().equals(wide["closed"].notna())
    melted = wide.melt(var_name="unique_id", value_name="y", ignore_index=False).reset_index()
    assert_frame_equal(model.fit(melted).forecast(3, quantiles=0.9), expected)
    nested = pd.concat({"north": indexed, "south": indexed}, names=["region"])
    assert model.fit(nested).forecast(1).index.names == ["region", "unique_id", "ds"]


@pytest.mark.parametrize("model", [pn.AutoPAR(), pn.EIVJoint(), pn.MaximumLikelihood()], ids=repr)
@pytest.mark.filterwarnings("ignore::parnoise.ParnoiseWarning")
def test_blank_rows_before_a_series_change_nothing(model):
    months = pd.date_range("2000", periods=400, freq="MS")
    y = dated(months[-70:], np.arange(70) / 6)
    frame = pd.DataFrame({"young": y, "old": dated(months, seed=1)})
    alone = model.fit(y).forecast(6)
    assert_same(model.fit(frame["young"]).forecast(6), alone)
    assert_same(model.fit(frame).forecast(6)["young"], alone)


def test_a_series_that_fails_does_not_stop_its_batch():
    broken = {"s3": 0 * SERIES["s3"], "s9": np.nan * SERIES["s9"], "new": SERIES["s0"][:3]}
    table = long(SERIES | broken | {"twice": pd.concat([SERIES["s0"]] * 2)})
    with pytest.warns(pn.ParnoiseWarning, match="4 of 38 series could not be fitted") as caught:
        panel = pn.Panel(pn.ClassicalYW()).fit(table)
    assert len(caught) == 1 and list(panel.failures_) == ["s3", "s9", "new", "twice"]
    assert "constant" in panel.failures_["s3"] == panel.summary_frame().loc["s3", "failure"]
    assert panel.forecast(1)["unique_id"].nunique() == len(panel.estimators_) == 34
    assert own(panel.transform(table), "s3")["y"].isna().all()
    assert "'twice' was left out" in panel.summary().as_text()
    with pytest.raises(pn.DataError, match="All 3 series could not be fitted"):
        pn.Panel(pn.ClassicalYW()).fit(long(broken))


def test_warnings_of_one_kind_come_once_and_count_their_series():
    ending = {name: SERIES[name].mask(DAYS[-1] == DAYS, 5000) for name in ("s4", "s5", "s20")}
    with pytest.warns(pn.ParnoiseWarning, match="In 3 of 36 series .*set aside") as caught:
        pn.Panel(pn.ClassicalYW(screen="auto")).fit(long(SERIES | ending))
    assert len(caught) == 1


def test_an_update_reaches_only_its_series_and_a_refusal_stops_no_other():
    panel = pn.Panel(pn.ClassicalYW()).fit(long({k: y[:-10] for k, y in SERIES.items()}))
    new = {"s0": SERIES["s0"][-10:], "s3": 1000 * SERIES["s3"][-10:], "other": SERIES["s4"]}
    with pytest.warns(pn.ParnoiseWarning, match="2 of 3 series"):
        panel.update(long(new))
    assert "another unit" in panel.refusals_["s3"] and "no model" in panel.refusals_["other"]
    found = pickle.loads(pickle.dumps(panel)).forecast(2)
    alone = pn.ClassicalYW().fit(SERIES["s0"][:-10]).update(new["s0"])
    assert_same(own(found, "s0"), alone.forecast(2))
    assert own(found, "s3").index[0] == own(found, "s5").index[0] == DAYS[-10]


def test_regressors_are_each_series_own_and_other_columns_are_ignored():
    rng = np.random.default_rng(0)
    table = long(FEW).assign(heat=lambda t: rng.normal(size=len(t)), owner="city")
    table["y"] += 3 * table["heat"]
    future = table.groupby("unique_id").tail(4)
    panel = pn.Panel(pn.ClassicalYW(regressors="heat")).fit(table.drop(future.index))
    found = panel.forecast(4, future=future.drop(columns="y"))
    for name in FEW:
        rows = own(table, name)[["y", "heat"]]
        alone = pn.ClassicalYW(regressors="heat").fit(rows[:-4])
        assert_same(own(found, name), alone.forecast(4, future=rows[-4:]))


@pytest.mark.filterwarnings("ignore::parnoise.AlignmentWarning")
def test_a_pipeline_forecasts_in_the_data_s_units_and_a_search_by_its_choice():
    table, plain = long({k: y[:-5] for k, y in FEW.items()}), pn.ClassicalYW(1)
    new = long({"s0": SERIES["s0"][-5:]})
    expected = pn.Panel(plain).fit(table).update(new)
    search = GridSearchCV(plain, {"order": [1]}, cv=TimeSeriesSplit(2))
    for model in make_pipeline(StandardScaler(), plain), search:
        panel = pickle.loads(pickle.dumps(pn.Panel(model).fit(table).update(new)))
        assert_frame_equal(panel.forecast(3), expected.forecast(3), rtol=1e-6)
        drawn = (each.simulate(2, 3, random_state=0) for each in (panel, expected))
        assert_frame_equal(*drawn, rtol=1e-6)
        assert len(panel.smooth()) == len(table) + 5 and len(panel.summary_frame()) == 4


def test_a_panel_pickles_as_plain_data():
    with pytest.warns(pn.ParnoiseWarning, match="1 of 37"):
        panel = pn.Panel(pn.EIV()).fit(long(SERIES | {"short": SERIES["s0"][:3]}))
    modules = set()

    class Spy(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    copy = Spy(io.BytesIO(pickle.dumps(panel))).load()
    assert {m for m in modules if m.split(".")[0] not in ("builtins", "numpy")} == {
        "parnoise.storage"
    }
    assert_frame_equal(copy.forecast(2), panel.forecast(2))
    assert copy.failures_ == panel.failures_


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_dask_workers_are_sent_only_their_own_series():
    distributed = pytest.importorskip("distributed")
    table = long({k: dated(pd.date_range("2020", periods=3000 + k, name="ds")) for k in range(16)})
    options = {"n_workers": 2, "threads_per_worker": 1, "processes": True, "host": "127.0.0.1"}
    sent = []

    class Scale(distributed.SchedulerPlugin):
        def update_graph(self, scheduler, *, keys, **_):
            sent.extend(len(pickle.dumps(scheduler.tasks[key].run_spec)) for key in keys)

    with (
        distributed.LocalCluster(dashboard_address=None, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        cluster.scheduler.add_plugin(Scale())
        with joblib.parallel_config(backend="dask"):
            found = pn.Panel(pn.EIVJoint(), n_jobs=-1).fit(table)
            executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
            size, _ = sum(sent), sent.clear()
            pn.Panel(pn.AutoPAR(), n_jobs=-1).fit(long(FEW))
    assert 1 < len(sent) <= len(FEW)  # a search's own fits stay in its worker
    assert min(executed.values()) >= 1
    assert 1 < size / (16 * len(table)) < 2  # a time and a reading are 16 bytes, sent once
    assert_frame_equal(found.forecast(2), pn.Panel(pn.EIVJoint()).fit(table).forecast(2))


@pytest.mark.parametrize(
    ("X", "words"),
    [
        (long(FEW).rename(columns={"y": "a"}).assign(b=1.0), "Name that of the readings"),
        (long(FEW).assign(unique_id=None), "names no series"),
        (long(FEW)[:0], "no readings"),
        (np.zeros((3, 3, 3)), "long table"),
    ],
)
def test_a_table_that_cannot_be_split_is_refused(X, words):
    with pytest.raises(pn.DataError, match=words):
        pn.Panel(pn.EIV()).fit(X)


@pytest.mark.parametrize("unit", ["s", "us", "ns"])
def test_a_wide_answer_keeps_every_time_in_any_unit(unit):
    y = dated(pd.date_range("2020", periods=300, unit=unit))
    panel = pn.Panel(pn.ClassicalYW()).fit(pd.DataFrame({"a": y[:-3].reindex(y.index), "b": y}))
    assert list(panel.smooth().index) == list(y.index)
    assert panel.forecast(5).count().unique().tolist() == [5]
