"""Elementary functions on vectors. Numba has no vector exp or log of its own without SVML."""

import math

from .jit import inline
from .vector import Vector, as_bits, from_bits, imag, real, signed_to_float, where_less

_LN2 = math.log(2)
_LN2_HIGH = 355 / 512  # few bits, so that its product with an exponent is exact
_ROUNDER = 1.5 * 2**23  # adding it leaves the nearest integer in the low bits
_ROOT_HALF_BITS = 0x3F3504F3


@inline
def minimum(a: Vector, b: Vector) -> Vector:
    return where_less(a, b, a, b)


@inline
def maximum(a: Vector, b: Vector) -> Vector:
    return where_less(b, a, a, b)


@inline
def clamp(x: Vector, low: Vector, high: Vector) -> Vector:
    """NaN gives `low`."""
    return minimum(maximum(x, low), high)


@inline
def squared_magnitude(z: Vector) -> Vector:
    return real(z) * real(z) + imag(z) * imag(z)


@inline
def exp(x: Vector) -> Vector:
    """e^x in float32, for |x| <= 87, to 3e-7 of the value."""
    shifted = x * (1 / _LN2) + _ROUNDER
    power = shifted - _ROUNDER
    r = x - power * _LN2_HIGH - power * (_LN2 - _LN2_HIGH)
    tail = 0.499991483 + r * (0.166676376 + r * (0.041898097 + r * 0.008290285))  # a minimax fit
    return from_bits(as_bits(1.0 + r * (0.999999707 + r * tail)) + (as_bits(shifted) << 23))


@inline
def decay(x: Vector) -> Vector:
    """e^-x for x >= 0, held above the subnormal range, where arithmetic is slow."""
    return exp(maximum(-x, -80.0))


@inline
def log(x: Vector) -> Vector:
    """ln x in float32, for positive normal x, to 3e-7 of the value."""
    exponent_bits = (as_bits(x) - _ROOT_HALF_BITS) & 0xFF800000
    mantissa = from_bits(as_bits(x) - exponent_bits)  # between sqrt(1/2) and sqrt(2)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    square = s * s
    series = s * (2.0 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7))))
    return series + signed_to_float(exponent_bits) * (_LN2 / 2**23)


@inline
def log1p_difference(a: Vector, b: Vector) -> Vector:
    """ln(1 + a) - ln(1 + b) for a and b between 0 and 1, to 2e-9: 2 atanh(s), by a fitted series."""
    s = (a - b) / (2.0 + a + b)
    square = s * s
    tail = 0.6666626192 + square * (0.4002866633 + square * (0.2790191665 + square * 0.2844766842))
    return s * (2.0 + square * tail)
