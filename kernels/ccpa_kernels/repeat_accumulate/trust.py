"""Whether ratios have decoded a frame as logarithms would.

Saturation only shows where strong beliefs conflict. True LLRs contradict the truth by x with a chance
below e^-x, so ordinary frames pass at any SNR. The signs are counts, so no order of summing matters.
"""

import math
from typing import TypeAlias

from ..elementary import maximum, minimum
from ..jit import inline
from ..vector import Vector, absolute, where_less
from .rules import EXACT_LLR_LIMIT, least

Signs: TypeAlias = tuple[Vector, Vector, Vector]  # of conflict, of weak results, of a misfit

CODE_CONFLICT = 16.0  # between the copies of an information bit
_CHANNEL_CONFLICT = 20.0  # between the channel and the code
_SURE = 20.0  # a result above this may be a lower bound
_FAINT = 1e-3  # float32 ratios near 1 are too coarse for a frame with many LLRs below this


@inline
def erosion(so_far: Vector, given: Vector, extrinsic: Vector) -> Vector:
    """What the channel has taken from a strong belief, over a run of bits that ends with this one."""
    return where_less(_SURE / 2, absolute(extrinsic), maximum(so_far - least(given, extrinsic), 0.0), so_far)


@inline
def in_conflict(eroded: Vector, coded_bits: int) -> Vector:
    """More than true LLRs reach in so many bits. Overconfident ones can saturate, and swing back unseen."""
    return where_less(min(math.log(coded_bits) + 5.0, _CHANNEL_CONFLICT), eroded, 1.0, 0.0)


@inline
def faintness(given: Vector) -> Vector:
    """1 for a faint LLR, 0 for a larger one and for 0, and NaN for NaN."""
    return where_less(_FAINT, absolute(given), 0.0, minimum(1.0, absolute(given) * 1e38))


@inline
def reviewed(weakness: Vector, misfits: Vector, given: Vector, extrinsic: Vector) -> tuple[Vector, Vector]:
    """In a frame with a conflict, note a weak result, and an LLR that was cut to the limit and opposed."""
    weak = where_less(minimum(absolute(extrinsic), absolute(extrinsic + given)), _SURE, 1.0, weakness)
    opposed = where_less(least(given, extrinsic), -_CHANNEL_CONFLICT, math.inf, misfits)
    size = absolute(given)  # an idle stage has 0, and must not count
    return where_less(0.0, size, weak, weakness), where_less(EXACT_LLR_LIMIT, size, opposed, misfits)


@inline
def doubt(conflicts: Vector, weaknesses: Vector, misfits: Vector, coded_bits: int) -> Vector:
    """Negative if ratios will do. Overruling the channel is safe if all results are sure."""
    return (conflicts * weaknesses - 1 / 16) * coded_bits + misfits
