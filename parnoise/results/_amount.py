"""How much noise a fit has found, in words."""

from parnoise._words import rough
from parnoise.results._reconstruction import Reconstruction
from parnoise.results._record import SeriesRecord


def amount(record: SeriesRecord, alpha: float, rejected: bool) -> str:
    """Say what the noise's variance is, in a sentence that lacks its subject."""
    (low, high), whole = record.noise_interval(alpha), record.prediction_variance
    estimate = record.fit.estimate.model.noise[0]
    if (rejected and low > 0) or (record.rivals and estimate > 0):
        # The test and the likelihood can part over whether it may be 0; the test has the word.
        limits = f"{rough(low)} to" if rejected == (low > 0) else "at most"
        words = f"{rough(estimate)} ({limits} {rough(high)}), or {estimate / whole:.0%}"
    else:
        share = f"{high / whole:.0%}" if high < whole else "all"
        words = f"at most {rough(high)}, or {'under 1%' if share == '0%' else share}"
    words = f"variance is {words} of the one-step variance."
    return f"{words}{_spikes(record)} {ceiling(record, alpha)}"


def _spikes(record: SeriesRecord) -> str:
    model = record.fit.estimate.model
    if not model.rate[0]:
        return ""
    count = int((Reconstruction(record.sample, record.fit).smoothed.outlier > 0.5).sum())
    rows = {0: "", 1: ", in 1 row"}.get(count, f", in {count:,} rows")
    return f" Spikes make up {1 - model.narrow[0] / model.noise[0]:.0%} of it{rows}."


def ceiling(record: SeriesRecord, alpha: float) -> str:
    """Give the limit that needs no model."""
    top, estimate = rough(record.noise_ceiling(alpha)), rough(record.fit.estimate.noise.mean())
    words = f"Whatever the signal is, the spectrum has room for at most {top} of white noise"
    short = float(top) < float(estimate)
    return words + (", so the model's figure is on the high side." if short else ".")
