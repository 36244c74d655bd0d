"""The measurement update for one observation, under Gaussian noise or outliers."""

import math

from parnoise.core._compile import inlined, internal
from parnoise.core.filter._arguments import Parameters

LOG_2PI = math.log(2 * math.pi)
# Beyond 4 of the wide component's deviations, a spike's pull on the state falls off again.
_FAR = 16.0


@inlined
def is_exempt(model: Parameters, b: int, t: int) -> bool:
    """Say whether step t of series b is known to be no outlier."""
    return model.exempt.shape[1] > 0 and model.exempt[b, t]


@inlined
def observe(
    error: float, variance: float, narrow: float, rate: float, extra: float
) -> tuple[float, float, float, float]:
    """Return g, h, the probability of an outlier, and the log density of one observation."""
    tight = 1 / (variance + narrow)
    square = error * error
    if rate == 0:
        return error * tight, tight, 0.0, 0.5 * (math.log(tight) - square * tight - LOG_2PI)
    loose = 1 / (variance + narrow + extra)
    odds = (1 - rate) / rate * math.sqrt(tight / loose) * math.exp(0.5 * square * (loose - tight))
    wide = 1 / (1 + odds)
    density = math.log(rate * math.sqrt(loose) * (1 + odds)) - 0.5 * (square * loose + LOG_2PI)
    apart = tight - (loose if square * loose < _FAR else _FAR / square)
    precision = tight - wide * apart
    return error * precision, precision - wide * (1 - wide) * square * apart**2, wide, density


@internal
def observe_adjoint(
    error: float, near: float, extra: float, wide: float, d_g: float, d_h: float
) -> tuple[float, float, float, float]:
    """Differentiate `observe` with outliers, where ``near = variance + narrow``.

    Returns the derivatives by the error, by `near`, by `extra` and by the wide log weight.
    """
    tight, loose, square = 1 / near, 1 / (near + extra), error * error
    far = square * loose >= _FAR
    capped = _FAR / square if far else loose
    apart, both = tight - capped, wide * (1 - wide)
    d_precision = d_g * error + d_h
    d_apart = -2 * d_h * both * square * apart - d_precision * wide
    d_wide = wide - both * apart * (d_precision + d_h * (1 - 2 * wide) * square * apart)
    d_error = d_g * (tight - wide * apart) - 2 * d_h * both * error * apart**2
    d_error -= error * ((1 - d_wide) * tight + d_wide * loose)
    d_extra = 0.5 * d_wide * loose * (square * loose - 1)
    if far:
        d_error += 2 * d_apart * capped / error
    else:
        d_extra += d_apart * loose**2
    d_near = 0.5 * (1 - d_wide) * tight * (square * tight - 1) - (d_precision + d_apart) * tight**2
    return d_error, d_near + d_extra, d_extra, d_wide
