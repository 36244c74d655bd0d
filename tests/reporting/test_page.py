"""The page for a colleague: what it says, and how a browser shows it."""

import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import parnoise as pn
from parnoise.cli import main
from parnoise.cli._arguments import parse
from tests.gallery import GALLERY

NAME = '<script>alert("x")</script> & {{ 7 * 7 }} <img src=//a.invalid> $a_b$' + "long" * 30
DAYS = pd.date_range("2021-01-01", periods=900)
NOISY = pd.Series(50 + pn.PARProcess([[1.5, -0.8]], 1, 4).simulate(900, random_state=0), DAYS)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text, self.open, self.hidden = set(), [], "", "", 0
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]
        self.hidden += tag in ("details", "style")

    def handle_endtag(self, tag):
        self.hidden -= tag in ("details", "style")

    def handle_data(self, data):
        self.text += data
        self.open += "" if self.hidden else data

    def numbers(self, pattern):
        found = re.search(pattern.replace("#", r"(-?[\d,]*\.?\d+)"), self.open)
        return [float(number.replace(",", "")) for number in found.groups()]


@pytest.fixture
def page(tmp_path):
    return lambda fitted, *args, **kwargs: Page(
        pn.report(fitted, tmp_path / "page.html", *args, **kwargs)
    )


def test_the_answers_come_first_in_plain_and_true_sentences(page):
    y = NOISY.mask(NOISY.index.isin(DAYS[[5, 6]])).mask(NOISY.index == DAYS[300], 999)
    test = pn.NoiseTest(pn.AutoPAR(), n_resamples=39, random_state=0).fit(y)
    found = page(test, 3)
    assert re.findall(r"(Data|Faults|Noise|Forecast)\. ", found.open)[:4] == [
        *("Data", "Faults", "Noise", "Forecast")
    ]
    assert "898 readings, from 2021-01-01 to 2023-06-19, and 2 more are missing" in found.open
    assert "set aside 1 reading" in found.open and "finds signs of it" in found.open
    assert found.numbers("typical size at #") == pytest.approx([2], rel=0.1)
    expected = test.forecast(3)[["mean", "lower", "upper"]].iloc[-1].tolist()
    assert found.numbers("2023-06-22 it is #, between # and #") == pytest.approx(expected, abs=0.06)
    assert not re.search("PAR|autoregress|variance|BIC|p =", found.open)
    assert "p-value" in found.text


@pytest.mark.parametrize("power", [0, 0.5])
def test_noise_on_another_scale_is_told_in_the_data_s_terms(page, power):
    found = page(pn.MaximumLikelihood(1, 2, boxcox=power).fit(NOISY))
    assert found.numbers("typical size at #") == pytest.approx([2 if power else 4], rel=0.15)
    assert "No test" in found.open and "not checked for faults" in found.open


def test_the_page_follows_an_update_and_tells_of_a_pipeline(page):
    model = pn.AutoPAR().fit(NOISY[:-5]).update(NOISY[-5:])
    assert "900 readings" in (found := page(model)).open and "For 2023-06-20" in found.open
    scaled = make_pipeline(StandardScaler(), pn.EIVJoint(7, 2)).fit(NOISY.to_frame("y"))
    assert "as they leave StandardScaler" in page(scaled).open


def panel():
    table = pd.DataFrame({NAME: NOISY, "b": NOISY.shift(3), "dead": 5.0})
    with pytest.warns(pn.ParnoiseWarning, match="1 of 3"):
        return pn.Panel(pn.EIVJoint(7, 2)).fit(table)


def test_a_panel_opens_with_its_table_and_text_stays_text(page):
    several, one = page(panel()), page(pn.EIVJoint(7, 2).fit(NOISY.rename(NAME)))
    places = [several.open.index(words) for words in (NAME, "is constant", "For 2023-06-20")]
    assert places == sorted(places)
    for found in (several, one):
        assert NAME in found.open and not {"script", "iframe"} & found.tags
        assert all(address.startswith(("data:", "#")) for address in found.addresses)


def test_several_columns_and_each_series_own_regressors(page):
    assert "2 series" in page(pn.EIVJoint(7, 2).fit(pd.DataFrame({1: NOISY, 2: -NOISY}))).open
    x = np.random.default_rng(0).normal(size=900)
    rows = pd.DataFrame({"ds": DAYS, "y": NOISY.to_numpy() + 9 * x, "x": x})
    long = pd.concat([rows.assign(unique_id=name) for name in "ab"])
    fitted = pn.Panel(pn.EIVJoint(7, 2, regressors=["x"])).fit(long)
    assert "No forecast was made" in page(fitted).open
    future = pd.DataFrame({"unique_id": [*"ab"], "ds": pd.Timestamp("2023-06-20"), "x": [0.0, 10]})
    shown = re.findall(r"forecast is ([\d.]+),", page(fitted, future=future).open)
    expected = fitted.forecast(1, future=future)["mean"].tolist()
    assert list(map(float, shown)) == pytest.approx(expected, abs=0.06)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::parnoise.ParnoiseWarning")
@pytest.mark.parametrize("name", GALLERY)
def test_every_kind_of_series_gets_a_page(page, name):
    kind = GALLERY[name]() if callable(GALLERY[name]) else GALLERY[name]
    found = page(pn.AutoPAR(**kind.settings).fit(kind.X))
    assert "Forecast." in found.open and not re.search(r"\b(nan|inf|None)\b", found.open)


def test_what_has_no_page_is_refused(tmp_path):
    with pytest.raises(pn.ParameterError, match="NoiseTest or a Panel"):
        pn.report(pn.FaultScreen().fit(NOISY), tmp_path / "page.html")
    with pytest.raises(pn.ParameterError, match=r"\.html"):
        pn.report(pn.EIVJoint().fit(NOISY), tmp_path / "page.pdf")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--column a --backtest 2 --every W --above 55", "Backtest"),
        ("--column a --screen-only", "found no faulty"),
        ("--all-columns --screen-only", "2 series"),
        ("--all-columns", "95% range"),
        ("--all-columns --collocated --log", "Sensors"),
        ("--model saved", "For 2023-06-20"),
    ],
)
def test_every_job_of_the_command_has_a_page(tmp_path, monkeypatch, flags, words):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame({"a": NOISY, "b": np.random.default_rng(0).normal(NOISY, 1)})
    table.to_csv("in.csv")
    if "--model" in flags:
        assert not main(["in.csv", "--column", "a", "--resamples", "0", "--save-model", "saved"])
    elif "--screen-only" not in flags:
        flags += " --resamples 0 --order 2"
    assert not main(["in.csv", *flags.split(), "--report", "page.html"])
    assert words in Page(tmp_path / "page.html").open


@pytest.mark.parametrize("flags", ["--output a.xlsx", "--output a.csv.gz", "--report a.pdf"])
def test_no_output_takes_another_format_s_name(tmp_path, monkeypatch, flags):
    monkeypatch.chdir(tmp_path)
    assert main(flags.split()) == 2 and not list(tmp_path.iterdir())


def test_options_do_not_change():
    with pytest.raises(AttributeError, match="fixed"):
        parse([]).period = 3


MEASURE = """<iframe src="page.html" style="width: {}px; height: 800px" onload="
const page = this.contentDocument, root = page.documentElement;
document.body.textContent = JSON.stringify([
  root.scrollWidth - root.clientWidth,
  [...page.images].map(image => image.naturalWidth > 0),
  this.contentWindow.performance.getEntriesByType('resource').length,
  page.querySelector('pre').checkVisibility(),
])"></iframe>"""


@pytest.mark.slow
@pytest.mark.parametrize("several", [False, True])
def test_chromium_shows_it_at_a_desk_on_a_phone_and_in_print(tmp_path, several):
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium")
    pn.report(panel() if several else pn.AutoPAR().fit(NOISY.rename(NAME)), tmp_path / "page.html")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --allow-file-access-from-files"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)

    def show(action, name):
        command = [browser, *flags.split(), f"--user-data-dir={tmp_path}/profile", action]
        command.append((tmp_path / name).as_uri())
        return subprocess.run(command, capture_output=True, text=True, timeout=120).stdout

    for width in (1200, 360):
        (tmp_path / "frame.html").write_text(MEASURE.format(width))
        found = json.loads(re.search(r"<body>(.*)</body>", show("--dump-dom", "frame.html"))[1])
        assert found == [0, [True] * (2 if several else 3), 0, False]
    show(f"--print-to-pdf={tmp_path}/page.pdf", "page.html")
    assert 1 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "page.pdf").read_bytes())) <= 3
