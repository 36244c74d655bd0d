import inspect
import io
import json
import pickle
import re
from importlib.metadata import version
from operator import attrgetter

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.base import clone

import parnoise as pn
from tests.helpers import ALL, CASE, ROOT, allow_repairs, dated
from tests.stored.write_samples import describe, samples
from tests.stored.write_used import Shrunk

HOURS = pd.date_range("2020-01-01", periods=6000, freq="h", tz="Europe/Warsaw", name="time")


@pytest.mark.slow
@allow_repairs
@pytest.mark.parametrize("cls", ALL)
@pytest.mark.parametrize("rows", [slice(None), np.r_[:3000, 5000:6000]])
def test_a_pickle_is_whole_and_small_even_after_use(cls, rows):
    y = dated(HOURS).iloc[rows]
    model = cls(3).fit(y)
    text, stored = model.summary().as_text(), pickle.dumps(model)
    copy = pickle.loads(stored)
    assert len(stored) < 2 * y.to_numpy().nbytes
    assert copy.summary().as_text() == text
    assert_frame_equal(copy.forecast(3), model.forecast(3))
    assert_series_equal(copy.results_.resid, model.results_.resid)


@pytest.mark.slow
def test_models_stored_in_format_1_still_open():
    folder = ROOT / "tests" / "stored"
    models = pickle.loads((folder / "models_1.pickle").read_bytes())
    for name, expected in json.loads((folder / "models_1.json").read_text()).items():
        model = models[name]
        assert_allclose(model.forecast(3).to_numpy(), expected["forecast"], rtol=1e-6)
        assert str(model.forecast(1).index[0]) == expected["next"]
        assert expected["summary"] in model.summary().as_text()


STORED = ROOT / "tests" / "stored"
VERDICT = re.compile(
    r"\n(\w+: )?(The series is not|No evidence of|Whatever the signal).*?(?=\n\n|\Z)", re.DOTALL
)
NUMBER = re.compile(r"-?\d+\.\d+")


def figures(summary):
    """Return the first figure of each line, which is an estimate.

    Errors, p-values and a verdict's limits on the noise are corrected for old models too.
    """
    summary = VERDICT.sub("", summary)
    if re.search(r"outlier_rate +0\.0000", summary):  # its AIC and BIC counted unfitted parameters
        summary = re.sub("([AB]IC: |outlier_).*", "", summary)
    lines = (line for line in summary.splitlines() if "Periodicity" not in line)
    return {n for line in lines for n in NUMBER.findall(line)[:1]}


def assert_same(found, expected):
    """A summary may be reworded."""
    assert found.keys() == expected.keys()
    for key, value in expected.items():
        if key == "dates":
            assert found[key] == value
        elif isinstance(value, str):
            assert figures(value) <= set(NUMBER.findall(found[key]))
        else:
            assert_allclose(found[key], value, rtol=1e-7)


def named_classes(stored):
    seen = set()

    class Spy(pickle.Unpickler):
        def find_class(self, module, name):
            seen.add((module, name))
            return super().find_class(module, name)

    Spy(io.BytesIO(stored)).load()
    return seen


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("path", sorted(STORED.glob("samples_*.pickle")), ids=lambda p: p.stem)
def test_stored_samples_say_what_they_said_and_survive_another_save(path):
    items = pickle.loads(path.read_bytes())
    again = pickle.loads(pickle.dumps(items))
    for name, expected in json.loads(path.with_suffix(".json").read_text()).items():
        assert_same(describe(items[name]), expected)
        assert_same(describe(again[name]), expected)
    assert_frame_equal(again["auto"].selection_table_, items["auto"].selection_table_)
    if path.stem >= "samples_6":  # the earlier ones keep the defaults of their time
        return
    older = {"boxcox": None, "causal": False}
    assert clone(items["auto"]).get_params() == pn.AutoPAR(3, **older).get_params()
    bare = {"trend": None, "cycles": None, "autocovariance": "pairwise", "causal": False}
    assert clone(items["bare"]).get_params() == pn.HOYW(3, 2, **bare).get_params()


@pytest.mark.slow
@allow_repairs
@pytest.mark.filterwarnings("ignore:1 of 3 series")
def test_a_pickle_names_no_private_module():
    for module, name in named_classes(pickle.dumps(samples())):
        if module.startswith("parnoise"):
            assert (module, name) == ("parnoise.storage", "blank")
        else:
            assert module.split(".")[0] in ("builtins", "numpy", "sklearn")


@pytest.mark.parametrize(
    "index",
    [
        HOURS[:300],
        pytest.param(
            HOURS[:300].tz_convert("dateutil/Asia/Tokyo"),
            marks=pytest.mark.skipif(
                version("pandas") < "3" <= version("python-dateutil"),
                reason="pandas 2 cannot use the zones of this dateutil",
            ),
        ),
        HOURS[:300].tz_convert("-03:30"),
        HOURS[:300].astype(str),
        HOURS[:300].astype(object),
        pd.date_range("2001", periods=300, freq="MS") + pd.to_timedelta(np.arange(300) % 2, "D"),
        pd.date_range("2001", periods=300, freq=pd.offsets.CDay(holidays=["2001-05-01"])),
        pd.period_range("2001", periods=300, freq="M"),
        pd.RangeIndex(5, 305),
    ],
)
def test_labels_come_back_without_pandas_or_a_zone_library(index):
    model = pn.ClassicalYW(3).fit(dated(index).rename(pd.Timestamp("2020-01-01")))
    stored = pickle.dumps(model)
    assert {module.split(".")[0] for module, _ in named_classes(stored)} <= {
        "builtins",
        "numpy",
        "parnoise",
    }
    found, expected = pickle.loads(stored).results_.resid, model.results_.resid
    assert (list(found.items()), found.name) == (list(expected.items()), expected.name)


def test_many_columns_share_their_stored_data():
    X = CASE.simulate(600, 50, random_state=0)
    assert len(pickle.dumps(pn.ClassicalYW(3).fit(X))) < 1.3 * X.nbytes


@pytest.mark.parametrize("item", [pn.EIV(), pn.NoiseTest(pn.EIV()), CASE])
def test_a_newer_format_is_refused(item):
    with pytest.raises(pn.ParnoiseError, match="Upgrade"):
        item.__setstate__(item.__getstate__() | {"_pickle_format": 99})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize(
    "path",
    sorted([*STORED.glob("used_*.pickle"), *STORED.glob("used_*.skops")]),
    ids=attrgetter("name"),
)
def test_models_that_were_saved_after_a_forecast_keep_it(path):
    if path.name == "used_1.pickle" and pd.__version__ < "3":
        pytest.skip("format 1 holds pandas' own objects, here those of pandas 3")
    if path.suffix == ".skops":
        skops = pytest.importorskip("skops.io")
        names = skops.get_untrusted_types(file=path)  # as the manual does
        ours = [name for name in names if name.startswith("parnoise.")]
        items = skops.load(path, trusted=[*ours, Shrunk])
    else:
        items = pickle.loads(path.read_bytes())
    number, again = int(path.stem.removeprefix("used_")), pickle.loads(pickle.dumps(items))
    kinds = {"moments": pn.EIV, "likelihood": pn.MaximumLikelihood, "counts": pn.ClassicalYW}
    kinds |= {"own": Shrunk, "monthly": pn.AutoPAR, "updated": pn.AutoPAR, "test": pn.NoiseTest}
    for name, expected in json.loads(path.with_suffix(".json").read_text()).items():
        assert type(items[name]) is type(again[name]) is kinds[name]
        assert_allclose(items[name].forecast(4), expected, rtol=1e-7)
        assert_allclose(again[name].forecast(4), expected, rtol=1e-7)
    assert items["own"].factor == 0.9 and np.isfinite(items["own"].results_.bse).all()
    assert (type(again["monthly"]._fitted.fit).__name__ == "BlendedFit") == (number == 3)
    if number > 1:
        chances = items["counts"].forecast(1, above=[5, 5.5])
        assert chances["P(>5)"].equals(chances["P(>5.5)"])
        search = again["updated"]
        search.best_estimator_["b"].update(pd.DataFrame({"b": 1.0}, search.forecast(1).index))
        assert search.forecast(1).index[0] == pd.Timestamp("2021-06-01")


@pytest.mark.parametrize("number", [4, 5])
def test_the_used_samples_hold_the_filter_s_state(number):
    assert pickle.loads((STORED / f"used_{number}.pickle").read_bytes())[
        "moments"
    ]._fitted.checkpoint


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("number", [3, 4, 5])
def test_a_stored_model_with_jumps_is_refitted_with_a_screen(number):
    model = clone(pickle.loads((STORED / f"samples_{number}.pickle").read_bytes())["jumps"])
    assert (model.noise, model.screen) == ("gaussian", "auto")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("path", sorted(STORED.glob("samples_*.pickle")), ids=lambda p: p.stem)
def test_a_stored_search_can_still_be_tested_and_updated(path):
    model = pickle.loads(path.read_bytes())["auto"]
    table, y = model.selection_table_, model.observed_
    test = pn.NoiseTest(model, n_resamples=19, prefit=True).fit(y)
    gain = table["bic"][table["noise"].isna()].min() - table["bic"][0]
    assert test.statistic_ == pytest.approx(gain)
    assert model.update([1.0]).forecast(1).index[0] == y.index[-1] + pd.Timedelta(days=2)


def test_advice_that_was_stored_as_text_is_a_record_again():
    test = pn.NoiseTest(pn.ClassicalYW(1, trend=None), n_resamples=39, random_state=0)
    with pytest.warns(pn.SlowPartWarning):
        results = test.fit(CASE.simulate(900, random_state=0) + np.arange(900) / 50).results_
    state = results.__getstate__() | {"_pickle_format": 2}
    del state["_settings"]
    old = object.__new__(pn.NoiseTestResults)
    old.__setstate__(state)
    assert old.advice.parts == results.advice.parts


def test_the_source_of_a_public_class_can_be_found():
    for name in pn.__all__:
        if inspect.isclass(item := getattr(pn, name)):
            assert f"class {name}" in inspect.getsource(item)
