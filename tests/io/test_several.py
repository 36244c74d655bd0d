import numpy as np
import pandas as pd
import pytest

import parnoise as pn

DAYS = pd.date_range("2024-01-01", periods=30, name="date")
WIDE = pd.DataFrame({"007": np.arange(30.0) ** 2, "1.10": np.sqrt(np.arange(30)).round(3)}, DAYS)


def same(found, expected):
    options = {"check_freq": False, "check_names": False, "check_index_type": False}
    pd.testing.assert_frame_equal(found, expected, check_column_type=False, **options)


def test_several_columns_and_all_of_them(tmp_path):
    frame = WIDE.assign(silent=np.nan, stuck=1.0, note="fine")
    frame.drop(DAYS[5]).to_csv(path := tmp_path / "wide.csv")
    frame = frame.drop(columns="note").drop(DAYS[5]).reindex(DAYS)
    same(pn.read_series(path, ["1.10", "007"]), frame[["1.10", "007"]])
    same(pn.read_series(path, ...), frame)
    with pytest.raises(pn.ReadError, match="twice"):
        pn.read_series(path, ["stuck", "STUCK"])


@pytest.mark.parametrize("step", [None, "7D"])
def test_a_long_file_goes_on_one_grid(tmp_path, step):
    wide = WIDE.copy()
    wide.iloc[:3, 0], wide.iloc[-9:, 1] = np.nan, np.nan
    long = wide.melt(var_name="site", ignore_index=False).dropna()
    long.to_csv(path := tmp_path / "long.csv")
    same(pn.read_series(path, by="site", step=step), wide.resample(step or "D").mean())
    with pytest.raises(pn.ReadError, match="by='site'"):
        pn.read_series(path, "value")


def test_stations_of_a_long_file_each_pass_a_change_of_the_clocks(tmp_path):
    hours = pd.date_range("2023-10-28", periods=72, freq="h", tz="Europe/Warsaw")
    rows = [f"{t:%Y-%m-%d %H:%M},{site},{k}.5" for k, t in enumerate(hours) for site in "ab"]
    (path := tmp_path / "long.csv").write_text("\n".join(["time,site,value", *rows]))
    values = np.arange(72) + 0.5
    found = pn.read_series(path, by="site", timezone="Europe/Warsaw")
    same(found, pd.DataFrame({"a": values, "b": values}, hours))


def test_by_takes_one_column_of_values():
    with pytest.raises(pn.ParameterError, match="just one"):
        pn.read_series("any.csv", ["a", "b"], by="site")


def long_file(path, **stations):
    rows = [
        f"{day:%F};{name};{x}"
        for name, y in stations.items()
        for day, x in zip(DAYS, y, strict=False)
    ]
    path.write_text("\n".join(["date;site;value", *rows]))
    return path


def test_a_code_is_judged_by_its_own_station(tmp_path):
    path = long_file(tmp_path / "a.csv", river=range(990, 1010), brook=[3, 4, 999, 5, 4])
    with pytest.raises(pn.ReadError, match=r"Line 24: '999'.* between 3 and 5"):
        pn.read_series(path, by="site")


def test_one_station_shows_the_decimal_mark_of_all(tmp_path):
    path = long_file(tmp_path / "a.csv", a=["1,250", "1,375"], b=["0,125", "2,500"])
    assert pn.read_series(path, by="site").to_numpy().tolist() == [[1.25, 0.125], [1.375, 2.5]]


def test_stations_with_as_many_rows_keep_their_own_times(tmp_path):
    starts = {"a": 0, "b": 0, "c": 3}
    rows = [f"{DAYS[k]:%F},{name},{k}.5" for name, j in starts.items() for k in range(j, j + 9)]
    (path := tmp_path / "a.csv").write_text("\n".join(["date,site,value", *rows]))
    found = pn.read_series(path, by="site").apply(pd.Series.first_valid_index)
    assert found.tolist() == list(DAYS[[0, 0, 3]])
