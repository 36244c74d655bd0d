import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pandas.testing import assert_frame_equal
from scipy import stats
from sklearn.pipeline import make_pipeline

import parnoise as pn
from parnoise.cli import main

DAYS = pd.date_range("2023-01-02", periods=300)
Y = pd.Series(30 + pn.PARProcess([[0.7]]).simulate(300, random_state=0), DAYS, name="y")


@pytest.mark.parametrize("X", [Y, Y.to_numpy(), Y.iloc[::-1], Y.to_period()])
def test_scores_are_those_of_a_literal_loop(X):
    y, found = Y.to_numpy(), pn.backtest(pn.ClassicalYW(7), X, 9, 4, stride=5, refit=True)
    rows = []
    for end in (276, 281, 286, 291):
        table, actual = pn.ClassicalYW(7).fit(y[:end]).forecast(9), y[end : end + 9]
        error, scale = abs(table["mean"] - actual), abs(y[7:end] - y[: end - 7]).mean()
        naive = abs(np.resize(y[end - 7 : end], 9) - actual)
        rows.append(
            [error, error / scale, (table["lower"] < actual) & (actual < table["upper"]), naive]
        )
    names = ["mae", "mase", "coverage", "naive_mae"]
    assert pytest.approx(np.mean(rows, axis=0)) == found.scores[names].to_numpy().T
    assert found.scores["rmse"].to_numpy() ** 2 == pytest.approx(
        (np.array(rows)[:, 0] ** 2).mean(0)
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The screen set aside")
@pytest.mark.parametrize("refit", [False, True])
def test_no_later_value_reaches_a_forecast(refit):
    def run(y):
        found = pn.backtest(pn.AutoPAR(boxcox="auto"), y, 10, 3, refit=refit).forecasts
        return found.drop(columns="actual")

    changed = Y.copy()
    changed.iloc[280:] = changed.iloc[280:] ** 3
    plain, other = run(Y), run(changed)
    assert_frame_equal(plain.iloc[:20], other.iloc[:20], check_exact=True)
    assert (other["mean"].iloc[20:] != plain["mean"].iloc[20:]).all()


@pytest.mark.slow
def test_regressors_gaps_and_several_series():
    kind = np.resize(list("aab"), 300)
    X = pd.DataFrame({"y": Y + 9 * (kind == "b"), "kind": kind, "z": -Y}).drop(DAYS[[279, 285]])
    found = pn.backtest(pn.MaximumLikelihood(regressors=["kind"]), X, 5, 4, n_jobs=2)
    rows = found.forecasts["y"].droplevel(["origin", "step"])
    assert list(rows.index) == list(DAYS[280:]) and rows["actual"].isna().sum() == 1
    assert found.summary_frame()["mae"].max() < 1.5 < found.scores["y"]["naive_mae"].mean()
    assert "of 2 series" in str(found.summary())
    assert len(found.plot(column="z", fig=Figure()).axes) == 3


def test_too_many_origins_are_refused_with_the_remedy():
    with pytest.raises(pn.DataError, match=r"first 0 of 300 steps.*n_origins"):
        pn.backtest(pn.AutoPAR(), Y, 30, 10)


def test_quantiles_are_those_of_the_log_normal_law():
    model = pn.ClassicalYW(boxcox=0).fit(Y)
    table = model.forecast(3, quantiles=[0.1, 0.5, 0.975], parameter_error=False)
    logs = pn.ClassicalYW().fit(np.log(Y)).forecast(3, parameter_error=False)
    assert table["10%"].to_numpy() == pytest.approx(
        np.exp(stats.norm.ppf(0.1, logs["mean"], logs["se"]))
    )
    assert table[["50%", "97.5%"]].to_numpy() == pytest.approx(
        table[["median", "upper"]].to_numpy()
    )
    with pytest.raises(pn.ParameterError, match="below 1"):
        model.forecast(3, quantiles=[90])


@pytest.mark.slow
def test_the_command_scores_in_the_units_of_the_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Y.to_csv("y.csv")
    flags = ["--log", "--backtest", "5", "--quantile", "0.975", "--output", "o.csv"]
    assert main(["y.csv", *flags, "--json", "o.json", "--plot", "o.png"]) == 0
    assert "naive MAE" in capsys.readouterr().out
    table, report = pd.read_csv("o.csv").tail(7), json.loads((tmp_path / "o.json").read_text())
    assert table["97.5%"].to_numpy() == pytest.approx(table["upper"].to_numpy())
    expected = pn.backtest(pn.AutoPAR(boxcox=0), Y, 7, 5).summary_frame()["mae"].item()
    assert report["backtest"]["overall"]["mae"] == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "model",
    [pn.EIV(7, screen="auto"), make_pipeline(pn.FaultScreen(), pn.EIV(7)), pn.AutoPAR(order=1)],
    ids=["screen", "pipeline", "search"],
)
def test_a_fault_is_scored_as_a_gap(model):
    found = [pn.backtest(model, Y.mask(DAYS[-9] == DAYS, x), 2, 10) for x in (2500, np.nan)]
    pd.testing.assert_frame_equal(found[0].scores, found[1].scores)
