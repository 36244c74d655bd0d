"""A backtest of several models, or of many series."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import parnoise as pn
from tests.helpers import dated

DAYS = pd.date_range("2020", periods=260, name="ds")
SERIES = {name: dated(DAYS[k * 9 : 260 - k * 20], 20, seed=k) for k, name in enumerate("abc")}
LONG = pd.concat(SERIES, names=["unique_id"]).rename("y").reset_index()


def last(history, steps):
    return [history.dropna().iloc[-1]] * steps


def banded(history, steps):
    mean = np.full(steps, history.mean())
    return {"mean": mean, "lo-95": mean - 2 * history.std(), "hi-95": mean + 2 * history.std()}


def test_the_leaderboard_is_that_of_a_literal_loop():
    found = pn.backtest({"last": last, "par": pn.ClassicalYW(), "mean": banded}, LONG, 3, 4)
    rows = []
    for y in SERIES.values():
        for end in range(len(y) - 12, len(y), 3):
            past, actual = y[:end], y[end : end + 3].to_numpy()
            model = pn.ClassicalYW().fit(y[: len(y) - 12]).forecast(3, past)["mean"]
            each = last(past, 3), model, banded(past, 3)["mean"], past[-7:-4]
            rows.append(
                [(abs(actual - np.array(f)).mean(), past.diff(7).abs().mean()) for f in each]
            )
    errors, scales = np.moveaxis(np.reshape(rows, (3, 4, 4, 2)), -1, 0)
    board = found.leaderboard.loc[["last", "par", "mean", "seasonal naive"]]
    assert_allclose(board["mase"], (errors / scales).mean(axis=(0, 1)))
    assert_allclose(board["won"], np.bincount(errors.mean(axis=1).argmin(axis=1), minlength=4) / 3)
    assert list(board["coverage"].notna()) == [False, True, True, False]
    assert list(board["crps"].notna()) == [False, True, False, False]
    assert found.leaderboard["mase"].is_monotonic_increasing and (board["seconds"][:3] > 0).all()
    alone = pn.backtest(pn.ClassicalYW(), SERIES["b"], 3, 4)
    assert_allclose(found["par"].summary_frame().loc["b"], alone.summary_frame().iloc[0])
    assert pickle.loads(pickle.dumps(found)).leaderboard.equals(found.leaderboard)
    assert "seasonal naive" in found.summary().as_text()
    assert [t.get_text() for t in found.plot(fig=Figure()).axes[0].get_yticklabels()] == list(
        found.leaderboard.index
    )


def test_a_row_that_one_model_cannot_score_counts_for_none():
    y = SERIES["a"].mask(DAYS[-2] == DAYS, 4000)
    models = {"mean": lambda past, steps: [20] * steps, "screened": pn.EIV(screen="auto")}
    found = pn.backtest(models, y, 4, 2)
    assert found["mean"].forecasts["actual"].isna().sum() == 1
    assert found.leaderboard["mase"].max() < 3


def test_a_series_on_which_a_model_fails_is_left_out_for_all():
    def picky(history, steps):
        return [1 / (history.index[0] == DAYS[0])] * steps if len(history) < 200 else [20] * steps

    with pytest.warns(pn.ParnoiseWarning, match="1 of 3 series.*'picky' failed.*ZeroDivision"):
        found = pn.backtest({"par": pn.Panel(pn.ClassicalYW()), "picky": picky}, LONG, 3, 2)
    assert list(found.failures) == ["c"] and list(found.summary_frame().index) == ["a", "b"]
    with pytest.raises(pn.ParameterError, match="2 values for 3 steps"):
        pn.backtest(lambda history, steps: [1, 2], SERIES["a"], 3)


def test_one_model_has_a_leaderboard_too():
    found = pn.backtest(pn.ClassicalYW(), SERIES["a"], 3)
    scores = found.summary_frame().iloc[0]
    assert_allclose(found.leaderboard["mase"].sort_index(), scores[["mase", "naive_mase"]])
