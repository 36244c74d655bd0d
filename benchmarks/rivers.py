"""Measure long forecasts and scenarios of river flows against the records' own statistics."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import parnoise as pn
from benchmarks.common import DATA, publish, quietly, table

N_PATHS, YIELD = 300, 0.8


def rivers() -> Iterator[tuple[str, pd.DataFrame]]:
    for name in ("Fraser", "Delaware", "Funil"):
        path = DATA / f"{name.lower()}_flow_monthly.csv"
        flows = pd.read_csv(path, index_col=0, parse_dates=True)
        yield name, flows[flows.iloc[:, 0].groupby(flows.index.year).transform("size") == 12]


def annual(flows: np.ndarray, steps: int = 12) -> np.ndarray:
    return flows.reshape(-1, steps, *flows.shape[1:]).mean(axis=1)


def persistence(flows: np.ndarray, steps: int) -> np.ndarray:
    years = annual(flows, steps) - flows.mean(axis=0)
    return (years[1:] * years[:-1]).sum(axis=0) / (years**2).sum(axis=0)


def storage(monthly: np.ndarray, demand: float) -> np.ndarray:
    """Return the sequent-peak storage, in steps of the demand."""
    balance = np.cumsum(np.concatenate([0 * monthly[:1], monthly / demand - 1]), axis=0)
    return (np.maximum.accumulate(balance) - balance).max(axis=0)


def spread(name: str, flows: pd.Series) -> dict[str, str]:
    logs = np.log(flows)
    model = pn.AutoPAR(boxcox=None).fit(logs)
    ratios = (
        annual(model.forecast(600)["se"].to_numpy() ** 2)
        / logs.groupby(logs.index.month).var().mean()
    )
    years = annual(np.exp(model.simulate(120, 2000, random_state=0).to_numpy()))
    record = annual(flows.to_numpy())
    return (
        {"river": name, "model": model.summary_frame()["model"].item()}
        | {f"year {year}": f"{ratios[year - 1] ** 0.5:.2f}" for year in (5, 10, 50)}
        | {"years outside": f"{np.mean((years < record.min()) | (years > record.max())):.1%}"}
    )


def weekly() -> pd.Series:
    days = pn.read_series(DATA / "agency" / "usgs_01622000.txt", "144616_00060_00003")
    return days.resample("W").mean()


def droughts(name: str, flows: pd.Series, estimator: pn.BasePAR) -> dict[str, str]:
    record, steps = flows.dropna().to_numpy(), 52 if "weekly" in name else 12
    record = record[: len(record) // steps * steps]
    paths = estimator.fit(flows).simulate(len(record), N_PATHS, random_state=0).to_numpy()
    demand, row = YIELD * record.mean(), {"river": name, "estimator": f"`{estimator!r}`"}
    measures = {
        "correlation": lambda x: persistence(x, steps),
        "storage": lambda x: storage(x, demand) * 12 / steps,
    }
    for key, measure in measures.items():
        low, middle, high = np.quantile(measure(paths), [0.025, 0.5, 0.975])
        row[key] = f"{measure(record):.2f} ({middle:.2f}; {low:.2f} to {high:.2f})"
    return row


def main() -> None:
    frames = dict(rivers())
    gauges = {name: frame.iloc[:, -1] for name, frame in frames.items()}
    every = gauges | {"USGS, weekly": weekly()}
    estimators = (
        pn.AutoPAR(),
        pn.AutoPAR(trend="local"),
        pn.ClassicalYW(variance="seasonal", boxcox=0),
    )
    publish(
        "Rivers",
        "The monthly flows of three rivers, in whole years; the Delaware's at its lowest gauge. "
        "Their sources are in [the credits](../credits.md).",
        "## The spread far ahead",
        "`AutoPAR` is fitted to the logarithms. The figures are the forecast's standard error in "
        "a year ahead, over the record's deviation about its monthly means, and the share of the "
        "first ten simulated years whose flow lies outside the range of the recorded years.",
        table([spread(name, flows) for name, flows in gauges.items()]),
        "## Droughts",
        f"The record's lag-1 correlation of annual flows, and the storage that yields {YIELD:.0%} "
        "of its mean flow without fail, in months of that yield. In brackets are the median and the "
        f"middle 95% of {N_PATHS} scenarios as long as the record. The weekly river is the USGS "
        "gauge 01622000, with its gap closed up.",
        table([droughts(*gauge, model) for model in estimators for gauge in every.items()]),
    )


if __name__ == "__main__":
    quietly(main)
