import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import parnoise as pn
from parnoise.cli import main
from tests.helpers import data_file, dated

DAYS = pd.date_range("2020-01-01", periods=400)
NOISE = np.random.default_rng(1).normal(0, 0.4, (400, 3))
X = pd.DataFrame(dated(DAYS, 20).to_numpy()[:, None] + NOISE, DAYS, list("abc")).round(3)
BAD = X.copy()
BAD.iloc[100, 0], BAD.iloc[200:230, 0], BAD.iloc[300, 1] = -70, 20.5, 150


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    BAD.to_csv("in.csv")

    def run(options, file="in.csv"):
        outputs = "--output out.csv --json out.json --resamples 19"
        assert main([str(file), *options.split(), *outputs.split()]) == 0
        text = " ".join(capsys.readouterr().out.split())
        report = json.loads((tmp_path / "out.json").read_text())
        return text, pd.read_csv("out.csv", index_col=0, parse_dates=True), report

    return run


@pytest.mark.slow
@pytest.mark.parametrize("options", ["", "--log", "--method eiv --order 1 --backtest 2"])
def test_every_output_says_how_many_and_which(run, options):
    text, table, report = run(f"--column a --plot out.png {options}")
    assert "31 faulty readings: -70 at 2020-04-10 (spike) and 30 readings from 2020-07-19" in text
    assert table["flag"].value_counts().to_dict() == {"ok": 369, "stuck": 30, "spike": 1}
    row = table.iloc[100]
    assert (row["observed"], row["spike_probability"]) == (-70, 1)
    assert row["denoised"] == pytest.approx(X["a"].iloc[100], abs=3)
    assert report["screen"]["faults"] == 31
    assert [own["kind"] for own in report["screen"]["stretches"]] == ["spike", "stuck"]


@pytest.mark.slow
@pytest.mark.parametrize("real", [False, True])
def test_the_command_and_the_library_give_one_verdict(run, real):
    file, name = (data_file("beijing_pm10_daily.csv"), "Dongsi") if real else ("in.csv", "a")
    report = run(f"--column {name}", file)[2]
    test = pn.NoiseTest(pn.AutoPAR(), n_resamples=19, random_state=0).fit(
        pn.read_series(file, name)
    )
    assert report["test"]["conclusion"] == test.results_.conclusion
    assert report["model"]["llf"] == pytest.approx(test.estimator_.results_.llf)
    assert report["test"]["pvalue"] == test.results_.pvalue


@pytest.mark.slow
def test_no_screen_keeps_every_reading(run):
    text, table, report = run("--column a --no-screen")
    assert (report["data"]["observed"], report["screen"]) == (400, None)
    assert "Faults" not in text and "flag" not in table


@pytest.mark.parametrize(("limits", "low", "high"), [("-5:23", -5, 23), ("17:", 17, 1e9)])
def test_limits(run, limits, low, high):
    table = run(f"--column a --limits {limits} --screen-only")[1]
    assert list(table["flag"] == "limit") == list(~BAD["a"].between(low, high))


@pytest.mark.slow
def test_screen_only_fits_nothing(run, monkeypatch):
    monkeypatch.delattr(pn.AutoPAR, "_space")
    text, table, report = run("--all-columns --screen-only --plot out.png")
    assert "Faults: 2 in spikes and 30 stuck." in text
    assert_allclose(table.filter(like="screened"), X.where(X == BAD))
    assert [own["screen"]["faults"] for own in report["series"]] == [31, 1, 0]


def test_screen_only_flags_a_code_for_which_a_fit_refuses_the_file(run):
    BAD["a"].replace(-70, -9999).to_csv("in.csv")
    assert main(["in.csv"]) == 1
    _, table, report = run("--screen-only")
    assert table["flag"].iloc[100] == "spike"
    assert "--na=-9999" in report["warnings"][0]


@pytest.mark.slow
def test_faults_are_filled_with_the_gaps(run):
    text, table, _ = run("--all-columns --fill-gaps --plot out.png")
    assert "a AR(1)+noise 0 31" in text and "Gaps and faults filled: 32" in text
    assert_allclose(table.filter(regex="^filled ").dropna(), X, atol=2)
    assert list(table)[-3:] == ["flag a", "flag b", "flag c"]


@pytest.mark.slow
def test_each_sensors_faults_are_counted(run):
    text, table, report = run("--all-columns --collocated --plot out.png")
    assert [(own["gaps"], own["faults"]) for own in report["sensors"]] == [(0, 31), (0, 1), (0, 0)]
    assert "150 at 2020-10-27 in 'b'" in text
    assert table["flag b"].iloc[300] == "spike"


@pytest.mark.parametrize(
    "options",
    ["--limits 5", "--limits 9:1", "--limits 0: --no-screen", "--screen-only --forecast 3"],
)
def test_options_that_cannot_be(options, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(options.split())
    assert options.split()[0] in capsys.readouterr().err


def test_a_refusal_says_what_the_screen_took(run, capsys):
    assert main(["in.csv", "--column", "c", "--limits", "100:"]) == 1
    assert "400 outside the limits" in capsys.readouterr().err
