"""One row for each of several series."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from parnoise.model._column import Column


def model_words(record: Column) -> str:
    """Name a fit's model in a few words."""
    structure = record.method.structure
    periodic = structure.period > 1 and structure.harmonics != 0
    noise = {None: "", "outliers": "+spikes"}.get(structure.noise, "+noise")
    slow = "".join(f"+{state}" for state in structure.slow_states)
    power = record.fit.scale.power(0)
    scale = "" if power is None else f"Box-Cox({power:g}) " if power else "log "
    return f"{scale}{'PAR' if periodic else 'AR'}({structure.highest_lag}){slow}{noise}"


def series_row(record: Column | None, alpha: float, verdict: bool = False) -> dict[str, Any]:
    """Return one fit's row of `summary_frame`, which is empty for a third-party estimator.

    With a test's `verdict`, the upper limit of the noise is always the ceiling.
    """
    if record is None:
        return {}
    count, noise = int(np.isfinite(record.observed.values).sum()), record.fit.estimate.noise.mean()
    power = record.fit.scale.power(0)
    low, high = record.noise_limits(alpha) if verdict else record.noise_interval(alpha)
    return {
        "model": model_words(record),
        "period": record.sample.calendar.length,
        "order": record.method.structure.highest_lag,
        "observed": count,
        "gaps": record.sample.values.shape[1] - count - len(record.faults.ticks),
        "faults": len(record.faults.ticks),
        "noise_variance": float(noise),
        "noise_lower": low,
        "noise_upper": high,
        "noise_share": float(record.fit.estimate.model.noise[0] / record.prediction_variance),
        **({} if power is None else {"boxcox": power}),
    }


def series_frame(names: Sequence[Any], rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Make a table of rows, indexed by the names of their series."""
    names = ["y" if name is None else name for name in names]
    return pd.DataFrame(rows, pd.Index(names, name="series", tupleize_cols=False))
