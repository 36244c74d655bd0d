"""A series' findings in plain sentences, for a reader who has never heard of the model."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from parnoise._words import NO_FAULTS, counted, digits_for, listing
from parnoise.reporting._record import Findings, Noise

_FAULTS = {
    "limit": "outside the possible range",
    "spike": "far from the readings before and after",
    "stuck": "stuck on one value",
    "apart": "far from the other series",
}
_NOISE = "Noise is a random error that is new in every reading."
_TESTED = {
    "noise": "A test finds signs of it here.",
    "none": "A test finds none here.",
    "undecided": "A test could not settle whether these readings have any.",
    "given": "Its size was given, so no test was run.",
    "untested": "No test for it was run.",
}


def times_of(index: pd.Index) -> list[str]:
    """Write times without the parts that are 0 in all of them."""
    if not isinstance(index, pd.DatetimeIndex):
        return [f"step {time}" if index.dtype.kind in "iu" else str(time) for time in index]
    wall = index.tz_localize(None)
    if (wall != wall.floor("min")).any():
        return list(wall.astype(str))
    return list(wall.strftime("%Y-%m-%d %H:%M" if (wall != wall.normalize()).any() else "%Y-%m-%d"))


def rounding(size: float, difference: float) -> Callable[[float], str]:
    """Return what writes numbers up to a size, with the decimals that show a difference."""
    if not (0 < size < 1e15 and 1e-7 < difference < np.inf):
        return f"{{:.{digits_for(size, difference, 3)}g}}".format
    return f"{{:z,.{max(2 - int(np.floor(np.log10(difference))), 0)}f}}".format


def faulty(found: Findings) -> pd.Series:
    """Flag the readings that were set aside."""
    flags = pd.Series("ok", found.readings.index) if found.flags is None else found.flags
    return ~flags.isin(NO_FAULTS) & flags.notna()


def kept(found: Findings) -> pd.Series:
    """Return the readings with a gap for each fault."""
    return found.readings.mask(faulty(found))


def _data(found: Findings) -> str:
    readings = found.readings
    if not readings.count():
        return "There are no readings."
    times = times_of(readings.index[[0, 1 % len(readings), -1]])
    gaps, zone = int(readings.isna().sum()), getattr(readings.index, "tz", None)
    middle = kept(found).quantile([0.25, 0.75]).to_numpy()
    low, high = map(rounding(abs(middle).max(), np.ptp(middle)), middle)
    return (
        f"There are {counted(readings.count(), 'reading')}, from {times[0]} to {times[-1]}"
        f"{f' ({zone})' if zone else ''}, and {f'{gaps:,} more' if gaps else 'none'} "
        f"{'is' if gaps < 2 else 'are'} missing. The middle half lie between {low} and {high}."
    )


def _faults(found: Findings) -> str:
    counts = pd.Series(dtype=int) if found.flags is None else found.flags.value_counts()
    kinds = [f"{counts[kind]:,} {words}" for kind, words in _FAULTS.items() if counts.get(kind, 0)]
    untested, suspect = (counts.get(flag, 0) for flag in ("untested", "suspect"))
    if not kinds and not counts.get("ok", 0):
        return "The readings were not checked for faults."
    words = "The check found no faulty reading."
    if kinds:
        count = counted(int(faulty(found).sum()), "reading")
        words = f"The check set aside {count} as faulty: {listing(kinds)}."
    words += f" It kept {counted(suspect, 'odd reading')} that could be real." * bool(suspect)
    return words + f" It could not judge {counted(untested, 'reading')}." * bool(untested)


def _size(variance: float, noise: Noise, found: Findings) -> str:
    """Word a standard deviation in the data's units."""
    if noise.power == 0:
        return f"{float(f'{100 * np.sqrt(np.expm1(min(variance, 99))):.2g}'):g}% of a reading"
    slope = 1 if noise.power is None else found.readings.median() ** (1 - noise.power)
    size = f"{float(f'{slope * np.sqrt(variance):.2g}'):,g}"
    return size if noise.power is None else f"{size} for a middling reading"


def _noise(noise: Noise, found: Findings) -> str:
    words = [_NOISE, _TESTED[noise.conclusion]]
    most = _size(noise.ceiling, noise, found)
    if noise.conclusion != "none" and 0 < noise.variance <= noise.ceiling:
        size = _size(noise.variance, noise, found)
        words.append(f"The model puts its typical size at {size}. It is very likely under {most}.")
    else:
        words.append(f"The typical size of any such error is very likely under {most}.")
    return " ".join(words)


def noise_cell(found: Findings) -> str:
    """Say it in a few words."""
    if (noise := found.noise) is None:
        return ""
    if noise.conclusion == "noise" and 0 < noise.variance <= noise.ceiling:
        return f"found, about {_size(noise.variance, noise, found)}"
    tested = {"noise": "found, ", "none": "none found, ", "undecided": "undecided, "}
    return f"{tested.get(noise.conclusion, '')}under {_size(noise.ceiling, noise, found)}"


def forecast_cells(forecast: pd.DataFrame) -> pd.DataFrame:
    """Put a forecast's rows into words."""
    widths = forecast["upper"] - forecast["lower"]
    cells = forecast.map(rounding(abs(forecast).max(axis=None), widths[widths > 0].min()))
    cells = cells.where(np.isfinite(forecast), "none").set_axis(times_of(forecast.index))
    return cells.set_axis(["forecast", "low", "high"], axis=1)


def _forecast(forecast: pd.DataFrame, found: Findings) -> str:
    if not len(forecast := forecast.dropna()):
        return "No forecast was made."
    cells = forecast_cells(forecast)
    first, last = (list(cells.itertuples())[k] for k in (0, -1))
    words = "For {} the forecast is {}, with a 95% chance that the reading lies between {} and {}."
    words = words.format(*first)
    if len(cells) > 1:
        words += " For {} it is {}, between {} and {}.".format(*last)
    if found.fits_badly:
        words += " The model misses some of the pattern in these readings, so its ranges are rough."
    return words


def answers(found: Findings) -> dict[str, str]:
    """Return a paragraph each on the data, the faults, the noise and the forecast."""
    said = {"Data": _data(found), "Faults": _faults(found)}
    said |= {"Noise": _noise(found.noise, found)} if found.noise else {}
    return said | ({} if found.forecast is None else {"Forecast": _forecast(found.forecast, found)})
