"""Gray BPSK and square QAM of 3GPP TS 38.211 5.1, as one or two independent PAM axes.

Bits and LLRs are (symbols * bits_per_symbol, frames); symbols are (symbols, 2, frames).
Even bits of a symbol select the real part and odd bits the imaginary part. BPSK is real.
"""

import math

from .elementary import clamp, decay, log, log1p_difference, maximum, minimum
from .jit import Array, inline, kernel
from .layout import pack, unpack
from .vector import (
    LANES,
    Vector,
    absolute,
    add_to,
    fill,
    lane_sum,
    load,
    load_complex,
    local,
    reshaped,
    store,
    where_less,
)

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


@inline
def soft_symbol(llr: Array, width: int, first: int, lane: int, mean: Array, symbol: int, to: int) -> Vector:
    """Store the mean of a symbol whose LLRs start at row `first`, and return its variance."""
    axes, depth, unit = _geometry(width)
    spread = fill(llr, 0.0)
    if axes == 1:
        store(spread, mean, symbol, 1, to)
    for axis in range(axes):
        level = fill(llr, 0.0)
        for rank in range(depth):
            belief = load(llr, first + (depth - 1 - rank) * axes + axis, lane)
            odds = decay(absolute(belief))
            reach = ((1 << rank) - level) / (1.0 + odds)
            spread += odds * reach * reach  # a quarter of 1 - tanh^2, without cancellation
            level = reach * where_less(belief, 0.0, odds - 1.0, 1.0 - odds)
        store(unit * level, mean, symbol, axis, to)
    return 4 * unit * unit * spread


@kernel
def soft_symbols(llr: Array, mean: Array, variance: Array) -> None:
    """Each symbol's `mean` and `variance` (symbols, frames), given independent bits.

    A float64 `variance` of one row receives the sum over the symbols instead.
    """
    width = len(llr) // len(mean)
    for lane in range(0, llr.shape[1], LANES):
        for row in range(len(variance)):
            store(fill(llr, 0.0), variance, row, lane)
        for symbol in range(len(mean)):
            spread = soft_symbol(llr, width, symbol * width, lane, mean, symbol, lane)
            add_to(spread, variance, min(symbol, len(variance) - 1), lane)


@inline
def _level(label: int, depth: int) -> int:
    """The odd integer amplitude of a label whose lowest bit is the last one sent."""
    level = 0
    for rank in range(depth):
        level = (1 - 2 * (label >> rank & 1)) * ((1 << rank) - level)
    return level


@inline
def _likelihood(work: Array, depth: int, rank: int, value: int) -> tuple[Vector, Vector]:
    """The labels whose bit `rank` is `value`, without its own prior: the best metric, and their sum over it.

    Of two labels the sum is that of the weaker alone.
    """
    count = 1 << depth - 1
    best = fill(work, -math.inf)
    for others in range(count):
        label = (others >> rank << rank + 1) | value << rank | (others & (1 << rank) - 1)
        metric = load(work, label, 0)
        for other in range(depth):
            if other != rank:
                metric += load(work, 16 + 2 * other + (label >> other & 1), 0)
        store(metric, work, 24 + others, 0)
        best = maximum(best, metric) if others else metric
    if count == 2:
        return best, decay(absolute(load(work, 24, 0) - load(work, 25, 0)))
    total = fill(work, 0.0)
    for others in range(count):
        total += decay(best - load(work, 24 + others, 0))
    return best, total


@inline
def _limited(symbols: Array, precision: Array, symbol: int, axis: int, lane: int) -> tuple[Vector, Vector]:
    weight = minimum(load(precision, min(symbol, len(precision) - 1), lane), _MAX_PRECISION)
    return clamp(load(symbols, symbol, axis, lane), -_MAX_SAMPLE, _MAX_SAMPLE), weight


@inline
def binary_llr(symbols: Array, precision: Array, axes: int, symbol: int, axis: int, lane: int) -> Vector:
    """The LLR of an axis with one bit, where priors play no part."""
    sample, weight = _limited(symbols, precision, symbol, axis, lane)
    return 4 * _geometry(axes)[2] * weight * sample


@inline
def _demap_qam(symbols: Array, precision: Array, prior: Array, depth: int, work: Array, llr: Array) -> None:
    """Workspace rows: 0-15 the labels' metrics, 16-23 the bits' log-priors, 24-31 one half's terms."""
    unit = _geometry(2 * depth)[2]
    for lane in range(0, llr.shape[1], LANES):
        for symbol in range(len(symbols)):
            for axis in range(2):
                sample, weight = _limited(symbols, precision, symbol, axis, lane)
                last = 2 * ((symbol + 1) * depth - 1) + axis
                for label in range(1 << depth):
                    level = unit * _level(label, depth)
                    store((2 * level * sample - level * level) * weight, work, label, 0)
                for rank in range(depth):
                    belief = clamp(load(prior, last - 2 * rank, lane), -_MAX_PRIOR, _MAX_PRIOR)
                    # The likelier value costs nothing, so a huge prior cannot swamp the channel's metric.
                    store(minimum(belief, 0.0), work, 16 + 2 * rank, 0)
                    store(minimum(-belief, 0.0), work, 17 + 2 * rank, 0)
                for rank in range(depth):
                    best_zero, zeros = _likelihood(work, depth, rank, 0)
                    best_one, ones = _likelihood(work, depth, rank, 1)
                    rest = log1p_difference(zeros, ones) if depth == 2 else log(zeros / ones)
                    store(best_zero - best_one + rest, llr, last - 2 * rank, lane)


@inline
def _demap(symbols: Array, precision: Array, prior: Array, width: int, workspace: Array, llr: Array) -> None:
    if width <= 2:
        for lane in range(0, llr.shape[1], LANES):
            for symbol in range(len(symbols)):
                for axis in range(width):
                    store(
                        binary_llr(symbols, precision, width, symbol, axis, lane),
                        llr,
                        symbol * width + axis,
                        lane,
                    )
    elif width == 4:  # a constant depth lets the compiler unroll 16QAM, and keep it in registers
        _demap_qam(symbols, precision, prior, 2, local(llr, DEMAP_WORKSPACE_ROWS), llr)
    else:
        _demap_qam(symbols, precision, prior, width // 2, workspace, llr)


@kernel
def demap(symbols: Array, precision: Array, prior: Array, workspace: Array, llr: Array) -> None:
    """Exact extrinsic `llr` of `symbols` in circular Gaussian noise, given `prior` LLRs.

    `precision` is 1 / noise variance, (symbols, frames) or (1, frames).
    `workspace` is float32 (DEMAP_WORKSPACE_ROWS, 16).
    """
    _demap(symbols, precision, prior, len(llr) // len(symbols), workspace, llr)


@inline
def _demap_records(symbols: Array, precision: Array, prior: Array, width: int, llr: Array) -> bool:
    samples, weights, beliefs, poison = local(llr, 2), local(llr, 1), local(llr, width), fill(llr, 0.0)
    for start in range(0, len(llr), LANES):
        first = min(start, len(llr) - LANES)
        unpack(reshaped(symbols, len(llr), 2), first, samples)
        store(load(precision, first) if len(precision) > 1 else fill(llr, precision[0]), weights, 0, 0)
        unpack(reshaped(prior, len(prior), width), min(first, len(prior) - LANES), beliefs)
        poison += 0.0 * load(samples, 0, 0) + 0.0 * load(samples, 1, 0)
        for bit in range(width):
            poison += minimum(0.0, absolute(load(beliefs, bit, 0)))
        _demap(
            reshaped(samples, 1, 2, LANES), weights, beliefs, width, local(llr, DEMAP_WORKSPACE_ROWS), beliefs
        )
        pack(beliefs, reshaped(llr, len(llr), width), first)
    return lane_sum(poison) == 0


@kernel
def demap_records(symbols: Array, precision: Array, prior: Array, llr: Array) -> bool:
    """`demap` on 16 or more symbols in a row: `symbols` (count, 2), `prior` and `llr` (count, bits).

    `precision` is (count,) or (1,), and a `prior` of 16 rows serves all. False if a symbol is not finite
    or a prior is NaN.
    """
    if llr.shape[1] == 4:
        return _demap_records(symbols, precision, prior, 4, llr)
    return _demap_records(symbols, precision, prior, llr.shape[1], llr)
