"""Measure how often AutoPAR finds the true order and period."""

import numpy as np

import parnoise as pn
from benchmarks.common import CASES, each, percent, publish, table

N_SERIES = 2000


def chosen_orders(series: np.ndarray) -> np.ndarray:
    return pn.AutoPAR(3, center=None).fit(series).order_


def chosen_period(series: np.ndarray) -> int:
    return pn.AutoPAR(periods=range(1, 13), center=None).fit(series).period_


def main() -> None:
    rows = []
    for name in ("1", "4"):
        series = CASES[name].simulate(N_SERIES, 6)
        orders = np.concatenate(each(chosen_orders, np.array_split(series, 20, axis=1)))
        periods = np.array(each(chosen_period, series.T))  # one by one: columns share a period
        print(name, np.mean(orders == 2), np.mean(periods == 3), flush=True)
        order, period = orders == 2, periods == 3
        rows.append(
            {
                "case": name,
                "order 2, given the period": percent(order),
                "period 3 among 1 to 12": percent(period),
            }
        )
    publish(
        "Choice of order and period",
        f"The share of {N_SERIES} series in which `AutoPAR(center=None)` chooses rightly, ± the "
        "Monte Carlo error.",
        table(rows),
    )


if __name__ == "__main__":
    main()
