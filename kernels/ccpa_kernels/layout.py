"""The lane layout: float32 arrays of shape (rows, frames), with frames a multiple of 16."""

import math
from typing import Any

import numpy as np

from .jit import Array, kernel
from .vector import LANES, TILE, load, prefetch, store, transpose_tile

_CACHE_LINE = 64
_LOOK_AHEAD = 16


def zeros(shape: tuple[int, ...], dtype: Any = np.float32) -> Array:
    """A zeroed array that starts on a cache line, so that no vector straddles two. Python only."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def padded(count: int, multiple: int = LANES) -> int:
    """`count` rounded up to whole vectors. Python only."""
    return -(-count // multiple) * multiple


@kernel
def transpose(source: Array, target: Array) -> None:
    """target[j, i] = source[i, j] wherever both exist: into the lane layout, or out of it."""
    rows = min(source.shape[0], target.shape[1])
    columns = min(source.shape[1], target.shape[0])
    tiled_rows, tiled_columns = rows - rows % TILE, columns - columns % TILE
    for first in range(0, tiled_rows, LANES):  # two tiles at a time fill whole cache lines
        for j in range(0, tiled_columns, TILE):
            for i in range(first, min(first + LANES, tiled_rows), TILE):
                transpose_tile(source, target, i, j)
    for j in range(tiled_columns, columns):
        for i in range(tiled_rows):
            target[j, i] = source[i, j]
    for i in range(tiled_rows, rows):
        for j in range(columns):
            target[j, i] = source[i, j]


@kernel
def interleave(source: Array, order: Array, signs: Array, target: Array) -> None:
    """target[i] = signs[i] * source[order[i]], on bits or LLRs in the lane layout."""
    last = len(order) - 1
    for lane in range(0, source.shape[1], LANES):
        for i in range(len(order)):
            prefetch(source, order[min(i + _LOOK_AHEAD, last)], lane)
            store(signs[i] * load(source, order[i], lane), target, i, lane)
