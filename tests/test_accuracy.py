"""A gate on real series: no change may make AutoPAR's forecasts more than about 3% worse.

Each error is the mean absolute one, over that of repeating the last cycle. docs/results has the
full studies.
"""

import numpy as np
import pytest

import parnoise as pn
from tests.helpers import data_file

pytestmark = pytest.mark.filterwarnings("ignore::parnoise.ParnoiseWarning")


@pytest.mark.parametrize(
    ("file", "column", "rows", "steps", "origins", "most"),
    [
        ("victoria_demand_hourly.csv", None, 10_000, 24, 40, 0.758),
        ("beijing_pm10_hourly.csv", "Dongsi", 10_000, 6, 100, 0.388),
        ("beijing_pm10_daily.csv", "Dongsi", 1461, 3, 120, 0.691),
        ("vitoria_pm10_daily.csv", "Carapina", 1826, 7, 52, 0.742),
        ("fraser_flow_monthly.csv", None, 946, 12, 20, 0.729),
        ("funil_flow_monthly.csv", None, 1080, 12, 20, 0.812),
        ("agency/usgs_01622000.txt", "144616_00060_00003", 4000, 7, 100, 0.533),
    ],
)
def test_backtests(file, column, rows, steps, origins, most):
    y = pn.read_series(data_file(file), column).iloc[-rows:]
    scores = pn.backtest(pn.AutoPAR(boxcox=0), y, steps, origins).summary_frame().iloc[0]
    assert scores["mae"] / scores["naive_mae"] < most
    assert 0.88 < scores["coverage"] < 0.99


@pytest.mark.parametrize(
    ("file", "period", "cycles", "steps", "stride", "most"),
    [
        ("m3_monthly_sample.csv", 12, "auto", 18, 4, 0.848),
        ("tourism_monthly_sample.csv", 12, "auto", 24, 6, 1.45),
        ("m4_hourly_odd.csv", 24, [168], 48, 20, 1.007),
    ],
)
def test_competitions(file, period, cycles, steps, stride, most):
    errors = []
    for line in data_file(file).read_text().splitlines()[::stride]:
        y = np.array([float(cell) for cell in line.split(",")[1:] if cell])
        past, model = y[:-steps], pn.AutoPAR(period, cycles=cycles, boxcox="auto")
        error = abs(model.fit(past).forecast(steps)["median"] - y[-steps:]).mean()
        errors.append(error / abs(past[period:] - past[:-period]).mean())
    assert np.mean(errors) < most
