"""Regenerate the paper's figures: power curves, boxplots and sample paths."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import parnoise as pn
from benchmarks.common import CASES, ROOT, paper_methods, publish, quietly, table

N_SERIES, N_RESAMPLES = 1000, 5000
BETAS = np.linspace(0, 1, 21)
POWER_CASES = ["1", "2", "1a", "2a", "1b", "2b"]
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00"]  # Okabe and Ito
FIGURES = ROOT / "docs" / "figures"


def describe(name: str) -> str:
    return f"Case {name}: {CASES[name].noise}, n = {CASES[name].n}"


def save(figure: Figure, name: str, caption: str) -> str:
    figure.savefig(FIGURES / f"{name}.png", dpi=80)
    return f"![{caption}](../figures/{name}.png)"


def power(name: str) -> pd.DataFrame:
    case, estimators = CASES[name], paper_methods()
    del estimators["M5"]
    estimators["likelihood"] = pn.MaximumLikelihood(3, 2, center=None)
    if case.noise != "gaussian":
        estimators["likelihood, outliers"] = pn.MaximumLikelihood(
            3, 2, center=None, noise="outliers"
        )
    curve = pn.power_curve(
        case.process(),
        estimators,
        0.8 * BETAS**2,
        case.n,
        noise=case.noise,
        alpha=[0.05, 0.01],
        n_series=N_SERIES,
        n_resamples=N_RESAMPLES,
        n_jobs=-1,
        random_state=0,
    )
    return curve.assign(case=name, beta=np.sqrt(curve["noise_variance"] / 0.8).round(2))


def power_figure(curves: pd.DataFrame, alpha: float) -> str:
    figure = Figure(figsize=(11, 10), layout="constrained")
    for name, ax in zip(
        POWER_CASES, figure.subplots(3, 2, sharex=True, sharey=True).flat, strict=True
    ):
        shown = curves[(curves["case"] == name) & (curves["alpha"] == alpha)]
        groups = shown.groupby("estimator", sort=False)
        for (label, curve), colour, marker in zip(groups, COLOURS, "os^Dv*", strict=False):
            ax.plot(curve["beta"], curve["power"], marker=marker, ms=4, color=colour, label=label)
        ax.axhline(alpha, color="0.6", linewidth=0.8)
        ax.set(title=describe(name), xlabel="β", ylabel=f"power at {alpha:.0%}")
        ax.label_outer()
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return save(figure, f"power_{100 * alpha:.0f}", f"Power at {alpha:.0%}")


def boxplots() -> str:
    figure = Figure(figsize=(15, 17), layout="constrained")
    rows = figure.subplots(len(CASES), 6)
    for seed, ((name, case), row) in enumerate(zip(CASES.items(), rows, strict=True)):
        series, truth = case.simulate(N_SERIES, seed), case.process().coef.T.ravel()
        estimators = paper_methods() | {
            "ML": pn.MaximumLikelihood(3, 2, center=None, noise="outliers")
        }
        found = np.array([e.fit(series).coef_.mT.reshape(N_SERIES, 6) for e in estimators.values()])
        for k, ax in enumerate(row):
            ax.boxplot(found[:, :, k].T, tick_labels=list(estimators), showfliers=False)
            ax.axhline(truth[k], color=COLOURS[0], linestyle="--", linewidth=1)
            ax.set_title(f"Case {name}: $\\phi_{k // 3 + 1}({k % 3 + 1})$ = {truth[k]:g}")
    return save(figure, "boxplots", "Boxplots of the estimates")


def paths() -> str:
    figure = Figure(figsize=(11, 9), layout="constrained")
    for (name, case), ax in zip(CASES.items(), figure.subplots(4, 2).flat, strict=True):
        ax.plot(case.simulate(None, 0), color=COLOURS[0], linewidth=0.6)
        ax.set(title=describe(name), xlabel="t", ylabel="Y")
    return save(figure, "paths", "Sample paths")


def main() -> None:
    curves = pd.concat(map(power, POWER_CASES))
    rows = []
    for (name, label), curve in curves[curves["alpha"] == 0.05].groupby(
        ["case", "estimator"], sort=False
    ):
        at = curve.set_index("beta")["power"]
        rows.append(
            {"case": name, "test": label}
            | {f"β = {b:g}": f"{at[b]:.2f}" for b in (0, 0.2, 0.4, 0.6, 1)}
        )
    publish(
        "The paper's figures",
        "[The paper's page](../paper.md#where-we-differ-from-the-paper) says where these differ from the paper's statements.",
        "## Power",
        f"`power_curve` with {N_SERIES} series at each noise variance 0.8 β², and `center=None`. As "
        f"in the paper, the regions come from the true process, here from {N_RESAMPLES} series. "
        "The Monte Carlo error is about 0.02 at most. The table is at the 5% level.",
        power_figure(curves, 0.05),
        power_figure(curves, 0.01),
        table(rows),
        "## Estimates",
        f'{N_SERIES} series a case. ML is `MaximumLikelihood(noise="outliers")`, the dashed line is '
        "the truth, and points beyond the whiskers are left out.",
        boxplots(),
        "## Sample paths",
        paths(),
    )


if __name__ == "__main__":
    quietly(main)
