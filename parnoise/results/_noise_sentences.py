"""The sentences that state the estimated noise variance and its upper limit."""

from parnoise._words import rough, variance_words
from parnoise.model._column import Column


def estimate_sentence(record: Column, alpha: float, detected: bool) -> str:
    """State the estimate and the ceiling, and the lower limit too if the noise was `detected`."""
    estimate, top = record.fit.estimate.model.noise[0], record.noise_ceiling(alpha)
    if _is_above(estimate, top) or not estimate:
        return ceiling_sentence(record, alpha) + _spikes(record)
    low = record.noise_limits(alpha)[0] if detected else 0
    power = record.fit.scale.power(0)
    least = f"at least {variance_words(low, power, False)} if the model is right, and " * bool(low)
    return (
        f"The model puts the noise's variance at {variance_words(estimate, power)}, or "
        f"{_share(record, estimate)}. It is {least}at most {variance_words(top, power, False)} "
        f"whatever the signal is.{_spikes(record)}"
    )


def undetected_sentence(record: Column, alpha: float) -> str:
    """Say how much noise could be there, where none was detected."""
    top = record.noise_ceiling(alpha)
    return (
        "Whatever the signal is, noise that was not detected has a variance of at most "
        f"{variance_words(top, record.fit.scale.power(0))}, or {_share(record, top)}."
    )


def ceiling_sentence(record: Column, alpha: float) -> str:
    """State the noise ceiling, and say if the model's estimate is above it."""
    estimate, top = record.fit.estimate.model.noise[0], record.noise_ceiling(alpha)
    most = variance_words(top, record.fit.scale.power(0))
    words = f"Whatever the signal is, the variance of the white noise is at most {most}"
    if _is_above(estimate, top):
        return f"{words}, so the model's {rough(estimate)} is on the high side."
    return f"{words}."


def _is_above(estimate: float, top: float) -> bool:
    """Compare two numbers after the rounding with which they are printed."""
    return float(rough(estimate)) > float(rough(top))


def _share(record: Column, variance: float) -> str:
    share = variance / record.prediction_variance
    words = "all" if share >= 1 else "under 1%" if share < 0.005 else f"{share:.0%}"
    return f"{words} of the one-step variance"


def _spikes(record: Column) -> str:
    model = record.fit.estimate.model
    if not model.rate[0]:
        return ""
    count = int((record.reconstruction.smoothed.outlier > 0.5).sum())
    rows = {0: "", 1: ", in 1 row"}.get(count, f", in {count:,} rows")
    return f" Spikes make up {1 - model.narrow[0] / model.noise[0]:.0%} of the noise{rows}."
