"""From symbols in Gaussian noise to exact extrinsic LLRs."""

from collections.abc import Callable
from functools import reduce
from typing import TypeAlias

from ..elementary import clamp, decay, log, log1p_difference, maximum, minimum
from ..jit import Array, inline, kernel
from ..layout import pack, unpack
from ..vector import LANES, Vector, absolute, fill, lane_sum, load, store, where_less
from ..views import LOCAL_VECTORS, local, reshaped
from .mapping import geometry

DEMAP_WORKSPACE_ROWS = 32  # for programs that size the workspace of `demap`

Likelihood: TypeAlias = tuple[Vector, Vector]  # e^best (1 + rest) as (best, rest): exact at any scale

# Together these keep every metric inside float32, whatever the input.
_MAX_SAMPLE = 1e12
_MAX_PRECISION = 1e18
_MAX_PRIOR = 1e36
_RUN = LOCAL_VECTORS // (3 * 8)  # symbols at a time: three sums for each bit of 256QAM must fit


@inline
def _level(label: int, depth: int) -> int:
    """The odd integer amplitude of a label whose lowest bit is the last one sent."""
    level = 0
    for rank in range(depth):
        level = (1 - 2 * (label >> rank & 1)) * ((1 << rank) - level)
    return level


@inline
def _of_one_label(metrics: Array, priors: Array, own: int, label: int) -> Likelihood:
    return load(metrics, label, 0), fill(metrics, -0.0)  # adding minus zero costs nothing


@inline
def _of_two_labels(metrics: Array, priors: Array, own: int, label: int) -> Likelihood:
    """For 16QAM, with -ln rest in place of the rest."""
    a = load(metrics, label, 0) + load(priors, 1 - own, 0, 0)
    b = load(metrics, label | 2 >> own, 0) + load(priors, 1 - own, 1, 0)
    return maximum(a, b), absolute(a - b)


def _summed(of_fewer: Callable[..., Likelihood], other: int) -> Callable[..., Likelihood]:
    """`of_fewer`, summed over one more of the label's bits. The bit of rank `own` is passed over."""

    @inline
    def likelihood(metrics: Array, priors: Array, own: int, label: int) -> Likelihood:
        rank = other + (other >= own)
        a, rest_a = of_fewer(metrics, priors, own, label)
        b, rest_b = of_fewer(metrics, priors, own, label | 1 << rank)
        a, b = a + load(priors, rank, 0, 0), b + load(priors, rank, 1, 0)
        weaker = decay(absolute(a - b)) * (1.0 + where_less(a, b, rest_a, rest_b))
        return maximum(a, b), where_less(a, b, rest_b, rest_a) + weaker

    return likelihood


@inline
def _limited(symbols: Array, precision: Array, symbol: int, axis: int, lane: int) -> tuple[Vector, Vector]:
    weight = minimum(load(precision, min(symbol, len(precision) - 1), lane), _MAX_PRECISION)
    return clamp(load(symbols, symbol, axis, lane), -_MAX_SAMPLE, _MAX_SAMPLE), weight


@inline
def binary_llr(symbols: Array, precision: Array, axes: int, symbol: int, axis: int, lane: int) -> Vector:
    """The LLR of an axis with one bit, where priors play no part."""
    sample, weight = _limited(symbols, precision, symbol, axis, lane)
    return 4 * geometry(axes)[2] * weight * sample


def _qam_demapper(depth: int) -> Callable[..., None]:
    likelihood = _of_two_labels if depth == 2 else reduce(_summed, range(depth - 1), _of_one_label)
    width = 2 * depth

    @inline
    def weigh_axis(sample: Vector, weight: Vector, prior: Array, last: int, lane: int, sums: Array) -> None:
        """For the axis whose last bit is row `last`: each bit's max-log LLR, and both of its rests."""
        unit, metrics, priors = geometry(width)[2], local(sums, 1 << depth), local(sums, depth, 2)
        for label in range(1 << depth):
            level = unit * _level(label, depth)
            store((2 * level * sample - level * level) * weight, metrics, label, 0)
        for rank in range(depth):
            belief = clamp(load(prior, last - 2 * rank, lane), -_MAX_PRIOR, _MAX_PRIOR)
            # The likelier value costs nothing, so a huge prior cannot swamp the channel's metric.
            store(minimum(belief, 0.0), priors, rank, 0, 0)
            store(minimum(-belief, 0.0), priors, rank, 1, 0)
        for rank in range(depth):
            best_zero, zeros = likelihood(metrics, priors, rank, 0)
            best_one, ones = likelihood(metrics, priors, rank, 1 << rank)
            store(best_zero - best_one, sums, last - 2 * rank, 0, 0)
            store(zeros, sums, last - 2 * rank, 1, 0)
            store(ones, sums, last - 2 * rank, 2, 0)

    @inline
    def demap_qam(symbols: Array, precision: Array, prior: Array, llr: Array) -> None:
        sums = local(llr, _RUN * width, 3)
        for lane in range(0, llr.shape[1], LANES):
            for start in range(0, len(symbols), _RUN):
                count, first = min(_RUN, len(symbols) - start), start * width
                for symbol in range(count):
                    for axis in range(2):
                        sample, weight = _limited(symbols, precision, start + symbol, axis, lane)
                        weigh_axis(sample, weight, prior[first:], (symbol + 1) * width - 2 + axis, lane, sums)
                # Loops of their own: a CPU overlaps only short chains of steps.
                for bit in range(count * width if depth == 2 else 0):
                    for side in range(1, 3):
                        store(decay(load(sums, bit, side, 0)), sums, bit, side, 0)
                for bit in range(count * width):
                    zeros, ones = load(sums, bit, 1, 0), load(sums, bit, 2, 0)
                    rest = log1p_difference(zeros, ones) if depth == 2 else log((1.0 + zeros) / (1.0 + ones))
                    store(load(sums, bit, 0, 0) + rest, llr, first + bit, lane)

    return demap_qam


_demap_16, _demap_64, _demap_256 = map(_qam_demapper, (2, 3, 4))


@inline
def _demap(symbols: Array, precision: Array, prior: Array, width: int, llr: Array) -> None:
    if width <= 2:
        for lane in range(0, llr.shape[1], LANES):
            for symbol in range(len(symbols)):
                for axis in range(width):
                    value = binary_llr(symbols, precision, width, symbol, axis, lane)
                    store(value, llr, symbol * width + axis, lane)
    elif width == 4:
        _demap_16(symbols, precision, prior, llr)
    elif width == 6:
        _demap_64(symbols, precision, prior, llr)
    else:
        _demap_256(symbols, precision, prior, llr)


@kernel
def demap_lanes(symbols: Array, precision: Array, prior: Array, llr: Array) -> None:
    _demap(symbols, precision, prior, len(llr) // len(symbols), llr)


@kernel
def demap(symbols: Array, precision: Array, prior: Array, workspace: Array, llr: Array) -> None:
    """Exact extrinsic `llr` of `symbols` in circular Gaussian noise, given `prior` LLRs.

    `precision` is 1 / noise variance, (symbols, frames) or (1, frames). `workspace` is ignored.
    """
    demap_lanes(symbols, precision, prior, llr)


@inline
def _demap_records(symbols: Array, precision: Array, prior: Array, width: int, llr: Array) -> bool:
    samples, weights, beliefs = local(llr, _RUN, 2), local(llr, _RUN), local(llr, _RUN, width)
    symbols, prior = reshaped(symbols, len(llr), 2), reshaped(prior, len(prior), width)
    bits, results = reshaped(beliefs, _RUN * width, LANES), reshaped(llr, len(llr), width)
    poison = fill(llr, 0.0)
    for start in range(0, len(llr), _RUN * LANES):
        for part in range(_RUN):
            first = min(start + part * LANES, len(llr) - LANES)
            unpack(symbols, first, samples[part], 0)
            store(load(precision, first) if len(precision) > 1 else fill(llr, precision[0]), weights, part, 0)
            unpack(prior, min(first, len(prior) - LANES), beliefs[part], 0)
            poison += 0.0 * load(samples, part, 0, 0) + 0.0 * load(samples, part, 1, 0)
            for bit in range(width):
                poison += minimum(0.0, absolute(load(beliefs, part, bit, 0)))
        _demap(samples, weights, bits, width, bits)
        for part in range(_RUN):
            pack(beliefs[part], 0, results, min(start + part * LANES, len(llr) - LANES))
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
