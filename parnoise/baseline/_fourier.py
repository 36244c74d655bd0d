"""The Fourier terms that a longer cycle may have, and BIC's choice among them."""

import numpy as np
from scipy import linalg

from parnoise._advice import Either
from parnoise._typing import Array
from parnoise.data._sample import Sample
from parnoise.exceptions import DataError, ParameterError

_MOST_HARMONICS = 24  # of one cycle: enough to draw a year to about a week
# Interactions of a cycle with the seasons use so many harmonics of the cycle, and of the period.
_SLOW_RESHAPING, _FAST_RESHAPING = 3, 12
_THRIFTY_CELLS = 5e7  # of a design that the user did not ask for: 400 MB
_OBSERVATIONS_PER_WEIGHT = 3  # with fewer, the Fourier terms would overfit


def cycle_steps(sample: Sample, cycle: str | float) -> float:
    """Return a cycle's length in steps. Raise an error if the data cannot identify it."""
    steps, length = sample.calendar.steps_in(cycle), sample.values.shape[1]
    if steps is None:
        raise ParameterError(
            f"The cycle {cycle!r} needs dates, and the series has none. Give its number of steps",
            Either(
                python=", or give X an index of dates; in a Pipeline, "
                "set_output(transform='pandas') keeps it"
            ),
            ".",
        )
    if steps < 2:
        raise ParameterError(f"The cycle {cycle!r} is shorter than two steps. Leave it out.")
    if steps > length + 1:
        raise DataError(
            f"The cycle {cycle!r} has {steps:g} steps, and the series covers only {length}. Use "
            "more data, or leave that cycle out."
        )
    return steps


def wave_groups(
    sample: Sample, cycles: tuple[str | float, ...], fixed: int, thrifty: bool = False
) -> list[list[Array]]:
    """List the candidate Fourier terms in groups, each a nested sequence of arrays of waves.

    No frequency occurs twice. The seasonal means already contain the first `fixed` harmonics of the
    period. If `thrifty`, a very long series gets shorter groups, so that they fit in memory.
    """
    calendar, length = sample.calendar, sample.values.shape[1]
    period = calendar.length
    taken: list[float] = []
    room = np.isfinite(sample.values).sum(axis=1).min() // _OBSERVATIONS_PER_WEIGHT - 2 * fixed

    def is_new(frequency: float) -> bool:
        frequency, harmonic = abs(frequency), round(abs(frequency) * period)
        known = [harmonic / period] if harmonic <= fixed else []
        close = min((abs(frequency - other) for other in known + taken), default=1)
        if frequency > 0.5 + 1e-9 or close * length < 0.25:
            return False
        if 2 * len(taken) + 2 > room and taken:
            return False
        taken.append(frequency)
        return True

    lengths = [cycle_steps(sample, cycle) for cycle in cycles]
    plans = [[[(c, m, 0)] for m in range(1, _MOST_HARMONICS + 1)] for c in range(len(cycles))]
    for c, steps in enumerate(lengths):
        if steps >= 2 * period:
            if abs(steps / period - round(steps / period)) < 1e-6:  # higher ones are interactions
                plans[c] = plans[c][: round(steps / period) // 2]
            plans += [
                [[(c, m, -j), (c, m, j)] for j in range(1, min(fixed, _FAST_RESHAPING) + 1)]
                for m in range(1, min(len(plans[c]), _SLOW_RESHAPING) + 1)
            ]
    if thrifty and any(plans):
        share = _THRIFTY_CELLS / (2 * length * sum(len(step) for plan in plans for step in plan))
        plans = [
            plan[: max(int(share * len(plan)), k < len(cycles))] for k, plan in enumerate(plans)
        ]
    groups = []
    for plan in plans:
        kept = [[w for w in step if is_new(w[1] / lengths[w[0]] + w[2] / period)] for step in plan]
        groups.append([np.array(step) for step in kept if step])
    return [group for group in groups if group]


def effect_groups(sample: Sample, fixed: int) -> list[list[Array]]:
    """List, for each regressor, the nested waves by which its effect may vary over the seasons."""
    count, observed = len(sample.effects[0]), np.isfinite(sample.values).sum(axis=1).min()
    room = observed // (2 * _OBSERVATIONS_PER_WEIGHT) // max(2 * count, 1)
    harmonics = range(1, min(fixed, _FAST_RESHAPING, room) + 1)
    return [[np.array([(~r, 0, j)]) for j in harmonics] for r in range(count) if harmonics]


def choose_waves(groups: list[list[Array]], gram: Array, fixed: int, count: int) -> Array:
    """Return the columns that BIC keeps: the first `fixed`, and a leading part of each group.

    `gram` holds the products of all whitened columns, the series last. A cycle keeps at least its
    fundamental.
    """
    chosen, begin = np.arange(fixed), fixed
    for group in groups:
        sizes = np.cumsum([0] + [2 * len(step) for step in group])
        trial = np.r_[chosen, begin : begin + sizes[-1]]
        factor = linalg.cholesky(gram[np.ix_(trial, trial)], lower=True)
        gains = linalg.solve_triangular(factor, gram[trial, -1], lower=True) ** 2
        left = gram[-1, -1] - np.r_[0, gains.cumsum()][len(chosen) + sizes]
        bic = count * np.log(np.maximum(left, 1e-14 * gram[-1, -1])) + sizes * np.log(count)
        least = int(not group[0][0, 2])
        chosen = trial[: len(chosen) + sizes[least + bic[least:].argmin()]]
        begin += sizes[-1]
    return chosen
