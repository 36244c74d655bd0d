"""Measure what hydrologists, operators and vibration engineers use: scenarios, gaps and periods."""

from typing import Any

import numpy as np
import pandas as pd

import parnoise as pn
from benchmarks.common import DATA, publish, quietly, table


def monthly_statistics(frame: pd.DataFrame) -> list[np.ndarray]:
    groups, before = frame.groupby(frame.index.month), frame.shift()
    lag = [part.corrwith(before.loc[part.index]) for _, part in groups]
    return [np.asarray(part) for part in (groups.mean(), groups.std(), lag, groups.corr())]


def delaware() -> list[dict[str, str]]:
    path = DATA / "delaware_flow_monthly.csv"
    flows, rows = np.log(pd.read_csv(path, index_col=0, parse_dates=True)), []
    names = "mean", "deviation", "lag-1 correlation", "correlation between sites"
    for estimator in (pn.ClassicalYW(variance="seasonal"), pn.AutoPAR()):
        for innovations in ("gaussian", "residual"):
            paths = estimator.fit(flows).simulate(
                600_000, 1, innovations=innovations, random_state=0
            )
            pairs = zip(
                monthly_statistics(paths.droplevel(1, axis=1)),
                monthly_statistics(flows),
                strict=True,
            )
            worst = (f"{abs(ours - theirs).max():.3f}" for ours, theirs in pairs)
            rows.append(
                {"model": f"`{estimator!r}`", "innovations": innovations}
                | dict(zip(names, worst, strict=True))
            )
    return rows


def ammonium() -> list[dict[str, Any]]:
    y, truth = (
        pn.read_series(DATA / "ammonium_10min.csv", name) for name in ("with_gaps", "complete")
    )
    rows = [{"filled by": "linear interpolation", "RMSE": y.interpolate(), "coverage": "-"}]
    for estimator in (
        pn.AutoPAR(144),
        pn.AutoPAR(144, boxcox=None),
        pn.AutoPAR(144, cycles=[1008], boxcox="auto"),
    ):
        band = estimator.fit(y).smooth(y)
        inside = truth.between(band["lower"], band["upper"])[y.isna()].mean()
        rows.append(
            {"filled by": f"`{estimator!r}`", "RMSE": band["mean"], "coverage": f"{inside:.1%}"}
        )
    return [
        row | {"RMSE": f"{np.sqrt(((row['RMSE'] - truth)[y.isna()] ** 2).mean()):.2f}"}
        for row in rows
    ]


def gearbox() -> list[dict[str, str]]:
    y = pn.read_series(DATA / "gearbox_vibration.csv")
    train, test = y.iloc[: int(0.7 * len(y))], y.iloc[int(0.7 * len(y)) :]
    rows = []
    for period in (pn.find_period(train, 100, 1000), 430, 431, 1):
        model = pn.AutoPAR(period).fit(train)
        error = np.sqrt(((model.predict(test) - test) ** 2).mean())
        rows.append(
            {
                "period": f"{period:.6g}",
                "log score": f"{model.score(test):.3f}",
                "RMSE": f"{error:.3f}",
            }
        )
    return rows


def main() -> None:
    publish(
        "Scenarios, gaps and fractional periods",
        "The series' sources are in [the credits](../credits.md).",
        "## Four gauges of the Delaware",
        "The largest difference, over months and sites, between the log flows and 50,000 simulated years.",
        table(delaware()),
        "## Ammonium in waste water",
        "The error in the 883 removed values, and the coverage of their 95% intervals.",
        table(ammonium()),
        "## A gearbox",
        "`AutoPAR(period)` is fitted to the first 70% and predicts the rest one step ahead. The first "
        "period is `find_period`'s on that 70%, and period 1 is a plain AR.",
        table(gearbox()),
    )


if __name__ == "__main__":
    quietly(main)
