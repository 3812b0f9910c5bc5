"""Gray BPSK and square QAM of 3GPP TS 38.211 5.1, as one or two independent PAM axes.

Bits and LLRs are (symbols * bits_per_symbol, frames); symbols are (symbols, 2, frames).
Even bits of a symbol select the real part and odd bits the imaginary part. BPSK is real.
"""

import math

from .elementary import clamp, decay, log, maximum, minimum
from .jit import Array, inline, kernel
from .vector import LANES, Vector, absolute, add_to, fill, load, load_complex, store, where_less

DEMAP_WORKSPACE_ROWS = 32

# Together these keep every metric inside float32, whatever the input.
_MAX_SAMPLE = 1e12
_MAX_PRECISION = 1e18
_MAX_PRIOR = 1e36


@inline
def _geometry(bits_per_symbol: int) -> tuple[int, int, float]:
    """Axes, bits on each, and half the distance between neighbouring levels at unit mean energy."""
    axes = min(bits_per_symbol, 2)
    depth = bits_per_symbol // axes
    return axes, depth, math.sqrt(3 / (axes * ((1 << 2 * depth) - 1)))


@kernel
def map_signs(signs: Array, symbols: Array) -> None:
    """Map bits, as +1 for 0 and -1 for 1, to `symbols`."""
    width = len(signs) // len(symbols)
    axes, depth, unit = _geometry(width)
    for lane in range(0, signs.shape[1], LANES):
        for symbol in range(len(symbols)):
            store(fill(signs, 0.0), symbols, symbol, 1, lane)
            for axis in range(axes):
                level = fill(signs, 0.0)
                for rank in range(depth):
                    row = symbol * width + (depth - 1 - rank) * axes + axis
                    level = load(signs, row, lane) * ((1 << rank) - level)
                store(unit * level, symbols, symbol, axis, lane)


@kernel
def rotate(symbols: Array, phases: Array) -> None:
    """Multiply each of `symbols` by its entry of the complex64 `phases` (symbols,), in every frame."""
    for lane in range(0, symbols.shape[2], LANES):
        for symbol in range(len(symbols)):
            store(load_complex(symbols, symbol, lane) * phases[symbol], symbols, symbol, lane)


@kernel
def soft_symbols(llr: Array, mean: Array, variance: Array) -> None:
    """Each symbol's `mean` and `variance` (symbols, frames), given independent bits.

    A float64 `variance` of one row receives the sum over the symbols instead.
    """
    width = len(llr) // len(mean)
    axes, depth, unit = _geometry(width)
    for lane in range(0, llr.shape[1], LANES):
        for row in range(len(variance)):
            store(fill(llr, 0.0), variance, row, lane)
        for symbol in range(len(mean)):
            store(fill(llr, 0.0), mean, symbol, 1, lane)
            spread = fill(llr, 0.0)
            for axis in range(axes):
                level = fill(llr, 0.0)
                for rank in range(depth):
                    belief = load(llr, symbol * width + (depth - 1 - rank) * axes + axis, lane)
                    odds = decay(absolute(belief))
                    reach = ((1 << rank) - level) / (1.0 + odds)
                    spread += 4.0 * odds * reach * reach  # 1 - tanh^2, without cancellation
                    level = reach * where_less(belief, 0.0, odds - 1.0, 1.0 - odds)
                store(unit * level, mean, symbol, axis, lane)
            add_to(unit * unit * spread, variance, min(symbol, len(variance) - 1), lane)


@inline
def _level(label: int, depth: int) -> int:
    """The odd integer amplitude of a label whose lowest bit is the last one sent."""
    level = 0
    for rank in range(depth):
        level = (1 - 2 * (label >> rank & 1)) * ((1 << rank) - level)
    return level


@inline
def _log_likelihood(work: Array, depth: int, rank: int, value: int) -> Vector:
    """ln of the summed likelihood of the labels whose bit `rank` is `value`, without its own prior."""
    count = 1 << depth - 1
    best = fill(work, -math.inf)
    for others in range(count):
        label = (others >> rank << rank + 1) | value << rank | (others & (1 << rank) - 1)
        metric = load(work, label, 0)
        for other in range(depth):
            if other != rank:
                metric += load(work, 16 + 2 * other + (label >> other & 1), 0)
        store(metric, work, 24 + others, 0)
        best = maximum(best, metric)
    if count == 2:
        return best + log(1.0 + decay(absolute(load(work, 24, 0) - load(work, 25, 0))))
    total = fill(work, 0.0)
    for others in range(count):
        total += decay(best - load(work, 24 + others, 0))
    return best + log(total)


@inline
def _demap_axis(
    sample: Vector,
    precision: Vector,
    unit: float,
    depth: int,
    prior: Array,
    row: int,
    lane: int,
    work: Array,
    llr: Array,
) -> None:
    """Workspace rows: 0-15 the labels' metrics, 16-23 the bits' log-priors, 24-31 one half's terms."""
    for label in range(1 << depth):
        level = unit * _level(label, depth)
        store((2 * level * sample - level * level) * precision, work, label, 0)
    for rank in range(depth):
        belief = clamp(load(prior, row + 2 * (depth - 1 - rank), lane), -_MAX_PRIOR, _MAX_PRIOR)
        # The likelier value costs nothing, so a huge prior cannot swamp the channel's metric.
        store(minimum(belief, 0.0), work, 16 + 2 * rank, 0)
        store(minimum(-belief, 0.0), work, 17 + 2 * rank, 0)
    for rank in range(depth):
        ratio = _log_likelihood(work, depth, rank, 0) - _log_likelihood(work, depth, rank, 1)
        store(ratio, llr, row + 2 * (depth - 1 - rank), lane)


@kernel
def demap(symbols: Array, precision: Array, prior: Array, workspace: Array, llr: Array) -> None:
    """Exact extrinsic `llr` of `symbols` in circular Gaussian noise, given `prior` LLRs.

    `precision` is 1 / noise variance, (symbols, frames) or (1, frames).
    `workspace` is float32 (DEMAP_WORKSPACE_ROWS, 16).
    """
    width = len(llr) // len(symbols)
    axes, depth, unit = _geometry(width)
    for lane in range(0, llr.shape[1], LANES):
        for symbol in range(len(symbols)):
            weight = minimum(load(precision, min(symbol, len(precision) - 1), lane), _MAX_PRECISION)
            for axis in range(axes):
                sample = clamp(load(symbols, symbol, axis, lane), -_MAX_SAMPLE, _MAX_SAMPLE)
                row = symbol * width + axis
                if depth == 1:
                    store(4 * unit * weight * sample, llr, row, lane)
                elif depth == 2:  # a constant depth lets the compiler unroll 16QAM
                    _demap_axis(sample, weight, unit, depth, prior, row, lane, workspace, llr)
                else:
                    _demap_axis(sample, weight, unit, depth, prior, row, lane, workspace, llr)
