"""Measure how often AutoPAR finds the true order and period."""

import numpy as np

import parnoise as pn
from benchmarks.common import CASES, each, percent, publish, table

N_SERIES, N_TESTS = 300, 100


def chosen_orders(series: np.ndarray) -> np.ndarray:
    return pn.AutoPAR(3, center=None).fit(series).order_


def chosen_period(series: np.ndarray) -> int:
    return pn.AutoPAR(periods=range(1, 13), center=None).fit(series).period_


def found_noise(seed: int, name: str) -> tuple[bool, bool]:
    test = pn.NoiseTest(pn.AutoPAR(3, center=None), n_resamples=39, random_state=seed)
    test.fit(CASES[name].simulate(None, [7, seed]))
    return test.estimator_.noise_variance_ > 0, test.reject_


def main() -> None:
    rows = []
    for name in ("1", "4"):
        series = CASES[name].simulate(N_SERIES, 6)
        orders = np.concatenate(each(chosen_orders, np.array_split(series, 6, axis=1)))
        periods = np.array(each(chosen_period, series.T))  # one by one: columns share a period
        print(name, np.mean(orders == 2), np.mean(periods == 3), flush=True)
        chosen, rejected = np.transpose(each(found_noise, range(N_TESTS), name))
        order, period = orders == 2, periods == 3
        rows.append(
            {
                "case": name,
                "order 2, given the period": percent(order),
                "period 3 among 1 to 12": percent(period),
                "noise chosen": percent(chosen),
                "noise found by `NoiseTest`": percent(rejected),
            }
        )
    publish(
        "Choice of order and period",
        f"The share of {N_SERIES} series in which `AutoPAR(center=None)` chooses rightly, ± the "
        f"Monte Carlo error. The last two columns rest on {N_TESTS} series, with 39 resamples a test.",
        table(rows),
    )


if __name__ == "__main__":
    main()
