"""The lane layout: float32 arrays of shape (rows, frames), with frames a multiple of 16."""

import ctypes
import math
from typing import Any

import numpy as np

from .jit import Array, inline, rolled_kernel
from .tiles import TILE, move_tile, pack_short, transpose_tile, unpack_short
from .vector import LANES, load, prefetch, store

_CACHE_LINE = 64
LOOK_AHEAD = 16  # rows, in a permuted order
STREAM_AHEAD = 64  # rows; the CPU's own prefetcher stops at the end of each page


def zeros(shape: tuple[int, ...], dtype: Any = np.float32) -> Array:
    """A zeroed array that starts on a cache line, so that no vector straddles two. Python only."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, raw, -ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) % _CACHE_LINE)


def padded(count: int, multiple: int = LANES) -> int:
    """`count` rounded up to whole vectors. Python only."""
    return -(-count // multiple) * multiple


@rolled_kernel
def transpose(source: Array, target: Array) -> None:
    """target[j, i] = source[i, j] wherever both exist: into the lane layout, or out of it."""
    rows = min(source.shape[0], target.shape[1])
    columns = min(source.shape[1], target.shape[0])
    tiled_rows, tiled_columns = rows - rows % TILE, columns - columns % TILE
    few, many = min(tiled_rows, tiled_columns), max(tiled_rows, tiled_columns)
    for across in range(0, few, TILE):  # eight long rows at a time: more would evict each other
        for along in range(0, many, TILE):
            i, j = (across, along) if few == tiled_rows else (along, across)
            later_i, later_j = (i, j + STREAM_AHEAD) if few == tiled_rows else (i + STREAM_AHEAD, j)
            for line in range(TILE):
                prefetch(source, later_i + line, later_j)
                prefetch(target, later_j + line, later_i)
            transpose_tile(source, target, i, j)
    for j in range(tiled_columns, columns):
        for i in range(tiled_rows):
            target[j, i] = source[i, j]
    for i in range(tiled_rows, rows):
        for j in range(columns):
            target[j, i] = source[i, j]


@inline
def prefetch_complex(values: Array, row: int, lane: int) -> None:
    """Like any prefetch, it may point beyond the array."""
    prefetch(values, row, 0, lane)
    prefetch(values, row, 1, lane)


@inline
def _fetch_ahead(records: Array, first: int, start: int, count: int) -> None:
    """`count` values of the records after the next 16. Many at once would stall the CPU."""
    for at in range(start, start + count, LANES):
        prefetch(records, first + 2 * LANES, at)


@inline
def unpack(records: Array, first: int, lanes: Array, lane: int) -> None:
    """lanes[:, lane : lane + 16] = records[first : first + 16].T"""
    fields = records.shape[1]
    if fields > TILE:
        for start in range(0, fields, TILE):
            field = min(start, fields - TILE)
            for i in range(0, LANES, TILE):
                _fetch_ahead(records, first, LANES * field + TILE * i, TILE * TILE)
                move_tile(records, first + i, field, lanes, field, lane + i)
        return
    _fetch_ahead(records, first, 0, LANES * fields)
    if not unpack_short(records, first, lanes, lane):
        for field in range(fields):
            for i in range(LANES):
                lanes[field, lane + i] = records[first + i, field]


@inline
def pack(lanes: Array, lane: int, records: Array, first: int) -> None:
    """The reverse of `unpack`."""
    fields = records.shape[1]
    _fetch_ahead(records, first, 0, LANES * fields)
    if fields > TILE:
        for start in range(0, fields, TILE):
            field = min(start, fields - TILE)
            for i in range(0, LANES, TILE):
                move_tile(lanes, field, lane + i, records, first + i, field)
    elif not pack_short(records, first, lanes, lane):
        for field in range(fields):
            for i in range(LANES):
                records[first + i, field] = lanes[field, lane + i]


@rolled_kernel
def interleave(source: Array, order: Array, signs: Array, target: Array) -> None:
    """target[i] = signs[i] * source[order[i]], on bits or LLRs in the lane layout."""
    last = len(order) - 1
    for lane in range(0, source.shape[1], LANES):
        for i in range(min(len(order), len(target))):
            prefetch(source, order[min(i + LOOK_AHEAD, last)], lane)
            store(signs[i] * load(source, order[i], lane), target, i, lane)


@inline
def scatter(source: Array, order: Array, target: Array) -> None:
    """target[order[i]] = source[i], as far as both go."""
    count = min(len(order), len(source))
    for lane in range(0, source.shape[1], LANES):
        for i in range(count):
            prefetch(target, order[min(i + LOOK_AHEAD, len(order) - 1)], lane)
            store(load(source, i, lane), target, order[i], lane)
