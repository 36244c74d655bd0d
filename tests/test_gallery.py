"""Every public answer on every kind of series in the gallery. A new answer adds one test."""

import json
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import parnoise as pn
from parnoise.cli import main
from tests.gallery import GALLERY

pytestmark = pytest.mark.parametrize("name", GALLERY)
AHEAD = 50  # the last rows, which the model is not fitted to


@cache
def _stored(name):
    kind = GALLERY[name]
    return pickle.dumps(pn.AutoPAR(**kind.settings).fit(kind.X.iloc[:-AHEAD]))


@pytest.fixture
def kind(name):
    return GALLERY[name]


@pytest.fixture
def model(name):
    return pickle.loads(_stored(name))


@pytest.fixture
def future(kind):
    """The columns beside the series, in the rows ahead."""
    return kind.X.iloc[-AHEAD:, 1:] if kind.X.ndim == 2 else None


@pytest.mark.slow
def test_no_real_reading_is_a_fault(kind, model):
    assert set(model.flags_.to_numpy().ravel()) <= {"ok", "gap", "suspect"}
    assert_array_equal(pn.FaultScreen().fit_transform(kind.y), kind.y)
    assert_array_equal(model.results_.observed, kind.y.iloc[:-AHEAD])


@pytest.mark.slow
def test_the_summary_counts_the_readings_and_shows_its_notes(kind, model):
    text = " ".join(model.summary().as_text().split())
    modelled = kind.y.iloc[:-AHEAD].count()
    assert 0.4 * modelled < model.results_.nobs <= modelled
    assert "nan" not in text.lower().split()
    assert all(note in text for note in model.results_.notes)


@pytest.mark.slow
def test_a_pickle_answers_as_the_model_does(kind, future):
    model = pn.MaximumLikelihood(harmonics=0, screen="auto", **kind.settings)
    copy = pickle.loads(pickle.dumps(model.fit(kind.X.iloc[:-AHEAD])))
    assert_frame_equal(copy.forecast(AHEAD, future=future), model.forecast(AHEAD, future=future))


def test_a_prediction_uses_only_earlier_rows(kind, model):
    whole, blind = (np.ravel(model.predict(X)) for X in (kind.X, kind.blanked(np.s_[-10:])))
    assert np.isfinite(whole[kind.y.notna()]).all()
    assert_allclose(whole[:-9], blind[:-9])
    assert np.nanstd(whole - kind.y) < 1.05 * kind.y.std()


def test_smoothing_fills_gaps_and_takes_off_no_more_than_the_noise(kind, model):
    X = kind.blanked(np.s_[60:66])
    clean, band = np.ravel(model.transform(X)), model.smooth(X)
    assert np.isfinite(clean[60:66]).all()
    assert_allclose(band["mean"], clean, atol=1e-9)
    assert not ((band["lower"] > clean + 1e-9) | (band["upper"] < clean - 1e-9)).any()
    noise = np.log(clean / kind.y) if model.boxcox_ == 0 else clean - kind.y
    removed = np.nanmean(np.delete(noise.to_numpy(), np.s_[60:66]) ** 2)
    assert removed <= 1.3 * model.noise_variance_ + 1e-20


@pytest.mark.slow
def test_draws_keep_the_readings_and_agree_with_the_smoother(kind, model):
    hidden = np.s_[60:90]
    X, read = kind.blanked(hidden), pd.DataFrame(kind.blanked(hidden)).iloc[:, 0].dropna()
    paths = model.sample(X, 500, random_state=0)
    assert paths.loc[read.index].eq(read, axis=0).all(axis=None)
    drawn, smooth = paths.iloc[hidden].to_numpy(), model.smooth(X)["mean"].iloc[hidden]
    assert drawn.mean() == pytest.approx(smooth.mean(), abs=0.08 * kind.y.std())


@pytest.mark.slow
def test_the_future_is_the_same_as_forecast_scenarios_or_blank_rows(kind, model, future):
    limit, spread = kind.y.quantile(0.7) + 0.001, kind.y.std()
    table = model.forecast(AHEAD, future=future, above=limit, below=limit)
    assert table.index.equals(kind.X.index[-AHEAD:])
    above, below = table.iloc[:, -2:].to_numpy().T
    assert_allclose(above + below, 1, atol=1e-6)
    assert table["mean"].mean() == pytest.approx(kind.y.mean(), abs=0.8 * spread)
    scenarios = model.simulate(AHEAD, 1000, future=future, random_state=0)
    blanks = model.sample(kind.blanked(np.s_[-AHEAD:]), 1000, random_state=1).iloc[-AHEAD:]
    for paths in scenarios, blanks:
        found = pn.describe_paths(paths, above=limit)
        assert found["mean"].mean() == pytest.approx(table["mean"].mean(), abs=0.05 * spread)
        assert found["se"].mean() == pytest.approx(table["se"].mean(), rel=0.1)
        assert found.iloc[:, -1].mean() == pytest.approx(above.mean(), abs=0.02)
        assert paths.min(axis=None) >= 0 or kind.y.min() != 0


def own_totals(kind, y):
    """Add up each period's rows, by the dates that a user would give them."""
    if isinstance(kind.every, int):
        return (
            y.groupby(np.arange(len(y)) // kind.every).agg(lambda x: x.sum(skipna=False)).to_numpy()
        )
    wall = y.index.tz_localize(None) - pd.Timedelta(hours=1 if kind.stamps == "end" else 0)
    return y.groupby(wall.to_period(kind.every)).agg(lambda x: x.sum(skipna=False)).to_numpy()


def test_a_total_is_that_of_its_own_rows(kind, model, future):
    past = model.sample(kind.X, 3, random_state=0)
    for paths in past, model.simulate(AHEAD, 3, future=future, random_state=0):
        found = pn.describe_paths(paths, kind.every, "sum", stamps=kind.stamps)["mean"]
        expected = own_totals(kind, paths.mean(axis=1))
        assert_allclose(found.iloc[1:-1], expected[1:-1])
        assert_allclose(found.dropna(), expected[found.notna()])


@pytest.mark.slow
def test_an_update_is_as_good_as_passing_all_rows(kind, model):
    future = kind.X.iloc[-5:, 1:] if kind.X.ndim == 2 else None
    expected = model.forecast(5, kind.X.iloc[:-5], future=future)
    model.update(kind.X.iloc[-AHEAD:-20]).update(kind.X.iloc[-20:-5])
    assert_frame_equal(model.forecast(5, future=future), expected, check_freq=False)


@pytest.mark.slow
def test_a_backtest_scores_the_readings(kind):
    model = pn.MaximumLikelihood(harmonics=0, noise=None, screen="auto", **kind.settings)
    result = pn.backtest(model, kind.X, 3, 20)
    rows, scores = result.forecasts, result.summary_frame().iloc[0]
    assert_array_equal(rows["actual"], kind.y[rows.index.get_level_values(-1)])
    assert scores["mae"] == pytest.approx((rows["actual"] - rows["mean"]).abs().mean())
    assert scores["coverage"] > 0.75


@pytest.mark.slow
def test_the_command_equals_the_library(kind, model, future, tmp_path):
    source = kind._replace(X=kind.blanked(np.s_[-AHEAD:]))
    rows = slice(None if "regressors" in kind.settings else -AHEAD)
    zone = ("--timezone", kind.X.index.tz) if getattr(kind.X.index, "tz", None) else ()
    flags = *zone, "--forecast", 5, "--every", kind.every, "--how", "sum", "--resamples", 19
    words = (
        source.write(tmp_path / "y.csv", rows),
        *kind.flags,
        *flags,
        "--json",
        tmp_path / "r.json",
    )
    assert main(list(map(str, words))) == 0
    report = json.loads((tmp_path / "r.json").read_text())
    expected = model.forecast(5, future=future if "regressors" in kind.settings else None)
    assert_allclose(
        pd.DataFrame(report["forecast"])[list(expected)], expected, rtol=1e-6, atol=1e-9
    )
    totals = own_totals(kind, kind.y.iloc[:-AHEAD])
    whole = [row["mean"] for row in report["periods"]["record"] if not row["missing"]]
    assert np.isfinite(totals).sum() - 2 <= len(whole)
    assert all(np.isclose(total, totals).any() for total in whole)


@pytest.mark.slow
def test_daily_files_give_the_answers_of_one_update(kind, tmp_path, capsys):
    if "phase" in kind.settings:
        pytest.skip("a model file takes no phase")
    saved, report, n = tmp_path / "model", tmp_path / "r.json", len(kind.X)

    def run(source, rows, *flags):
        words = source.write(tmp_path / "y.csv", rows), "--save-model", saved, "--json", report
        assert main(list(map(str, [*words, "--forecast", 3, *flags]))) == 0, capsys.readouterr().err

    def until(end):
        """Leave the series blank from a row on, and keep the regressor's future."""
        return kind._replace(X=kind.blanked(np.s_[end:]))

    more = 3 if kind.flags else 0
    quick = "--method", "ml", "--order", 1, "--resamples", 19
    run(until(n - AHEAD), np.s_[: n - AHEAD + more], *kind.flags, *quick)
    days = [(n - AHEAD, n - 49), (n - 49, n - 30), (n - 24, n - 22), (n - 22, n - 3)]  # one is lost
    for begin, end in days:
        run(until(end), np.s_[begin : end + more], "--model", saved)
    rows = kind.X.iloc[np.concatenate([np.arange(*day) for day in days])]
    model = pn.MaximumLikelihood(screen="auto", **kind.settings).fit(kind.X.iloc[:-AHEAD])
    expected = model.update(rows).forecast(3, future=kind.X.iloc[-3:, 1:] if more else None)
    found = pd.DataFrame(json.loads(report.read_text())["forecast"])
    assert_allclose(found[list(expected)], expected, rtol=1e-6, atol=1e-9)
    assert list(found["time"]) == list(map(str, expected.index))
