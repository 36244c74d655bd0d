"""Measure how often AutoPAR finds the true order and period."""

from typing import Any

import numpy as np

import parnoise as pn
from benchmarks.common import CASES, each, percent, publish, table, verdict

N_SERIES = 2000


def choice(seed: int, name: str, options: dict[str, Any]) -> tuple[int, int]:
    model = pn.AutoPAR(center=None, **options).fit(CASES[name].simulate(None, [6, seed]))
    return model.period_, model.order_


def main() -> None:
    rows = []
    for name in ("1", "4"):
        _, orders = np.transpose(each(choice, range(N_SERIES), name, {"period": 3}))
        periods, _ = np.transpose(each(choice, range(N_SERIES), name, {"periods": range(1, 13)}))
        order, period = orders == 2, periods == 3
        rows.append(
            {
                "case": name,
                "order 2, given the period (95%)": f"{percent(order)}, {verdict(order.mean() >= 0.95)}",
                "period 3 among 1 to 12 (90%)": f"{percent(period)}, {verdict(period.mean() >= 0.9)}",
            }
        )
    publish(
        "Choice of order and period",
        f"The share of {N_SERIES} series in which `AutoPAR(center=None)` chooses rightly, ± the "
        "Monte Carlo error. Targets are in brackets.",
        table(rows),
    )


if __name__ == "__main__":
    main()
