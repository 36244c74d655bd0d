import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import parnoise as pn
from parnoise.cli import main
from tests.helpers import ROOT, dated

Y = np.exp(dated(pd.date_range("2020-01-01", periods=400)) / 3).round(4).rename("=flow$")
QUICK = ["--resamples", "19"]


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Y.to_csv("in.csv")
    return tmp_path / "in.csv"


def test_no_arguments_run_a_real_series(tmp_path):
    text = subprocess.check_output([sys.executable, "-m", "parnoise"], text=True, cwd=tmp_path)
    for part in ("El Nino", "was chosen", "Coefficients", "H0", "2011-12-01", "Verdict:"):
        assert part in text


def test_the_papers_example_finds_its_noise(capsys):
    assert main(["--example", "paper"]) == 0
    assert "Verdict: The series is not a pure PAR(2)" in capsys.readouterr().out


@pytest.mark.parametrize("method", ["auto", "ml", "hoyw", "EIV", "EIVJoint", "m4", "classical-yw"])
def test_every_method_chooses_an_order_and_says_so(file, capsys, method):
    assert main(["in.csv", "--log", "--method", method, *QUICK]) == 0
    assert "No --order was given: order 1 was chosen" in capsys.readouterr().out


def test_outputs_hold_what_the_library_gives(file):
    options = "--log --order 1 --method ml --center median --forecast 3 --seed 5"
    outputs = "--output out.csv --json out.json --plot out.png"
    assert main(["in.csv", *options.split(), *outputs.split(), *QUICK]) == 0
    test = pn.NoiseTest(pn.MaximumLikelihood(center="median"), n_resamples=19, random_state=5)
    test.fit(np.log(Y))

    values = pd.read_csv("out.csv", index_col="time", parse_dates=True)
    assert list(values) == ["observed", "denoised", "forecast", "lower", "upper"]
    assert_allclose(values["observed"][:400], Y)
    assert_allclose(values["denoised"][:400], np.exp(test.transform(np.log(Y))))
    assert_allclose(values["forecast"][400:], np.exp(test.forecast(3)["mean"]))
    report = json.loads(file.with_name("out.json").read_text(), parse_constant=pytest.fail)
    assert_allclose(report["model"]["coef"], test.estimator_.coef_)
    assert report["test"]["acceptance_region"] == [None, pytest.approx(test.acceptance_region_[1])]
    assert file.with_name("out.png").read_bytes().startswith(b"\x89PNG")


def keys(item, prefix=""):
    if not isinstance(item, dict):
        return {prefix}
    return {key for name, value in item.items() for key in keys(value, f"{prefix}/{name}")}


def test_the_report_keeps_every_key_of_format_1(file):
    stored = json.loads((ROOT / "tests" / "stored" / "report_1.json").read_text())
    assert main(["--example", "paper", "--json", "out.json", *QUICK]) == 0
    report = json.loads(file.with_name("out.json").read_text())
    assert report["format_version"] == stored["format_version"]
    assert keys(stored) <= keys(report)


def test_reading_options(file):
    rows = [f"{site};{d.year};{d.month};{d.day};{v}" for site in "AB" for d, v in Y.items()]
    file.write_text("\n".join(["site;y;m;d;v", *rows, "B;2021;2;4;-999"]))
    options = "--column V --time y,m --time d --where site=B --na -999 --json out.json"
    assert main(["in.csv", *options.split(), *QUICK]) == 0
    data = json.loads(file.with_name("out.json").read_text())["data"]
    assert (data["rows"], data["observed"]) == (401, 400)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.csv", "No such file"),
        (".", "directory"),
        ("in.csv --column x", "no column 'x'"),
        ("in.csv --period 500 --method eiv --order 1", "too short"),
        ("in.csv --order 0", "at least 1"),
        ("in.csv --forecast 99999999999", "limit"),
        ("in.csv --resamples 99999999999", "limit"),
        ("--example paper --log", "positive"),
        ("in.csv --json in.csv", "overwrite the input"),
        ("in.csv --json link.csv", "overwrite the input"),
        ("in.csv --json out.csv", "overwrite --output"),
        ("in.csv --json absent/out.json", "cannot write"),
        ("in.csv --plot out.doc", ".png"),
    ],
)
def test_bad_input_gives_one_line_and_no_files(file, capsys, arguments, message):
    file.with_name("link.csv").hardlink_to(file)
    before = file.read_bytes()
    assert main([*arguments.split(), "--output", "out.csv"]) == 1
    out, error = capsys.readouterr()
    assert (out, error.count("\n")) == ("", 1)
    assert message in error
    assert sorted(path.name for path in file.parent.iterdir()) == ["in.csv", "link.csv"]
    assert file.read_bytes() == before


def test_a_bad_option_gives_one_line(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["--period", "7.5"])
    assert capsys.readouterr().err.count("\n") == 1


def test_progress_shows_on_a_terminal(file, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert main(["in.csv", *QUICK]) == 0
    assert "Resampling" in capsys.readouterr().err
