"""Formats, layouts and times beyond the plain table; every remedy is followed."""

import ast
import datetime as dt
import gzip
import re
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from scipy.io import savemat, wavfile

import parnoise as pn

VALUES = np.round(50 + 10 * np.sin(np.arange(30_000)), 1)
DAYS = pd.date_range("2021-05-10", periods=48)
SERIES = pd.Series(VALUES[:48], DAYS.rename("date"), name="flow")


@pytest.fixture
def read(tmp_path):
    def read(lines, *args, **options):
        path = tmp_path / "series.txt"
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return pn.read_series(path, *args, **options)

    return read


def rows(head, stamps, pattern="{},{}"):
    return [
        head,
        *(pattern.format(stamp, value) for stamp, value in zip(stamps, VALUES, strict=False)),
    ]


def assert_reads(series, index, values=None):
    assert list(series.index) == list(index)
    assert_allclose(series, VALUES[: len(index)] if values is None else values)


def pack(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("README.txt", "notes")
        archive.writestr("data/flow.csv", SERIES.to_csv())


WRITERS = {
    "gz": lambda path: path.write_bytes(gzip.compress(SERIES.to_csv().encode())),
    "zip": pack,
    "ods": lambda path: SERIES.to_excel(path),
    "parquet": lambda path: SERIES.to_frame().to_parquet(path),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_formats(tmp_path, suffix):
    path = tmp_path / f"flow.{suffix}"
    WRITERS[suffix](path)
    assert_reads(pn.read_series(path), DAYS)
    path.write_bytes(path.read_bytes()[:90] + b"PAR1")
    with pytest.raises(pn.ReadError, match="again"):
        pn.read_series(path)


def test_parquet_names_its_extra(tmp_path, monkeypatch):
    WRITERS["parquet"](tmp_path / "a")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(pn.ReadError, match=r"parnoise\[parquet\]"):
        pn.read_series(tmp_path / "a")


def test_vibration_records(tmp_path):
    savemat(tmp_path / "a.mat", {"rpm": 900, "rig": {"x": VALUES[:99], "y": -VALUES[:200]}})
    assert_reads(pn.read_series(tmp_path / "a.mat", "x"), range(99))
    wavfile.write(tmp_path / "a.wav", 48_000, np.column_stack([-VALUES, VALUES]).astype(np.float32))
    with pytest.raises(pn.ReadError, match="'channel 1', 'channel 2'"):
        pn.read_series(tmp_path / "a.wav")
    assert_allclose(pn.read_series(tmp_path / "a.wav", "channel 2"), VALUES, rtol=1e-6)


def workbook(tmp_path, cells, change=lambda book: None):
    book = openpyxl.Workbook()
    for row in cells:
        book.active.append(row)
    change(book)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


@pytest.mark.parametrize(
    ("start", "epoch"),
    [("1904-01", CALENDAR_MAC_1904), ("2001-01", CALENDAR_MAC_1904)],
)
def test_old_dates_in_workbooks(tmp_path, start, epoch):
    months = pd.date_range(start, periods=48, freq="MS") + pd.Timedelta(days=14)
    cells = [("month", "flow"), *zip(months.date, VALUES, strict=False)]
    path = workbook(tmp_path, cells, lambda book: epoch and setattr(book, "epoch", epoch))
    assert_reads(pn.read_series(path), months)


def test_merged_cells_and_elapsed_times(tmp_path):
    cells = [
        ("Year", "Month", "flow"),
        *((2001 + k // 12, k % 12 + 1, VALUES[k]) for k in range(24)),
    ]
    path = workbook(
        tmp_path, cells, lambda book: [book.active.merge_cells(r) for r in ("A2:A13", "A14:A25")]
    )
    assert_reads(pn.read_series(path), pd.date_range("2001", periods=24, freq="MS"))
    elapsed = [dt.timedelta(hours=7 * k) for k in range(40)]
    assert_reads(
        pn.read_series(workbook(tmp_path, [("t", "x"), *zip(elapsed, VALUES, strict=False)])),
        elapsed,
    )


def test_formulas_without_values_are_no_gaps(tmp_path):
    cells = [("date", "flow", "twice"), *((day, v, "=2*B2") for day, v in SERIES.items())]
    path = workbook(tmp_path, cells)
    assert_reads(pn.read_series(path, "flow"), DAYS)
    with pytest.raises(pn.ReadError, match="uncomputed formula"):
        pn.read_series(path, "twice")


def test_what_calamine_cannot_give_and_stray_quotes_are_refused(tmp_path, read):
    months = pd.date_range("1898-01", periods=48, freq="MS")
    with pytest.raises(pn.ReadError, match=r"Line 2.* not a date"):
        pn.read_series(
            workbook(tmp_path, [("month", "flow"), *zip(months.date, VALUES, strict=False)])
        )
    lines = rows("date,v,note", DAYS.date)
    lines[3] += ',"6 in'
    with pytest.raises(pn.ReadError, match="quote"):
        read(lines)
    lines[9] += ',5"'
    with pytest.raises(pn.ReadError, match="Line 4 opens a quote"):
        read(lines)


def test_limits(tmp_path, monkeypatch):
    path = workbook(tmp_path, list(SERIES.items()), lambda book: book.active.cell(10**6, 9000, "x"))
    with pytest.raises(pn.ReadError, match=r"limit.*stray cell"):
        pn.read_series(path)
    monkeypatch.setattr("parnoise.io._cells.MAX_BYTES", 1000)
    with pytest.raises(pn.ReadError, match="has more than the limit"):
        pn.read_series(path)
    path.write_bytes(gzip.compress(b"1\n" * 1000))
    with pytest.raises(pn.ReadError, match="unpacks to more than the limit"):
        pn.read_series(path)


HOURS = pd.date_range("2021-05-20 21:00", periods=40, freq="h")
SHIFTS = pd.date_range("2021-05-20 08:00", periods=40, freq="12h")
WEEKS = pd.date_range("2020-10-05", periods=60, freq="7D")
TIMES = {
    "intervals": (
        rows("date,time,v", [f"{t:%F},{t:%H}:00-{t.hour + 1:02}:00" for t in HOURS]),
        HOURS,
    ),
    "spaced intervals": (
        rows("date,time,v", [f"{t:%F},{t:%H}:00 - {t.hour + 1:02}:00" for t in HOURS]),
        HOURS,
    ),
    "hour ranges": (rows("date,hour,v", [f"{t:%F},{t:%H}-{t.hour + 1:02}" for t in HOURS]), HOURS),
    "nights": (rows("time,v", [f"{t:%F %H}:00-{28 - t.hour:02}:00" for t in SHIFTS]), SHIFTS),
    "dots": (rows("Date,Time,v", HOURS.strftime("%d.%m.%y,%H.%M.%S")), HOURS),
    "dots in the stamp": (rows("time,v", HOURS.strftime("%d/%m/%Y %H.%M.%S")), HOURS),
    "Unix": (
        rows("time,v", [f"{1.7e9 + k / 50:.2f}" for k in range(40)]),
        pd.date_range("2023-11-14 22:13:20", periods=40, freq="20ms", tz="UTC"),
    ),
    "elapsed": (
        rows("elapsed,v", [f"{9 * k}:30:00" for k in range(40)]),
        pd.timedelta_range("30min", periods=40, freq="9h"),
    ),
    "days elapsed": (rows("t,v", (HOURS - HOURS[0]).map(str)), HOURS - HOURS[0]),
    "ISO weeks": (rows("when,v", WEEKS.strftime("%G-W%V")), WEEKS),
    "week digits": (rows("when,v", WEEKS.strftime("%G%V")), WEEKS),
    "year and week": (rows("year,week,v", WEEKS.strftime("%G,%V")), WEEKS),
    "half months": (
        rows("date,v", pd.date_range("2001", periods=40, freq="SMS").date),
        pd.date_range("2001", periods=40, freq="SMS"),
    ),
    "true quotes": (
        [
            line + ',"two\nlines"' * (k == 3)
            for k, line in enumerate(rows("date,v,note", DAYS.date))
        ],
        DAYS,
    ),
    "hash header": (
        ["Logger 7", *rows('"#",time,v', [f"{k},{t}" for k, t in enumerate(HOURS)])],
        HOURS,
    ),
    "legend": (["Q = flow, in m3/s", "", *rows("# id,date,Q", DAYS.strftime("7,%Y%m%d"))], DAYS),
    "instrument": (["Rig 4", "Rate,100", "Gain,20", *rows("mark,x", [""] * 40)], range(40)),
    "numeric settings": (
        ["Serial,Rate,Gain", "17,100,20", *rows("sample,x", range(40))],
        range(40),
    ),
}


@pytest.mark.parametrize("name", TIMES)
def test_times_and_headers(read, name):
    assert_reads(read(TIMES[name][0]), TIMES[name][1])


@pytest.mark.parametrize("day", ["2023-03-11", "2023-11-04"])
@pytest.mark.parametrize("style", ["stamp", "marked", "hour", "counted", "period"])
def test_load_across_the_clock_changes(read, day, style):
    step = pd.Timedelta("30min" if style == "period" else "1h")
    starts = pd.date_range(
        day, periods=pd.Timedelta("95h") // step, freq=step, tz="America/Chicago"
    )
    count = pd.Series(1, starts).groupby(starts.date).cumsum()
    again = starts.tz_localize(None).duplicated()
    head, stamps = {
        "stamp": ("Hour Ending,MW", [f"{t:%F} {t.hour + 1:02}:00" for t in starts]),
        "marked": (
            "Hour Ending,MW",
            [
                f"{t:%F} {t.hour + 1:02}:00{' DST' * int(a)}"
                for t, a in zip(starts, again, strict=True)
            ],
        ),
        "hour": ("Date,HE,MW", [f"{t:%F},{t.hour + 1}" for t in starts]),
        "counted": ("Date,Hour,MW", [f"{t:%F},{k}" for t, k in count.items()]),
        "period": ("Date,Settlement Period,MW", [f"{t:%F},{k}" for t, k in count.items()]),
    }[style]
    if day.endswith("04") or style == "period":
        with pytest.raises(pn.ReadError, match="timezone="):
            read(rows(head, stamps))
    series = read(rows(head, stamps), timezone="America/Chicago")
    assert_reads(series, starts if style == "period" else starts + step)


def test_the_hour_that_does_not_exist(read):
    wall = pd.date_range("2023-03-26", periods=30, freq="h")
    lines = rows("time,v", wall)
    with pytest.raises(pn.ReadError, match="does not exist") as refusal:
        read(lines, timezone="Europe/Oslo")
    zone = re.search("timezone='(.*?)'", str(refusal.value))[1]
    assert_reads(read(lines, timezone=zone), wall.tz_localize("+01:00"))
    lines[3] = f"{wall[2]},"
    local = pd.date_range("2023-03-26", periods=29, freq="h", tz="Europe/Oslo")
    assert_reads(read(lines, timezone="Europe/Oslo"), local, np.delete(VALUES[:30], 2))


def test_uneven_stamps_are_averaged_by_the_option_that_the_error_names(read):
    seconds = np.random.default_rng(0).integers(100, 200, 200).cumsum()
    series = pd.Series(VALUES[:200], pd.Timestamp("2021") + pd.to_timedelta(seconds, "s"))
    with pytest.raises(pn.ReadError, match="step="):
        read(rows("time,v", series.index))
    means = series.groupby(series.index.floor("30min")).mean()
    assert_reads(read(rows("time,v", series.index), step="30min"), means.index, means)


def test_repeated_times_are_averaged_by_the_option_that_the_error_names(read):
    with pytest.raises(pn.ReadError, match="step="):
        read(rows("date,v", DAYS.repeat(2).date))
    assert_reads(
        read(rows("date,v", DAYS.repeat(2).date), step="1D"),
        DAYS,
        VALUES[:96].reshape(48, 2).mean(axis=1),
    )


def wide(head, labels, width, separator=","):
    cells = VALUES[: len(labels) * width].reshape(-1, width)
    return [
        head,
        *(
            separator.join(map(str, [label, *row]))
            for label, row in zip(labels, cells, strict=True)
        ),
    ]


MONTH_NAMES = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"


def numbered(pattern, numbers):
    return "date," + ",".join(map(pattern.format, numbers))


@pytest.mark.parametrize(
    ("lines", "start", "freq"),
    [
        (wide(f"Year,{MONTH_NAMES}", range(1990, 1994), 12), "1990", "MS"),
        (wide("Year,1,2,3,4,5,6,7,8,9,10,11,12", range(1990, 1994), 12), "1990", "MS"),
        ([*wide("1990 1993", range(1990, 1994), 12, " "), "-99.9", "An index"], "1990", "MS"),
        (wide(numbered("{:02}", range(24)), DAYS.date[:2], 24), "2021-05-10", "h"),
        (wide(numbered("H{}", range(1, 25)), DAYS.date[:2], 24), "2021-05-10 01:00", "h"),
        (wide(numbered("{}:00", range(24)), DAYS.date[:2], 24), "2021-05-10", "h"),
    ],
)
def test_wide_tables(read, lines, start, freq):
    assert_reads(read(lines), pd.date_range(start, periods=48, freq=freq))


def test_one_column_of_a_wide_table_can_still_be_read(read):
    series = read(wide(f"Year,{MONTH_NAMES}", range(1990, 1994), 12), "Feb")
    assert_allclose(series, VALUES[1:48:12])


def test_days_of_the_month_along_the_rows(read):
    table = pd.Series(VALUES[:90], pd.date_range("2021", periods=90))
    table = table.groupby([table.index.year, table.index.month, table.index.day]).first().unstack()
    lines = table.rename_axis(["year", "month"]).to_csv().splitlines()
    assert_reads(read(lines), pd.date_range("2021", periods=90))


@pytest.mark.parametrize("codes", [["-9.99"], ["-999", "9999"], ["<0.5", "bad", "-9999"]])
def test_one_error_names_every_code(read, codes):
    cells = [*codes, *codes, *np.round(np.sin(np.arange(48 - 2 * len(codes))) * 2.5, 2)]
    lines = ["date,v", *(f"{day},{cell}" for day, cell in zip(DAYS.date, cells, strict=True))]
    with pytest.raises(pn.ReadError) as refusal:
        read(lines)
    named = ast.literal_eval(re.search(r"na_values=(\[.*?\])", str(refusal.value))[1])
    assert read(lines, na_values=named).isna().sum() == 2 * len(codes)


def test_one_code_may_be_a_gap_and_another_a_measurement(read):
    lines = [*rows("date,v", DAYS.date[:46]), f"{DAYS[46]:%F},-999", f"{DAYS[47]:%F},9999"]
    with pytest.raises(pn.ReadError, match=r"na_values=\['-999', ''\]"):
        read(lines, na_values=[-999])
    assert_allclose(read(lines, na_values=["-999", ""])[-2:], [np.nan, 9999])


LAYOUT = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t|"),
        "comma": st.booleans(),
        "spelling": st.sampled_from(
            [
                "%Y-%m-%d %H:%M",
                "%d.%m.%Y %H:%M:%S",
                "%m/%d/%Y %I:%M %p",
                "%Y%m%d%H%M",
                "%d %b %Y{}%H:%M",
                "%Y{}%m{}%d{}%H",
                "%Y-%m-%dT%H:%M:%SZ",
            ]
        ),
        "title": st.sampled_from(["", "A river\n\n", "# 2020-01-01 export\n"]),
        "footer": st.sampled_from(["", "\nSource: a gauge\n"]),
        "end": st.sampled_from(["\n", "\r\n"]),
        "gap": st.sampled_from(["", "NA", "n/a", None]),
        "quote": st.sampled_from(["", '"']),
        "flag": st.booleans(),
        "reverse": st.booleans(),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    }
)


def written(
    series, separator, comma, spelling, title, footer, end, gap, quote, flag, reverse, encoding
):
    names = {0: ["time"], 1: ["date", "time"], 3: ["year", "month", "day", "hour"]}[
        spelling.count("{}")
    ]
    series = series.dropna() if gap is None else series
    lines = [[*names, "flow", *["flag"] * flag]]
    for stamp, value in zip(series.index.strftime(spelling), series, strict=True):
        number = (
            gap
            if value != value
            else str(value).replace(".", "," if comma and separator != "," else ".")
        )
        lines.append([*stamp.split("{}"), number, *["ok"] * flag])
    lines[1:] = lines[:0:-1] if reverse else lines[1:]
    text = "".join(separator.join(quote + cell + quote for cell in line) + "\n" for line in lines)
    return (title + text + footer).replace("\n", end).encode(encoding)


def random_series(seed, n):
    rng = np.random.default_rng(seed)
    values = np.round(rng.normal(20, 5, n), 2)
    values[1:-1][rng.random(n - 2) < 0.05] = np.nan
    return pd.Series(values, pd.date_range("2019-12-20", periods=n, freq="h"))


@pytest.mark.slow
@settings(max_examples=60)
@given(layout=LAYOUT, seed=st.integers(0, 999), n=st.sampled_from([40, 400, 400, 22_000]))
def test_a_random_series_in_a_random_layout_reads_back(tmp_path_factory, layout, seed, n):
    series, path = random_series(seed, n), tmp_path_factory.mktemp("files") / "series"
    path.write_bytes(written(series, **layout))
    found = pn.read_series(path)
    assert found.index.tz_localize(None).equals(series.index.as_unit(found.index.unit))
    assert_allclose(found, series)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2021-13-45 00:00,1", "Line 15002"),
        ("2030-01-01 00:00,oops", "Line 15002: 'oops'"),
        ("time,v", None),
        ("A note", None),
        ("# 1,2", None),
        ("", None),
    ],
)
def test_a_long_file_is_as_careful_as_a_short_one(read, line, message):
    hours = pd.date_range("2021", periods=25_000, freq="h")
    lines = rows("time,v", hours.strftime("%Y-%m-%d %H:%M"))
    lines.insert(15_001, line)
    if message:
        with pytest.raises(pn.ReadError, match=message):
            read(lines)
    else:
        assert_reads(read(lines), hours)


def test_a_measurement_whose_name_holds_the_word_time_is_no_clock(tmp_path):
    x = np.random.default_rng(0).normal(0, 0.1, (2, 500, 1)).round(3)
    savemat(tmp_path / "rig.mat", {"X097_DE_time": x[0], "X097_FE_time": x[1]})
    assert list(pn.read_series(tmp_path / "rig.mat", "X097_DE_time")) == list(x[0, :, 0])
    shuffled = np.random.default_rng(0).permutation(50)
    pd.DataFrame({"y": shuffled**2, "run time": shuffled}).to_csv(tmp_path / "a.csv", index=False)
    assert list(pn.read_series(tmp_path / "a.csv", "y")) == list(np.arange(50) ** 2)
