import json
import os
import pickle
import signal
import threading
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock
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


@pytest.mark.slow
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
    assert "35 (highest chance of a reading above it:" in Path("out.svg").read_text()


@pytest.mark.slow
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
    assert "24 or more steps apart" in run("days.csv --model m --save-model m", 1)
    assert "would overwrite" in run("a.csv --model m --output m", 1)
    assert Path("m").read_bytes() == whole
    flipped = whole[:500] + bytes([whole[500] ^ 1]) + whole[501:]
    for content in whole[:-40], flipped, b"", pickle.dumps(pn.AutoPAR()):
        Path("bad").write_bytes(content)
        assert "is damaged" in run("a.csv --model bad", 1)
    for change, words in (
        ({"version": 3}, "newer"),
        ({"nodes": [["dict", {"__parnoise__": "cli.os"}]]}, "damaged"),
    ):
        with zipfile.ZipFile("bad", "w") as archive:
            archive.writestr(
                "parnoise-model.json", json.dumps({"version": 1, "format": 4} | change)
            )
        assert words in run("a.csv --model bad", 1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::parnoise.ParnoiseWarning")
def test_the_file_holds_every_kind_of_model(tmp_path):
    items = samples()
    del items["pipeline"]
    (tmp_path / "m").write_bytes(_archive.dumps(items))
    for name, item in _archive.read_model_file(tmp_path / "m").items():
        assert describe(item) == describe(items[name])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["command_1", "command_1_log", "command_2"])
def test_a_stored_file_keeps_its_forecast(run, name):
    stored = ROOT / "tests" / "stored"
    X.iloc[-24:].assign(pm10=X["pm10"].iloc[-24:-3]).to_csv("ahead.csv")
    file = "a.csv" if name == "command_1" else "ahead.csv"
    found = run(f"{file} --model {stored / name}.model --forecast 3 --save-model again")[1]
    expected = json.loads((stored / f"{name}.json").read_text())
    logs = pd.DataFrame(expected.pop("forecast")).set_index("time")  # each was saved with --log
    expected.get("model", {}).pop("llf", None)
    for report in found, run(f"{file} --model again --forecast 3")[1]:
        table = pd.DataFrame(report["forecast"]).set_index("time")
        assert list(table.index) == list(logs.index)
        assert_allclose(np.log(table[["median", "lower", "upper"]]), logs.drop(columns="se"))
        assert_allclose(table["mean"], np.exp(logs["mean"] + logs["se"] ** 2 / 2))
        for part in expected.keys() & {"screen", "model"}:
            assert {key: report[part][key] for key in expected[part]} == pytest.approx(
                expected[part]
            )


def test_log_is_boxcox_0(run):
    assert run(f"{FIT} --log --quantile 0.9") == run(f"{FIT} --boxcox 0 --quantile 0.9")


@pytest.mark.slow
def test_the_morning_report_says_what_is_new_and_nothing_old(run):
    old, new = X.iloc[:-48].copy(), X.iloc[-24:].copy()
    old.iloc[50, 0], new.iloc[5, 0], new.iloc[9, 0] = 7000, 5000, np.nan
    old.to_csv("old.csv"), new.to_csv("b.csv")
    run(f"{FIT} --save-model m")
    text, report = run("b.csv --model m --every D")
    words = " ".join(text.split())
    assert "23 new readings" in words and "with 25 gaps" in words and "5000 at" in words
    assert "7000" not in words and "2024-03-05" not in words and "--no-screen" not in words
    assert [day["missing"] for day in report["periods"]["record"][-2:]] == [24, 2]
    assert "just ended" in words and "2024-04-08 " in words


@pytest.mark.slow
@pytest.mark.parametrize("rows", [np.s_[:0], np.s_[-48:-24]], ids=["a header", "blanks"])
def test_a_day_without_readings_gives_a_forecast(run, rows):
    run(f"{FIT} --save-model m")
    (X.iloc[rows] * np.nan).to_csv("a.csv")
    text, report = run("a.csv --model m")
    assert "no new readings" in text and len(report["forecast"]) == 24


def test_a_wrong_year_needs_force_and_there_is_a_way_back(run):
    run(f"{FIT} --save-model m")
    before = Path("m").read_bytes()
    X.iloc[-48:-24].shift(365, freq="D").to_csv("a.csv")
    assert "add --force" in run("a.csv --model m --save-model m", 1)
    assert Path("m").read_bytes() == before and not Path("m.previous").exists()
    text, report = run("a.csv --model m --save-model m --force")
    assert text.startswith("Warning: The new rows jump") and "jump" in report["warnings"][0]
    assert Path("m.previous").read_bytes() == before
    assert run("b.csv --model m.previous --save-model m")[1]["forecast"][0]["time"] < "2025"


@pytest.mark.skipif(os.name != "posix", reason="it reads permissions")
def test_the_copy_of_a_private_model_is_private(run):
    run(f"{FIT} --save-model m")
    Path("m").chmod(0o600)
    run("a.csv --model m --save-model m")
    assert {Path(name).stat().st_mode & 0o777 for name in ("m", "m.previous")} == {0o600}


def test_the_model_remembers_how_its_data_were_read(run):
    run(f"{FIT} --na 777 --no-screen --save-model m")
    day = X.iloc[-48:-24].copy()
    day.iloc[5, 0] = 777
    day.to_csv("a.csv")
    assert run("a.csv --model m")[1]["new"]["gaps"] == 1


def test_another_station_and_unknown_settings_are_not_taken(run):
    pd.concat({"A": X, "B": 2 * X}, names=["site"]).to_csv("old.csv")
    run(f"{FIT} --where site=A --save-model m")
    assert "site=A" in run("old.csv --model m --where site=B", 1)
    saved = _archive.read_model_file(Path("m"))
    saved["settings"]["forecast"] = 2
    Path("m").write_bytes(_archive.dumps(saved))
    assert len(run("b.csv --model m")[1]["forecast"]) == 24


def test_a_model_file_that_unpacks_to_too_much_is_refused(run, monkeypatch):
    run(f"{FIT} --save-model m")
    monkeypatch.setattr(_archive, "MAX_BYTES", Path("m").stat().st_size + 1)
    assert "more than the limit" in run("a.csv --model m", 1)


def test_a_second_run_does_not_touch_a_file_that_is_in_use(run, monkeypatch):
    run(f"{FIT} --save-model m")
    monkeypatch.setattr("parnoise.cli._outputs._PATIENCE", 0.1)
    with FileLock(".m.lock"):
        found = []
        other = threading.Thread(
            target=lambda: found.append(run("a.csv --model m --save-model m", 1))
        )
        other.start(), other.join()
    assert "Another run" in found[0] and not Path("m.previous").exists()


def test_sigterm_leaves_no_unfinished_file(run, monkeypatch):
    run(f"{FIT} --save-model m")
    before = Path("m").read_bytes()
    monkeypatch.setattr(os, "fsync", lambda _: signal.raise_signal(signal.SIGTERM))
    with pytest.raises(SystemExit, match="143"):
        run("a.csv --model m --save-model m")
    assert Path("m").read_bytes() == before and not list(Path().glob(".*.tmp"))
