import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import wavfile
from statsmodels.datasets import elnino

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


@pytest.mark.slow
def test_no_arguments_run_a_real_series(tmp_path):
    text = subprocess.check_output(
        [sys.executable, "-m", "parnoise", "--full"], text=True, cwd=tmp_path
    )
    for part in ("El Nino", "was chosen", "Coefficients", "H0", "2011-12-01", "Verdict:"):
        assert part in text


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_first_run_finds_and_removes_the_noise_that_it_adds(capsys, seed):
    assert main(["--seed", str(seed)]) == 0
    text = " ".join(capsys.readouterr().out.split())
    truth = elnino.load_pandas().data.set_index("YEAR").to_numpy().ravel()
    noisy = truth + np.random.default_rng(seed).normal(size=len(truth))
    model = pn.AutoPAR(12).fit(truth).best_estimator_.set_params(noise="gaussian").fit(noisy)
    before, after = (np.sqrt(np.mean((x - truth) ** 2)) for x in (noisy, model.transform(noisy)))
    found = float(re.search(r"Noise found: variance ([\d.]+),", text)[1])
    assert found == pytest.approx(model.noise_variance_, abs=0.01) and "it detects it" in text
    assert f"falls from {before:.2f} to {after:.2f}" in text and after < 0.7 * before
    assert f"{1 - after / before:.0%} nearer" in text


@pytest.mark.slow
@pytest.mark.parametrize("options", ["--example elnino", "--method m3", "in.csv"])
def test_no_noise_is_added_to_a_series_or_a_model_that_was_asked_for(file, capsys, options):
    assert main(options.split()) == 0
    assert "Noise added" not in capsys.readouterr().out


@pytest.mark.slow
def test_the_papers_example_finds_its_noise(capsys):
    assert main(["--example", "paper"]) == 0
    assert "Verdict: The series is not a pure PAR(2)" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "ml", "hoyw", "eiv", "eiv-joint", "m4", "classical-yw"])
def test_every_method_chooses_an_order_and_says_so(file, capsys, method):
    assert main(["in.csv", "--log", "--method", method, *QUICK]) == 0
    assert "No --order was given: order 1 was chosen" in " ".join(capsys.readouterr().out.split())


@pytest.mark.slow
def test_outputs_hold_what_the_library_gives(file):
    options = "--log --order 1 --method ml --center median --forecast 3 --seed 5"
    outputs = "--output out.csv --json out.json --plot out.png"
    assert main(["in.csv", *options.split(), *outputs.split(), *QUICK]) == 0
    test = pn.NoiseTest(
        pn.MaximumLikelihood(center="median", boxcox=0), n_resamples=19, random_state=5
    )
    test.fit(Y)

    values = pd.read_csv("out.csv", index_col="time", parse_dates=True)
    assert list(values) == [
        "observed",
        "denoised",
        "forecast",
        "lower",
        "upper",
        "denoised_lower",
        "denoised_upper",
        "spike_probability",
        "flag",
    ]
    assert_allclose(values["observed"][:400], Y)
    assert_allclose(values["denoised"][:400], test.transform(Y))
    assert_allclose(values["forecast"][400:], test.forecast(3)["median"])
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
        ("--example paper --log", "--boxcox 0 needs positive"),
        ("in.csv --json in.csv", "overwrite the input"),
        ("in.csv --json link.csv", "overwrite the input"),
        ("in.csv --json out.csv", "overwrite --output"),
        ("in.csv --json absent/out.json", "cannot write"),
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
        main(["--period", "weekly"])
    assert capsys.readouterr().err.count("\n") == 1


def test_progress_shows_on_a_terminal(file, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert main(["in.csv", *QUICK]) == 0
    assert "Resampling" in capsys.readouterr().err


def run(capsys, arguments):
    assert main(arguments.split()) == 0
    return capsys.readouterr().out


def words(text):
    return " ".join(text.split())


@pytest.mark.slow
@pytest.mark.parametrize("options", ["", "--forecast 500", "--method m3 --boxcox auto"])
def test_the_report_is_short_and_concludes_once(file, capsys, options):
    lines = run(capsys, f"in.csv {options}").splitlines()
    assert len(lines) <= 60
    assert max(map(len, lines)) <= 78
    assert sum(line.startswith("Verdict") for line in lines) == 1


@pytest.mark.slow
def test_the_full_report_has_no_infinity_and_no_advice_that_was_tried(capsys):
    text = run(capsys, "--full")
    assert text.count("Verdict") == 1
    assert "inf " not in text
    assert "try variance" not in text


@pytest.mark.slow
def test_a_skewed_series_gets_logarithms_and_each_variance_says_so(file, capsys):
    (Y**4).to_csv("in.csv")
    said = words(run(capsys, "in.csv --output out.csv"))
    assert "autoregression of the logarithms" in said and "in logarithms (a deviation of" in said
    assert pd.read_csv("out.csv")["lower"].min() > 0
    assert "autoregression, with" in words(run(capsys, "in.csv --boxcox none"))


def test_the_advice_on_a_slow_part_works(file, capsys):
    y = pn.PARProcess([[0.5]]).simulate(1000, random_state=0) + np.arange(1000) / 150
    pd.Series(y, pd.date_range("2020", periods=1000)).to_csv("in.csv")
    said = words(run(capsys, "in.csv --method m3"))
    assert "a slope of 0.00" in said
    assert "order 1" in said
    assert "No evidence" in said
    assert "Set --trend linear" in words(run(capsys, "in.csv --method m3 --order 1 --trend none"))
    assert "No evidence" in run(capsys, "in.csv --method m3 --order 1 --trend linear")


@pytest.mark.slow
def test_rows_after_the_last_value_give_the_regressors_future(file, capsys):
    heat = pd.Series(np.random.default_rng(0).normal(size=400), Y.index)
    table = pd.DataFrame({"load": (Y + 5 * heat).iloc[:-6], "heat": heat})
    table.to_csv("in.csv")
    options = "in.csv --column load --regressor heat --cycle none --trend none"
    assert "times heat" in words(run(capsys, f"{options} --json out.json --plot out.png"))
    report = json.loads(file.with_name("out.json").read_text())
    assert_allclose([row["mean"] for row in report["forecast"]], (Y + 5 * heat)[-6:], atol=2)
    assert report["test"]["conclusion"] in ("noise", "none", "undecided")
    assert report["test"]["noise_interval"][0] <= report["model"]["noise_variance"]
    assert main([*options.split(), "--forecast", "7"]) == 1
    assert "known for 6 steps" in capsys.readouterr().err


def test_scenarios_are_written_in_the_datas_units(file, capsys):
    run(capsys, "in.csv --log --forecast 5 --scenarios 400 --scenarios-output s.csv --output o.csv")
    paths = pd.read_csv("s.csv", index_col="time")
    assert paths.shape == (5, 400)
    assert_allclose(paths.median(axis=1), pd.read_csv("o.csv")["forecast"][-5:], rtol=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("period", ["12.4", "8:30"])
def test_a_fractional_period_or_a_range(file, capsys, period):
    (Y + np.cos(2 * np.pi * np.arange(400) / 12.4)).to_csv("in.csv")
    run(capsys, f"in.csv --period {period} --json out.json --plot out.png --full")
    found = json.loads(file.with_name("out.json").read_text())["model"]["period"]
    assert found == pytest.approx(12.4, abs=0.05)


@pytest.mark.slow
def test_years_of_days_whose_variance_follows_the_year_get_its_period(file, capsys):
    days = pd.date_range("2010", periods=2200)
    spread = np.exp(np.cos(2 * np.pi * days.day_of_year / 365))
    (dated(days) * spread).to_csv("in.csv")
    text = words(run(capsys, "in.csv --resamples 19"))
    assert "period 365" in text and "variance differs by season" in text


def test_hours_that_are_always_blank_are_closed(file, capsys):
    y = dated(pd.date_range("2020", periods=960, freq="h"))
    y.where(y.index.hour.isin(range(9, 17))).to_csv("in.csv")
    assert "period 8" in words(run(capsys, "in.csv"))


@pytest.mark.slow
def test_a_report_to_standard_output_is_appended(tmp_path):
    log = tmp_path / "log.txt"
    log.write_text("before\n")
    command = [sys.executable, "-m", "parnoise", "--method", "m5", "--order", "1"]
    with log.open("a") as stream:
        subprocess.run([*command, "--json", "/dev/stdout"], stdout=stream, check=True)
    assert re.fullmatch(r'before\n\{\n  "format_version".*Verdict.*', log.read_text(), re.S)


@pytest.mark.slow
def test_a_wait_is_reported_in_plain_lines(capsys, monkeypatch):
    monkeypatch.setattr("parnoise.cli._run._FIRST", 0)
    assert main(["--example", "paper"]) == 0
    assert re.fullmatch(r"(parnoise: [a-z ]+ \(\d+ s\)\n)+", capsys.readouterr().err)


@pytest.mark.slow
@pytest.mark.parametrize("given", ["0.01", "error"])
def test_a_given_noise_is_used_and_not_tested(file, capsys, given):
    Y.to_frame("y").assign(error=0.01).to_csv(file)
    outputs = ["--json", "out.json", "--output", "out.csv", "--plot", "out.png", "--full"]
    assert main([str(file), "--column", "y", "--noise-variance", given, *outputs]) == 0
    report = json.loads((file.parent / "out.json").read_text())
    assert (report["test"], report["model"]["noise_variance"]) == (None, pytest.approx(0.01))
    assert "no test was run" in capsys.readouterr().out
    denoised = pd.read_csv("out.csv")["denoised"][:400]
    assert_allclose(denoised, pn.AutoPAR(noise_variance=0.01).fit_transform(Y), rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("source", [["in.wav"], ["bare.csv", "--rate", "8000"]])
def test_a_sample_rate_gives_the_period_in_seconds(file, capsys, source):
    wavfile.write("in.wav", 8000, Y.to_numpy(np.float32))
    Y.to_csv("bare.csv", index=False)
    assert main([*source, "--period", "4", "--json", "out.json", *QUICK]) == 0
    assert "0.0005 s" in " ".join(capsys.readouterr().out.split())
    assert json.loads((file.parent / "out.json").read_text())["data"]["sample_rate"] == 8000


def test_a_tiny_p_value_is_not_printed_as_zero(file, capsys):
    assert main(["in.csv", "--full", *QUICK]) == 0
    text = capsys.readouterr().out
    assert "< 0.001" in text and not re.search(r"\b0\.000\s", text)


@pytest.mark.parametrize(
    "options",
    [
        *("--order 0", "--forecast 99999999999", "--resamples 99999999999", "--plot out.doc"),
        *("--every daily", "--every s", "--jobs 0", "--boxcox 5", "--cycle 1", "--step often"),
        *("--timezone Mars/Olympus", "--encoding morse", "--period 9:3", "--center intercept"),
        *("--trend local --method eiv", "--trend local --method m3", "--period 7.5 --method eiv"),
    ],
)
def test_a_bad_option_is_refused_by_its_name_before_any_fit(file, capsys, monkeypatch, options):
    monkeypatch.setattr("parnoise.core.likelihood._likelihood.Likelihood.maximise", None)
    try:
        status = main(["in.csv", *options.split()])
    except SystemExit as stop:
        status = stop.code
    assert status == 2 and options.split()[0] in capsys.readouterr().err


def test_the_short_help_fits_a_screen_and_names_real_options(capsys):
    pages = []
    for flag in ("-h", "--help"):
        with pytest.raises(SystemExit, match="0"):
            main([flag])
        pages.append(capsys.readouterr().out)
    short, whole = ({word for word in page.split() if word[:2] == "--"} for page in pages)
    assert short < whole and pages[0].count("\n") < 24 < pages[1].count("\n")
    assert max(map(len, pages[0].splitlines())) <= 80
