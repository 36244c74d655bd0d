"""Regenerate the paper's eight tables of mean squared errors."""

import numpy as np

import parnoise as pn
from benchmarks.common import (
    CASES,
    paper_methods,
    printed_mse,
    publish,
    quietly,
    table,
    with_error,
)

N_SERIES = 5000
HEAVY_TAILED = {("3", "M1"), ("4", "M1"), ("3", "M4")}


def squared_errors(estimator: pn.BasePAR, series: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Return shape (series, 6), lag by lag as in the paper's columns."""
    return ((quietly(estimator.fit, series).coef_ - truth) ** 2).mT.reshape(-1, truth.size)


def main() -> None:
    printed, overview, details = printed_mse(), [], []
    for seed, (name, case) in enumerate(CASES.items()):
        series, truth, rows = case.simulate(N_SERIES, seed), case.process().coef, []
        for method, estimator in paper_methods().items():
            errors, paper = squared_errors(estimator, series, truth), printed.loc[name, method]
            average, theirs = errors.mean(axis=1), paper["average"]
            overview.append(
                {
                    "case": name,
                    "method": method,
                    "printed": theirs,
                    "measured": with_error(average),
                    "ratio": f"{average.mean() / theirs:.2f}",
                    "median": f"{np.median(average):.3g}",
                    "note": "heavy-tailed" if (name, method) in HEAVY_TAILED else "",
                }
            )
            cells = zip(paper.index, errors.T, paper, strict=False)
            rows.append(
                {"method": method} | {k: f"{with_error(e, 2)} ({p:g})" for k, e, p in cells}
            )
        details += [f"## Case {name}", table(rows)]

    case = CASES["1"]
    pairwise = pn.ClassicalYW(3, 2, center=None)
    formula = squared_errors(pairwise, case.simulate(N_SERIES, 0), case.process().coef)
    publish(
        "The paper's tables",
        f"Mean squared error of the coefficients over {N_SERIES} series a case, ± its Monte Carlo "
        "error, with `center=None` and `s=2`. The printed values rest on 1000 series. "
        "Heavy-tailed errors "
        "have no stable mean: read their median.",
        'M5 is run with `autocovariance="complete"`, which is what matches the printed column. '
        f"The paper's own M5 formula gives {with_error(formula.mean(axis=1))} in Case 1.",
        table(overview),
        "The tables below give each coefficient, with the printed value in brackets.",
        *details,
    )


if __name__ == "__main__":
    main()
