"""Find where the seasons of rows without times have slipped, because rows are missing there.

Every row has a loss at every shift of the seasons, and the path of shifts with the least loss is
taken, at a cost for each switch. Arrays of values are (series, steps), with shared steps.

The loss is that of a regression of each season on a constant and two lags. It is the same for every
estimator, so all candidates of a search see one placement.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from parnoise._typing import Array

# Each season has its own lags. With too few cycles for that, the seasons share some.
_LAGS, _CYCLES_FOR_LAGS, _SHARED_LAGS = 2, 20, 6
_LEVEL_STEPS = 60  # at least, over which the level is taken
_TAILS = 4  # the degrees of freedom of Student's loss, which outliers cannot sway
_GROSS = 8  # mean deviations; a peak in one season alone may reach another half a period of them
_CHUNK = 512  # steps at a time, which bounds the passes that many switches need
_COLUMNS = 4  # that are looked at
_LEAST_COST = 20  # of a switch, in log-likelihood
_MATERIAL = 0.025  # the least gain for each row that is moved
_FEWEST_CYCLES = 4  # from which the seasons can be learnt
_WINDOWS, _BLOCKS = 6, 8  # the record is cut into windows, and each window into blocks
_ROWS = 5000  # that are enough to fit the regression
_CELLS = 4_000_000  # the most rows times shifts
_ROUNDS = 5  # of fitting and placing
# A shift that comes back is the series' own, if it lasts under so many cycles or is under this
# share of a period. A weekend's late morning is one.
_BRIEF, _SLIGHT = 10, 1 / 8


def design_of(values: Array, seasons: Array, period: int, shared: int = _SHARED_LAGS) -> Array:
    """Return a constant, the lags and the value: (series, terms, steps), 0 where any is missing.

    `seasons` are those of the first steps, which settle the scale.
    """
    known = len(seasons)
    # Logarithms steady a swing that grows with the level, and otherwise change little.
    positive = ~np.any(values[:, :known] <= 0, axis=1, keepdims=True)
    values = np.log(values, out=values.copy(), where=positive)
    seen = np.isfinite(values[:, :known])
    filled, count = np.where(seen, values[:, :known], 0), seen.sum(axis=1, keepdims=True)
    mean = filled.sum(axis=1, keepdims=True) / count
    values = (values - mean) * (count / abs(filled - mean * seen).sum(axis=1, keepdims=True))
    values[abs(values) > _GROSS + period / 2] = np.nan
    lags = _LAGS if known >= _CYCLES_FOR_LAGS * period else 0
    design = np.full((len(values), lags + 2, values.shape[1]), np.nan)
    values = _without_level(values, period) if lags else _whitened(values, seasons, shared)
    design[:, 0], design[:, -1] = 1, values
    for lag in range(1, lags + 1):
        design[:, lag, lag:] = values[:, :-lag]
    return np.where(np.isfinite(design.sum(axis=1, keepdims=True)), design, 0)


def _without_level(values: Array, period: int) -> Array:
    """Subtract the mean of the last few cycles, since a trend would leave the lags nothing else."""
    span, seen = -(-_LEVEL_STEPS // period) * period, np.isfinite(values)
    sums = np.cumsum([np.where(seen, values, 0), seen], axis=2)
    sums[..., span:] = sums[..., span:] - sums[..., :-span]
    sums[..., : period - 1] = np.nan
    return values - sums[0] / sums[1]


def _whitened(values: Array, seasons: Array, order: int) -> Array:
    """Take out the memory, and with it any trend, by one autoregression for all seasons."""
    result, order = np.full(values.shape, np.nan), min(order, len(seasons) // 20 + 1)
    for errors, series in zip(result, values, strict=True):
        head, seen = np.nan_to_num(series[: len(seasons)]), np.isfinite(series[: len(seasons)])
        means = np.bincount(seasons, head) / np.maximum(np.bincount(seasons, seen), 1)
        rest = seen * (head - means[seasons])
        windows = sliding_window_view(rest, order + 1)
        coef = np.linalg.lstsq(windows[:, :-1], windows[:, -1])[0]
        errors[order:] = sliding_window_view(series, order + 1) @ np.append(-coef, 1)
    return result


def regress(gram: Array) -> tuple[Array, Array]:
    """Return the weights that give the residuals, and each series' residual variance.

    `gram` is (..., series, period, terms, terms).
    """
    terms, rows = gram.shape[-1], gram[..., 0, 0]
    inverse = np.linalg.inv(gram + 1e-11 * (rows + 1)[..., None, None] * np.eye(terms))[..., -1]
    freedom = np.maximum(np.maximum(rows - terms + 1, 0).sum(axis=-1), 1)
    return inverse / inverse[..., -1:], (1 / inverse[..., -1]).sum(axis=-1) / freedom


def loss(squares: Array, count: Array, variance: Array) -> Array:
    """Return minus the log density of `count` residuals that share an uncertain variance."""
    spread = np.log1p(np.maximum(squares, 0) / (_TAILS * variance))
    return (count + _TAILS) / 2 * spread + count * np.log(variance) / 2


def fit_rows(design: Array, seasons: Array, period: int) -> tuple[Array, Array]:
    """Fit the first rows, which are in these seasons; then again with their outliers discounted."""
    design, terms = design[..., : len(seasons)], design.shape[1]
    weighted, gram = design, np.empty((len(design), period, terms, terms))
    for again in (False, True):
        for c, i, j in np.ndindex(len(design), terms, terms):
            if j <= i:
                sums = np.bincount(seasons, weighted[c, i] * design[c, j], period)
                gram[c, :, i, j] = gram[c, :, j, i] = sums
        weights, variance = regress(gram)
        if not again:
            squares = np.einsum("ctk,ckt->ct", weights[:, seasons], design) ** 2
            weighted = design / np.maximum(squares / (9 * variance[:, None]), 1)[:, None]
    return weights, variance


def row_losses(design: Array, seasons: Array, weights: Array, variance: Array) -> Array:
    """Return the loss of each row in each of its (trials, rows) seasons, summed over the series."""
    total = np.zeros(seasons.shape)
    for rows, each, spread in zip(design, weights, variance, strict=True):
        residuals = sum(weight[seasons] * row for weight, row in zip(each.T, rows, strict=True))
        total += loss(np.square(residuals), rows[0], spread)
    return total


def forward(losses: Array, cost: float, first: Array | float = 0) -> tuple[Array, Array]:
    """Return the least loss up to each step, and the state in which that path then is."""
    count = losses.shape[1]
    least, states, carried = np.empty(count), np.empty(count, int), np.zeros(len(losses)) + first
    for begin in range(0, count, _CHUNK):
        part = slice(begin, begin + _CHUNK)
        sums = np.cumsum(losses[:, part], axis=1)
        entry = np.repeat(np.minimum(carried, carried.min() + cost)[:, None], sums.shape[1], 1)
        best = (sums + entry).min(axis=0)
        while True:  # each pass allows one more switch
            np.minimum(entry[:, 1:], best[:-1] + cost - sums[:, :-1], out=entry[:, 1:])
            totals = sums + np.minimum.accumulate(entry, axis=1)
            best, before = totals.min(axis=0), best
            if not (best < before - 1e-6).any():
                break
        least[part], states[part], carried = best, totals.argmin(axis=0), totals[:, -1]
    return least, states


def best_path(losses: Array, cost: float, first: Array | float = 0) -> tuple[Array, float]:
    """Return the state at each step, and the path's loss with its switches."""
    least, states = forward(losses, cost, first)
    sums, path, stop = np.cumsum(losses, axis=1), np.empty(len(least), int), len(least)
    while stop:
        state = states[stop - 1]
        start = np.broadcast_to(first, len(losses))[state]
        begin = int(np.append(start, least[: stop - 1] + cost - sums[state, : stop - 1]).argmin())
        path[begin:stop], stop = state, begin
    return path, float(least[-1])


def _switch_cost(design: Array, period: int) -> float:
    """Return the least cost of a switch. Chance gains more where there are more parameters."""
    return max(_LEAST_COST, 4 * (len(design) * (design.shape[1] - 1) * period) ** 0.5)


def _dispersion(design: Array, seasons: Array, period: int, variance: Array) -> float:
    """Return how many times more than by chance the seasons' fits differ between windows.

    A switch must gain that much more, as in a quasi-likelihood. The fit to all has this `variance`.
    """
    windows, each = min(_WINDOWS, len(seasons) // (2 * period)), (design.shape[1] - 1) * period
    window = np.arange(len(seasons)) * windows // len(seasons)
    own = fit_rows(design, window * period + seasons, windows * period)[1]
    freedom = design[:, 0, : len(seasons)].sum(axis=1) - each
    return max(1 + float(np.mean((variance / own - 1) * freedom)) / ((windows - 1) * each), 1)


def _runs(path: Array) -> tuple[Array, Array]:
    """Return the first step and the length of each run of one state."""
    begins = np.flatnonzero(np.diff(path, prepend=-1))
    return begins, np.diff(begins, append=len(path))


def _steady_path(losses: Array, shifts: Array, period: int, cost: float) -> tuple[Array, float]:
    """Return the best path, at a cost that the series' own changes of rhythm cannot pay."""
    while True:
        path = shifts[best_path(losses, cost)[0]]
        begins, lengths = _runs(path)
        held = path[begins]
        size = abs(_signed(np.diff(held[:-1]), period))
        own = (lengths[1:-1] < _BRIEF * period) | (size <= _SLIGHT * period)
        if not (own & (held[2:] == held[:-2])).any():
            return path, cost
        cost *= 4  # one at the end of the record has only one switch to pay


def _is_gradual(around: Array, path: Array, period: int) -> bool:
    """Say whether the switches only follow a drift, as they do if the period is a little wrong.

    `around` holds the losses one season before, at and after the path. Their slope and bend show
    how far the phase moves between two switches, which after a true slip is not at all.
    """
    begins, lengths = _runs(path)
    jump = _signed(np.diff(path[begins]), period).mean()
    along = (np.arange(len(path)) - np.repeat(begins, lengths)) / np.repeat(lengths, lengths) - 0.5
    pull = np.sign(jump) * along * (around[0] - around[2]) / 2
    bend = along**2 @ (around[0] + around[2] - 2 * around[1])
    return bool(pull.sum() > max(abs(jump) * bend / 10, 3 * np.sqrt(pull @ pull)))


def _signed(shift: Array, period: int) -> Array:
    return (shift + period / 2) % period - period / 2


def _without_short_runs(path: Array, period: int, before: int) -> Array:
    """Give a run of less than a cycle the shift before it, since that is too little to judge by."""
    path, (begins, lengths) = path.copy(), _runs(path)
    for begin, length in zip(begins[lengths < period], lengths[lengths < period], strict=True):
        path[begin : begin + length] = path[begin - 1] if begin else before
    return path


def _skips(path: Array, period: int) -> Array | None:
    skips = np.diff(path, prepend=0) % period
    return skips if skips.any() else None


def _block_shifts(values: Array, period: int) -> Array | None:
    """Return a rough shift for each step, from blocks of whole cycles; None if nothing has slipped.

    Several cuts blur a fit to the whole record, so each window's own fit is tried as a start too.
    """
    cycles = values.shape[1] // period
    windows = min(_WINDOWS, cycles // 2)
    count = windows * min(_BLOCKS, cycles // windows)
    begins = np.arange(count) * cycles // count * period
    taken = min(cycles // count, max(_ROWS // (count * period), 2)) * period
    values = values[:, (begins[:, None] + np.arange(taken)).ravel()]
    # More shared lags would follow a seasonal wave wherever it has slipped to, and hide the cut.
    design = design_of(values, np.arange(values.shape[1]) % period, period, shared=1)
    cost, terms = _switch_cost(design, period), design.shape[1]
    cells = design.reshape(len(design), terms, count, -1, period).transpose(2, 0, 4, 1, 3).copy()
    gram = cells @ cells.mT  # (blocks, series, period, terms, terms)
    parts = gram.reshape(windows, -1, *gram.shape[1:]).sum(axis=1)
    weights, variance = regress(np.concatenate([parts, parts.sum(axis=0, keepdims=True)]))
    rows = gram[..., 0, 0].sum(axis=2).T
    if not rows.sum(axis=1) @ np.log(variance[-1] / variance[:-1].mean(axis=0)) > cost:
        return None  # the windows gain nothing from fits of their own

    spectrum = fft.rfft(gram.reshape(*gram.shape[:3], -1), axis=2).conj()

    def losses(weights: Array, variance: Array) -> Array:
        outer = (weights[..., None] * weights[..., None, :]).reshape(len(weights), period, -1)
        products = np.einsum("bcfk,cfk->cfb", spectrum, fft.rfft(outer, axis=1))
        squares = fft.irfft(products, period, axis=1)
        return loss(squares, rows[:, None], variance[:, None, None]).sum(axis=0)

    least, best = losses(weights[-1], variance[-1])[0].sum(), None
    for fitted in zip(weights, variance, strict=True):
        path = best_path(losses(*fitted), cost / 2)[0]
        if np.ptp(path):
            aligned = gram[
                np.arange(count)[:, None], :, (np.arange(period) - path[:, None]) % period
            ]
            path, total = best_path(losses(*regress(aligned.sum(axis=0).swapaxes(0, 1))), cost / 2)
            if total < least and np.ptp(path):
                least, best = total, (path - path[0]) % period
    return best if best is None else np.repeat(best, np.diff(begins, append=cycles * period))


def _refined(
    design: Array, path: Array, shifts: Array, period: int, cost: float
) -> tuple[Array, float]:
    """Fit the seasons and place the rows in turn. Return the path, and the cost that it needed."""
    seasons = np.arange(len(path)) % period
    for _ in range(_ROUNDS):
        fitted, before = fit_rows(design, (seasons + path) % period, period), path
        losses = row_losses(design, (seasons + shifts[:, None]) % period, *fitted)
        path, cost = _steady_path(losses, shifts, period, cost)
        if (path == before).all() or not np.ptp(path):
            break
    return path, cost


def _is_convincing(values: Array, design: Array, path: Array, period: int, cost: float) -> bool:
    """Say whether a path fits far better than the rows as they came, and follows no drift."""
    steps = np.arange(len(path))
    seasons, least = (steps + path) % period, _switch_cost(design, period)
    fitted = fit_rows(design, seasons, period)
    around = row_losses(design, (seasons + np.c_[-1:2]) % period, *fitted)

    def gain(design: Array) -> float:
        unmoved = fit_rows(design, steps % period, period)
        return float(row_losses(design, steps[None] % period, *unmoved).sum() - around[1].sum())

    cost = max(cost, least * _dispersion(design, seasons, period, fitted[1]))
    price = cost * np.count_nonzero(np.diff(path)) + _MATERIAL * (
        len(path) - np.bincount(path).max()
    )
    # Shared lags that are fitted to the unmoved rows may follow a free oscillation just as well.
    beats_lags = gain(design_of(values, steps % period, period)) > least / 2
    return gain(design) > price and beats_lags and not _is_gradual(around, path, period)


@np.errstate(all="ignore")
def find_slips(values: Array, period: int) -> Array | None:
    """Return the number of seasons that are skipped before each step; None if there are none."""
    values, length = values[:_COLUMNS], values.shape[1]
    if period == 1 or length < _FEWEST_CYCLES * period:
        return None
    if (path := _block_shifts(values, period)) is None:
        return None
    path = np.pad(path, (0, length - len(path)), "edge")
    design = design_of(values, (np.arange(length) + path) % period, period)
    shifts = np.arange(period) if length * period <= _CELLS else np.unique(path)
    path, cost = _refined(design, path, shifts, period, _switch_cost(design, period))
    if not (np.ptp(path) and _is_convincing(values, design, path, period, cost)):
        return None
    # Where some rows are missing, more are likely, and need less evidence.
    path = _refined(design, path, shifts, period, cost / 2)[0]
    path = _without_short_runs(path, period, path[period - 1])
    return _skips(path - path[0], period)


def steps_needed(period: int) -> int:
    """Return the number of last steps from which `later_slips` learns the seasons."""
    return max(_ROWS, 2 * _BRIEF * period)


@np.errstate(all="ignore")
def later_slips(
    values: Array, seasons: Array, period: int, known: int, causal: bool
) -> Array | None:
    """Do as `find_slips` for the steps after the first `known`, whose `seasons` are right.

    If `causal`, each step is placed by the steps up to it.
    """
    count, begin = len(seasons) - known, max(known - steps_needed(period), 0)
    if period == 1 or count < period or known < _FEWEST_CYCLES * period:
        return None
    span = slice(begin, known + _CELLS // period)
    values, seasons, known = values[:_COLUMNS, span], seasons[span], known - begin
    design = design_of(values, seasons[:known], period)
    fitted, cost = fit_rows(design, seasons[:known], period), _switch_cost(design, period)
    plain, rows = row_losses(design, seasons[None], *fitted)[0], design[:, 0].sum(axis=0)
    usual = plain[:known].sum() / rows[:known].sum()
    excess = np.cumsum(np.append(0, (plain - usual * rows)[known:]))
    doubted = np.logical_or.accumulate(excess - np.minimum.accumulate(excess) > cost / 4)[1:]
    if not doubted.any():
        return None  # no stretch fits badly where it is

    shifts, recent = np.arange(period), slice(max(known - _CELLS // period, 0), None)
    trials = (seasons[recent] + shifts[:, None]) % period
    past, losses = np.split(
        row_losses(design[..., recent], trials, *fitted), [known - recent.start], 1
    )
    spread = _dispersion(design, seasons[:known], period, fitted[1])
    cost = max(_steady_path(past, shifts, period, cost)[1], cost * spread)
    # One more state holds rows that fit no season, as after a change of level. They stay put.
    lost = (usual + past[1:].mean(axis=0).sum() / rows[recent.start : known].sum()) / 2
    losses[1:] += _MATERIAL * rows[known:]
    losses = np.vstack([losses, lost * rows[known:]])
    first = cost / 2 * (np.arange(period + 1) > 0)  # a cut is likeliest before the first row
    if causal:
        path = forward(losses, cost, first)[1]
        begins, lengths = _runs(path)
        settled = doubted & (np.arange(len(path)) - np.repeat(begins, lengths) >= period - 1)
    else:
        path, settled = best_path(losses, cost, first)[0], doubted[-1]
    latest = np.maximum.accumulate((settled & (path < period)) * np.arange(1, len(path) + 1))
    path = np.pad(np.append(0, path)[latest], (0, count - len(path)), "edge")
    return _skips(path if causal else _without_short_runs(path, period, 0), period)
