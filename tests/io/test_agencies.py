"""Layouts that agencies and instruments use, and binary files at their edges."""

import io
import json
import struct
import wave
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import parnoise as pn

VALUES = np.round(12 + 5 * np.cos(np.arange(400)), 1)
HOURS = pd.date_range("2016-07-12", periods=240, freq="h")
DAYS = pd.date_range("2016-07-12", periods=240)
MONTHS = pd.date_range("1990", periods=60, freq="MS")


@pytest.fixture
def read(tmp_path):
    def read(content, *args, **options):
        path = tmp_path / "file"
        path.write_bytes(content if isinstance(content, bytes) else "\n".join(content).encode())
        return pn.read_series(path, *args, **options)

    return read


@pytest.mark.parametrize(
    ("head", "row", "times"),
    [
        (["time,v"], "{t:%Y%m%d:%H%M},{v}", HOURS),
        (["Date(mm:dd:yyyy),Time(hh:mm:ss),v"], "{t:%m:%d:%Y,%H:%M:%S},{v}", HOURS),
        (["Year,DOY,PST,v"], "{t.year},{t.day_of_year},{t.hour}00,{v}", HOURS),
        (["bore,built,top", "B2,2001-03-14,88", "", "bore,date,v"], "B2,{t:%F},{v}", DAYS),
        (["52.1", "Year Mnth Day\tv\tw"], "{t:%Y %m %d}\t{v}\t1{v}", DAYS),
        (["Hill", "yyyy mm  v  w"], "{t.year} {t.month} {v}* 1{v}#", MONTHS),
    ],
)
def test_layouts(read, head, row, times):
    found = read([*head, *(row.format(t=t, v=v) for t, v in zip(times, VALUES, strict=False))], "v")
    assert list(found.index) == list(times)
    assert_allclose(found, VALUES[: len(times)])


def test_a_typical_year_may_have_a_leap_day(read):
    days = pd.date_range("2012-01-01", "2012-12-31")
    rows = (f"{t.month},{t.day},{v}" for t, v in zip(days, VALUES, strict=False))
    found = read(["Month,Day,Output", *rows])
    assert list(found.index.strftime("%m-%d")) == list(days.strftime("%m-%d"))


def test_a_flag_beside_each_hour_marks_the_gaps(read):
    values, flags = VALUES[:240].reshape(10, 24), np.ones((10, 24), int)
    flags[3, 5] = -1
    pairs = np.stack([values, flags], axis=-1).reshape(10, 48)
    rows = zip(DAYS, pairs, strict=False)
    found = read(["\t".join([f"{day:%F}", *(f"{x:g}" for x in row)]) for day, row in rows])
    assert list(found.index) == list(HOURS)
    assert_allclose(found, np.where(flags > 0, values, np.nan).ravel())


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("JSON", [json.dumps({"v": VALUES.tolist()}, indent=1)]),
        ("XML", ["<rows>", *(f"<v>{v}</v>" for v in VALUES), "</rows>"]),
        ("UFF", ["    -1", "    58", *map(str, VALUES), "    -1"]),
    ],
)
def test_other_kinds_of_text_are_named(read, name, lines):
    with pytest.raises(pn.ReadError, match=name):
        read(lines)


@pytest.mark.parametrize(("step", "first"), [("W", "2016-07-11"), ("QE", "2016-07-01")])
def test_averages_are_stamped_with_their_start(read, step, first):
    series = pd.Series(VALUES[:240], DAYS.rename("date"), name="v")
    found = read([series.to_csv()], step=step)
    assert found.index[0] == pd.Timestamp(first)
    assert found.iloc[1] == pytest.approx(series[found.index[1] : found.index[2]].iloc[:-1].mean())


def mat(variables, **options):
    savemat(stream := io.BytesIO(), variables, **options)
    return stream.getvalue()


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
def test_matlab_reads_what_scipy_wrote(read, options):
    assert read(mat({"v": VALUES, "rate": 8.0}, **options)).tolist() == VALUES.tolist()


def test_gap_codes_in_single_precision(read):
    content = pd.DataFrame({"v": np.float32([*VALUES, -99.9])}).to_parquet()
    with pytest.raises(pn.ReadError, match=r"na_values=\[-99.9\]"):
        read(content)
    assert read(content, na_values=[-99.9]).isna().tolist() == [False] * 400 + [True]


def test_parquet_keeps_a_range_of_years(read):
    content = pd.DataFrame({"v": VALUES[:50]}, pd.RangeIndex(1950, 2000, name="year")).to_parquet()
    assert list(read(content).index.year) == list(range(1950, 2000))


def test_a_wav_of_24_bits_whole_and_cut_short(read):
    samples = [-(2**23), -1, 0, 1, 2**23 - 1] * 4
    with wave.open(stream := io.BytesIO(), "wb") as file:
        file.setparams((1, 3, 8000, 0, "NONE", ""))
        file.writeframes(b"".join(k.to_bytes(3, "little", signed=True) for k in samples))
    content = stream.getvalue()
    content = content[:36] + b"note" + struct.pack("<I", 2) + b"hi" + content[36:]
    assert read(content).tolist() == samples
    with pytest.warns(pn.ParnoiseWarning, match="after 16 samples"):
        assert read(content[:-12]).tolist() == samples[:16]


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_damaged_archive(read, method):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", method) as archive:
        archive.writestr("v.csv", "\n".join(map(str, VALUES)))
    with pytest.raises(pn.ReadError, match="unpacked"):
        read(stream.getvalue()[:50] + bytes(20) + stream.getvalue()[70:])
