"""A mixed-radix Stockham DFT on 16 frames at once."""

import math

from .jit import Array, inline, kernel
from .vector import LANES, fill, imag, load_complex, make_complex, real, store


@inline
def _radix_two(source: Array, at: int, stride: int, twiddles: Array, target: Array, to: int) -> None:
    half, scale = len(twiddles) // 2, math.sqrt(1 / 2)
    for first in range(0, half, stride):
        twiddle = fill(source, twiddles[first]) * scale
        for i in range(first, first + stride):
            for block in range(0, len(source), len(twiddles)):
                a, b = load_complex(source, block + i, at), load_complex(source, block + i + half, at)
                store((a + b) * scale, target, block + first + i, to)
                store((a - b) * twiddle, target, block + first + i + stride, to)


@inline
def _radix_four(source: Array, at: int, stride: int, twiddles: Array, target: Array, to: int) -> None:
    quarter = len(twiddles) // 4
    turn = twiddles[quarter].imag
    for first in range(0, quarter, stride):
        once, twice = 0.5 * fill(source, twiddles[first]), 0.5 * fill(source, twiddles[2 * first])
        thrice = 0.5 * fill(source, twiddles[3 * first])
        for i in range(first, first + stride):
            for row in range(i, len(source), len(twiddles)):
                a, b = load_complex(source, row, at), load_complex(source, row + quarter, at)
                c, d = (
                    load_complex(source, row + 2 * quarter, at),
                    load_complex(source, row + 3 * quarter, at),
                )
                turned, out = make_complex(-turn * imag(b - d), turn * real(b - d)), row + 3 * first
                store(((a + c) + (b + d)) * 0.5, target, out, to)
                store((a - c + turned) * once, target, out + stride, to)
                store(((a + c) - (b + d)) * twice, target, out + 2 * stride, to)
                store((a - c - turned) * thrice, target, out + 3 * stride, to)


@inline
def _radix_odd(
    source: Array, at: int, radix: int, stride: int, twiddles: Array, target: Array, to: int
) -> None:
    """Terms t and radix - t have conjugate twiddles, and so have the harmonics: a quarter of the products."""
    size, scale = len(twiddles), math.sqrt(1 / radix)
    part = size // radix
    for first in range(0, part, stride):
        for i in range(first, first + stride):
            for row in range(i, len(source), size):
                total, out = load_complex(source, row, at), row + (radix - 1) * first
                for low in range(1, radix // 2 + 1):
                    even, odd, angle, high = load_complex(source, row, at), fill(source, 0j), 0, radix - low
                    for term in range(1, radix // 2 + 1):
                        angle += low - (radix if angle + low >= radix else 0)
                        a = load_complex(source, row + term * part, at)
                        b = load_complex(source, row + (radix - term) * part, at)
                        even += (a + b) * twiddles[angle * part].real
                        odd += (a - b) * twiddles[angle * part].imag
                        if low == 1:
                            total += a + b
                    turned = make_complex(-imag(odd), real(odd))
                    store((even + turned) * scale * twiddles[low * first], target, out + low * stride, to)
                    store((even - turned) * scale * twiddles[high * first], target, out + high * stride, to)
                store(total * scale, target, out, to)


@kernel
def dft_blocks(values: Array, twiddles: Array, workspace: Array) -> None:
    """Replace each block of `bins` rows in `values` (rows, 2, frames) by its unitary DFT.

    `twiddles` is complex64 exp(-2j pi arange(bins) / bins), or its conjugate for the inverse.
    `workspace` is float32 (2, bins, 2, 16); a multiple of `bins` takes that many blocks at a time, which
    is faster for short ones. The cost grows with the prime factors of `bins`.
    """
    bins, tile = len(twiddles), workspace.shape[1] // len(twiddles) * len(twiddles)
    for lane in range(0, values.shape[2], LANES):
        for start in range(0, len(values), tile):
            blocks = source = values[start : start + tile]
            at, stride, remaining, side = lane, 1, bins, 0
            while remaining > 1:
                radix = 4 if remaining % 4 == 0 else 2
                while remaining % radix:
                    radix += 1
                remaining //= radix
                target, to = workspace[side][: len(blocks)], 0
                if remaining == 1 and stride > 1:
                    target, to = blocks, lane
                if radix == 4:
                    _radix_four(source, at, stride, twiddles, target, to)
                elif radix == 2:
                    _radix_two(source, at, stride, twiddles, target, to)
                elif radix == 3:  # with 5, the other factors that 3GPP allows
                    _radix_odd(source, at, 3, stride, twiddles, target, to)
                elif radix == 5:
                    _radix_odd(source, at, 5, stride, twiddles, target, to)
                else:
                    _radix_odd(source, at, radix, stride, twiddles, target, to)
                if radix == bins:  # the only pass cannot work in place
                    for row in range(len(blocks)):
                        store(load_complex(target, row, 0), blocks, row, lane)
                source, at, stride, side = target, to, stride * radix, 1 - side
