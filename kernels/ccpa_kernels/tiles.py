"""Transposing small tiles in registers."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import Array, inline
from .lowering import pointer_to, shape_of
from .vector import Typed, indices, vector_pointer

TILE = 8


def _transposed(builder: Any, lines: list[Any]) -> list[Any]:
    """Rounds of pairwise shuffles for a whole tile, and for a narrow one whatever LLVM finds."""
    height, width = len(lines), lines[0].type.count
    if height == width:
        for distance in (1 << power for power in range(width.bit_length() - 1)):
            low = [j + (width - distance) * bool(j & distance) for j in range(width)]
            picks = indices(low), indices([j + distance for j in low])
            pairs = [
                (lines[i & ~distance], lines[i | distance], picks[bool(i & distance)]) for i in range(width)
            ]
            lines = [builder.shuffle_vector(*pair) for pair in pairs]
        return lines
    while len(lines) > 1:
        both = indices(range(2 * lines[0].type.count))
        lines = [builder.shuffle_vector(a, b, both) for a, b in zip(lines[::2], lines[1::2], strict=True)]
    columns = (range(column, height * width, width) for column in range(width))
    return [builder.shuffle_vector(lines[0], lines[0], indices(column)) for column in columns]


def tile_transposer(height: int, width: int) -> Any:
    """`f(source, row, column, target, target_row, target_column)` copies such a tile, transposed."""

    def typer(_: Any, source: Any, row: Any, column: Any, target: Any, to_row: Any, to_column: Any) -> Typed:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
            def lines(kind: Any, array: Any, first: Any, offset: Any, count: int, length: int) -> list[Any]:
                starts = [builder.add(first, cgutils.intp_t(line)) for line in range(count)]
                shape = shape_of(builder, array)
                return [
                    vector_pointer(
                        builder, pointer_to(builder, array, [start, offset], shape), kind.dtype, length
                    )
                    for start in starts
                ]

            tile = [
                builder.load(p, align=4)
                for p in lines(source, values[0], values[1], values[2], height, width)
            ]
            pointers = lines(target, values[3], values[4], values[5], width, height)
            for line, pointer in zip(_transposed(builder, tile), pointers, strict=True):
                builder.store(line, pointer, align=4)

        return types.void(source, types.intp, types.intp, target, types.intp, types.intp), generate

    return intrinsic(typer)


move_tile = tile_transposer(TILE, TILE)


@inline
def transpose_tile(source: Array, target: Array, row: int, column: int) -> None:
    """Copy the 8 x 8 tile at source[row, column] to target[column, row], transposed."""
    move_tile(source, row, column, target, column, row)
