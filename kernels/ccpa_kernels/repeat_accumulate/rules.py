"""The arithmetic of beliefs in bits, in three forms.

`RATIOS` holds P(1) / P(0). It is exact and fast, but saturates at an LLR of 40. `LOGS` is exact at any scale.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..elementary import clamp, exp, log, log1p_difference, maximum, minimum
from ..jit import inline
from ..vector import (
    DOUBLE_LANES,
    LANES,
    Vector,
    absolute,
    as_bits,
    from_bits,
    load,
    load_double,
    multiply_add,
)

EXACT_LLR_LIMIT = 40.0  # the product of two ratios must fit in float32
MIN_SUM_LLR_LIMIT = 1e12
_LOG_LLR_LIMIT = 1e270  # sums over a whole frame stay below a certain bit's 1e290
_MAX_RATIO = math.exp(EXACT_LLR_LIMIT)
_LEAST_BITS, _MOST_BITS = (int(np.float32(_MAX_RATIO**sign).view(np.uint32)) for sign in (-1, 1))
_SCALE = 2.0**-47  # times three ratios, it still fits in float32
_LEAST_NORMAL = 2.0**-126  # arithmetic below it is slow


class Rule(NamedTuple):
    lanes: int
    unknown: float
    certain: float  # that the bit is 0
    limit: float  # what an infinite LLR counts as
    read: Callable[..., Vector]  # a vector of the rule's precision from an array
    belief: Callable[[Vector], Vector]  # from an LLR
    llr: Callable[[Vector], Vector]
    pool: Callable[[Vector, Vector], Vector]  # two independent beliefs in one bit
    saturate: Callable[[Vector], Vector]  # needed between `pool` and `parity` or `across`
    parity: Callable[[Vector, Vector], Vector]  # the sum of two bits
    across: Callable[[Vector, Vector, Vector, Vector], Vector]  # parity(pool(parity(a, b), c), d)


@inline
def _ratio(llr: Vector) -> Vector:
    return exp(clamp(0.0 - llr, -EXACT_LLR_LIMIT, EXACT_LLR_LIMIT))


@inline
def _ratio_llr(ratio: Vector) -> Vector:
    return 0.0 - log(ratio)  # never -0


@inline
def _ratio_pool(a: Vector, b: Vector) -> Vector:
    """Beyond an LLR of 87 it overflows or stops. One more saturated belief cannot bring that below 40."""
    return multiply_add(a, b, _LEAST_NORMAL)


@inline
def _saturate(ratio: Vector) -> Vector:
    """Positive floats are in the order of their bits, and integers compare sooner and on more ports."""
    return from_bits(clamp(as_bits(ratio), _LEAST_BITS, _MOST_BITS))


@inline
def _ratio_parity(a: Vector, b: Vector) -> Vector:
    return (a + b) / multiply_add(a, b, 1.0)


@inline
def _ratio_across(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    """The inner belief stays a pair of weights for 0 and 1, which saves a division.

    No term has more than three factors, so one fixed scale will do. With P(0) / P(1), one would have four.
    """
    zero = multiply_add(a, _SCALE * b, _SCALE)
    one = multiply_add(a, _SCALE * c, multiply_add(b, _SCALE * c, _LEAST_NORMAL))
    return multiply_add(zero, d, one) / multiply_add(one, d, zero)


@inline
def _same(llr: Vector) -> Vector:
    return llr


@inline
def _sum(a: Vector, b: Vector) -> Vector:
    return a + b


@inline
def least(a: Vector, b: Vector) -> Vector:
    """The smaller size, with the product of the signs."""
    return maximum(minimum(a, b), -maximum(a, b))


@inline
def _decay(x: Vector) -> Vector:
    """e^-|x| in float64, to 1e-9 and to rounding near 0: a short series, squared six times."""
    r = minimum(absolute(x), 40.0) * (-1 / 64)
    value = 1.0 + r * (1.0 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120)))))
    for _ in range(6):
        value *= value
    return value


@inline
def _log_parity(a: Vector, b: Vector) -> Vector:
    return least(a, b) + log1p_difference(_decay(a + b), _decay(a - b))


def _on_llrs(
    lanes: int, read: Callable[..., Vector], limit: float, certain: float, parity: Callable[..., Vector]
) -> Rule:
    @inline
    def belief(llr: Vector) -> Vector:
        return clamp(llr, -limit, limit)

    @inline
    def across(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
        return parity(parity(a, b) + c, d)

    return Rule(lanes, 0.0, certain, limit, read, belief, _same, _sum, _same, parity, across)


RATIOS = Rule(
    LANES,
    1.0,
    1 / _MAX_RATIO,
    MIN_SUM_LLR_LIMIT,
    load,
    _ratio,
    _ratio_llr,
    _ratio_pool,
    _saturate,
    _ratio_parity,
    _ratio_across,
)
LOGS = _on_llrs(DOUBLE_LANES, load_double, _LOG_LLR_LIMIT, 1e290, _log_parity)
MIN_SUM = _on_llrs(LANES, load, MIN_SUM_LLR_LIMIT, MIN_SUM_LLR_LIMIT, least)
