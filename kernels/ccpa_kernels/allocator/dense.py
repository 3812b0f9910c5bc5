"""Small dense linear algebra, on sizes that are whole vectors."""

import numpy as np

from ..jit import Array, inline, subroutine
from ..tiles import transpose_tile
from ..vector import Vector, add_to, fill, lane_sum, load, store, where_less
from .doubles import WIDTH, lane_sums
from .workspace import Workspace, doubles


class Factors(Workspace):
    """A symmetric matrix, and its factors L D L^T."""

    size: int
    upper: Array  # the matrix on and above its diagonal; once factored, D L^T
    right: Array  # L^T without its diagonal
    left: Array  # L without its diagonal
    inverse_pivots: Array
    index: Array

    def __init__(self, size: int) -> None:
        squares = {name: doubles(size, size) for name in ("upper", "right", "left")}
        super().__init__(size=size, inverse_pivots=doubles(size), index=np.arange(float(size)), **squares)


@inline
def dot(a: Array, b: Array) -> float:
    total = fill(a, 0.0)
    for at in range(0, len(a), WIDTH):
        total += load(a, at) * load(b, at)
    return lane_sum(total)


@inline
def copy(source: Array, target: Array) -> None:
    for at in range(0, len(source), WIDTH):
        store(load(source, at), target, at)


@inline
def clear(target: Array) -> None:
    for at in range(0, len(target), WIDTH):
        store(fill(target, 0.0), target, at)


@inline
def products(matrix: Array, row: int, weights: Array, vector: Array) -> Vector:
    """matrix[row : row + 8] @ (weights * vector), over as many columns as there are `weights`."""
    a = b = c = d = e = f = g = h = fill(matrix, 0.0)
    for at in range(0, len(weights), WIDTH):
        scaled = load(weights, at) * load(vector, at)
        a += scaled * load(matrix, row, at)
        b += scaled * load(matrix, row + 1, at)
        c += scaled * load(matrix, row + 2, at)
        d += scaled * load(matrix, row + 3, at)
        e += scaled * load(matrix, row + 4, at)
        f += scaled * load(matrix, row + 5, at)
        g += scaled * load(matrix, row + 6, at)
        h += scaled * load(matrix, row + 7, at)
    return lane_sums((a, b, c, d, e, f, g, h))


@inline
def add_rows(matrix: Array, shares: Array, out: Array) -> None:
    """out += shares @ matrix. The rows up to the next multiple of 4 must exist, and be zero."""
    for row in range(0, len(matrix), 4):
        a, b, c, d = shares[row], shares[row + 1], shares[row + 2], shares[row + 3]
        for at in range(0, len(out), WIDTH):
            upper = a * load(matrix, row, at) + b * load(matrix, row + 1, at)
            add_to(upper + (c * load(matrix, row + 2, at) + d * load(matrix, row + 3, at)), out, at)


@inline
def set_diagonal(diagonal: Array, factors: Factors) -> None:
    for row in range(factors.size):
        for at in range(row & -WIDTH, factors.size, WIDTH):
            away = load(factors.index, at) - row
            store(where_less(away * away, 0.5, load(diagonal, at), 0.0), factors.upper, row, at)


@inline
def add_gram(matrix: Array, weights: Array, factors: Factors) -> None:
    """Add matrix diag(weights) matrix^T. Any rows that follow, up to the size of `factors`, must be zero."""
    for block in range(0, factors.size, WIDTH):
        for row in range(min(block + WIDTH, len(matrix))):
            add_to(products(matrix, block, weights, matrix[row]), factors.upper, row, block)


@subroutine
def factor(factors: Factors) -> int:
    """Factor without pivoting, and count the negative pivots; -1 if one is zero or not a number."""
    upper, right, size = factors.upper, factors.right, factors.size
    negative = 0
    for row in range(size):
        for at in range(row & -WIDTH, size, WIDTH):
            entries = load(upper, row, at)
            for above in range(row):
                entries -= right[above, row] * load(upper, above, at)
            store(entries, upper, row, at)
        pivot = upper[row, row]
        if not abs(pivot) > 0:
            return -1
        negative += pivot < 0
        inverse = factors.inverse_pivots[row] = 1 / pivot
        for at in range(row & -WIDTH, size, WIDTH):
            store(
                where_less(row, load(factors.index, at), load(upper, row, at) * inverse, 0.0), right, row, at
            )
    for row in range(0, size, WIDTH):
        for at in range(row, size, WIDTH):
            transpose_tile(right, factors.left, row, at)
    return negative


@inline
def forward(factors: Factors, vector: Array, first: int) -> None:
    """vector = L^-1 vector, whose entries before `first` are zero."""
    for row in range(first, factors.size - 1):
        known = vector[row]
        for at in range(row + 1 & -WIDTH, factors.size, WIDTH):
            store(load(vector, at) - known * load(factors.right, row, at), vector, at)


@inline
def solve(factors: Factors, vector: Array) -> None:
    forward(factors, vector, 0)
    for at in range(0, factors.size, WIDTH):
        store(load(vector, at) * load(factors.inverse_pivots, at), vector, at)
    for row in range(factors.size - 1, 0, -1):
        known = vector[row]
        for at in range(row - 1 & -WIDTH, -1, -WIDTH):
            store(load(vector, at) - known * load(factors.left, row, at), vector, at)
