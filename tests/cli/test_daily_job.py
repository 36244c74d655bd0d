import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import parnoise as pn
from parnoise.cli import main
from parnoise.storage import _archive
from tests.helpers import ROOT
from tests.stored.write_samples import describe, samples

HOURS = pd.date_range("2024-03-01", periods=24 * 40, freq="h", name="time")
LOGS = 3.5 + pn.PARProcess([[0.9]], 0.02).simulate(len(HOURS), random_state=0)
X = pd.DataFrame({"pm10": np.exp(LOGS), "wind": np.cos(np.arange(len(HOURS)) / 5)}, HOURS).round(3)
X.iloc[100:112, 0] = np.nan
FIT = "old.csv --column pm10 --method ml --order 1 --resamples 19"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    X.iloc[:-48].to_csv("old.csv"), X.iloc[-48:-24].to_csv("a.csv"), X.iloc[-24:].to_csv("b.csv")

    def run(options, status=0):
        assert main([*options.split(), "--json", "out.json"]) == status
        printed = capsys.readouterr()
        return printed.err if status else (printed.out, json.loads(Path("out.json").read_text()))

    return run


@pytest.mark.parametrize("scale", ["--log", "--boxcox 0"])
def test_days_and_chances_are_the_librarys(run, scale):
    text, report = run(f"{FIT} {scale} --every D --above 35 --plot out.svg")
    model = pn.MaximumLikelihood(boxcox=0).fit(X["pm10"].iloc[:-48])
    chances = pd.DataFrame(report["forecast"])["P(>35)"]
    assert_allclose(chances, model.forecast(24, above=35)["P(>35)"], atol=1e-4)
    (ahead,) = report["periods"]["ahead"]
    expected = pn.describe_paths(model.simulate(24, 20_000, random_state=0), "D", above=35).iloc[0]
    assert ahead["time"].startswith("2024-04-08")
    assert ahead["P(>35)"] == pytest.approx(expected["P(>35)"], abs=0.04)
    assert [day["missing"] for day in report["periods"]["record"] if day["se"]] == [12]
    assert "In the record, 1 of 38 lack readings" in text
    assert "above 35: up to" in Path("out.svg").read_text()


@pytest.mark.parametrize("scale", ["--log", "--boxcox 0"])
def test_a_saved_model_takes_in_a_file_each_day(run, scale):
    run(f"{FIT} {scale} --save-model m")
    run("a.csv --model m --save-model m")
    text, report = run("b.csv --model m --output out.csv --plot out.png")
    model = pn.MaximumLikelihood(boxcox=0).fit(X["pm10"].iloc[:-48]).update(X["pm10"])
    table = pd.read_csv("out.csv")
    assert_allclose(table["forecast"].dropna(), model.forecast(24)["median"], rtol=1e-4)
    assert table["denoised"].count() == len(X) and report["test"] is None
    assert "takes in 24 new readings" in " ".join(text.split())


def test_a_saved_model_screens_new_rows_and_takes_their_regressors(run):
    run(f"{FIT} --regressor wind --save-model m")
    new = X.iloc[-48:].copy()
    new.iloc[20, 0], new.iloc[-6:, 0] = 5000, np.nan
    new.to_csv("a.csv")
    report = run("a.csv --model m")[1]
    assert report["screen"]["faults"] == 1 and len(report["forecast"]) == 6


def test_files_that_do_not_belong_are_refused(run):
    run(f"{FIT} --save-model m")
    whole = Path("m").read_bytes()
    assert "is for the column 'pm10'" in run("a.csv --model m --column wind --save-model m", 1)
    X.iloc[::24].to_csv("days.csv")
    assert "is for a step of" in run("days.csv --model m --save-model m", 1)
    assert "would overwrite" in run("a.csv --model m --output m", 1)
    assert Path("m").read_bytes() == whole
    flipped = whole[:500] + bytes([whole[500] ^ 1]) + whole[501:]
    for content in whole[:-40], flipped, b"", pickle.dumps(pn.AutoPAR()):
        Path("bad").write_bytes(content)
        assert "is damaged" in run("a.csv --model bad", 1)
    for change, words in (
        ({"version": 2}, "newer"),
        ({"nodes": [["dict", {"__parnoise__": "cli.os"}]]}, "damaged"),
    ):
        with zipfile.ZipFile("bad", "w") as archive:
            archive.writestr(
                "parnoise-model.json", json.dumps({"version": 1, "format": 4} | change)
            )
        assert words in run("a.csv --model bad", 1)


@pytest.mark.filterwarnings("ignore::parnoise.ParnoiseWarning")
def test_the_file_holds_every_kind_of_model(tmp_path):
    items = samples()
    del items["pipeline"]
    (tmp_path / "m").write_bytes(_archive.dumps(items))
    for name, item in _archive.read_model_file(tmp_path / "m").items():
        assert describe(item) == describe(items[name])


def test_a_file_of_format_1_keeps_its_forecast(run):
    stored = ROOT / "tests" / "stored"
    found = run(f"a.csv --model {stored / 'command_1.model'} --forecast 3")[1]["forecast"]
    expected = json.loads((stored / "command_1.json").read_text())["forecast"]
    pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(expected), rtol=1e-7)
