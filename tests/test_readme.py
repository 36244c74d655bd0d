"""The README's headline figures are those that the benchmarks wrote."""

from pathlib import Path

import pytest

import parnoise as pn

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
    return f"{ours:.4f} by `MaximumLikelihood`", f"{paper:.4f} by the paper's best estimator"


def power():
    names = "Maximum", "EIVJoint(order", "EIV(", "HOYW", "Constrained", "Classical"
    ours, *paper = (figures("size", "rejected", "β = 0.4", "-|", f"`{name}")[0] for name in names)
    return (
        f"{ours:.0f}% with `MaximumLikelihood`",
        f"{max(paper):.0f}% with the best of the paper's five estimators",
    )


def false_alarms():
    usual = figures("verdicts", "rejected", "PAR(1),") + figures("verdicts", "rejected", "AR(3),")
    (hardest,) = figures("verdicts", "rejected", "AR(2) nearest")
    return (
        f"{min(usual):g} to {max(usual):g}% under trends, shifts and cycles; {hardest:g}% in the "
        "worst case that we know",
        "The test's nominal level of 5%",
    )


def spikes():
    columns = "FaultScreen", "readings", "ioos_qc", "Hampel"
    ours, readings, qartod, hampel = (f"{figures('faults', c, 'all|')[0]:,.0f}" for c in columns)
    return (
        f"{ours} of {readings} by `FaultScreen`",
        f"{qartod} by the QARTOD spike test for ocean data, at thresholds that we chose; {hampel} "
        "by a Hampel filter",
    )


def gaps():
    ratios = figures("networks", "ratio to the better")
    return (
        f"{min(ratios):.2f} to {max(ratios):.2f} by `GapFiller`",
        "1 by the better of scikit-learn's `IterativeImputer` and interpolation",
    )


def mase(rival, sample):
    ours, theirs = (figures("forecasts", "MASE", sample, name)[0] for name in ("AutoPAR", rival))
    return f"{ours:.3f} by `AutoPAR`", f"{theirs:.3f} by statsforecast's {rival}"


HEADLINES = {
    "with Gaussian noise": lambda: accuracy("1|", "gaussian"),
    "comes as outliers": lambda: accuracy("1a|", "outliers"),
    "weak noise": power,
    "Noise-free": false_alarms,
    "set aside as spikes": spikes,
    "filling the gaps": gaps,
    "120 monthly series of the M3": lambda: mase("AutoETS", "M3, monthly (120)"),
    "120 monthly series of the tourism": lambda: mase("AutoETS", "Tourism, monthly (120)"),
    "207 hourly series of the M4": lambda: mase("MSTL", "M4, hourly (207)"),
}


@pytest.mark.parametrize(
    "row", [row for row in rows("README.md") if "Compared with" in row], ids=lambda row: row[""]
)
def test_a_headline_is_what_was_measured(row):
    (measured,) = (find for words, find in HEADLINES.items() if words in row[""])
    assert (row["parnoise"], row["Compared with"]) == measured()


def test_the_citation_names_this_version():
    assert f"\nversion: {pn.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_no_headline_is_passed_over():
    assert sum("Compared with" in row for row in rows("README.md")) == len(HEADLINES)
