"""Run the paper's application: the noise test on PM10 at two stations in Vitória."""

import numpy as np

import parnoise as pn
from benchmarks.common import DATA, publish, table


def main() -> None:
    rows = []
    for station in ("Carapina", "VixCentro"):
        series = np.log(pn.read_series(DATA / "vitoria_pm10_daily.csv", station))
        for method, cls in (("M2", pn.EIV), ("M3", pn.EIVJoint)):
            test = pn.NoiseTest(cls(period=7, order=4, center="huber"), random_state=0).fit(series)
            row = {"station": station, "method": method, "statistic": f"{test.statistic_:.4f}"}
            for alpha in (0.05, 0.01):
                row[f"region, {alpha:.0%}"] = (
                    f"[0, {test.results_.acceptance_region(alpha)[1]:.4f}]"
                )
            row["null model"] = test.results_.null_model
            verdict = "rejected" if test.reject_ else "not rejected"
            rows.append(row | {"p-value": f"{test.pvalue_:.3f}", "pure PAR(4)": verdict})
    publish(
        "The paper's application",
        "Log daily PM10 at two stations of the paper's network (IEMA/RAMQAr, through the R package "
        "tsqn), with Huber centring, period 7, order 4 and 1000 resamples. These are other years "
        "than the paper's 2018-19, in which its statistics are 0.0129 to 0.0216 and all reject. "
        "The regions are narrower where the [null model](../testing.md) is the paper's, `estimate`.",
        table(rows),
    )


if __name__ == "__main__":
    main()
