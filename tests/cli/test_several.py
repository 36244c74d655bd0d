import csv
import json

import numpy as np
import pandas as pd
import pytest

import parnoise as pn
from parnoise.cli import main

QUICK = ["--method", "ml", "--order", "1", "--resamples", "39"]


@pytest.fixture
def stations(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shared = pn.PARProcess([[0.8]]).simulate(400, random_state=0)
    values = np.random.default_rng(0).normal(20 + shared, 0.5, (2, 400)).T.round(3)
    frame = pd.DataFrame(values, pd.date_range("2024", periods=400, name="date"), ["=1+1", "007"])
    frame.iloc[100:107, 0] = np.nan
    frame.to_csv("two.csv")
    return frame


@pytest.mark.slow
def test_a_station_that_fails_has_its_row_and_the_others_go_on(stations, capsys):
    stations.assign(stuck=5.0, silent=np.nan).to_csv("four.csv")
    files = ["--output", "out.csv", "--json", "out.json", "--plot", "out.png"]
    assert main(["four.csv", "--all-columns", *QUICK, *files]) == 1
    out, err = capsys.readouterr()
    rows = {line.split()[0]: line for line in reversed(out.splitlines()) if line}
    assert "failed" in rows["stuck"] and "no values" in rows["silent"] and "2 of 4" in err
    assert "PAR(1)+noise" in rows["007"]
    with open("out.csv") as stream:
        assert all(cell[0].isalpha() for cell in next(csv.reader(stream)))
    main(["four.csv", "--column", "007", *QUICK, "--output", "one.csv", "--json", "one.json"])
    several, one = pd.read_csv("out.csv"), pd.read_csv("one.csv")
    assert several["forecast 007"].equals(one["forecast"])
    with open("out.json") as first, open("one.json") as second:
        series, alone = json.load(first)["series"], json.load(second)
    assert series[1]["test"] == alone["test"] and series[2]["error"]


@pytest.mark.slow
@pytest.mark.parametrize("scale", [[], ["--log"]])
def test_filled_gaps_and_linked_scenarios_of_a_long_file(stations, scale):
    stations.melt(var_name="site", ignore_index=False).to_csv("long.csv")
    files = ["--output", "out.csv", "--scenarios", "300", "--scenarios-output", "paths.csv"]
    assert main(["long.csv", "--by", "site", "--fill-gaps", *QUICK, *scale, *files]) == 0
    filled = (
        pd.read_csv("out.csv").query('series == "\'=1+1"')["filled"][:400].set_axis(stations.index)
    )
    assert filled.where(stations["=1+1"].notna()).equals(stations["=1+1"])
    assert abs(filled - stations["007"])[100:107].max() < 1.5
    last = pd.read_csv("paths.csv", index_col=0).iloc[-1].to_numpy(float).reshape(2, -1)
    assert np.corrcoef(last)[0, 1] > 0.6 and last.mean() == pytest.approx(20, abs=1)


@pytest.mark.slow
def test_collocated_sensors(stations, capsys):
    files = ["--json", "out.json", "--plot", "out.png", "--output", "out.csv"]
    assert main(["two.csv", "--all-columns", "--collocated", *QUICK, *files]) == 0
    assert "Sensors" in capsys.readouterr().out
    with open("out.json") as stream:
        sensors = json.load(stream)["sensors"]
    assert sum(own["noise_variance"] for own in sensors) == pytest.approx(0.5, rel=0.25)


@pytest.mark.parametrize(
    "flags",
    [["--collocated"], ["--all-columns", "--by", "a"], ["--fill-gaps", "--regressor", "007"]],
)
def test_flags_that_do_not_go_together(stations, flags, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["two.csv", *flags])
    assert flags[0] in capsys.readouterr().err


def test_a_summary_of_several_series_opens_with_their_table(stations):
    test = pn.NoiseTest(pn.MaximumLikelihood(), n_resamples=39, random_state=0).fit(stations)
    frame = test.summary_frame()
    assert list(frame["gaps"]) == [7, 0]
    assert frame.at["007", "pvalue"] == test.results_["007"].pvalue
    assert frame.at["007", "noise_variance"] == pytest.approx(test.estimator_.noise_variance_[1])
    assert "All series" in str(test.summary()).splitlines()[0]
    assert test.results_["007"].verdict.startswith("007")


@pytest.fixture
def sites(stations):
    """A long file's rows, in which one site has closed."""
    frame = stations.assign(closed=stations["007"][:200] + 5)
    return frame.melt(var_name="site", ignore_index=False).dropna()


@pytest.mark.slow
def test_a_long_file_is_forecast_from_each_end_and_written_long(sites, capsys):
    sites.to_csv("long.csv")
    words = "long.csv --by site --resamples 0 --order 1 --forecast 3 --output o.csv --plot o.png"
    assert main(words.split()) == 0
    said, table = capsys.readouterr().out, pd.read_csv("o.csv", dtype={"series": str})
    ahead = table.dropna(subset="forecast").groupby("series")["time"].first()
    assert ahead.to_dict() == {"'=1+1": "2025-02-04", "007": "2025-02-04", "closed": "2024-07-19"}
    assert (
        "Forecasts with 95% intervals" in said and "2024-07-21" in said and "undecided" not in said
    )


@pytest.mark.slow
def test_a_daily_job_goes_on_past_a_series_whose_rows_are_refused(sites, capsys):
    def job(rows):
        rows.to_csv("today.csv")
        files = "--model m --save-model m --json r.json --forecast 1"
        status = main(["today.csv", *files.split()])
        with open("r.json") as stream:
            found = json.load(stream)["series"]
        return status, {s["name"]: s["error"] or s["forecast"][0]["time"][:10] for s in found}

    sites[sites.index < "2025-01-25"].to_csv("long.csv")
    assert main(["long.csv", "--by", "site", *QUICK, "--save-model", "m"]) == 0
    new = sites[sites.index >= "2025-01-25"]
    status, found = job(new.assign(value=new["value"] * np.where(new["site"] == "007", 1000, 1)))
    assert status == 1 and "another unit" in found.pop("007")
    assert found == {"=1+1": "2025-02-04", "closed": "2024-07-19"}
    assert job(new[new["site"] == "007"][:2]) == (0, found | {"007": "2025-01-27"})
    assert "take in 2 new readings" in capsys.readouterr().out


def test_a_skipped_test_is_not_said_to_have_a_given_noise(stations, capsys):
    words = ["two.csv", "--column", "007", "--order", "1", "--log"]
    assert main([*words, "--resamples", "0"]) == main([*words, "--noise-variance", "0.5"]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert said.count("no test was run") == 2 and said.count("its variance was given") == 1
