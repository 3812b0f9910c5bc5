"""Linear MMSE estimates with a matrix for each bin, and the bins in the lanes."""

from ..elementary import maximum
from ..jit import Array, inline, kernel
from ..layout import pack, unpack
from ..vector import (
    DOUBLE_LANES,
    LANES,
    conj,
    fill,
    lane_sum,
    load,
    load_complex,
    load_complex_double,
    store,
)
from ..views import local, reshaped
from .updates import MIN_GAIN, absorb_all, fill_gram, plus_product

# float32 samples carry rounding noise this far below the strongest amplitude, however quiet the channel.
DYNAMIC_RANGE = 1e6
_MIN_NOISE = 1e-200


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
                matched = plus_product(matched, adjoint, load_complex_double(received, antenna, lane))
            store(matched, matrix, user, users, 0)
        fill_gram(users, matrix, users + 1, antennas, True)
        strongest = fill(sums, 0.0)
        for user in range(users):
            strongest = maximum(strongest, load(matrix, user, user, 0, 0))
        noise = maximum(strongest * (1 / DYNAMIC_RANGE**2), least_noise)
        for user in range(users):
            store(fill(sums, 1.0), energy, user, 0)
        absorb_all(users, matrix, users + 1, False, noise, energy, error)
        for user in range(users):
            unbias = 1.0 / maximum(load(matrix, user, user, 0, 0), MIN_GAIN * noise)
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
