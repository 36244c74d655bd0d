import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import parnoise as pn

HOURS = pd.date_range("2023-02-27", periods=96, freq="h")
VALUES = np.random.default_rng(0).gamma(3, size=192).round(3)


@pytest.fixture
def read(tmp_path):
    def read(lines, *column, **options):
        (tmp_path / "f.txt").write_text("\n".join(lines) + "\n")
        return pn.read_series(tmp_path / "f.txt", *column, **options)

    return read


def stream(suffix, values, quality="A"):
    yield f"200,NMI0000001,E1B1,1,{suffix},N1,M1,kWh,30,"
    for day, row in enumerate(values.reshape(-1, 48), 1):
        yield f"300,202303{day:02},{','.join(map(str, row))},{quality},,,202303{day + 1:02}0100,"


def nem12(*records):
    return ["100,NEM12,202303100000,A,B", *records, "900"]


def test_a_meter_file_has_a_day_in_each_row(read):
    y = read(nem12(*stream("E1", VALUES)))
    assert list(y.index) == list(pd.date_range("2023-03-01", periods=192, freq="30min"))
    assert_allclose(y, VALUES)
    slot = read(nem12(*stream("E1", VALUES)), "5")
    assert slot.to_dict() == dict(zip(y.index[::48], VALUES[4::48], strict=True))


def test_null_intervals_are_gaps(read):
    y = read(nem12(*stream("E1", VALUES, "V"), "400,1,40,A,,", "400,41,48,N,,"))
    assert np.flatnonzero(y.isna()).tolist() == list(range(184, 192))


def test_the_streams_of_a_meter_are_kept_apart(read):
    lines = nem12(*stream("E1", VALUES), *stream("B1", 2 * VALUES))
    with pytest.raises(pn.ReadError, match="by='stream'"):
        read(lines)
    assert_allclose(read(lines, by="stream")["NMI0000001 B1"], 2 * VALUES)


@pytest.mark.parametrize("count", [3600 * np.arange(96), 1_677_456_000 + 3600 * np.arange(96)])
def test_a_date_in_parts_after_a_count(read, count):
    rows = zip(count, HOURS, VALUES, strict=False)
    y = read([f"{n} {t.year} {t.month} {t.day} {t.hour} {v}" for n, t, v in rows])
    assert list(y.index) == list(HOURS)
    assert_allclose(y, VALUES[:96])


def test_cells_in_single_quotes(read):
    y = read(["'time','flow'", *(f"'{t}','{v}'" for t, v in zip(HOURS, VALUES, strict=False))])
    assert (y.name, list(y.index), y.iloc[5]) == ("flow", list(HOURS), VALUES[5])


def test_a_step_averages_no_series_that_numbers_name(read):
    rows = [f"{t},{2.5 + k % 2},{VALUES[k]}" for k, t in enumerate(HOURS.repeat(2))]
    with pytest.raises(pn.ReadError, match="by='depth'"):
        read(["time,depth,heat", *rows], "heat", step="2h")
    both = read(["time,depth,heat", *rows], "heat", step="2h", by="depth")
    assert both.iloc[0, 1] == pytest.approx(VALUES[[1, 3]].mean())
