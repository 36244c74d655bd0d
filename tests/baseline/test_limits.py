import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import parnoise as pn
from parnoise.baseline._limits import above_zero
from parnoise.estimators.selection import _column

DAYS = pd.date_range("2022-01-03", periods=1120)
Y = pd.Series(50 + pn.PARProcess([[0.6]]).simulate(len(DAYS), random_state=0), DAYS)
SUNDAY = DAYS.day_of_week == 6


@pytest.mark.parametrize("estimator", [pn.AutoPAR(), pn.MaximumLikelihood(boxcox=0)])
def test_a_closed_day_is_forecast_as_it_always_was(estimator):
    y = Y.mask(SUNDAY, 0)
    model = estimator.fit(y.iloc[:-7]).update(y.iloc[-7:])
    table, paths = model.forecast(7, quantiles=[0.9]), model.simulate(7, 50)
    assert not table.iloc[6].any() and not paths.iloc[6].any()
    assert table["mean"].iloc[:6].to_numpy() == pytest.approx(50, abs=2)
    assert not model.transform(y)[SUNDAY].any() and not model.predict(y)[SUNDAY].any()
    assert model.results_.observed.equals(y.iloc[:-7])
    assert "is always 0 in season Sun" in " ".join(str(model.summary()).split())
    assert pn.NoiseTest(estimator, n_resamples=19, random_state=0).fit(y).pvalue_ > 0.05


def test_components_add_up_on_closed_days():
    y = Y.mask(SUNDAY, 3)
    parts = pn.MaximumLikelihood().fit(y).results_.components
    assert parts.sum(axis=1).to_numpy() == pytest.approx(y.to_numpy())


def test_the_papers_estimators_name_a_remedy_that_works():
    with pytest.raises(pn.DataError, match=r"constant in season 6.*AutoPAR"):
        pn.EIV().fit(Y.mask(SUNDAY, 0))


def test_rain_keeps_its_mean_and_stays_above_zero():
    rain = (Y - 50.5).clip(lower=0) ** 2
    model = pn.AutoPAR(365).fit(rain)
    table, paths = model.forecast(365), model.simulate(365, 2000, random_state=0)
    assert table.min(axis=None) == paths.min(axis=None) == 0
    assert (table["se"] > 0).all()  # three dry 5ths of May are chance
    assert table["mean"].mean() == pytest.approx(rain.mean(), rel=0.1)
    assert paths.mean(axis=None) == pytest.approx(table["mean"].mean(), rel=0.02)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(0.2, 10), st.floats(1e-3, 1e3))
def test_the_law_that_is_cut_at_zero_has_the_moments_asked_for(ratio, deviation):
    _, centre, gain = above_zero(np.array(ratio * deviation), np.array(deviation))
    draws = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000, centre, gain * deviation).clip(0)
    assert [draws.mean(), draws.std()] == pytest.approx([ratio * deviation, deviation], rel=2e-3)


@pytest.mark.parametrize(
    ("estimator", "hidden"),
    [(pn.AutoPAR(7), SUNDAY), (pn.ClassicalYW(), ~DAYS.month.isin([6, 7, 8]))],
)
def test_what_was_never_observed_gets_no_number(estimator, hidden):
    model = estimator.fit(Y.mask(hidden))
    with pytest.warns(pn.ParnoiseWarning, match="once or never"):
        mean = model.forecast(365)["mean"]
    assert np.isnan(mean["2025-11-02"]) and mean["2025-07-01"] == pytest.approx(50, abs=1)
    with pytest.warns(pn.ParnoiseWarning, match="once or never"):
        assert model.simulate(365, 2)[0].isna().equals(mean.isna())


def test_a_candidate_that_breaks_down_does_not_end_the_search(monkeypatch):
    attempt = _column.attempt

    def brittle(method, *rest):
        if method.structure.noise or method.structure.level:
            raise np.linalg.LinAlgError
        return attempt(method, *rest)

    monkeypatch.setattr(_column, "attempt", brittle)
    model = pn.AutoPAR().fit(pd.DataFrame({"a": Y, "b": -Y}))
    assert model.coef_[:, 0, 0] == pytest.approx(0.6, abs=0.05)
