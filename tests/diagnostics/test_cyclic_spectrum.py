"""The cycles of the mean, the variance and the correlation, each on its own."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import parnoise as pn
from parnoise.cli import main
from tests.helpers import data_file

PERIODS = {"mean": 23.4, "variance": 37.3, "correlation": 61.7}
WAVES = {kind: np.cos(2 * np.pi * np.arange(12_000) / period) for kind, period in PERIODS.items()}
SHOCKS = np.random.default_rng(0).normal(size=12_000) * (1 + 0.4 * WAVES["variance"])
Y = pd.Series(SHOCKS + 0.3 * WAVES["correlation"] * np.roll(SHOCKS, 1) + 0.4 * WAVES["mean"])
Y.attrs["sample_rate"] = 1000


@pytest.mark.slow
@pytest.mark.parametrize("kind", PERIODS)
def test_each_kind_has_its_own_period(kind):
    power = pn.cyclic_spectrum(Y, 20, 70)[kind]
    assert 20 <= power.index[0] < power.index[-1] <= 70
    assert power.idxmax() == pytest.approx(PERIODS[kind], rel=0.002)
    assert 0.5 < power.median() < 1
    assert pn.find_period(Y, 20, 70, kind=kind) == pytest.approx(PERIODS[kind], rel=0.002)


def test_a_kind_without_a_cycle_is_named():
    with pytest.raises(pn.DataError, match=r"in its mean\."):
        pn.find_period(SHOCKS, 20, 70, kind="mean")
    with pytest.raises(pn.ParameterError, match="kind must be"):
        pn.find_period(SHOCKS, 20, 70, kind="level")


@pytest.mark.slow
def test_the_variance_tells_a_faulty_bearing_from_a_healthy_one():
    bearings = pd.read_csv(data_file("bearing_vibration.csv"))
    for name, hertz in {"outer_race": 107.4, "inner_race": 162.2}.items():
        band = 12_000 / hertz * np.array([0.99, 1.01])
        faulty, healthy = (pn.cyclic_spectrum(bearings[n], *band).max() for n in (name, "healthy"))
        assert healthy["variance"] < 10 and faulty["variance"] > 1000


def test_the_picture_is_in_hertz():
    for source in (Y, 20, 70), (pn.cyclic_spectrum(Y, 20, 70),):
        ax = pn.plots.plot_cyclic_spectrum(*source, ax=Figure().subplots())
        hertz, power = map(np.asarray, ax.lines[1].get_data())
        assert hertz[power.argmax()] == pytest.approx(1000 / 37.3, rel=0.002)


@pytest.mark.slow
def test_the_command_says_where_it_found_the_period(tmp_path, capsys):
    np.savetxt(path := tmp_path / "shake.csv", SHOCKS[:3000])
    report = tmp_path / "report.json"
    assert main([str(path), "--period", "20:70", "--order", "1", "--json", str(report)]) == 0
    assert "it shows most in the variance" in capsys.readouterr().out
    power = json.loads(report.read_text())["model"]["period_power"]
    assert power["variance"] > 50 > 12 > power["mean"]
