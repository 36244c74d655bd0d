import json
import re

import numpy as np
import pytest
from matplotlib.figure import Figure

from parnoise.cli import main
from tests.gearbox import BURST, NOISE, gearbox

FRAME = gearbox(0.03, n=5000, period=61.3, tones={1: 0.4, 9: 2.0}).frame
QUICK = ["--column", "shake", "--order", "2", "--resamples", "1", "--forecast", "0"]


@pytest.fixture
def file(tmp_path):
    FRAME.assign(tacho=5.0 * (2 * FRAME["turns"] % 1 < 0.2)).to_csv(tmp_path / "a.csv", index=False)
    return tmp_path / "a.csv"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "zero"),
    [("--phase turns", 0), ("--tacho tacho --pulses 2", 0.5), ("--track --period 55:65", 0)],
)
def test_each_way_finds_the_noise_and_the_burst(file, flags, zero, capsys):
    assert main([str(file), *QUICK, *flags.split(), "--json", str(file.with_name("r"))]) == 0
    model = json.loads(file.with_name("r").read_text())["model"]
    assert model["noise_variance"] == pytest.approx(NOISE, rel=0.15)
    assert model["peak_variance"]["angle"] == pytest.approx((BURST - zero) % 1 * 360, abs=25)
    angle, ratio = model["peak_variance"].values()
    report = " ".join(capsys.readouterr().out.split())
    assert re.search(f"largest {angle:.0f} degrees after .* {ratio:.3g} times its median", report)


@pytest.mark.slow
def test_a_drift_names_the_flag_and_the_page_shows_the_turn(file, capsys, monkeypatch):
    pages = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: pages.append(figure))
    words = [str(file), *QUICK, "--period", "61.3", "--plot", str(file.with_name("p.png"))]
    assert main(words) == 1 and "Add --track" in capsys.readouterr().err
    main([*words, "--track"])
    titles = [ax.get_title("left") for ax in pages[0].axes]
    assert "Forecast" not in titles
    assert np.any([title.startswith("Variance about that mean") for title in titles])


@pytest.mark.parametrize(
    "flags", ["--track", "--pulses 2", "--phase turns --method eiv", "--phase turns --track"]
)
def test_what_does_not_go_together(file, flags):
    with pytest.raises(SystemExit, match="2"):
        main([str(file), *flags.split()])
