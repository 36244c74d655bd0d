"""The sentences on a fit: warnings, notes, lack of fit, and the size of its noise."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from parnoise._advice import Advice, Either, Message, together
from parnoise._checks import warn
from parnoise._typing import Array
from parnoise._words import FaultNote, columns_prefix, fault_words, listing, rough, variance_words
from parnoise.baseline._evidence import MATERIAL, SIGNIFICANCE, needs_logarithms
from parnoise.baseline._omitted import omitted_cycle
from parnoise.core._model import ProcessEstimate, log_radius
from parnoise.core.moments._autocovariance import INFLATED
from parnoise.data._align import times_of
from parnoise.data._flags import stretches_of
from parnoise.data._placement import moved_rows
from parnoise.exceptions import (
    ConvergenceWarning,
    InvalidModelWarning,
    ParnoiseWarning,
    SlowPartWarning,
)
from parnoise.model._column import Column
from parnoise.model._fitted import FittedModel
from parnoise.screening._reports import newest, warn_of_faults
from parnoise.screening._screen import training_flags

# A given noise variance is questioned above this multiple of the noise ceiling. The margin is
# there because a published error can be a little too cautious.
_FAR_ABOVE = 1.5
_REPAIR = Message(
    "The fitted attributes keep the raw estimates; process_, predictions and tests use the "
    "valid model that has the series' own variance and first covariances. Try ",
    Advice("estimator", "MaximumLikelihood"),
    Either(
        python=(", a larger s, another order or ", Advice("autocovariance", "complete")),
        command=(", or another ", Advice("order")),
    ),
    ".",
)
_UNFINISHED = Message(
    "The iteration did not converge. ",
    Either(
        python="Raise max_iter or tol, or fit a smaller model",
        command=("Try a lower ", Advice("order")),
    ),
    ".",
)


def problems(
    estimate: ProcessEstimate, outliers: bool = False
) -> Iterator[tuple[Array, str, type[Warning]]]:
    """Yield the series that have a problem, its description and its kind of warning."""
    factor = estimate.edge_effect
    if factor is not None and (inflated := factor > INFLATED).any():
        ends = Message(
            "The two ends of the series inflate the residual variance of the paper's formula "
            f"{factor[inflated].max():,.1f} times, as they do where a series trends or lies near a "
            "unit root. Use ",
            Advice("center", "intercept"),
            ", which fits on complete windows and needs a few more values.",
        )
        yield np.flatnonzero(inflated), ends, SlowPartWarning
    negative_noise = estimate.noise.mean(axis=1) < 0
    cases = [
        (estimate.explosive, "The estimated model is explosive."),
        (negative_noise, "The estimated noise variance is negative."),
        (estimate.bad_variance & ~negative_noise, "An estimated innovation variance is 0 or less."),
    ]
    if estimate.too_wide is not None:
        cases.append((estimate.too_wide, "The estimated model varies far more than the series."))
    found = [text for flags, text in cases if flags.any()]
    if found:
        columns = np.flatnonzero(estimate.explosive | estimate.bad_variance)
        yield columns, Message(" ".join(found), " ", _REPAIR), InvalidModelWarning
    if outliers and not estimate.model.rate.all():
        text = (
            "Many values are equal, as the zeros of dry days are, and a model with outliers would "
            "take all the others for outliers. Gaussian noise was fitted instead."
        )
        yield np.flatnonzero(estimate.model.rate == 0), text, ParnoiseWarning
    if not estimate.converged.all():
        yield np.flatnonzero(~estimate.converged), _UNFINISHED, ConvergenceWarning


def warn_of_fit(model: FittedModel) -> None:
    """Warn of new faults, invalid estimates or too high a given noise."""
    spec = model.methods[0].spec
    if model.screen:  # older faults are listed in the summary
        flagged = training_flags(model.screen, model.training)
        warn_of_faults(flagged, newest(flagged))
    outliers = spec.noise == "outliers" and model.leads is None
    for columns, text, category in problems(model.fit.estimate, outliers):
        warn(text, category, columns, columns_prefix(model.training.columns, columns))
    for record in model.columns if spec.noise_variance else ():
        given, ceiling = record.fit.estimate.model.narrow[0], record.noise_ceiling(0.05)
        if given > _FAR_ABOVE * ceiling:
            warn(
                f"The noise variance given is {given:.3g}, but "
                f"{record.sample.layout.subject(0)} has room for at most {ceiling:.3g}. Check "
                "that it is a variance, not a standard deviation, and on the model's scale.",
                ParnoiseWarning,
                [record.place],
            )


def _seasons(names: list[str], flags: Array) -> str:
    found = [names[v] for v in np.flatnonzero(flags)]
    shown = found if len(found) <= 6 else [*found[:4], f"{len(found) - 4} more"]
    return f"{'seasons' if len(found) > 1 else 'season'} {listing(shown)}"


def default_notes(record: Column) -> Iterator[str]:
    """Yield a sentence on each thing that was done by default, on the evidence."""
    fit, spec = record.fit, record.method.spec
    if times_of(record.model.training.layout) is None and (
        moves := moved_rows(record.model.training)
    ):
        yield moves
    if fit.least is not None and fit.scale.power(0) == 0:
        yield "The spread of the series grows with its level, so the model is of its logarithms."
    for terms in fit.terms or ():
        found = ["a slope"] if terms.slope and spec.auto_slope else []
        found += [f"a cycle of a {cycle}" for cycle in terms.cycles if spec.auto_cycles]
        if found:
            were = "which were" if len(found) > 1 else "which was"
            yield f"The series has {listing(found)}, {were} taken out before the fit."
    if fit.on_windows is not None and fit.on_windows[0]:
        how = ", with an intercept for each season" if record.method.spec.center else ""
        yield (
            "The series ends far from its mean, which would distort the paper's formula. So it was "
            f"fitted on complete windows{how}."
        )
    if fit.conditional and (radius := log_radius(fit.estimate.model.coef)[0]) >= 0:
        yield (
            f"The model's largest root over a period is {np.exp(radius):.4f}, so its forecasts do "
            "not level off."
        )


def forecast_notes(record: Column) -> Iterator[str]:
    """Yield a sentence on any faults, skipped seasons and support."""
    fit, names = record.fit, record.sample.calendar.names
    if len(record.faults.ticks):
        yield FaultNote(fault_words(stretches_of(record.observed, (record.faults,))))
    for terms in fit.terms or ():
        if varying := terms.varying(record.sample):
            yield f"The effect of {listing(varying)} differs by season; the figure is its average."
    yield from fit.notes()
    if not (limits := fit.limits):
        return
    constant = np.isfinite(limits.constant[0])
    if constant.any():
        values = np.unique(limits.constant[0, constant])
        value = f"is always {values[0]:g}" if len(values) == 1 else "never varies"
        yield f"The series {value} in {_seasons(names, constant)}, and is forecast so."
    if (unseen := limits.skipped[0] & ~constant).any():
        yield f"With under two values, {_seasons(names, unseen)} can get no forecast."
    elif limits.unseen.any():
        yield "Some part of a cycle, such as the year, was never observed, and gets no forecast."
    elif limits.assumed.any():
        yield "Some part of a cycle, such as the year, was never observed, but gets a forecast."
    if limits.floored[0]:
        yield "The series rests on 0 (it is often 0, never negative), and is not forecast below it."
    elif (support := limits.support) and support.nonnegative[0] and not fit.scale.transforms(0):
        yield "The series is skewed and has a floor at about 0, so it is not forecast below 0."


def explained(test: Any, subject: str) -> Any:
    """Return a test's result. If it is NaN, put the reason in its ``attrs``."""
    if np.isnan(test["pvalue"]).all():
        test.attrs["reason"] = f"The record is too short to test for {subject}."
    return test


def misfit(record: Column) -> Message | None:
    """Return a sentence on the lack of fit with its remedy, or None if there is none."""
    nobs, opening = np.isfinite(record.sample.values).sum(), "The model does not fit well: "
    # A given variance fixes the scale.
    fixed = record.method.structure.noise_given or record.fit.scale.transforms(0)
    if not fixed and needs_logarithms(record.sample):
        cause = "its errors grow with the level, and its intervals do not. Use "
        return Message(opening, cause, Advice("boxcox", 0), ", which models the logarithms.")
    statistic, df, pvalue = record.usual_whiteness.iloc[-1]
    if not (statistic - df > MATERIAL * nobs and pvalue < SIGNIFICANCE):
        return None
    if not record.chosen:
        search = Either(python="Use AutoPAR", command=("Leave ", Advice("estimator"), " out"))
        return Message(opening, "its errors are predictable. ", search, ", to choose the lags.")
    centred, terms = record.sample.with_values(record.fit.centred(record.sample)), record.fit.terms
    cycles = terms[0].cycles if terms else ()
    if cycle := omitted_cycle(centred, record.fit.estimate.model.coef, cycles, MATERIAL):
        return Message(opening, "its errors hold a steady cycle. Set ", together(cycle), ".")
    return None  # the search has already tried every other remedy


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
