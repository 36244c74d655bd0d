"""The README's headline figures are those that the benchmarks wrote."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def rows(path):
    """Yield each row of a page's tables, by the names in its header."""
    for block in (ROOT / path).read_text(encoding="utf-8").split("\n\n"):
        if block.startswith("|"):
            header, _, *body = (line.strip("|").split("|") for line in block.strip().splitlines())
            for cells in body:
                yield {name.strip(): cell.strip() for name, cell in zip(header, cells, strict=True)}


def figures(page, column, *starts):
    """Return a column's numbers, in the rows that have a cell beginning with each of `starts`."""
    return [
        float(row[column].split()[0].rstrip("%").replace(",", ""))
        for row in rows(f"docs/results/{page}.md")
        if column in row and all(any(f"{c}|".startswith(s) for c in row.values()) for s in starts)
    ]


def accuracy(case, noise):
    ours, paper = (figures("accuracy", c, case)[0] for c in (f'noise="{noise}"', "paper's best"))
    return f"{ours:.4f}", f"{paper:.4f} by the paper's best estimator"


def power():
    weak = {
        name: figures("size", "rejected", "β = 0.4", "-|", f"`{name}")[0]
        for name in ("Maximum", "EIVJoint(auto", "EIVJoint(order", "EIV(", "HOYW", "Constrained")
    }
    ours, complete, *printed = weak.values()
    return f"{ours:.0f}%", (
        f"{complete:.1f}% by the paper's M3 on complete windows, and {max(printed):.0f}% by its "
        "best estimator as printed"
    )


def false_alarms():
    usual = figures("verdicts", "rejected", "PAR(1),") + figures("verdicts", "rejected", "AR(3),")
    (hardest,) = figures("verdicts", "rejected", "AR(2) nearest")
    return (
        f"{min(usual):g} to {max(usual):g}%",
        f"{hardest:g}% on the hardest clean series that we know",
    )


def spikes():
    columns = "FaultScreen", "readings", "ioos_qc", "Hampel"
    ours, readings, qartod, hampel = (f"{figures('faults', c, 'all|')[0]:,.0f}" for c in columns)
    return (
        f"{ours} of {readings}",
        f"{qartod} by QARTOD's spike test, and {hampel} by a Hampel filter",
    )


def gaps():
    ratios = figures("networks", "ratio to the better")
    return (
        f"{min(ratios):.2f} to {max(ratios):.2f}",
        "1 for the better of `IterativeImputer` and interpolation",
    )


def mase(rival, *samples):
    ours, theirs = (
        " and ".join(f"{figures('forecasts', 'MASE', name, method)[0]:.3f}" for name in samples)
        for method in ("AutoPAR", rival)
    )
    return ours, f"{theirs} by {rival}"


HEADLINES = {
    "Coefficient MSE with Gaussian noise": lambda: accuracy("1|", "gaussian"),
    "The same with outliers": lambda: accuracy("1a|", "outliers"),
    "Weak noise": power,
    "False alarms": false_alarms,
    "Real readings": spikes,
    "Error in a network's gaps": gaps,
    "MASE on monthly": lambda: mase("AutoETS", "M3, monthly", "Tourism, monthly"),
    "MASE on hourly": lambda: mase("MSTL", "M4, hourly"),
}


@pytest.mark.parametrize(
    "row", [row for row in rows("README.md") if "Compared with" in row], ids=lambda row: row[""]
)
def test_a_headline_is_what_was_measured(row):
    (measured,) = (find for start, find in HEADLINES.items() if row[""].startswith(start))
    assert (row["parnoise"], row["Compared with"]) == measured()


def test_no_headline_is_passed_over():
    assert sum("Compared with" in row for row in rows("README.md")) == len(HEADLINES)
