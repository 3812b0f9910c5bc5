"""Per-bin MMSE filters, and the soft cancellation that uses them. Noise has unit variance.

`gains` and `filters` are float32 (bins, users, antennas, 2, frames). Spectra are float32
(users or antennas, samples, 2, frames), each run of `bins` samples being one block.
Filters are solved in float64, because interference 70 dB above the noise is common.
"""

from collections.abc import Callable

from .elementary import maximum, squared_magnitude
from .jit import Array, inline, kernel, rolled_kernel
from .layout import STREAM_AHEAD, pack, prefetch_complex, unpack
from .vector import (
    DOUBLE_LANES,
    LANES,
    Vector,
    add_to,
    conj,
    fill,
    imag,
    lane_sum,
    load,
    load_complex,
    load_complex_double,
    make_complex,
    multiply_add,
    real,
    store,
)
from .views import local, reshaped

# float32 samples carry rounding noise this far below the strongest amplitude, however quiet the channel.
DYNAMIC_RANGE = 1e6
_MIN_NOISE = 1e-200
_MIN_GAIN = 1e-30  # a user with no gain gets precision 0, not 0 / 0


@inline
def _plus_product(total: Vector, a: Vector, b: Vector) -> Vector:
    """total + a b for complex vectors, in four multiply-adds where the operators take six steps."""
    return make_complex(
        multiply_add(real(a), real(b), multiply_add(-imag(a), imag(b), real(total))),
        multiply_add(real(a), imag(b), multiply_add(imag(a), real(b), imag(total))),
    )


@inline
def _absorb(pivot: int, users: int, matrix: Array, columns: int, noise: Vector, sums: Array) -> None:
    """One user enters Sigma = I + G diag(energy) G^H / noise, by a rank-one update.

    All users in turn make G^H Sigma^-1 [G, X] of `matrix` = G^H [G, X], which is float64 (users, columns,
    2, 8); of the first square they finish only the diagonal. `sums` starts with `energy` and `error`,
    each (users, 8). `error` receives noise - energy * (G^H Sigma^-1 G)_uu, built from positive terms.
    """
    energy, error = sums[0], sums[1]
    strength = load(energy, pivot, 0)
    inverse = 1.0 / (noise + strength * maximum(load(matrix, pivot, pivot, 0, 0), 0.0))
    for row in range(users):
        if row == pivot:
            continue
        coupling = load_complex(matrix, row, pivot, 0)
        weight = coupling * -(strength * inverse)
        for column in range(pivot + 1, columns):
            entry, above = load_complex(matrix, row, column, 0), load_complex(matrix, pivot, column, 0)
            store(_plus_product(entry, weight, above), matrix, row, column, 0)
        if row < pivot:
            loss = strength * inverse * squared_magnitude(coupling)
            add_to(load(energy, row, 0) * loss, error, row, 0)
            add_to(-loss, matrix, row, row, 0, 0)
    for column in range(pivot, columns):
        store(load_complex(matrix, pivot, column, 0) * (noise * inverse), matrix, pivot, column, 0)
    store(noise * (noise * inverse), error, pivot, 0)


@inline
def _gram_row(user: int, users: int, matrix: Array, first: int, antennas: int, coupled: bool) -> None:
    """A row and a column of G^H G, in the first square of `matrix`; G^H is in its columns from `first` on."""
    for other in range(user + 1):
        product = fill(matrix, 0j)
        for column in range(first, first + antennas if coupled or other == user else first):
            adjoint = load_complex(matrix, user, column, 0)
            if other == user:
                product += squared_magnitude(adjoint)
            else:
                product = _plus_product(product, adjoint, conj(load_complex(matrix, other, column, 0)))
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


_fill_gram, _absorb_all = _for_each_user(_gram_row), _for_each_user(_absorb)


@rolled_kernel
def design_filters(
    gains: Array,
    residual: Array,
    coupled: bool,
    matrix: Array,
    sums: Array,
    filters: Array,
    precision: Array,
) -> None:
    """Unbiased filters g^H Sigma^-1 / zeta for every bin, and each user's SINR as `precision`.

    `residual` (float64) and `precision` (float32) are (users, frames). With `coupled` false the
    users do not see each other, which is right for gains that a zero-forcing stage has separated.
    Workspaces, float64: `matrix` (users, users + antennas + 1, 2, 8) and `sums` (4, users, 8).
    """
    bins, users, antennas = gains.shape[:3]
    energy, error, zeta, mean_error = sums[0], sums[1], sums[2], sums[3]
    for lane in range(0, gains.shape[4], DOUBLE_LANES):
        for user in range(users):
            store(load(residual, user, lane), energy, user, 0)
            store(fill(sums, 0.0), zeta, user, 0)
            store(fill(sums, 0.0), mean_error, user, 0)
        for index in range(bins):
            for user in range(users):
                for antenna in range(antennas):
                    gain = load_complex_double(gains, index, user, antenna, lane)
                    store(conj(gain), matrix, user, users + antenna, 0)
                _gram_row(user, users, matrix, users, antennas, coupled)
            for user in range(users):
                _absorb(user, users, matrix, users + antennas, fill(sums, 1.0), sums)
            for user in range(users):
                add_to(maximum(load(matrix, user, user, 0, 0), 0.0) * (1 / bins), zeta, user, 0)
                add_to(load(error, user, 0) * (1 / bins), mean_error, user, 0)
                for antenna in range(antennas):
                    store(load_complex(matrix, user, users + antenna, 0), filters, index, user, antenna, lane)
        for user in range(users):
            store(load(zeta, user, 0) / load(mean_error, user, 0), precision, user, lane)
            unbias = 1.0 / maximum(load(zeta, user, 0), _MIN_GAIN)
            for index in range(bins):
                for antenna in range(antennas):
                    weight = unbias * load_complex_double(filters, index, user, antenna, lane)
                    store(weight, filters, index, user, antenna, lane)


@inline
def _cancel_all(
    received: Array, gains: Array, filters: Array, antennas: int, rest: Array, spectra: Array
) -> None:
    (bins, users, _, _, frames), samples = gains.shape, spectra.shape[1]
    # Strides that the compiler knows to be equal share their registers.
    gains, filters = (
        reshaped(gains, bins, users, antennas, 2, frames),
        reshaped(filters, bins, users, antennas, 2, frames),
    )
    received, spectra = (
        reshaped(received, antennas, samples, 2, frames),
        reshaped(spectra, users, samples, 2, frames),
    )
    for lane in range(0, frames, LANES):
        for start in range(0, samples, bins):
            for index in range(bins):
                sample = start + index
                for antenna in range(antennas):
                    prefetch_complex(received[antenna], sample + STREAM_AHEAD, lane)
                    store(load_complex(received, antenna, sample, lane), rest, antenna, 0)
                for user in range(users):
                    prefetch_complex(spectra[user], sample + STREAM_AHEAD, lane)
                    soft = -1.0 * load_complex(spectra, user, sample, lane)
                    for antenna in range(antennas):
                        gain = load_complex(gains, index, user, antenna, lane)
                        store(_plus_product(load_complex(rest, antenna, 0), gain, soft), rest, antenna, 0)
                for user in range(users):
                    estimate = load_complex(spectra, user, sample, lane)
                    for antenna in range(antennas):
                        weight = load_complex(filters, index, user, antenna, lane)
                        estimate = _plus_product(estimate, weight, load_complex(rest, antenna, 0))
                    store(estimate, spectra, user, sample, lane)


@kernel
def cancel_and_filter(
    received: Array, gains: Array, filters: Array, workspace: Array, spectra: Array
) -> None:
    """Turn the soft symbols' `spectra` S into the estimates' ones: S + filters (received - G S).

    `workspace` is float32 (antennas, 2, 16).
    """
    if len(received) == 2:  # a constant count keeps what is left at the antennas in registers
        _cancel_all(received, gains, filters, 2, local(gains, 2, 2), spectra)
    elif len(received) == 4:
        _cancel_all(received, gains, filters, 4, local(gains, 4, 2), spectra)
    else:
        _cancel_all(received, gains, filters, len(received), workspace, spectra)


@inline
def _filter_all(
    received: Array,
    gains: Array,
    antennas: int,
    users: int,
    least_noise: float,
    matrix: Array,
    sums: Array,
    estimates: Array,
    variance: Array,
) -> None:
    energy, error = sums[0], sums[1]
    for lane in range(0, gains.shape[3], DOUBLE_LANES):
        for user in range(users):
            matched = fill(matrix, 0j)
            for antenna in range(antennas):
                adjoint = conj(load_complex_double(gains, antenna, user, lane))
                store(adjoint, matrix, user, users + 1 + antenna, 0)
                matched = _plus_product(matched, adjoint, load_complex_double(received, antenna, lane))
            store(matched, matrix, user, users, 0)
        _fill_gram(users, matrix, users + 1, antennas, True)
        strongest = fill(sums, 0.0)
        for user in range(users):
            strongest = maximum(strongest, load(matrix, user, user, 0, 0))
        noise = maximum(strongest * (1 / DYNAMIC_RANGE**2), least_noise)
        for user in range(users):
            store(fill(sums, 1.0), energy, user, 0)
        _absorb_all(users, matrix, users + 1, noise, sums)
        for user in range(users):
            unbias = 1.0 / maximum(load(matrix, user, user, 0, 0), _MIN_GAIN * noise)
            store(load_complex(matrix, user, users, 0) * unbias, estimates, user, lane)
            store(load(error, user, 0) * unbias, variance, user, lane)


@kernel
def filter_bins(
    received: Array,
    gains: Array,
    noise_variance: float,
    matrix: Array,
    sums: Array,
    estimates: Array,
    variance: Array,
) -> None:
    """Unbiased linear MMSE `estimates` (users, 2, bins), and their error `variance` (users, bins).

    Here bins take the lanes: `received` is (antennas, 2, bins) and `gains` (antennas, users, 2, bins).
    The workspaces are those of `design_filters`.
    """
    antennas, users = gains.shape[:2]
    noise = max(noise_variance, _MIN_NOISE)
    if antennas == users == 2:  # constant sizes let the compiler unroll the common cases
        _filter_all(received, gains, 2, 2, noise, matrix, sums, estimates, variance)
    elif antennas == users == 4:
        _filter_all(received, gains, 4, 4, noise, matrix, sums, estimates, variance)
    else:
        _filter_all(received, gains, antennas, users, noise, matrix, sums, estimates, variance)


@inline
def _filter_records(
    received: Array,
    gains: Array,
    antennas: int,
    users: int,
    noise: float,
    staging: Array,
    matrix: Array,
    sums: Array,
    estimates: Array,
    variance: Array,
) -> bool:
    count, inputs, poison = len(gains), 2 * antennas * (users + 1), fill(gains, 0.0)
    heard, channel = (
        reshaped(staging, 2 * antennas, LANES),
        reshaped(staging[2 * antennas :], 2 * antennas * users, LANES),
    )
    means, errors = (
        reshaped(staging[inputs:], 2 * users, LANES),
        reshaped(staging[inputs + 2 * users :], users, LANES),
    )
    for start in range(0, count, LANES):
        first = min(start, count - LANES)
        unpack(reshaped(received, count, len(heard)), first, heard, 0)
        unpack(reshaped(gains, count, len(channel)), first, channel, 0)
        _filter_all(
            reshaped(heard, antennas, 2, LANES),
            reshaped(channel, antennas, users, 2, LANES),
            antennas,
            users,
            noise,
            matrix,
            sums,
            reshaped(means, users, 2, LANES),
            errors,
        )
        for row in range(len(means)):  # every input reaches the estimates
            poison += 0.0 * load(means, row, 0)
        pack(means, 0, reshaped(estimates, count, len(means)), first)
        pack(errors, 0, reshaped(variance, count, users), first)
    return lane_sum(poison) == 0


@kernel
def filter_records(
    received: Array,
    gains: Array,
    noise_variance: float,
    staging: Array,
    matrix: Array,
    sums: Array,
    estimates: Array,
    variance: Array,
) -> bool:
    """`filter_bins` with 16 or more bins first, and the other axes in one. False if an input is not finite.

    `staging` is float32 (2 antennas (users + 1) + 3 users, 16).
    """
    antennas, users, noise = received.shape[1] // 2, variance.shape[1], max(noise_variance, _MIN_NOISE)
    if antennas == users == 2:
        matrix, sums = local(matrix, 2, 5, 2), local(sums, 2, 2)
        return _filter_records(received, gains, 2, 2, noise, staging, matrix, sums, estimates, variance)
    if antennas == users == 4:
        matrix, sums = local(matrix, 4, 9, 2), local(sums, 2, 4)
        return _filter_records(received, gains, 4, 4, noise, staging, matrix, sums, estimates, variance)
    return _filter_records(
        received, gains, antennas, users, noise, staging, matrix, sums, estimates, variance
    )
