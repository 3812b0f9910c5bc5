"""From bits, or beliefs in them, to symbols."""

import math

from ..elementary import decay
from ..jit import Array, inline, kernel, rolled_kernel
from ..layout import LOOK_AHEAD, prefetch_complex
from ..vector import LANES, Vector, absolute, add_to, fill, load, load_complex, store, where_less


@inline
def geometry(bits_per_symbol: int) -> tuple[int, int, float]:
    """Axes, bits on each, and half the distance between neighbouring levels at unit mean energy."""
    axes = min(bits_per_symbol, 2)
    depth = bits_per_symbol // axes
    return axes, depth, math.sqrt(3 / (axes * ((1 << 2 * depth) - 1)))


@rolled_kernel
def map_signs(signs: Array, symbols: Array) -> None:
    """Map bits, as +1 for 0 and -1 for 1, to `symbols`."""
    width = len(signs) // len(symbols)
    axes, depth, unit = geometry(width)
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
    axes, depth, unit = geometry(width)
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


@inline
def _soft_symbols(llr: Array, width: int, mean: Array, variance: Array) -> None:
    for lane in range(0, llr.shape[1], LANES):
        for row in range(len(variance)):
            store(fill(llr, 0.0), variance, row, lane)
        for symbol in range(len(mean)):
            prefetch_complex(mean, symbol + LOOK_AHEAD, lane)
            spread = soft_symbol(llr, width, symbol * width, lane, mean, symbol, lane)
            add_to(spread, variance, min(symbol, len(variance) - 1), lane)


@kernel
def soft_symbols(llr: Array, mean: Array, variance: Array) -> None:
    """Each symbol's `mean` and `variance` (symbols, frames), given independent bits.

    A float64 `variance` of one row receives the sum over the symbols instead.
    """
    if len(llr) == 2 * len(mean):  # a constant width lets the compiler unroll QPSK
        _soft_symbols(llr, 2, mean, variance)
    else:
        _soft_symbols(llr, len(llr) // len(mean), mean, variance)
