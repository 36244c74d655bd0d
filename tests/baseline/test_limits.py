import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import parnoise as pn
from parnoise.baseline._data_scale import above_zero
from parnoise.estimators.selection import _score

DAYS = pd.date_range("2022-01-03", periods=1120)
Y = pd.Series(50 + pn.PARProcess([[0.6]]).simulate(len(DAYS), random_state=0), DAYS)
SUNDAY = DAYS.day_of_week == 6


@pytest.mark.slow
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


@pytest.mark.slow
def test_rain_keeps_its_mean_and_stays_above_zero():
    rain = (Y - 50.5).clip(lower=0) ** 2
    model = pn.AutoPAR(365).fit(rain)
    table, paths = model.forecast(365), model.simulate(365, 2000, random_state=0)
    assert table.min(axis=None) == paths.min(axis=None) == 0
    assert (table["se"] > 0).all()  # three dry 5ths of May are chance
    assert table["mean"].mean() == pytest.approx(rain.mean(), rel=0.1)
    assert paths.mean(axis=None) == pytest.approx(table["mean"].mean(), rel=0.02)


@pytest.mark.slow
@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(0.2, 10), st.floats(1e-3, 1e3))
def test_the_law_that_is_cut_at_zero_has_the_moments_asked_for(ratio, deviation):
    _, centre, gain = above_zero(np.array(ratio * deviation), np.array(deviation))
    draws = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000, centre, gain * deviation).clip(0)
    assert [draws.mean(), draws.std()] == pytest.approx([ratio * deviation, deviation], rel=2e-3)


@pytest.mark.parametrize(
    ("estimator", "hidden"),
    [
        (pn.AutoPAR(7), SUNDAY),
        (pn.MaximumLikelihood(365, harmonics=1), ~DAYS.month.isin([5, 6, 7, 8, 9])),
    ],
)
def test_what_was_never_observed_gets_no_number(estimator, hidden):
    model = estimator.fit(Y.mask(hidden))
    with pytest.warns(pn.ParnoiseWarning, match="once or never"):
        mean = model.forecast(365)["mean"]
    assert np.isnan(mean["2025-11-02"]) and mean["2025-07-01"] == pytest.approx(50, abs=1)
    with pytest.warns(pn.ParnoiseWarning, match="once or never"):
        assert model.simulate(365, 2)[0].isna().equals(mean.isna())


def test_unseen_months_are_forecast_with_a_warning_if_no_term_depends_on_them():
    model = pn.ClassicalYW().fit(Y.mask(DAYS.month.isin([1, 2, 3])).iloc[:-20])
    with pytest.warns(pn.ParnoiseWarning, match="never observed.*as any other time"):
        assert model.forecast(60)["mean"].to_numpy() == pytest.approx(50, abs=2)
    assert model.update(Y.iloc[-20:]).forecast(2)["mean"].notna().all()


def test_a_fitted_year_has_no_forecast_where_it_was_never_seen():
    y = Y + 9 * np.cos(2 * np.pi * DAYS.day_of_year / 365.25)
    model = pn.ClassicalYW(cycles=["year"]).fit(y.mask(DAYS.month.isin([3, 4, 5])))
    with pytest.warns(pn.ParnoiseWarning, match="once or never"):
        mean = model.forecast(200)["mean"]
    assert np.isnan(mean["2025-04-15"]) and np.isfinite(mean["2025-07-01"])


@pytest.mark.parametrize("estimator", [pn.AutoPAR(), pn.MaximumLikelihood(harmonics=0, boxcox=0)])
def test_a_shop_that_opens_on_sundays_withdraws_their_constant(estimator):
    y = Y.mask(SUNDAY & (np.arange(len(Y)) < 700), 0)
    model, later = estimator.fit(y.iloc[:560]), y.iloc[560:]
    predicted = model.predict(later)[SUNDAY[560:]].to_numpy()
    assert not predicted[:21].any() and predicted[21:] == pytest.approx(50, abs=3)
    assert model.transform(later).to_numpy() == pytest.approx(later.to_numpy(), abs=1)
    assert model.score(later + 4 * (later > 0) * SUNDAY[560:]) < model.score(later) - 0.5
    model.update(later.iloc[:100]).forecast(7)
    with pytest.warns(pn.ParnoiseWarning, match="no longer constant"):
        sunday = model.update(later.iloc[100:]).forecast(7).iloc[-1]
    assert [sunday["mean"], sunday["se"]] == pytest.approx([50, 1.25], abs=0.5)


def test_a_negative_reading_withdraws_the_floor_from_its_row_on():
    y = (Y - 49).clip(lower=0)
    model, later = pn.AutoPAR().fit(y.iloc[:1000]), y.iloc[1000:].copy()
    later.iloc[60:] = Y.iloc[1060:] - 55
    assert model.predict(later).iloc[:61].equals(model.predict(y.iloc[1000:]).iloc[:61])
    ahead = model.update(later.iloc[:-1]).forecast(1)["mean"].item()
    assert ahead == pytest.approx(model.predict(later).iloc[-1]) and ahead < -1


def test_a_candidate_that_breaks_down_does_not_end_the_search(monkeypatch):
    fit_candidate = _score.fit_candidate

    def brittle(method, *rest):
        if method.structure.noise or method.structure.level:
            raise np.linalg.LinAlgError
        return fit_candidate(method, *rest)

    monkeypatch.setattr(_score, "fit_candidate", brittle)
    model = pn.AutoPAR().fit(pd.DataFrame({"a": Y, "b": -Y}))
    assert model.coef_[:, 0, 0] == pytest.approx(0.6, abs=0.05)
