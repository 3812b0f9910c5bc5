"""Random bits and noise, with one xoshiro128++ generator (Blackman and Vigna) in each lane."""

import math

import numpy as np

from .elementary import log
from .jit import Array, inline, rolled_kernel
from .vector import LANES, Vector, from_bits, imag, load, make_complex, real, signed_to_float, sqrt, store

_ONE_BITS = 0x3F800000
_SIGN_BIT = 0x80000000
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inline
def _mix(x: np.uint64) -> np.uint64:
    """The SplitMix64 finaliser: a bijection that scatters neighbouring inputs."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@rolled_kernel
def seed_lanes(seed: int, first_frame: int, state: Array) -> None:
    """Set the uint32 `state` (4, frames) so that each lane depends on (seed, frame index) alone."""
    key = _mix(np.uint64(seed) + _GOLDEN)
    for lane in range(state.shape[1]):
        low = _mix(key + np.uint64(first_frame + lane + 1) * _GOLDEN)
        high = _mix(low + key + _GOLDEN)
        state[0, lane], state[1, lane] = low, low >> np.uint64(32)
        state[2, lane], state[3, lane] = high, high >> np.uint64(32)


@inline
def _next_word(state: Array, lane: int) -> Vector:
    a, b, c, d = load(state, 0, lane), load(state, 1, lane), load(state, 2, lane), load(state, 3, lane)
    total = a + d
    c ^= a
    d ^= b
    store(a ^ d, state, 0, lane)
    store(b ^ c, state, 1, lane)
    store(c ^ (b << 9), state, 2, lane)
    store((d << 11) | (d >> 21), state, 3, lane)
    return ((total << 7) | (total >> 25)) + a


@rolled_kernel
def random_signs(state: Array, signs: Array) -> None:
    """Fill `signs` (bits, frames) with fair bits: +1 for 0 and -1 for 1."""
    for lane in range(0, signs.shape[1], LANES):
        for first in range(0, len(signs), 32):
            word = _next_word(state, lane)
            for row in range(first, min(first + 32, len(signs))):
                store(from_bits((word & _SIGN_BIT) | _ONE_BITS), signs, row, lane)
                word = word << 1


@inline
def _complex_normal(state: Array, lane: int) -> Vector:
    """Box-Muller, unit variance in each part. The radius takes 39 bits, so tails reach 7.4 sigma."""
    first, second = _next_word(state, lane), _next_word(state, lane)
    uniform = (signed_to_float(first >> 1) + (signed_to_float(second & 0xFF) + 0.5) * 2.0**-8) * 2.0**-31
    # A quarter of the angle keeps the series short; two squarings restore it.
    x = signed_to_float(second & 0xFFFFFF00) * (math.pi / 4 / 2**31)
    square = x * x
    cosine = 1.0 + square * (-1 / 2 + square * (1 / 24 + square * (-1 / 720 + square * (1 / 40320))))
    sine = x + x * square * (-1 / 6 + square * (1 / 120 + square * (-1 / 5040 + square * (1 / 362880))))
    phase = make_complex(cosine, sine)
    phase *= phase
    return phase * phase * sqrt(-2.0 * log(uniform))


@rolled_kernel
def add_noise(state: Array, deviation: Array, values: Array) -> None:
    """Add real Gaussian noise of standard `deviation` (frames,) to `values` (rows, frames)."""
    for lane in range(0, values.shape[1], LANES):
        scale = load(deviation, lane)
        for row in range(0, len(values), 2):
            noise = scale * _complex_normal(state, lane)
            store(load(values, row, lane) + real(noise), values, row, lane)
            if row + 1 < len(values):
                store(load(values, row + 1, lane) + imag(noise), values, row + 1, lane)
