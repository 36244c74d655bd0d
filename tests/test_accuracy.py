"""A gate on real series: no change may make AutoPAR's forecasts more than 3% worse.

Each error is the mean absolute one, over that of repeating the last cycle. docs/results has the
full studies.
"""

import numpy as np
import pytest

import parnoise as pn
from tests.helpers import data_file

pytestmark = pytest.mark.filterwarnings("ignore::parnoise.ParnoiseWarning")
SLACK = 1.03


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "column", "rows", "steps", "origins", "measured"),
    [
        ("victoria_demand_hourly.csv", None, 10_000, 24, 40, 0.705),
        ("beijing_pm10_hourly.csv", "Dongsi", 10_000, 6, 100, 0.288),
        ("beijing_pm10_daily.csv", "Dongsi", 1461, 3, 120, 0.671),
        ("vitoria_pm10_daily.csv", "Carapina", 1826, 7, 52, 0.72),
        ("fraser_flow_monthly.csv", None, 946, 12, 20, 0.709),
        ("funil_flow_monthly.csv", None, 1080, 12, 20, 0.788),
        ("agency/usgs_01622000.txt", "144616_00060_00003", 4000, 7, 100, 0.518),
    ],
)
def test_backtests(file, column, rows, steps, origins, measured):
    y = pn.read_series(data_file(file), column).iloc[-rows:]
    scores = pn.backtest(pn.AutoPAR(boxcox=0), y, steps, origins).summary_frame().iloc[0]
    assert scores["mae"] / scores["naive_mae"] < SLACK * measured
    assert 0.88 < scores["coverage"] < 0.99


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "period", "cycles", "steps", "stride", "measured"),
    [
        ("m3_monthly_sample.csv", 12, "auto", 18, 4, 0.842),
        ("tourism_monthly_sample.csv", 12, "auto", 24, 6, 1.374),
        ("m4_hourly_odd.csv", 24, [168], 48, 20, 0.938),
    ],
)
def test_competitions(file, period, cycles, steps, stride, measured):
    errors = []
    for line in data_file(file).read_text().splitlines()[::stride]:
        y = np.array([float(cell) for cell in line.split(",")[1:] if cell])
        past, model = y[:-steps], pn.AutoPAR(period, cycles=cycles, boxcox="auto")
        error = abs(model.fit(past).forecast(steps)["median"] - y[-steps:]).mean()
        errors.append(error / abs(past[period:] - past[:-period]).mean())
    assert np.mean(errors) < SLACK * measured
