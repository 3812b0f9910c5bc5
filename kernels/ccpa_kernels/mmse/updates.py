"""The arithmetic that all MMSE filters share: a Gram matrix, and a rank-one update for each user."""

from collections.abc import Callable

from ..elementary import maximum, squared_magnitude
from ..jit import Array, inline
from ..vector import (
    Vector,
    add_to,
    conj,
    fill,
    imag,
    load,
    load_complex,
    make_complex,
    multiply_add,
    real,
    store,
)

MIN_GAIN = 1e-30  # a user with no gain gets precision 0, not 0 / 0


@inline
def plus_product(total: Vector, a: Vector, b: Vector) -> Vector:
    """total + a b for complex vectors, in four multiply-adds where the operators take six steps."""
    return make_complex(
        multiply_add(real(a), real(b), multiply_add(-imag(a), imag(b), real(total))),
        multiply_add(real(a), imag(b), multiply_add(imag(a), real(b), imag(total))),
    )


@inline
def _absorb(
    pivot: int,
    users: int,
    matrix: Array,
    columns: int,
    whole: bool,
    noise: Vector,
    energy: Array,
    error: Array,
) -> None:
    """One user's step of `absorb_interference`, for Sigma = I + G diag(energy) G^H / noise.

    `error` comes out multiplied by `noise`, which saves a division.
    """
    strength = load(energy, pivot, 0)
    inverse = 1.0 / (noise + strength * maximum(load(matrix, pivot, pivot, 0, 0), 0.0))
    for row in range(users):
        if row == pivot:
            continue
        coupling = load_complex(matrix, row, pivot, 0)
        weight = coupling * -(strength * inverse)
        for column in range(0 if whole else pivot + 1, columns):
            entry, above = load_complex(matrix, row, column, 0), load_complex(matrix, pivot, column, 0)
            store(plus_product(entry, weight, above), matrix, row, column, 0)
        if whole:
            store(coupling * (noise * inverse), matrix, row, pivot, 0)
        if row < pivot:
            loss = strength * inverse * squared_magnitude(coupling)
            add_to(load(energy, row, 0) * loss, error, row, 0)
            if not whole:
                add_to(-loss, matrix, row, row, 0, 0)
    for column in range(0 if whole else pivot, columns):
        store(load_complex(matrix, pivot, column, 0) * (noise * inverse), matrix, pivot, column, 0)
    store(noise * (noise * inverse), error, pivot, 0)


@inline
def absorb_interference(
    matrix: Array, users: int, columns: int, whole: bool, energy: Array, error: Array
) -> None:
    """Turn `matrix` = G^H [G, X] into G^H Sigma^-1 [G, X], with Sigma = I + G diag(energy) G^H.

    `matrix` is float64 (users, columns, 2, 8); `energy` and `error` are (users, 8). Each user enters
    by a rank-one update. `error` receives 1 - energy * (G^H Sigma^-1 G)_uu, built from positive terms.
    Unless `whole`, only the diagonal of the first square is finished.
    """
    for pivot in range(users):
        _absorb(pivot, users, matrix, columns, whole, fill(energy, 1.0), energy, error)


@inline
def gram_row(user: int, users: int, matrix: Array, first: int, antennas: int, coupled: bool) -> None:
    """A row and a column of G^H G, in the first square of `matrix`; G^H is in its columns from `first` on."""
    for other in range(user + 1):
        product = fill(matrix, 0j)
        for column in range(first, first + antennas if coupled or other == user else first):
            adjoint = load_complex(matrix, user, column, 0)
            if other == user:
                product += squared_magnitude(adjoint)
            else:
                product = plus_product(product, adjoint, conj(load_complex(matrix, other, column, 0)))
        store(product, matrix, user, other, 0)
        store(conj(product), matrix, other, user, 0)


def _for_each_user(step: Callable[..., None]) -> Callable[..., None]:
    """LLVM will not unroll so long a loop, though only constant indices keep a matrix in registers."""

    @inline
    def steps(users: int, *arguments: object) -> None:
        if users == 2 or users == 4:
            step(0, users, *arguments)
            step(1, users, *arguments)
        else:
            for user in range(users):
                step(user, users, *arguments)
        if users == 4:
            step(2, users, *arguments)
            step(3, users, *arguments)

    return steps


fill_gram, absorb_all = _for_each_user(gram_row), _for_each_user(_absorb)
