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


def days(first, value, unit="kWh", minutes=30, flags="A,", suffix="E1"):
    """Return a stream's record and two days of one value."""
    cells = ",".join([str(value)] * (1440 // minutes))
    dates = pd.date_range(first, periods=2).strftime("%Y%m%d")
    head = f"200,NMI0000001,E1B1,1,{suffix},N1,M1,{unit},{minutes},"
    return [head, *(f"300,{date},{cells},{flags},,," for date in dates)]


def test_a_stream_keeps_its_first_unit(read):
    assert_allclose(read(nem12(*days("2023-03-01", 1.5), *days("2023-03-03", 1500, "WH"))), 1.5)
    with pytest.raises(pn.ReadError, match="from 'kWh' to 'kvarh'"):
        read(nem12(*days("2023-03-01", 1.5), *days("2023-03-03", 1.5, "kvarh")))


@pytest.mark.parametrize(("unit", "value"), [("kWh", 0.25), ("kW", 1.5)])
def test_shorter_intervals_are_joined(read, unit, value):
    lines = nem12(*days("2023-03-01", 1.5, unit), *days("2023-03-03", value, unit, 5))
    with pytest.warns(pn.ParnoiseWarning, match="intervals of 30 minutes"):
        assert_allclose(read(lines), np.full(192, 1.5))


def test_one_stream_keeps_its_own_interval(read):
    lines = nem12(*days("2023-03-01", 1.5), *days("2023-03-01", 0.5, minutes=5, suffix="B1"))
    assert len(read(lines, where={"stream": "NMI0000001 B1"})) == 576


def test_values_that_no_meter_has_read(read):
    for flags in "E52,", "F14,78":
        assert (
            read(nem12(*days("2023-03-01", 1.5), *days("2023-03-03", 0, flags=flags))).count() == 96
        )
    with pytest.warns(pn.ParnoiseWarning, match="96 of the values as substitutes"):
        assert read(nem12(*days("2023-03-01", 1.5, flags="S14,1"))).count() == 96


def test_market_time_does_not_follow_summer_time(read):
    index = read(nem12(*days("2023-09-30", 1.5)), timezone="Australia/Sydney").index
    assert list(index) == list(pd.date_range("2023-09-30 00:00+10:00", periods=96, freq="30min"))


@pytest.mark.parametrize("spelling", ["{},{}", "{},{:02}:00", "{} {:02}:00,x"])
def test_the_hour_24_shows_that_times_mark_ends(read, spelling):
    rows = [f"{spelling.format(t.date(), t.hour + 1)},{t.day}.5" for t in HOURS]
    lines = ["date,note,value" if "x" in spelling else "date,hour,value", *rows]
    assert read(lines).attrs == {"stamps": "end"}
    assert read(lines, step="D").tolist() == [day + 0.5 for day in HOURS.day.unique()]
    assert not read(["time,value", *(f"{t},{t.day}" for t in HOURS)]).attrs


def test_a_first_column_that_starts_late_and_ends_early_takes_no_rows_from_the_others(read):
    rows = [f"{np.sin(k):.2f}" if 3 <= k < 92 else "" for k in range(96)]
    lines = ["a,b", *(f"{a},{b}" for a, b in zip(rows, VALUES, strict=False))]
    assert_allclose(read(lines, "b"), VALUES[:96])
    totalled = ["n,b", *(f"{k},{b}" for k, b in enumerate(VALUES[:96])), ",9000"]
    assert_allclose(read(totalled, "b"), VALUES[:96])
