"""Measure the answers that users decide by: daily means, limits, peaks and whole distributions."""

import time
import tracemalloc
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsforecast.models import MSTL, AutoETS

import parnoise as pn
from benchmarks.common import CASES, DATA, each, percent, publish, quietly, table


def covers(described: pd.DataFrame, truth: pd.Series) -> float:
    return truth.between(*(described.loc[truth.index, end] for end in ("lower", "upper"))).mean()


def hidden_days(station: str) -> dict[str, str]:
    X = pn.read_series(DATA / "beijing_pm10_hourly.csv", ...).loc["2015-03":"2016-02"]
    days, rng = X[station].resample("D"), np.random.default_rng(0)
    truth, X = days.mean()[days.count() == 24].iloc[::3], X.copy()
    for day in truth.index:
        first = X.index.get_loc(day) + rng.integers(13)
        X.loc[X.index[first : first + 12], station] = np.nan
    alone = pn.AutoPAR(boxcox=0).fit(X[station]).sample(X[station], 500, random_state=0)
    helped = pn.GapFiller(pn.AutoPAR(boxcox=0)).fit(X).sample(X, 500, random_state=0)[station]
    return {"station": station, "days": str(len(truth))} | {
        name: f"{covers(pn.describe_paths(paths, 'D'), truth):.1%}"
        for name, paths in {"alone": alone, "with neighbours": helped}.items()
    }


def drawn_rain(item: tuple[str, pd.Series]) -> dict[str, str]:
    """Hide six days of every fourth week, in turn for each such set of weeks, and draw them."""
    (name, y), covered, drawn = item, [], []
    weeks = pd.factorize(y.index.to_period("W"))[0]
    truth = y.groupby(weeks).agg(lambda week: week.sum(skipna=False)).to_numpy()
    for shift in range(4):
        hidden = (weeks % 4 == shift) & (y.index.day_of_week > 0)
        paths = pn.AutoPAR().fit(y.mask(hidden)).sample(n_paths=500, random_state=shift)
        found = pn.describe_paths(paths, "W", "sum").assign(truth=truth).iloc[shift::4].dropna()
        covered += list(found["truth"].between(found["lower"] - 1e-9, found["upper"] + 1e-9))
        drawn.append(paths[hidden].mean(axis=None))
    return {
        "series": name,
        "weekly totals covered": percent(covered),
        "mean of the draws, over the record's": f"{np.mean(drawn) / y.mean():.2f}",
    }


def rain() -> list[tuple[str, pd.Series]]:
    hours = pn.read_series(DATA / "agency/PRSA_Data_Dongsi_20130301-20170228.csv", "RAIN")
    weather = pn.PARProcess([[0.4]]).simulate(1461, random_state=0)
    days = hours.resample("D").sum(min_count=24)
    simulated = pd.Series(9 * np.maximum(weather - 0.4, 0) ** 1.5, days.index).round(1)
    return [("simulated, dry on two days of three", simulated), ("Dongsi, Beijing", days)]


def brier(station: str) -> dict[str, str]:
    y = pn.read_series(DATA / "beijing_pm10_daily.csv", station)
    model, found = pn.AutoPAR(boxcox=0).fit(y.iloc[:-365]), []
    for t in range(len(y) - 365, len(y)):
        found.append(model.forecast(1, above=[50, 150]))
        model.update(y.iloc[t : t + 1])
    chances, later, row = pd.concat(found), y.iloc[-365:].dropna(), {"station": station}
    for limit in (50, 150):
        usual, passed = (y.iloc[:-365].dropna() > limit).mean(), later > limit
        ours = ((chances[f"P(>{limit})"] - passed) ** 2).mean()
        row[f"above {limit}"] = f"{ours / ((usual - passed) ** 2).mean():.2f}"
    return row


def peaks() -> str:
    y = pn.read_series(DATA / "victoria_demand_hourly.csv")
    days = [day for _, day in y.loc["2014"].resample("D") if len(day) > 22]
    model, found = pn.AutoPAR(boxcox=0).fit(y.loc[:"2013"]), []
    for seed, day in enumerate(days):
        found.append(pn.describe_paths(model.simulate(len(day), random_state=seed), "D", "max"))
        model.update(day)
    described = pd.concat(found)
    return f"{covers(described, y.resample('D').max()[described.index]):.1%}"


def normal_crps(actual: Any, mean: Any, deviation: Any) -> Any:
    z = (actual - mean) / deviation
    return deviation * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)


def crps(line: str, steps: int, period: int) -> list[float]:
    y = np.array([float(cell) for cell in line.split(",")[1:] if cell])
    hourly, past = period == 24, y[:-steps]
    ours = pn.AutoPAR(period, cycles=[168] if hourly else "auto", boxcox="auto")
    peer = (MSTL([24, 168]) if hourly else AutoETS(12)).forecast(past, steps, level=[95])
    theirs = normal_crps(y[-steps:], peer["mean"], (peer["hi-95"] - peer["lo-95"]) / 3.92).mean()
    scores = pn.backtest(ours, y, steps, 1).summary_frame()["crps"].item(), theirs
    return list(scores / abs(past[period:] - past[:-period]).mean())


def competitions() -> list[dict[str, str]]:
    rows = []
    for name, file, stride, steps, period, peer in (
        ("M3", "m3_monthly_sample.csv", 1, 18, 12, "AutoETS"),
        ("Tourism", "tourism_monthly_sample.csv", 1, 24, 12, "AutoETS"),
        ("M4, every third", "m4_hourly_odd.csv", 3, 48, 24, "MSTL"),
    ):
        lines = (DATA / file).read_text().splitlines()[::stride]
        ours, theirs = np.mean(each(crps, lines, steps, period), axis=0)
        rows.append({"series": name, "AutoPAR": f"{ours:.3f}", "rival": f"{theirs:.3f} ({peer})"})
    return rows


def closed_form() -> str:
    y = CASES["2"].simulate(None, 0)
    result = pn.backtest(pn.EIVJoint(3, 2), y, 6, 100)
    exact = normal_crps(*(result.forecasts[name] for name in ("actual", "mean", "se"))).mean()
    return f"{abs(result.summary_frame()['crps'].item() / exact - 1):.2%}"


def seconds(function: Any, *args: Any) -> float:
    began = time.process_time()
    function(*args)
    return time.process_time() - began


def costs() -> list[dict[str, str]]:
    rows = []
    for file, column in ("beijing_pm10_hourly.csv", "Dongsi"), ("victoria_demand_hourly.csv", None):
        y = pn.read_series(DATA / file, column).iloc[:8760]
        y = y.mask(np.arange(8760) % 72 < 12)
        model = pn.AutoPAR(boxcox=0).fit(y)
        model.sample(y, 2)  # compiles
        spent = seconds(model.sample, y)
        tracemalloc.start()
        model.sample(y)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        work = f"1,000 draws of a year of hours, at order {model.order_}"
        rows.append({"work": work, "cost": f"{spent:.1f} s and {peak:.0f} MB"})
    for n in (8760, 87_600):
        y = pd.Series(CASES["1"].process().simulate(n, random_state=0))
        one, spent = (seconds(pn.backtest, pn.AutoPAR(3), y, 3, count) for count in (1, 1000))
        cost = f"{spent:.1f} s, and {one:.1f} s for the fit and one origin"
        rows.append(
            {"work": f"`backtest` of `AutoPAR(3)`, 1,000 origins on {n:,} rows", "cost": cost}
        )
    return rows


def has_misfit_line(seed: int) -> bool:
    y = 30 + CASES["1"].process().simulate((120, 500, 2000)[seed % 3], random_state=seed)
    return any("does not fit" in note for note in pn.AutoPAR(3).fit(y).results_.notes)


def main() -> None:
    hourly, daily = (
        pn.read_series(DATA / f"beijing_pm10_{k}.csv", ...) for k in ("hourly", "daily")
    )
    publish(
        "Limits, daily means and peaks",
        "The model is `AutoPAR(boxcox=0)` unless another is named. The series' sources are in "
        "[the credits](../credits.md).",
        "## The mean of a day with 12 hours hidden",
        "In a year of Beijing's hourly PM10, every third complete day loses 12 hours in a row at "
        "one station. The figures are the coverage of the 95% intervals for those days' means.",
        table(each(hidden_days, hourly)),
        "## Rain with gaps",
        "In four years of daily rain, six days of every fourth week are hidden, and `AutoPAR()` draws "
        "them. That is done four times, so that each week has its turn. The intervals are of 95%.",
        table(each(drawn_rain, rain())),
        "## Will tomorrow pass the limit?",
        "The Brier score on the last year of Beijing's daily PM10, over that of the earlier "
        "years' frequency. The model is fitted once, and updated each day.",
        table(each(brier, daily.columns[::3])),
        "## Tomorrow's peak",
        f"The 95% intervals for the next day's peak of Victoria's demand cover {peaks()} of the "
        "days of 2014.",
        "## The whole distribution",
        "The mean CRPS on each competition's test set, scaled as the MASE is, with the settings of "
        "[the forecasts](forecasts.md). The rivals' laws are normal, with their 95% intervals. On "
        f"a simulated Gaussian series, `backtest`'s CRPS is within {closed_form()} of the closed form.",
        table(competitions()),
        "## Cost",
        "Processor time, with the fit for a backtest, and the peak of the memory that NumPy takes.",
        table(costs()),
        "## The note on a misfit",
        f"It appears on {percent(each(has_misfit_line, range(200)))} of 200 series of the paper's "
        "Case 1, with 120 to 2,000 values.",
    )


if __name__ == "__main__":
    quietly(main)
