import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import parnoise as pn
from tests.helpers import data_file

DAYS = pd.date_range("2024-01-10", periods=6)
VALUES = [1.5, 2.25, np.nan, 1234.5, -3.0, 4.0]
CELLS = ["1.5", "2.25", "", "1234.5", "-3", "4"]


@pytest.fixture
def read(tmp_path):
    def read(content, *args, **options):
        path = tmp_path / "series.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return pn.read_series(path, *args, **options)

    return read


def table(row="{d:%Y-%m-%d},{v}", head="date,flow", cells=CELLS, foot="", times=DAYS):
    rows = [row.format(d=d, v=v) for d, v in zip(times, cells, strict=True)]
    return "\n".join([head, *rows, foot])


def assert_reads(series, times=DAYS, values=VALUES):
    assert list(series.index) == list(times)
    assert_allclose(series, values)


COMMAS = [cell.replace(".", ",") for cell in CELLS]
SPELT = [cell or "NA" for cell in CELLS]
LAYOUTS = {
    "plain": table(),
    "crlf": table().replace("\n", "\r\n"),
    "cr": table().replace("\n", "\r"),
    "tabs": table().replace(",", "\t"),
    "pipes": table().replace(",", " | "),
    "spaces": table("{d:%Y-%m-%d}   {v}", "date  flow", SPELT),
    "spaces in the stamp": table("{d:%Y-%m-%d %H:%M} {v}", "date flow", SPELT),
    "decimal comma": table("{d:%d.%m.%Y};{v}", "Datum;Abfluss", COMMAS),
    "quoted decimal comma": table('{d:%Y-%m-%d},"{v}"', cells=COMMAS),
    "thousands": table().replace("1234.5", '"1,234.5"'),
    "european thousands": table("{d:%F};{v}", "date;flow", COMMAS).replace("1234,5", "1.234,5"),
    "declared separator": "sep=;\n" + table().replace(",", ";"),
    "padded": table("  {d:%Y-%m-%d} ,\u00a0{v}  ,", " Date , FLOW ,"),
    "unicode minus": table().replace("-3", "\u22123"),
    "full-width digits": table().replace("-3", "\uff0d\uff13"),
    "commented header": table("{d:%Y %m %d} {v}", "#YY MM DD flow\n#yr mo dy m3/s", SPELT),
    "compact date, not first": table("260,{d:%Y%m%d},{v}", "# STN,YYYYMMDD,flow"),
    "split date without a header": table("{d.year} {d.month} {d.day} {v}", "", SPELT),
    "intervals": table("{d:%d.%m.%Y} 00:00 - {d:%d.%m.%Y} 23:59,{v}"),
    "no header": table(head=""),
    "title": table(
        head="River, upper\nExported,2024-02-01\n2024-02-01,by hand\nArea,12.5\n\ndate,flow"
    ),
    "units": table(head="date,flow\nyyyy-mm-dd,m3/s"),
    "comments": table(head='# a "note\n# 2020-01-01,5\ndate,flow').replace(
        "2024-01-13", "# x\n2024-01-13"
    ),
    "empty rows": table().replace("\n", "\n\n,\n"),
    "footer": table(foot="\nTotal,1239.25\nSource: us, 2024\n2024-02-01 exported"),
    "header again": table().replace("2024-01-13", "date,flow\n2024-01-13"),
    "newest first": table(cells=CELLS[::-1], times=DAYS[::-1]),
    "skipped date": table().replace("2024-01-12,\n", ""),
    "labels and flags": table("7,A,{d:%Y-%m-%d},{v},ok", "id,site,date,flow,flag"),
    "split date": table("{d.year},{d.month},{d.day},{v}", "Year,Month,Day,flow"),
    "month names": table("{d.day},{d:%b},{d.year},{v}", "day,month,year,flow"),
    "day of year": table("{d.year},{d.day_of_year},{v}", "year,doy,flow"),
    "serial days": table("{d},{v}", times=range(45301, 45307)),
}
LAYOUTS["row names"] = "date flow\n" + "".join(
    f"{i + 1} {DAYS[i]:%F} {SPELT[i]}\n" for i in range(6)
)


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(read, layout):
    assert_reads(read(LAYOUTS[layout]))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encodings(read, encoding):
    series = read(table(head="date,Débit µg").encode(encoding), "DÉBIT µg")
    assert_reads(series)
    assert series.name == "Débit µg"


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1251", "расход воды в реке"), ("cp1252", "Débit à Liège")],
)
def test_a_legacy_code_page_is_a_guess_that_is_told(read, encoding, name):
    content = table(head=f"date,{name}").encode(encoding)
    with pytest.warns(pn.ParnoiseWarning, match=f"read as {encoding}"):
        assert read(content).name == name
    assert read(content, encoding=encoding).name == name


@pytest.mark.parametrize(
    "spelling",
    [
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%Y/%m/%d",
        "%d-%m-%y",
        "%Y%m%d",
        "%d %b %Y",
        "%d-%b-%y",
        "%d%b%Y",
        "%B %d, %Y",
        "%a, %d %B %Y",
        "%Y-%m-%dT%H:%M:%S.000",
        "%m/%d/%Y %I:%M %p",
        "%Y%m%d%H%M",
    ],
)
def test_date_spellings(read, spelling):
    assert_reads(read(table(f'"{{d:{spelling}}}",{{v}}')))


@pytest.mark.parametrize(
    "spelling", ["%Y-%m", "%m/%Y", "%b %Y", "%b-%y", "%Y%m", "%YM%m", "%d/%m/%y"]
)
def test_months_across_a_century(read, spelling):
    months = pd.date_range("1950-03", "2005-01", freq="MS")
    values = np.sin(np.arange(len(months)))
    assert_reads(read(table(f"{{d:{spelling}}},{{v}}", cells=values, times=months)), months, values)


@pytest.mark.parametrize("word", ["NA", "n/a", "NaN", "null", "#N/A", "-", "No data", "None"])
def test_words_for_missing(read, word):
    assert_reads(read(table(cells=[cell or word for cell in CELLS])))


HOURS = pd.date_range("2024-01-13 22:00", periods=6, freq="h")


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("date,time,v", "{day},{hour:02}:00,{v}"),
        ("date,hour,v", "{day},{hour},{v}"),
        ("date,time,v", "{day},{hour:02}00,{v}"),
        ("stamp,v", "{day} {hour}:00:00,{v}"),
        ("year,month,day,hour,v", "{day.year},{day.month},{day.day},{hour},{v}"),
    ],
)
def test_hours_that_end_at_24(read, head, row):
    days = [(time - pd.Timedelta(hours=1)).date() for time in HOURS]
    rows = [
        row.format(day=d, hour=t.hour or 24, v=v)
        for d, t, v in zip(days, HOURS, CELLS, strict=True)
    ]
    assert_reads(read("\n".join([head, *rows])), HOURS)


def test_spreadsheet_day_numbers_with_hours(read):
    serials = (HOURS - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    assert_reads(read(table("{d:.8f},{v}", "time,v", times=serials)), HOURS)


def test_stations_that_follow_each_other_are_not_joined(read):
    content = table("{d:%F},A,{v}", "date,station,v") + table(
        "{d:%F},B,{v}", "", times=DAYS.shift(6)
    )
    with pytest.raises(pn.ReadError, match=r"several series.*where="):
        read(content)


def test_clock_changes(read):
    times = pd.date_range("2024-10-27", periods=6, freq="h", tz="Europe/Warsaw")
    with_offsets = read(table("{d},{v}", times=times))
    assert_reads(with_offsets, times)
    assert list(with_offsets.index.hour) == [0, 1, 2, 2, 3, 4]
    naive = table("{d:%F %H:%M},{v}", times=times)
    assert_reads(read(naive, timezone="Europe/Warsaw"), times)
    with pytest.raises(pn.ReadError, match="timezone="):
        read(naive)


@pytest.mark.parametrize("head", ["", "flow\n", "A title\n\nflow\n"])
@pytest.mark.parametrize("mark", ".,")
def test_one_bare_column(read, head, mark):
    assert_reads(read(head + "\n".join(SPELT).replace(".", mark) + "\n"), range(6))


def test_blank_rows_of_a_bare_column_keep_their_place(read):
    with pytest.warns(pn.ParnoiseWarning, match="line 3"):
        assert_reads(read("\n".join(CELLS)), range(6))


def test_a_sample_number_is_time(read):
    assert_reads(read("sample,a\n3,1.5\n4,2\n6,7\n"), range(3, 7), [1.5, 2, np.nan, 7])


STACKED = table("A,{d:%F},1", "Site Name,date,flow") + table("B,{d:%F},{v}", "")
AMBIGUOUS = {
    "day or month": (
        table("{d:%d/%m/%Y},{v}", times=DAYS.shift(-5)),
        "dayfirst=",
        {"dayfirst": True},
    ),
    "column": (table("{d:%F},{d.day},{v}", "date,a,b"), "column=.*'a', 'b'", {"column": "B"}),
    "stations": (STACKED, "where=.*Site Name.*'A', 'B'", {"where": {"site name": "b"}}),
    "sentinel": (
        table(cells=[c or "-9999.0" for c in CELLS]),
        "Line 4.*na_values",
        {"na_values": -9999},
    ),
    "text": (table(cells=[c or "<0.5" for c in CELLS]), "Line 4: '<0.5'", {"na_values": ["<0.5"]}),
    "times": (table("{d:%F},2030-{d:%m-%d},{v}", "from,to,flow"), "time=", {"time": "from"}),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_ambiguity_names_the_option_that_settles_it(read, case):
    content, message, options = AMBIGUOUS[case]
    with pytest.raises(pn.ReadError, match=message):
        read(content)
    assert_reads(read(content, **options), DAYS.shift(-5) if case == "day or month" else DAYS)


def test_thousands_or_decimals(read):
    content = table("{d:%F};{v}", "date;flow", ["1,250", "2,500", "998", "1,001", "3,000", "12"])
    with pytest.raises(pn.ReadError, match="decimal="):
        read(content)
    assert read(content, decimal=".").iloc[0] == 1250
    assert read(content, decimal=",").iloc[0] == 1.25


def test_a_sentinel_can_be_declared_a_measurement(read):
    assert read(table(cells=[c or "-9999" for c in CELLS]), na_values=[]).min() == -9999


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no numbers"),
        (bytes(range(256)), "not text"),
        (b"PK\x03\x04junk", "xlsx"),
        (table().replace("01-13", "13-41"), "Line 5: '2024-13-41'"),
        (table().replace("2024-01-15", "2024-0x-15"), "Line 7"),
        (table().replace("2024-01-10", "2024-0x-10"), "Line 2"),
        (table().replace("2024-01-13", ""), "Line 5"),
        (table().replace("01-13", "01-13 05:00"), "irregular"),
        (table().replace("01-13", "01-14"), "lines 5 and 6"),
        (table(cells=COMMAS), "3 fields under a header of 2"),
        (table(cells=[""] * 6), "no values"),
        (table().replace("2.25", '"2,25"'), "decimal mark"),
        ("1.5\n2.5\nbroken\n3.5\n", "Line 3: 'broken'"),
    ],
)
def test_faults_are_named(read, content, message):
    with pytest.raises(pn.ReadError, match=message):
        read(content)


def test_workbooks(tmp_path):
    path = tmp_path / "book.xlsx"
    frame = pd.DataFrame({"Date": HOURS.normalize(), "Time": HOURS.time, "flow": VALUES})
    with pd.ExcelWriter(path) as writer:
        pd.DataFrame([["Notes", dt.date(2020, 1, 1)]]).to_excel(
            writer, sheet_name="about", header=False
        )
        frame.to_excel(writer, sheet_name="data", startrow=2, startcol=1, index=False)
    assert_reads(pn.read_series(path), HOURS)
    with pytest.raises(pn.ReadError, match="'about', 'data'"):
        pn.read_series(path, sheet="other")


@pytest.mark.slow
@given(
    values=st.lists(st.floats(-90, 90), min_size=14, max_size=40, unique=True),
    separator=st.sampled_from(";\t|"),
    decimal=st.sampled_from(".,"),
    freq=st.sampled_from(["D", "h", "15min", "MS", "ME", "B", "QS", "W"]),
)
def test_what_pandas_writes_reads_back(tmp_path_factory, values, separator, decimal, freq):
    series = pd.Series(
        values, pd.date_range("1999-12-28", periods=len(values), freq=freq), name="v"
    )
    path = tmp_path_factory.mktemp("files") / "series.txt"
    series.to_csv(path, sep=separator, decimal=decimal)
    assert_reads(pn.read_series(path), series.index, values)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "column", "first", "last", "rows", "present", "mean"),
    [
        (
            "PRSA_Data_Dongsi_20130301-20170228.csv",
            "PM10",
            "2013-03-01",
            "2017-02-28 23:00",
            35064,
            34511,
            110.3367,
        ),
        (
            "ukair_dundee_no2_2024.csv",
            "Nitrogen dioxide",
            "2024-01-01 01:00",
            "2025-01-01",
            8784,
            8737,
            6.7563,
        ),
        (
            "epa_los_angeles_pm10_2020.csv",
            "Daily Mean PM10 Concentration",
            "2020-01-01",
            "2020-12-31",
            366,
            356,
            29.4579,
        ),
        (
            "usgs_01622000.txt",
            "144616_00060_00003",
            "1927-01-01",
            "2024-02-10",
            35470,
            34537,
            390.9512,
        ),
        ("gios_2018_PM10_24g.xlsx", "DsLegAlRzecz", "2018-01-01", "2018-12-31", 365, 365, 34.6348),
    ],
)
def test_agency_files(name, column, first, last, rows, present, mean):
    where = {"Site Name": "Lancaster-Division Street"} if name.startswith("epa") else None
    series = pn.read_series(data_file(f"agency/{name}"), column, where=where)
    assert list(series.index[[0, -1]]) == [pd.Timestamp(first), pd.Timestamp(last)]
    assert (series.name, len(series), series.count()) == (column, rows, present)
    assert series.mean() == pytest.approx(mean, abs=5e-5)
