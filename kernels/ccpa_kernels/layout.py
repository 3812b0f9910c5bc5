"""The lane layout: float32 arrays of shape (rows, frames), with frames a multiple of 16."""

import ctypes
import math
from typing import Any

import numpy as np

from .jit import Array, inline, rolled_kernel
from .tiles import TILE, move_tile, tile_transposer, transpose_tile
from .vector import LANES, load, prefetch, store

_CACHE_LINE = 64
LOOK_AHEAD = 16  # rows, in a permuted order
STREAM_AHEAD = 64  # rows; the CPU's own prefetcher stops at the end of each page
_FROM_FOUR, _FROM_TWO = tile_transposer(TILE, 4), tile_transposer(TILE, 2)
_TO_FOUR, _TO_TWO = tile_transposer(4, TILE), tile_transposer(2, TILE)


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
def _fetch_ahead(records: Array, first: int) -> None:
    for at in range(0, TILE * records.shape[1], LANES):
        prefetch(records, first + 2 * LANES, at)


@inline
def unpack(records: Array, first: int, lanes: Array) -> None:
    """Fill `lanes` (fields, a multiple of 8) from `records` (count, fields), starting at record `first`."""
    fields, count = lanes.shape
    for lane in range(0, count, TILE):
        _fetch_ahead(records, first + lane)
        for field in range(0, fields - TILE + 1, TILE):
            move_tile(records, first + lane, field, lanes, field, lane)
        if fields & 4:
            _FROM_FOUR(records, first + lane, fields & ~7, lanes, fields & ~7, lane)
        if fields & 2:
            _FROM_TWO(records, first + lane, fields & ~3, lanes, fields & ~3, lane)
    for lane in range(count if fields & 1 else 0):
        lanes[fields - 1, lane] = records[first + lane, fields - 1]


@inline
def pack(lanes: Array, records: Array, first: int) -> None:
    """The reverse of `unpack`."""
    fields, count = lanes.shape
    for lane in range(0, count, TILE):
        _fetch_ahead(records, first + lane)
        for field in range(0, fields - TILE + 1, TILE):
            move_tile(lanes, field, lane, records, first + lane, field)
        if fields & 4:
            _TO_FOUR(lanes, fields & ~7, lane, records, first + lane, fields & ~7)
        if fields & 2:
            _TO_TWO(lanes, fields & ~3, lane, records, first + lane, fields & ~3)
    for lane in range(count if fields & 1 else 0):
        records[first + lane, fields - 1] = lanes[fields - 1, lane]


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
