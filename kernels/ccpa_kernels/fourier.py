"""A mixed-radix Stockham DFT on 16 frames at once."""

import math

from .jit import Array, inline, kernel
from .vector import LANES, fill, imag, load_complex, make_complex, real, store


@inline
def _next(row: int, left: int, stride: int, size: int) -> tuple[int, int]:
    """A twiddle serves `stride` rows of each block. Either count can be 1, so one loop runs over both."""
    return (row + 1, left - 1) if left > 1 else (row + 1 + size - stride, stride)


@inline
def _radix_two(source: Array, at: int, stride: int, twiddles: Array, target: Array, to: int) -> None:
    half, scale = len(twiddles) // 2, math.sqrt(1 / 2)
    count = len(source) // len(twiddles) * stride
    for first in range(0, half, stride):
        twiddle = fill(source, twiddles[first]) * scale
        row, left = first, stride
        for _ in range(count):
            a, b = load_complex(source, row, at), load_complex(source, row + half, at)
            store((a + b) * scale, target, row + first, to)
            store((a - b) * twiddle, target, row + first + stride, to)
            row, left = _next(row, left, stride, len(twiddles))


@inline
def _radix_four(source: Array, at: int, stride: int, twiddles: Array, target: Array, to: int) -> None:
    quarter = len(twiddles) // 4
    turn = twiddles[quarter].imag
    count = len(source) // len(twiddles) * stride
    for first in range(0, quarter, stride):
        once, twice = 0.5 * fill(source, twiddles[first]), 0.5 * fill(source, twiddles[2 * first])
        thrice = 0.5 * fill(source, twiddles[3 * first])
        row, left = first, stride
        for _ in range(count):
            a, b = load_complex(source, row, at), load_complex(source, row + quarter, at)
            c = load_complex(source, row + 2 * quarter, at)
            d = load_complex(source, row + 3 * quarter, at)
            turned, out = make_complex(-turn * imag(b - d), turn * real(b - d)), row + 3 * first
            store(((a + c) + (b + d)) * 0.5, target, out, to)
            store((a - c + turned) * once, target, out + stride, to)
            store(((a + c) - (b + d)) * twice, target, out + 2 * stride, to)
            store((a - c - turned) * thrice, target, out + 3 * stride, to)
            row, left = _next(row, left, stride, len(twiddles))


@inline
def _radix_odd(
    source: Array, at: int, radix: int, stride: int, twiddles: Array, target: Array, to: int
) -> None:
    """Terms t and radix - t have conjugate twiddles, and so have the harmonics: a quarter of the products."""
    size, scale = len(twiddles), math.sqrt(1 / radix)
    part = size // radix
    count = len(source) // len(twiddles) * stride
    for first in range(0, part, stride):
        row, left = first, stride
        for _ in range(count):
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
            row, left = _next(row, left, stride, len(twiddles))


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
