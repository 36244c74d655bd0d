"""Measure whether scenarios keep to the record's range, and what the daily job takes in."""

import pickle
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import parnoise as pn
from benchmarks.common import DATA, each, publish, quietly, table
from benchmarks.faults import clean_series

HIGH, N_UPDATES = 300, 1500
WRONG = {
    "times 1,000": lambda rows: rows * 1000,
    "over 1,000": lambda rows: rows / 1000,
    "next year": lambda rows: rows.set_axis(rows.index + pd.DateOffset(years=1)),
    "last year": lambda rows: rows.set_axis(rows.index - pd.DateOffset(years=1)),
}


def concentration(y: pd.Series) -> dict[str, Any]:
    row = {"station": y.name, "days above": (y > HIGH).sum()}
    lowest = np.inf
    for name, boxcox in ("default", "if-skewed"), ("`None`", None), ('`"auto"`', "auto"):
        paths = pn.AutoPAR(boxcox=boxcox).fit(y).simulate(365, 1000, random_state=0).to_numpy()
        row[name] = f"{(paths > HIGH).mean() / (y.dropna() > HIGH).mean():.2f}"
        lowest = min(lowest, paths.min())
    return row | {"lowest draw": f"{lowest:.1f}"}


def rain() -> list[dict[str, str]]:
    hours = pn.read_series(DATA / "agency" / "PRSA_Data_Dongsi_20130301-20170228.csv", "RAIN")
    days = hours.resample("D").sum(min_count=18)
    sources = {"the record": days} | {
        f"`{model!r}`": model.fit(days).simulate(365, 1000, random_state=0).mean(axis=1)
        for model in (pn.AutoPAR(), pn.AutoPAR(7))
    }
    seasons = {"winter": [12, 1, 2], "summer": [6, 7, 8]}
    return [
        {"source": name}
        | {
            key: f"{91 * y[y.index.month.isin(months)].mean():.0f}"
            for key, months in seasons.items()
        }
        for name, y in sources.items()
    ]


def stable(seed: int) -> list[float]:
    signal = pn.PARProcess([[0.6, -0.8], [-0.9, 1.4], [-0.5, 0.7]]).simulate(
        1200, random_state=seed
    )
    y = signal + stats.levy_stable(1.5, 0, scale=0.6).rvs(len(signal), random_state=seed + 1000)
    models = pn.AutoPAR(3), pn.MaximumLikelihood(3, 2, noise="outliers")
    return [float(np.mean((model.fit_transform(y) - signal) ** 2)) for model in models]


def outcome(model: pn.AutoPAR, rows: pd.Series) -> str:
    try:
        kept = model.update(rows).screen_.transform(rows)
    except pn.DataError:
        return "refused"
    return "taken" if kept.notna().any() else "set aside"


def updates(y: pd.Series) -> list[tuple[str, str]]:
    """Fit the first part of a series, then offer each later day, and now and then a wrong copy."""
    days = [rows for _, rows in y.groupby(y.index.normalize())]
    first = max(len(days) // 3, len(days) - N_UPDATES)
    model, found = pn.AutoPAR(order=1).fit(pd.concat(days[:first])), []
    for k, rows in enumerate(days[first:]):
        if k % 150 == 75 and rows.abs().max() > 0:
            for kind, spoil in WRONG.items():
                if (wrong := spoil(rows)).index[0] >= y.index[0] and wrong.index.is_unique:
                    found.append((kind, outcome(pickle.loads(pickle.dumps(model)), wrong)))
        try:
            model.update(rows)
            found.append(("as published", "taken"))
        except pn.DataError:
            model.update(rows, force=True)
            found.append(("as published", "refused"))
    return found


def main() -> None:
    groups = clean_series()
    dated = [y for own in groups.values() for y, _ in own if isinstance(y.index, pd.DatetimeIndex)]
    dated = [y for y in dated if y.index.normalize().nunique() >= 100]
    found = pd.DataFrame([row for rows in each(updates, dated) for row in rows])
    counts = pd.crosstab(found[0].rename("rows"), found[1]).map("{:,}".format)
    ours, told = np.mean(each(stable, range(40)), axis=0)
    publish(
        "Ranges and new rows",
        "## Daily PM10 in Beijing",
        "`AutoPAR` draws 1,000 scenarios of the next year. For each `boxcox`, the table gives "
        f"their share above {HIGH} over the record's.",
        table(each(concentration, [y for y, _ in groups["Beijing, daily PM10"]])),
        "## Daily rain at Dongsi",
        "Millimetres in 91 days of each season.",
        table(rain()),
        "## Stable noise",
        "On 40 series of 1,200 values of the paper's model, with symmetric stable noise of index 1.5 "
        f"and scale 0.6, the squared error of `AutoPAR(3).transform` is {ours / told:.2f} times that "
        'of `MaximumLikelihood(3, 2, noise="outliers")`.',
        "## The daily job",
        f"Each of {len(dated)} real series is fitted by `AutoPAR(order=1)`, and then updated with up "
        f"to {N_UPDATES:,} later days, or months, one at a time. Every 150th is also offered in a "
        "wrong unit or year. A single reading that is too large cannot be told from a spike, and "
        "the screen sets it aside.",
        table(counts.reset_index().to_dict("records")),
    )


if __name__ == "__main__":
    quietly(main)
