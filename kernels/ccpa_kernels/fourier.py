"""A mixed-radix Stockham DFT on 16 frames at once."""

import math

from .jit import Array, kernel, subroutine
from .vector import LANES, imag, load_complex, make_complex, real, store


@subroutine
def _radix_two(source: Array, stride: int, twiddles: Array, target: Array) -> None:
    half = len(source) // 2
    for first in range(0, half, stride):
        for i in range(first, first + stride):
            a, b = load_complex(source, i, 0), load_complex(source, i + half, 0)
            store(a + b, target, first + i, 0)
            store((a - b) * twiddles[first], target, first + i + stride, 0)


@subroutine
def _radix_four(source: Array, stride: int, twiddles: Array, target: Array) -> None:
    quarter = len(source) // 4
    turn = twiddles[quarter].imag
    for first in range(0, quarter, stride):
        for i in range(first, first + stride):
            a, b = load_complex(source, i, 0), load_complex(source, i + quarter, 0)
            c, d = load_complex(source, i + 2 * quarter, 0), load_complex(source, i + 3 * quarter, 0)
            turned = make_complex(-turn * imag(b - d), turn * real(b - d))
            out = 3 * first + i
            store((a + c) + (b + d), target, out, 0)
            store((a - c + turned) * twiddles[first], target, out + stride, 0)
            store(((a + c) - (b + d)) * twiddles[2 * first], target, out + 2 * stride, 0)
            store((a - c - turned) * twiddles[3 * first], target, out + 3 * stride, 0)


@subroutine
def _radix_odd(source: Array, radix: int, stride: int, twiddles: Array, target: Array) -> None:
    size = len(source)
    part = size // radix
    for first in range(0, part, stride):
        for i in range(first, first + stride):
            for harmonic in range(radix):
                total = load_complex(source, i, 0)
                angle = 0
                for term in range(1, radix):
                    angle += harmonic * part
                    angle -= size if angle >= size else 0
                    total += load_complex(source, i + term * part, 0) * twiddles[angle]
                store(
                    total * twiddles[harmonic * first], target, (radix - 1) * first + i + harmonic * stride, 0
                )


@kernel
def dft_blocks(values: Array, twiddles: Array, workspace: Array) -> None:
    """Replace each block of `bins` rows in `values` (rows, 2, frames) by its unitary DFT.

    `twiddles` is complex64 exp(-2j pi arange(bins) / bins), or its conjugate for the inverse.
    `workspace` is float32 (2, bins, 2, 16). The cost grows with the prime factors of `bins`.
    """
    bins = len(twiddles)
    scale = 1 / math.sqrt(bins)
    for lane in range(0, values.shape[2], LANES):
        for start in range(0, len(values), bins):
            source, target = workspace[0], workspace[1]
            for i in range(bins):
                store(scale * load_complex(values, start + i, lane), source, i, 0)
            stride, remaining = 1, bins
            while remaining > 1:
                if remaining % 4 == 0:
                    radix, remaining = 4, remaining // 4
                    _radix_four(source, stride, twiddles, target)
                elif remaining % 2 == 0:
                    radix, remaining = 2, remaining // 2
                    _radix_two(source, stride, twiddles, target)
                else:
                    radix = 3
                    while remaining % radix:
                        radix += 2
                    remaining //= radix
                    _radix_odd(source, radix, stride, twiddles, target)
                source, target, stride = target, source, stride * radix
            for i in range(bins):
                store(load_complex(source, i, 0), values, start + i, lane)
