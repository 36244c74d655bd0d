"""Figures and tables in the words that the summaries and the command share."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from parnoise._advice import Message


class FaultNote(str):
    """A note that lists what the screen set aside."""


class MisfitNote(Message):
    """A note that the model does not fit well."""


def rough(value: float) -> str:
    """Round to three digits, without an exponent for mere thousands."""
    return f"{float(f'{value:.3g}'):g}"


def scale_words(power: float | None) -> str:
    """Name a Box-Cox scale, to follow a noun; nothing for the data's own."""
    if power is None:
        return ""
    return f" of the Box-Cox transform with power {power:g}" if power else " of the logarithms"


def variance_words(variance: float, power: float | None, named: bool = True) -> str:
    """Round a variance and, if `named`, name its scale. For logarithms, say what it amounts to."""
    words = rough(variance)
    if named and power is not None:
        words += f" on the Box-Cox scale of power {power:g}" if power else " in logarithms"
    if power == 0 and 0 < variance < 10:
        share = float(f"{100 * np.sqrt(np.expm1(variance)):.2g}")
        words += f" (a deviation of {share:g}% of a reading)" if named else f" ({share:g}%)"
    return words


def digits_for(size: float, difference: float, least: int) -> int:
    """Return the digits that write a number without an exponent, and show a difference from it."""
    if not 0 < size < 1e15:
        return least
    finest = np.log10(difference) - 2 if 0 < difference < np.inf else np.inf
    whole = np.floor(np.log10(size)) + 1
    return int(np.clip(max(whole, whole - np.floor(finest)), least, 15))


def pvalue(value: float, name: str = "") -> str:
    """Word a p-value, after its `name` if it has one. None is ever shown as 0."""
    figure = "< 0.001" if value < 0.0005 else f"{'= ' if name else ''}{value:.3f}"
    return f"{name} {figure}".strip()


def percent(chance: float) -> str:
    """Format a probability, without rounding it to 0% or 100%."""
    return "<1%" if 0 < chance < 0.005 else ">99%" if 0.995 <= chance < 1 else f"{chance:.0%}"


def in_seconds(steps: float, rate: float | None) -> str:
    """Give a period in seconds and hertz, as an aside, if the sample rate is known."""
    return f" ({steps / rate:.5g} s, or {rate / steps:.5g} Hz)" if rate else ""


def listing(items: list[str]) -> str:
    """Join items with commas and a last "and"."""
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 1 else items)


def columns_prefix(names: list[Any], places: Any) -> str:
    """Return the start of a warning that names its columns; nothing for a single series."""
    some = ", ".join(repr(names[j]) for j in places[:5]) + (", ..." if len(places) > 5 else "")
    return f"In {len(places)} of {len(names)} columns ({some}): " if len(names) > 1 else ""


def quantile_name(share: float) -> str:
    """Name the column of a quantile."""
    return f"{100 * share:.10g}%"


def chance_name(sign: int, limit: float) -> str:
    """Name the column of the chance to be above a limit, or with a negative sign below it."""
    return f"P({'>' if sign > 0 else '<'}{limit:.10g})"


def series_cells(frame: pd.DataFrame) -> pd.DataFrame:
    """Put the rows of a `summary_frame` into words."""
    cells = {}
    if "model" in frame:
        limits = zip(frame["noise_lower"], frame["noise_upper"], strict=True)
        noises = frame.reindex(columns=["noise_variance", "boxcox"]).to_numpy()
        cells = {
            "model": frame["model"],
            "gaps": frame["gaps"].map(str),
            **({"faults": frame["faults"].map(str)} if frame["faults"].any() else {}),
            "noise": [variance_words(noise, power, False) for noise, power in noises],
            "interval": [f"{rough(low)} to {rough(high)}" for low, high in limits],
            "share": frame["noise_share"].map("{:.0%}".format),
        }
    if "pvalue" in frame:
        cells |= {"p": frame["pvalue"].map(pvalue), "verdict": frame["conclusion"]}
    return pd.DataFrame(cells, frame.index)


def series_note(logarithms: bool) -> str:
    """Say how to read `series_cells`."""
    logs = (
        " A log model is of the logarithms. If it has noise, brackets give its deviation as a "
        "share of a reading."
    )
    return (
        "The noise is a variance on the model's scale, and its share is of the one-step variance."
        f"{logs * logarithms}"
    )


def sensor_cells(frame: pd.DataFrame) -> pd.DataFrame:
    """Put the rows of a Collocation's `summary_frame` into words."""
    headers = {"gain": "gain", "gain_se": "std err", "offset": "offset"}
    headers |= {"noise_variance": "noise", "noise_se": "std err", "drift_variance": "drift"}
    cells = frame[list(headers)].map(rough).rename(columns=headers)
    counts = frame[["gaps", "faults"] if frame["faults"].any() else ["gaps"]]
    return pd.concat([counts.map(str), cells], axis=1)


def sensor_notes(frame: pd.DataFrame, faults: str = "") -> Iterator[str]:
    """Say how to read `sensor_cells`, what it leaves open, and the words on any `faults`."""
    yield (
        "A sensor's error is split into white noise and a slow drift. Both are variances on that "
        "sensor's scale."
    )
    if len(frame) == 2:
        total, error = (frame["noise_variance"] / frame["gain"] ** 2).sum(), frame.attrs["sum_se"]
        yield (
            f"On the scale of {frame.index[0]!r}, the two noises add up to {rough(total)} (std err "
            f"{rough(error)}). Two sensors cannot show which one drifts, so each is given half."
        )
    if guessed := [repr(name) for name in frame.index[frame["guessed"]]]:
        remedy = "A third sensor would settle it." if len(frame) == 2 else "A longer record helps."
        yield f"The split of the noise is a guess for {', '.join(guessed)}. {remedy}"
    if faults:
        yield faults
    elif bursts := frame.attrs["bursts"]:  # of a stored model, which has no screen
        yield (
            f"In {counted(bursts, 'row')} the sensors differ grossly. These figures "
            "leave that out, and the signal's model may take it for spikes."
        )


def score_cells(rows: pd.DataFrame) -> pd.DataFrame:
    """Put a backtest's scores into words."""
    cells = rows.map(rough).assign(coverage=rows["coverage"].map("{:.0%}".format))
    headers = [name if name in ("coverage", "pinball") else name.upper() for name in rows]
    cells = cells.set_axis([name.replace("NAIVE_", "naive ") for name in headers], axis=1)
    return cells.mask(rows.isna().to_numpy(), "-")


def backtest_cells(scores: pd.DataFrame, overall: pd.DataFrame) -> pd.DataFrame:
    """Word up to 12 steps of one series and their total, or a row for each of several."""
    if len(overall) > 1:
        return score_cells(overall)
    some = scores.iloc[np.unique(np.linspace(0, len(scores) - 1, 12).round().astype(int))]
    return score_cells(pd.concat([some.rename("step {}".format), overall.set_axis(["all steps"])]))


def backtest_notes(results: Any) -> Iterator[str]:
    """Say what a backtest did, and how it came out."""
    (count, steps, _), overall = results.forecasts.index.levshape, results.summary_frame()
    fitted = "at every origin" if results.refit else "once, at the first origin"
    crps = " The CRPS is the error of the whole distribution, in the data's units."
    yield (
        f"{counted(count, 'forecast')} of {counted(steps, 'step')}, from a model fitted {fitted}. "
        f"The naive forecast repeats the last value of each of {results.period} seasons. "
        f"Coverage is that of the 95% intervals.{crps if 'crps' in overall else ''}"
    )
    actual = results.forecasts.loc[:, results.forecasts.columns.get_level_values(-1) == "actual"]
    if gaps := int(actual.isna().sum(axis=0).sum()):
        scored = counted(actual.size - gaps, "value")
        lost = f"Gaps and faults take {gaps:,} of the {actual.size:,} steps"
        yield f"{lost}, so the scores rest on {scored}."
    gain = 1 - overall["mae"] / overall["naive_mae"]
    if len(gain) > 1:
        yield f"The model has the lower MAE on {(gain > 0).sum()} of {len(gain)} series."
    elif np.isfinite(share := gain.iloc[0]):
        side = "under" if share > 0 else "over"
        yield f"The model's MAE is {abs(share):.0%} {side} the naive one's."


def leaderboard_cells(board: pd.DataFrame) -> pd.DataFrame:
    """Put a leaderboard into words."""
    shares = board[["coverage", "won"]].map("{:.0%}".format)
    cells = board.map(rough).assign(**shares).mask(board.isna(), "-")
    return cells.rename(columns={"mase": "MASE", "crps": "CRPS"})


def contest_notes(series: int, origins: int, steps: int, refit: bool) -> list[str]:
    """Say how to read a leaderboard."""
    fitted = "at every origin" if refit else "once, at the first origin"
    return [
        f"{counted(origins, 'forecast')} of {counted(steps, 'step')} for each of {series:,} "
        f"series, scored on the same rows for all models. An estimator is fitted {fitted}, and a "
        "function is called at every origin. Coverage is that of the 95% intervals. A model has "
        "won a series if its absolute error there is the lowest."
    ]


def failure_notes(failures: Mapping[Any, str], most: int | None) -> list[str]:
    """Name the first series that were left out, with their reasons."""
    notes = [f"{name!r} was left out. {reason}" for name, reason in list(failures.items())[:most]]
    more = len(failures) - len(notes)
    return notes + [f"{more:,} more series were left out."] * bool(more)


NO_FAULTS = ("ok", "gap", "suspect", "untested")  # the flags that set no reading aside
FAULT_KEY = (
    "A spike stands far from the readings on both sides. A stuck run repeats one value for too "
    "long. 'apart' is far from the neighbours, and 'limit' is outside the limits. A suspect "
    "reading is odd, but could be real. Each stretch shows its reading that is furthest off."
)
_FAULT_NAMES = {
    "limit": "outside the limits",
    "spike": "in spikes",
    "stuck": "stuck",
    "apart": "apart from the neighbours",
}


def counted(count: int, noun: str) -> str:
    """Put a number before a noun that takes an s."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def _times(times: pd.Series) -> list[str]:
    return list(pd.Index(times).astype(str))


def stretch_cells(stretches: pd.DataFrame) -> pd.DataFrame:
    """Put the rows of a FaultScreen's `summary_frame` into words."""
    pairs = zip(stretches["reading"], stretches["expected"], strict=True)
    cells = {
        "kind": list(stretches["kind"]),
        "from": _times(stretches["first"]),
        "rows": [f"{count:,}" for count in stretches["rows"]],
        "reading": [f"{x:.{digits_for(abs(x), 0, 7)}g}" for x in stretches["reading"]],
        "expected": [f"{b:.{digits_for(abs(b), abs(a - b), 4)}g}" for a, b in pairs],
    }
    return pd.DataFrame(cells, [" ".join(str(name).split()) for name in stretches["series"]])


def fault_counts(stretches: pd.DataFrame) -> str:
    """Count the faults by kind; nothing if there are none."""
    counts = stretches.groupby("kind", observed=False)["rows"].sum()
    return listing([f"{counts[k]:,} {name}" for k, name in _FAULT_NAMES.items() if counts[k]])


def fault_words(stretches: pd.DataFrame, named: bool = False, most: int = 5) -> str:
    """Say how many readings are faults, and which; nothing if there are none."""
    faults, items = stretches[stretches["kind"] != "suspect"], []
    if not len(faults):
        return ""
    shown = faults.sort_values("rows", ascending=False, kind="stable")[:most].sort_index()
    for row, time in zip(shown.itertuples(), _times(shown["first"]), strict=True):
        time = f"row {time}" if shown["first"].dtype.kind in "iu" else time
        what = (
            f"{row.reading:.{digits_for(abs(row.reading), 0, 7)}g} at"
            if row.rows == 1
            else f"{row.rows:,} readings from"
        )
        items.append(f"{what} {time}{f' in {row.series!r}' if named else ''} ({row.kind})")
    if len(faults) > len(shown):
        items.append(f"{faults['rows'].sum() - shown['rows'].sum():,} more")
    count = counted(faults["rows"].sum(), "faulty reading")
    return f"The screen set aside {count}: {listing(items)}."
