"""Measure the paper's estimators under their defaults, beside the bare formula."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import parnoise as pn
from benchmarks.common import CASES, DATA, each, publish, quietly, table

BARE = {"trend": None, "cycles": None, "autocovariance": "pairwise"}
FIVE = [pn.HOYW, pn.EIV, pn.EIVJoint, pn.ConstrainedLS, pn.ClassicalYW]
WEEKLY = [[0.9], [0.9], [0.8], [0.9], [0.4], [-0.6], [1.2]]
GAPPY = {
    "AR(1) of 0.95, period 24, order 2": (pn.PARProcess([[0.95, 0]] * 24), 1440),
    "AR(1) of 0.99, period 24": (pn.PARProcess([[0.99]] * 24), 1440),
    "AR(2) of 1.5 and -0.6, period 12": (pn.PARProcess([[1.5, -0.6]] * 12), 720),
    "AR(1) of 0.95 with noise, period 7": (pn.PARProcess([[0.95]] * 7, 1, 0.49), 2100),
    "the README's week": (pn.PARProcess(WEEKLY, 1, 0.6), 1460),
    **{f"Case {name}": (CASES[name].process(), CASES[name].n) for name in "124"},
}
SHARES = (0, 0.05, 0.15, 0.3)
# The length, the step and the baseline of each kind of series.
SLOW = {
    "none": (1460, "D", lambda t: 0 * t),
    "a rise of 1.5 in 240 values": (240, None, lambda t: 1.5 * t / 240),
    "a rise of 3 in 240 values": (240, None, lambda t: 3 * t / 240),
    "a rise of 10 in 240 values": (240, None, lambda t: 10 * t / 240),
    "weekends 0.5 higher, in 8 weeks of hours": (1344, "h", lambda t: (t // 24 % 7 > 4) / 2),
    "weekends 1 higher": (1344, "h", lambda t: 1.0 * (t // 24 % 7 > 4)),
    "a yearly wave of 0.4, in 4 years of days": (1460, "D", lambda t: 0.4 * np.sin(t / 58.13)),
    "a yearly wave of 1": (1460, "D", lambda t: np.sin(t / 58.13)),
}


def gap_errors(seed: int, process: pn.PARProcess, n: int, share: float) -> list[float]:
    y, shape = process.simulate(n, random_state=seed), (process.period, process.order)
    y[np.random.default_rng([1, seed]).random(n) < share] = np.nan
    noisy = process.noise_variance > 0
    kind, noise = (pn.EIVJoint, "gaussian") if noisy else (pn.ClassicalYW, None)
    models = kind(*shape), kind(*shape, **BARE), pn.MaximumLikelihood(*shape, noise=noise)
    return [np.mean((model.fit(y).coef_ - process.coef) ** 2) for model in models]


def gaps() -> str:
    rows = []
    for name, (process, n) in GAPPY.items():
        row = {"series": name}
        for share in SHARES:
            auto, bare, best = np.mean(each(gap_errors, range(200), process, n, share), axis=0)
            row[f"{share:.0%} gaps"] = f"{auto / best:.2f} ({bare / best:,.1f})"
        rows.append(row)
    return table(rows)


def paper_case(seed: int, name: str) -> list[bool]:
    y, models = CASES[name].simulate(None, seed), [pn.EIVJoint(3, 2), pn.EIVJoint(3, 2, **BARE)]
    found = [np.array_equal(*(model.fit(y).coef_ for model in models))]
    for kind in FIVE if seed < 300 else ():
        tests = (
            pn.NoiseTest(kind(3, 2, **o), n_resamples=99, random_state=seed) for o in ({}, BARE)
        )
        found += [test.fit(y).reject_ for test in tests]
    return found


def paper() -> str:
    rows = []
    for name in CASES:
        found = each(paper_case, range(2000), name)
        power = 100 * np.mean([row[1:] for row in found[:300]], axis=0).reshape(-1, 2)
        cells = {k.__name__: f"{a:.0f}% ({b:.0f}%)" for k, (a, b) in zip(FIVE, power, strict=True)}
        rows.append({"case": name, "same digits": sum(row[0] for row in found)} | cells)
    return table(rows)


def rejections(seed: int, name: str) -> list[bool]:
    n, freq, baseline = SLOW[name]
    y: Any = pn.PARProcess([[0.5]]).simulate(n, random_state=seed) + baseline(np.arange(n))
    y, period = (
        (pd.Series(y, pd.date_range("2021-01-04", periods=n, freq=freq)), None) if freq else (y, 3)
    )
    models = [
        *(kind(period) for kind in (*FIVE, pn.MaximumLikelihood)),
        pn.EIVJoint(period, **BARE),
    ]
    tests = [pn.NoiseTest(model, n_resamples=39, random_state=seed).fit(y) for model in models]
    return [len(tests[2].estimator_.results_.components.columns) > 3, *(t.reject_ for t in tests)]


def slow_parts() -> str:
    names = ["taken out", *(kind.__name__ for kind in FIVE), "MaximumLikelihood", "bare EIVJoint"]
    rates = {name: np.mean(each(rejections, range(200), name), axis=0) for name in SLOW}
    return table(
        [
            {"baseline": k} | {n: f"{x:.1%}" for n, x in zip(names, v, strict=True)}
            for k, v in rates.items()
        ]
    )


def searches(y: np.ndarray, period: int) -> list[float]:
    search = GridSearchCV(pn.EIVJoint(period), {"order": [1, 2]})
    bare, indexed = (
        search.fit(X).cv_results_["mean_test_score"] for X in (y[:, None], pd.Series(y))
    )
    chosen = bare.argmax()
    return [
        chosen == indexed.argmax(),
        indexed.max() - indexed[chosen],
        abs(bare.max() - indexed.max()),
    ]


def columns(name: str) -> list[np.ndarray]:
    return list(pd.read_csv(DATA / name, index_col=0).to_numpy(float).T)


def arrays() -> str:
    def draws(process: pn.PARProcess, n: int, rise: float = 0) -> list[np.ndarray]:
        return list(process.simulate(n, 40, random_state=0).T + rise * np.arange(n) / n)

    case = CASES["1"].process()
    kinds = {
        "Case 1's model, 2,000 values": (draws(case, 2000), 3),
        "the same, 250 values": (draws(case, 250), 3),
        "the same, 2,000 values that rise by 20": (draws(case, 2000, 20), 3),
        "the README's week, 1,460 values": (draws(pn.PARProcess(WEEKLY, 1, 0.6), 1460), 7),
        "Vitória's PM10": (columns("vitoria_pm10_daily.csv"), 7),
        "Beijing's PM10": (columns("beijing_pm10_daily.csv"), 7),
        "the Delaware's flows": (columns("delaware_flow_monthly.csv"), 12),
    }
    rows = []
    for name, (series, period) in kinds.items():
        same, loss, apart = np.array(each(searches, series, period)).T
        rows.append(
            {
                "series": name,
                "same choice": f"{same.sum():.0f} of {len(same)}",
                "largest loss by another choice": f"{loss.max():.3f}",
                "median difference of the best scores": f"{np.median(apart):.3f}",
            }
        )
    return table(rows)


def is_moved(y: np.ndarray, period: int) -> bool:
    model = pn.ClassicalYW(period, **BARE).fit(y)
    return bool(model.forecast(1).index[0] != len(y))


def moves(y: np.ndarray, period: int) -> list[bool]:
    """Say whether the whole series is moved, and whether a cut of a fifth is found."""
    fifth = len(y) // 5 // period * period + period // 3
    return [is_moved(y, period), is_moved(np.delete(y, slice(2 * fifth, 3 * fifth)), period)]


def cuts() -> str:
    def competition(name: str) -> list[np.ndarray]:
        lines = (DATA / name).read_text().splitlines()
        return [np.array([x for x in line.split(",")[1:] if x], float) for line in lines]

    kinds = {
        **{f"Case {k}": (list(CASES[k].simulate(200, 0).T), 3) for k in "1234"},
        "M3, months": (competition("m3_monthly_sample.csv"), 12),
        "tourism, months": (competition("tourism_monthly_sample.csv"), 12),
        "M4, hours": (competition("m4_hourly_odd.csv"), 24),
        "Vitória's PM10": (columns("vitoria_pm10_daily.csv"), 7),
        "the Delaware's flows": (columns("delaware_flow_monthly.csv"), 12),
    }
    rows = []
    for name, (series, period) in kinds.items():
        whole, cut = np.sum(each(moves, series, period), axis=0)
        rows.append(
            {"series": name, "count": len(series), "moved when whole": whole, "moved when cut": cut}
        )
    return table(rows)


def pipeline(y: pd.Series) -> list[float]:
    """Predict each of the last 300 days' logarithm from the day before."""
    X, target, found = y.iloc[:-1].to_frame(), y.to_numpy()[1:], []
    for causal in ("auto", False):
        model = make_pipeline(pn.EIVJoint(causal=causal), Ridge()).fit(X[:-300], target[:-300])
        batch = model.predict(X[-300:])
        live = [model.predict(X[-300:][: k + 1])[-1] for k in range(300)]
        found += [r2_score(target[-300:], batch), r2_score(target[-300:], live)]
    plain = Ridge().fit(X[:-300], target[:-300])
    return [*found, plain.score(X[-300:], target[-300:])]


def pipelines() -> str:
    stations = np.log(pn.read_series(DATA / "vitoria_pm10_daily.csv", ...))
    noisy = pn.PARProcess([[0.8]], 1, 2).simulate(1500, 20, random_state=0)
    frames = {"Vitória's PM10, 8 stations": stations}
    frames["an AR(1) of 0.8 with noise of variance 2"] = pd.DataFrame(noisy, stations.index[:1500])
    names = ["default, batch", "default, live", "smoothed, batch", "smoothed, live", "no denoising"]
    scores = {k: np.mean(each(pipeline, [X[c] for c in X]), axis=0) for k, X in frames.items()}
    return table(
        [
            {"series": k} | {n: f"{x:.3f}" for n, x in zip(names, v, strict=True)}
            for k, v in scores.items()
        ]
    )


def main() -> None:
    publish(
        "The paper's estimators by default",
        'The bare formula is `trend=None, cycles=None, autocovariance="pairwise"`.',
        "## Gaps",
        "The coefficients' mean squared error over that of `MaximumLikelihood`, on 200 series with gaps at random. The bare formula's is in brackets. Series with noise are fitted by `EIVJoint`, and the others by `ClassicalYW`.",
        gaps(),
        "## The paper's cases",
        "Of 2,000 series, those on which the defaults give `EIVJoint` the bare formula's digits. Then the power of the test at 5%, on 300 series with 99 resamples each, with the bare formula's in brackets.",
        paper(),
        "## Slopes and calendar cycles",
        "The share of 200 noise-free series that the test rejects at 5%, with 39 resamples. Each is an AR(1) of 0.5 with innovations of variance 1, plus a baseline. The standard error of a rate of 5% is 1.5 points.",
        slow_parts(),
        "## Arrays in a grid search",
        "`GridSearchCV` with its default `cv=5` chooses the order of `EIVJoint`, 1 or 2, on an array and on the same values with an index. A loss is in the score with the index.",
        arrays(),
        "The next table counts the series whose rows `fit` moves: as they are, and with their middle fifth cut out so that the seasons slip.",
        cuts(),
        "## Denoising before a regression",
        "The mean R² of `make_pipeline(EIVJoint(), Ridge())` for the next day, on the last 300 days. A batch predicts them all at once, and live predicts each as it comes. Smoothed is `causal=False`. PM10 is in logarithms.",
        quietly(pipelines),
    )


if __name__ == "__main__":
    main()
