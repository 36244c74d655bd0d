import errno
import re
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import parnoise as pn
from parnoise.cli import main

DAYS = pd.date_range("2022-01-03", periods=300, name="date")
WANDER = pd.Series(pn.PARProcess([[0.7]]).simulate(300, random_state=0), DAYS, name="load")


@pytest.fixture
def run(tmp_path, capsys):
    def run(frame, *flags):
        frame.to_csv(tmp_path / "in.csv")
        status = main([str(tmp_path / "in.csv"), *map(str, flags)])
        return status, *capsys.readouterr()

    return run


@pytest.mark.slow
@pytest.mark.parametrize("level", [1e5, 1e6, 1e9])
def test_a_high_level_keeps_its_interval(run, level):
    line = re.search("^2022-10-30(.*)", run(level + WANDER, "--forecast", 1)[1], re.M)[1]
    expected = pn.AutoPAR().fit(WANDER).forecast(1)[["mean", "lower", "upper"]].to_numpy()[0]
    assert np.array(line.split(), float) - level == pytest.approx(expected, abs=0.02)


def test_a_regressor_of_labels_through_a_daily_job(run, tmp_path):
    kind = np.select([DAYS.day == 9, DAYS.day == 20], ["holiday", "strike"], "")
    frame = pd.DataFrame({"load": WANDER - 9 * (kind == "holiday"), "day": kind})
    frame.loc["2022-10-09":, "load"] = np.nan
    model = tmp_path / "m"
    first = run(frame[:"2022-10-09"], "--regressor", "day", "--save-model", model)[1]
    effect = re.search(r"(\S+) \(± \S+\) times day=holiday", " ".join(first.split()))
    assert float(effect[1]) == pytest.approx(-9, abs=1)
    for report in first, run(frame["2022-10-01":], "--model", model)[1]:
        assert float(re.search(r"^2022-10-09 +(\S+)", report, re.M)[1]) < -5


@pytest.mark.slow
def test_a_short_series_loses_only_its_backtest(run):
    frame = pd.DataFrame({"old": WANDER[:40], "new": WANDER[::-1].to_numpy()}, DAYS)
    status, report, warned = run(frame, "--all-columns", "--backtest", 5)
    assert (status, "old: It has no backtest" in warned) == (0, True)
    assert re.search(r"^old +AR.*Backtest.*^new ", report, re.M | re.S)


@pytest.mark.slow
def test_a_name_with_a_control_character_leaves_a_picture_whole(run, tmp_path):
    run(WANDER.rename("lo\x01ad"), "--plot", tmp_path / "page.svg", "--order", 1)
    assert "lo ad" in (tmp_path / "page.svg").read_text()
    ElementTree.parse(tmp_path / "page.svg")


def test_a_full_disk_names_the_report(capsys, monkeypatch):
    def full(text):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(sys.stdout, "write", full)
    assert main(["--example", "paper", "--method", "hoyw", "--order", "2"]) == 1
    assert "The report: No space left on device. Make room" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("frame", "flags", "cause"),
    [
        (WANDER.reset_index(drop=True), "--period 7 --cycle year", "needs dates"),
        (WANDER, "--method ml --order 1 --cycle year", "covers only 300"),
        (WANDER, "--method ml --order 1 --cycle day", "shorter than two steps"),
        (WANDER, "--period 10:80", "at most 75"),
        (WANDER, "--period 10:30", "has no cycle"),
        (0 * WANDER + np.arange(300) / 2, "--column load", "equal steps"),
    ],
)
def test_an_error_names_no_argument_of_python(run, frame, flags, cause):
    status, _, error = run(frame, *flags.split())
    assert status and cause in error
    assert not re.search(r"\b(X|None|Pipeline)\b", error)
