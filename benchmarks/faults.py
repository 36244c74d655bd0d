"""Find faults in real series, and leave their peaks alone, beside a Hampel filter and QARTOD."""

import json
import time
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import parnoise as pn
from benchmarks.common import CASES, DATA, each, percent, publish, quietly, table, with_error

FAULTS = ["limit", "spike", "stuck", "apart"]
Series = tuple[pd.Series, int | None]  # with its period, if it has no dates


def ours(y: pd.Series, period: int | None = None) -> np.ndarray:
    return np.asarray(pn.FaultScreen(period=period).fit(y).flags_, str)


def hampel(y: pd.Series, period: int | None = None) -> np.ndarray:
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(y.dropna(), 6, "reflect"), 13)
    middle = np.median(windows, axis=1)
    spread = 1.4826 * np.median(abs(windows - middle[:, None]), axis=1)
    flags = np.full(len(y), "gap", "U7")
    flags[y.notna()] = np.where(abs(windows[:, 6] - middle) > 3 * spread, "spike", "ok")
    return flags


def qartod(y: pd.Series, period: int | None = None) -> np.ndarray:
    from ioos_qc.qartod import flat_line_test, spike_test

    large = y.dropna().diff().abs().quantile(0.98)
    spike = np.asarray(spike_test(y.to_numpy(), 2 * large, 4 * large))
    flat = np.asarray(flat_line_test(y.to_numpy(), np.arange(len(y)), 6, 12, 1e-9))
    kinds = [y.isna(), flat == 4, spike == 4, (flat == 3) | (spike == 3)]
    return np.select(kinds, ["gap", "stuck", "spike", "suspect"], "ok")


METHODS = {"FaultScreen": ours, "Hampel": hampel, "ioos_qc": qartod}


def columns(file: str, *names: str, period: int | None = None) -> list[Series]:
    frame = pn.read_series(DATA / file, list(names) or ...)
    return [(own, period) for _, own in frame.items()]


def competition(file: str, period: int) -> list[Series]:
    rows = (line.split(",")[1:] for line in (DATA / file).read_text().splitlines())
    return [(pd.Series([float(cell) for cell in row if cell]), period) for row in rows]


def instruments() -> Iterator[Series]:
    for file, about in json.loads((DATA / "noise" / "index.json").read_text()).items():
        for column in about["columns"]:
            y = pn.read_series(DATA / "noise" / file, column, na_values=[])
            yield y, None if isinstance(y.index, pd.DatetimeIndex) else about["period"]


@cache
def clean_series() -> dict[str, list[Series]]:
    station = "agency/PRSA_Data_Dongsi_20130301-20170228.csv"
    rivers = ("fraser_flow_monthly.csv", "delaware_flow_monthly.csv", "funil_flow_monthly.csv")
    return {
        "Beijing, daily PM10": columns("beijing_pm10_daily.csv"),
        "Beijing, hourly PM10": columns("beijing_pm10_hourly.csv"),
        "Dongsi, hourly gases": columns(station, "PM2.5", "SO2", "NO2", "CO", "O3"),
        "Dongsi, hourly weather": columns(station, "TEMP", "PRES", "DEWP", "RAIN", "WSPM"),
        "Vitória, daily PM10": columns("vitoria_pm10_daily.csv"),
        "Dundee, hourly NO2": columns("agency/ukair_dundee_no2_2024.csv", "Nitrogen dioxide"),
        "USGS, daily flow": columns("agency/usgs_01622000.txt", "144616_00060_00003"),
        "six monthly flows": [own for file in rivers for own in columns(file)],
        "Victoria, hourly load": columns("victoria_demand_hourly.csv"),
        "ammonium": columns("ammonium_10min.csv", "complete", period=144),
        "gearbox": columns("gearbox_vibration.csv", "value"),
        "instruments and counts": list(instruments()),
        "M3 and tourism, monthly": [
            own
            for name in ("m3", "tourism")
            for own in competition(f"{name}_monthly_sample.csv", 12)
        ],
        "M4, hourly": competition("m4_hourly_odd.csv", 24),
    }


def left_alone() -> list[dict[str, Any]]:
    rows = []
    for name, series in clean_series().items():
        row = {"series": name, "readings": sum(y.count() for y, _ in series)}
        for label, method in METHODS.items():
            flags = np.concatenate([method(*own) for own in series])
            row[label] = int((flags == "spike").sum())
            if method is not hampel:
                row[f"{label}, stuck"] = int((flags == "stuck").sum())
        rows.append(row)
    rows.append({"series": "all", **pd.DataFrame(rows).iloc[:, 1:].sum()})
    return [{k: v if k == "series" else f"{v:,}" for k, v in row.items()} for row in rows]


def changed(item: tuple[str, Series]) -> tuple[str, int, int, int]:
    name, (y, period) = item
    model = pn.AutoPAR(period).fit(y)
    spikes = (model.results_.spike_probability > 0.5) | model.flags_.isin(FAULTS)
    return name, y.count(), spikes.sum(), (model.transform(y)[y > 350] > 350).sum()


def smog() -> tuple[list[dict[str, Any]], str]:
    names = "Beijing, daily PM10", "Vitória, daily PM10", "six monthly flows", "USGS, daily flow"
    items = [(name, own) for name in names for own in clean_series()[name]]
    found = pd.DataFrame(each(changed, items), columns=["series", "readings", "spikes", "high"])
    j, dongsi = next((j, y) for j, (_, (y, _)) in enumerate(items) if y.name == "Dongsi")
    totals = found.groupby("series", sort=False)[["readings", "spikes"]].sum()
    words = f"Of Dongsi's {(dongsi > 350).sum()} days above 350, `transform` leaves {found['high'][j]} there."
    return totals.map("{:,}".format).reset_index().to_dict("records"), words


def sonde() -> list[dict[str, str]]:
    frame = pd.read_csv(DATA / "logan_river_sonde.csv", index_col=0, parse_dates=True)
    frame, names = frame.replace(-9999, np.nan), ["temp", "cond", "ph", "do"]
    sizes = []
    for name in names:
        change = frame[name] - frame[f"{name}_cor"]
        change -= change.rolling(97, center=True, min_periods=1).median()
        sizes.append(abs(change) / frame[f"{name}_cor"].diff().abs().quantile(0.98))
    gross, untouched, rows = np.concatenate(sizes) > 10, np.concatenate(sizes) < 1, []
    for label, method in METHODS.items():
        flags = np.concatenate([method(frame[name]) for name in names])
        rows.append(
            {
                "method": label,
                f"found, of {gross.sum()} gross faults": np.isin(flags[gross], FAULTS).sum(),
                f"spikes, of {untouched.sum():,} untouched readings": (
                    flags[untouched] == "spike"
                ).sum(),
            }
        )
    return rows


def wrong_days() -> list[dict[str, str]]:
    rows = []
    for name in ("Beijing, daily PM10", "Vitória, daily PM10"):
        frame = pd.concat([y for y, _ in clean_series()[name]], axis=1)
        found: dict[str, list[Any]] = {label: [] for label in METHODS}
        for j, seed in np.ndindex(frame.shape[1], 2):
            X, rng = frame.copy(), np.random.default_rng([j, seed])
            days = rng.choice(np.flatnonzero(X.iloc[:, j].notna()), 20, replace=False)
            X.iloc[days, j] *= np.resize([3, 1 / 3], 20)
            for label, method in METHODS.items():
                y = X.iloc[:, j]
                flags = pn.FaultScreen().fit(X).flags_[y.name] if method is ours else method(y)
                odd, others = np.asarray(flags) != "ok", y.notna().to_numpy().copy()
                others[days] = False
                found[label].append(
                    (odd[days[::2]].mean(), odd[days[1::2]].mean(), odd[others].mean())
                )
        for label, shares in found.items():
            cells = (f"{share:.1%}" for share in np.mean(shares, axis=0))
            heads = "three times", "a third", "other days"
            rows.append({"network": name, "method": label, **dict(zip(heads, cells, strict=True))})
    return rows


GROSS: dict[str, tuple[int, Callable[[np.ndarray, int], float]]] = {
    "24 readings stuck": (24, lambda values, row: values[row]),
    "six of 9999": (6, lambda values, row: 9999),
    "one -9999": (1, lambda values, row: -9999),
    "ten times the maximum": (1, lambda values, row: 10 * np.nanmax(values)),
}


def gross_faults(item: tuple[str, list[Series]]) -> list[dict[str, Any]]:
    (name, series), found = item, []
    for number, (y, period) in enumerate(series[:12]):
        y, rng = y.iloc[-9000:], np.random.default_rng(number)
        whole = np.flatnonzero(y.notna().rolling(24).sum().shift(-23) == 24)
        for kind, (length, reading) in GROSS.items():
            if "9999" in kind and y.abs().max() > 2000:
                continue
            for row in rng.choice(whole, 3):
                faulty = y.copy()
                faulty.iloc[row : row + length] = reading(y.to_numpy(), row)
                for label, method in METHODS.items():
                    share = np.isin(method(faulty, period)[row : row + length], FAULTS).mean()
                    found.append(
                        {"series": name, "fault": kind, "method": label, "found": share > 0.9}
                    )
    return found


def gross_table() -> tuple[list[dict[str, Any]], str]:
    found = pd.concat(map(pd.DataFrame, each(gross_faults, clean_series().items())))
    counts = found.groupby(["fault", "method"], sort=False)["found"].agg(["sum", "size"])
    cells = (counts["sum"].astype(str) + " of " + counts["size"].astype(str)).unstack(sort=False)
    missed = found[(found["method"] == "FaultScreen") & ~found["found"]].groupby(
        ["fault", "series"]
    )
    misses = "; ".join(f"{fault} in {series} ({n})" for (fault, series), n in missed.size().items())
    return cells.reset_index().to_dict("records"), f"`FaultScreen` misses: {misses or 'none'}."


def paper_trial(seed: int, case: str) -> tuple[float, bool]:
    y = CASES[case].simulate(None, seed)
    test = pn.NoiseTest(pn.AutoPAR(3, 2, center=None), n_resamples=99, random_state=0).fit(y)
    return np.mean((test.estimator_.coef_ - CASES[case].process().coef) ** 2), test.results_.reject


def paper_cases() -> list[dict[str, str]]:
    rows = []
    for case, count in ("1a", 400), ("1b", 400), ("2a", 100), ("2b", 100):
        errors, rejected = zip(*each(paper_trial, range(count), case), strict=True)
        rows.append(
            {"case": case, "series": count, "MSE": with_error(errors), "power": percent(rejected)}
        )
    return rows


def seconds(call: Callable[..., Any], *args: Any) -> float:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        quietly(call, *args)
        times.append(time.perf_counter() - start)
    return min(times)


def spike_times() -> list[dict[str, str]]:
    rows = []
    for name in ("Victoria, hourly load", "Beijing, hourly PM10", "Dundee, hourly NO2"):
        y = clean_series()[name][0][0].iloc[-8760:]
        places = np.random.default_rng(0).random(len(y)) < 0.005
        base = seconds(pn.AutoPAR().fit, y)
        row = {"series": name, "no spikes": f"{base:.2f} s"}
        for size in (10, 30, 1000):
            spiky = y + places * size * y.diff().std()
            row[f"{size:,} deviations"] = f"{seconds(pn.AutoPAR().fit, spiky) / base:.2f} times"
        rows.append(row)
    return rows


def screen_times() -> list[dict[str, str]]:
    rows, process = [], pn.PARProcess([[0.9]], noise_variance=0.3)
    for n, count in (100_000, 1), (1_000_000, 1), (2_500, 100), (10_000, 100), (40_000, 100):
        X = process.simulate(n, random_state=0)[:, None] + 0.3 * process.simulate(
            n, count, random_state=1
        )
        X = pd.DataFrame(X, pd.date_range("2000", periods=n, freq="h"))
        row = {"rows": f"{n:,}", "columns": count}
        row["FaultScreen"] = f"{seconds(pn.FaultScreen().fit_transform, X):.2f}"
        for label in ("Hampel", "ioos_qc"):
            row[label] = f"{seconds(X.apply, METHODS[label]):.2f}"
        rows.append(row)
    return rows


def main() -> None:
    spikes, dongsi = smog()
    gross, misses = gross_table()
    publish(
        "Faulty readings",
        "`FaultScreen` has its default settings, and the period of any series without dates. The "
        "Hampel filter calls a reading a spike if it is three robust deviations from the median of "
        "the 13 around it. `ioos_qc` runs QARTOD's spike test and flat-line test, which need "
        "thresholds. A spike is suspect at twice, and fails at four times, the 98th percentile of "
        "the series' absolute changes. A flat line is suspect after 6 readings, and fails after 12.",
        "## Real series, as they were published",
        "Each series is screened alone. The table counts the readings that are set aside as spikes, "
        "and as stuck. Some may be true faults that the publisher left in.",
        table(left_alone()),
        "The next table counts the readings that `AutoPAR()` sets aside or gives a spike probability "
        f"above 0.5. {dongsi}",
        table(spikes),
        "## A sonde that technicians corrected",
        "The Logan River Observatory's technicians corrected four channels of a water-quality sonde. "
        "Their change, less its running median of 97 rows, is divided by the 98th percentile of the "
        "corrected series' absolute changes. Above 10 is a gross fault, and under 1 is untouched.",
        table(sonde()),
        "## Wrong days in a network",
        "At each station in turn, ten days are tripled and ten are divided by three, with two seeds. "
        "The table gives the share of that station's days that are flagged as faulty or suspect. "
        "Only `FaultScreen` sees the other stations.",
        table(wrong_days()),
        "## Gross faults",
        "Each fault is put at three random places, one at a time, in the last 9,000 rows of up to 12 "
        "series of each kind above. It is found if over 90% of its readings are set aside. The codes "
        "9999 and -9999 go only into series that stay under 2,000. The flat-line test fails a run "
        "only from its 13th reading on, so it seldom finds one by this rule.",
        table(gross),
        misses,
        "## The paper's outliers",
        "They are of ten deviations, so most are left to the model. The table gives the mean squared "
        "error of the coefficients of `AutoPAR(3, 2, center=None)`, and the power of its `NoiseTest`.",
        table(paper_cases()),
        "## Time",
        "`AutoPAR().fit` on a year of hours, and with 0.5% of the rows raised by so many deviations "
        "of the series' changes. Each time is the best of three.",
        table(spike_times()),
        "Seconds to screen simulated hourly stations that move together.",
        table(screen_times()),
    )


if __name__ == "__main__":
    main()
