import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import parnoise as pn
from tests.helpers import ALL, ROOT, allow_repairs, dated

HOURS = pd.date_range("2020-01-01", periods=6000, freq="h", tz="Europe/Warsaw", name="time")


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


def test_models_stored_in_format_1_still_open():
    folder = ROOT / "tests" / "stored"
    models = pickle.loads((folder / "models_1.pickle").read_bytes())
    for name, expected in json.loads((folder / "models_1.json").read_text()).items():
        model = models[name]
        assert_allclose(model.forecast(3).to_numpy(), expected["forecast"], rtol=1e-6)
        assert str(model.forecast(1).index[0]) == expected["next"]
        assert expected["summary"] in model.summary().as_text()


def test_a_newer_format_is_refused():
    model = pn.EIV()
    with pytest.raises(pn.ParnoiseError, match="Upgrade"):
        model.__setstate__(model.__getstate__() | {"_pickle_format": 99})
