"""Files whose plain reading would be wrong: merges, hidden sheets, revisions and wide layouts."""

import io
import struct
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import parnoise as pn

VALUES = np.round(50 + 10 * np.sin(np.arange(400)), 1)
DAYS = pd.date_range("2021-05-10", periods=30)


@pytest.fixture
def read(tmp_path):
    def read(content, *args, **options):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return pn.read_series(tmp_path / "file", *args, **options)

    return read


def saved(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize("engine", ["odf", "openpyxl"])
def test_a_merged_label_covers_its_rows(read, engine):
    index = pd.MultiIndex.from_product([["Ahr", "Lahn"], DAYS], names=["Site", "date"])
    content = saved(lambda to: pd.Series(VALUES[:60], index, name="v").to_excel(to, engine=engine))
    assert_allclose(read(content, by="Site").T.to_numpy().ravel(), VALUES[:60])


def test_a_merged_reading_is_one_and_a_hidden_sheet_is_passed_over(read):
    book = openpyxl.Workbook()
    for row in [("date", "rain"), *zip(DAYS[:8], VALUES, strict=False)]:
        book.active.append(row)
    book.active.merge_cells("B3:B5")
    (hidden := book.create_sheet("lookup")).sheet_state = "hidden"
    for cell in ["factor", *VALUES[:40]]:
        hidden.append([cell])
    assert_allclose(read(saved(book.save)), [*VALUES[:2], np.nan, np.nan, *VALUES[4:8]])
    assert read(saved(book.save), sheet="lookup").name == "factor"


def meter(unit, *days):
    lines = [f"300,{day},{f'{value},' * 48}A,,,{sent}000000," for day, value, sent in days]
    return "\n".join(
        ["100,NEM12,202312010000,A,B", f"200,N1,E1,1,E1,N1,M,{unit},30,", *lines, "900"]
    )


def test_a_meter_s_energies_add_up_and_its_latest_version_counts(read):
    days = (20230301, 0.5, 20230302), (20230302, 1.5, 20230320), (20230302, 9, 20230303)
    assert read(meter("kWh", *days), step="1D").tolist() == [24, 72]
    assert read(meter("kW", *days), step="1D").tolist() == [0.5, 1.5]
    assert read(meter("kWh", *days), step="MS").isna().all()  # two days are no month


@pytest.mark.parametrize("note", ["LICENSE.txt", "Metadata_Country_v2.csv", "docs/readme_en.txt"])
def test_a_zip_s_notes_are_known_by_whole_words(read, note):
    def pack(to, *names):
        with zipfile.ZipFile(to, "w") as archive:
            for name in names:
                archive.writestr(name, "\n".join(map(str, VALUES)))

    assert len(read(saved(lambda to: pack(to, note, "licensed_flows.csv")))) == 400
    with pytest.raises(pn.ReadError, match="2 files"):
        read(saved(lambda to: pack(to, "stations.csv", "licensed_flows.csv")))


def test_matlab_s_vectors_and_times_are_not_dropped(read):
    content = saved(lambda to: savemat(to, {"upper": VALUES, "lower": VALUES[1:], "f": [1.0, 2]}))
    with pytest.raises(pn.ReadError, match="differ in length"):
        read(content, ...)
    assert len(read(content, "lower")) == 399

    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    handle = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<2i", 1, 1))
    handle = element(14, handle + element(1, b"") + element(6, bytes(4)))
    names = b"".join(element(1, word) for word in (b"t", b"MCOS", b"datetime"))
    content += element(14, element(6, struct.pack("<II", 17, 0)) + names + handle)
    with pytest.raises(pn.ReadError, match="datetime"):
        read(content, "upper")
    assert_allclose(read(content, "upper", time=[]), VALUES)


def test_fiscal_quarters_begin_on_their_own_dates(read):
    quarters = pd.period_range("2020Q1", periods=30, freq="Q-JUN")
    found = read(pd.DataFrame({"v": VALUES[:30]}, quarters).to_parquet())
    assert list(found.index) == list(quarters.start_time)


@pytest.mark.parametrize("days", [(14, 28), (15, 30), (10, 20, 31)])
def test_fixed_days_of_each_month(read, days):
    months = pd.date_range("2005", periods=60, freq="MS")
    times = pd.DatetimeIndex([month + pd.DateOffset(day=day) for month in months for day in days])
    found = read(pd.Series(VALUES[: len(times)], times).to_csv())
    assert list(found.index) == list(times) and pn.ClassicalYW(order=1).fit(found).period_ > 12


def test_years_have_period_1(read):
    y = read(pd.Series(VALUES[:70], pd.RangeIndex(1950, 2020, name="Year")).to_csv())
    model = pn.EIVJoint().fit(y + np.random.default_rng(0).normal(0, 3, 70))
    assert (model.period_, model.forecast(1).index[0].year) == (1, 2020)


def test_the_names_of_a_table_about_the_site_stay_with_it(read):
    site = "Well,Easting,Northing,Survey date\nW1,150200,410300,02-02-2015\n\n"
    lines = (f"W1,{day:%F},{v},{99 - v:.1f}," for day, v in zip(DAYS, VALUES, strict=False))
    found = read(site + "\n".join(["Well,Measured on,Depth,Level,Remark", *lines]), ...)
    assert list(found)[:2] == ["Depth", "Level"]


@pytest.mark.parametrize("label", ["%Y", "%Y [YR%Y]", "%Y-%m-%d", "Y%Y"])
@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_times_along_the_header(read, label, kind):
    years = pd.date_range("1960", periods=40, freq="YS")
    regions = pd.MultiIndex.from_arrays([["Aruba", "Chad", "Peru"], ["A", "C", "P"]], names=[*"NK"])
    table = pd.DataFrame(VALUES[:120].reshape(3, 40).copy(), regions, years.strftime(label))
    table.iloc[0, :25] = np.nan
    content = '"Data Source","Bank",\n\n"Last Updated Date","2024-06-28",\n\n' + table.to_csv()
    content = content if kind == "csv" else saved(table.to_excel)
    found = read(content, by="N")
    assert list(found.index) == list(years)
    assert_allclose(found.T, table)
    assert_allclose(read(content, where={"K": "C"}), table.iloc[1])
    with pytest.raises(pn.ReadError, match="by='N'"):
        read(content)


def test_a_separator_and_a_format_can_be_named(read):
    hours = pd.date_range("2021-05-10", periods=50, freq="h")
    pairs = list(zip(hours, VALUES, strict=False))
    text = "".join(f"{t:%d%m%y}~{t:%H%M}~{v}\n" for t, v in pairs)
    found = read(text, sep="~", time=[0, 1], date_format="%d%m%y %H%M")
    assert list(found.items()) == pairs
    text = "v,when\n" + "".join(f"{v},day {t:%j of %Y at %H}\n" for t, v in pairs)
    assert list(read(text, sep=",", date_format="day %j of %Y at %H").items()) == pairs
    with pytest.raises(pn.ReadError, match=r"Line 2.*does not follow"):
        read(text, sep=",", time="when", date_format="%Y")
    with pytest.raises(pn.ParameterError, match="one character"):
        read(text, sep="ab")


def test_long_notes_do_not_widen_a_long_table(read, monkeypatch):
    monkeypatch.setattr("parnoise.io.formats._text._SPARE_CELLS", 0)
    monkeypatch.setattr("parnoise.io._cells.MAX_FILE_CELLS", 9000)
    values = np.resize(VALUES, 2000)
    assert_allclose(read("# a" + ",b" * 50 + "\n" + pd.Series(values).to_csv()), values)
