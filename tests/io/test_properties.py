"""What must hold for any dates, and for a file of any length."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import parnoise as pn

# Each spelling, and its dayfirst. {d}, {m} and {h} may or may not be padded.
DATES = {
    "{Y}-{m}-{d}": None,
    "{Y}/{m}/{d}": None,
    "{Y}.{m}.{d}": None,
    "{Y}\u5e74{m}\u6708{d}\u65e5": None,
    "{t:%Y%m%d}": None,
    "{d}.{m}.{Y}": True,
    "{d}/{m}/{Y}": True,
    "{d}-{m}-{Y}": True,
    "{d}:{m}:{Y}": True,
    "{d}/{m}/{t:%y}": True,
    "{m}/{d}/{Y}": False,
    "{m}/{d}/{t:%y}": False,
    "{d} {t:%b} {Y}": None,
    "{d}-{t:%b}-{t:%y}": None,
    "{d}. {german} {Y}": None,
    "{t:%B} {d}, {Y}": None,
    "{t:%a}, {d} {t:%B} {Y}": None,
    "{Y} {t:%b} {d}": None,
}
TIMES = ["", " {h}:{t:%M}", "T{h}:{t:%M:%S}", " {h}:{t:%M:%S}.000", " {twelve}:{t:%M %p}"]
GERMAN = "Januar Februar M\u00e4rz April Mai Juni Juli August September Oktober November Dezember"


def spelt(spelling, t, padded):
    parts = {"d": t.day, "m": t.month, "h": t.hour, "twelve": (t.hour - 1) % 12 + 1}
    parts = {name: f"{number:0{1 + padded}}" for name, number in parts.items()}
    return spelling.format(t=t, Y=t.year, german=GERMAN.split()[t.month - 1], **parts)


@pytest.mark.slow
@pytest.mark.parametrize("date", DATES)
@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    first=st.dates(dt.date(1970, 1, 1), dt.date(2022, 1, 1)),
    steps=st.sets(st.integers(0, 900), max_size=40),
    time=st.sampled_from(TIMES),
    padded=st.booleans(),
)
def test_any_dates_in_any_spelling_read_back(tmp_path_factory, date, first, steps, time, padded):
    steps = sorted(steps | set(range(901, 1000)))
    times = pd.Timestamp(first) + pd.to_timedelta(steps, "h" if time else "D")
    if date == "{t:%Y%m%d}":
        padded, time = True, time and TIMES[2]
    path = tmp_path_factory.mktemp("dates") / "series.csv"
    rows = (f"{spelt(date + time, t, padded)};{k}.5" for k, t in enumerate(times))
    path.write_text("\n".join(["time;flow", *rows]), encoding="utf-8")
    found = pn.read_series(path, dayfirst=DATES[date]).dropna()
    assert list(found.items()) == [(t, k + 0.5) for k, t in enumerate(times)]


ODD_CELLS = ["", "NA", "-999", "1.234", "1,5", "0", "1e3", '"7"', " 8 ", "oops", "<0.5", "3.5*"]
ODD_ROWS = ["", "# 1;2", "3 probes were swapped", "time;site;flow", ";;"]


@pytest.mark.slow
@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    cells=st.dictionaries(st.integers(0, 199), st.sampled_from(ODD_CELLS), max_size=2),
    notes=st.dictionaries(st.integers(1, 199), st.sampled_from(ODD_ROWS), max_size=2),
    site=st.sampled_from(["2.5", "2.50"]),
    na_values=st.sampled_from([None, [0], [-999, "<0.5"]]),
)
def test_the_first_rows_read_alike_at_any_length(tmp_path_factory, cells, notes, site, na_values):
    path = tmp_path_factory.mktemp("lengths") / "series.csv"
    times = np.datetime_as_string(np.datetime64("2021-03-01T00:00") + 60 * np.arange(24_000))

    def first_rows(length):
        lines = ["time;site;flow"]
        for k, time in enumerate(times[:length]):
            lines += [notes[k]] if k in notes else []
            lines.append(f"{time};2.5{'0' * (k % 2)};{cells.get(k, 20.25 + k % 7)}")
        path.write_text("\n".join(lines))
        try:
            found = pn.read_series(path, "flow", where={"site": site}, na_values=na_values)
        except pn.ReadError as error:
            return str(error)
        return found.iloc[:100].dropna().to_dict()

    assert first_rows(24_000) == first_rows(400)
