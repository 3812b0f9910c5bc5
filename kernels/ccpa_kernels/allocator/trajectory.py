"""The turbo receiver's trajectory under flat spectra, for another set of levels in each lane."""

import numpy as np

from ..elementary import maximum, squared_magnitude
from ..jit import Array, inline, subroutine
from ..vector import Vector, absolute, add_to, conj, fill, load, load_complex, real, store, where_less
from ..views import local, narrow, reshaped
from .doubles import WIDTH, lane_min, log
from .transfer import LEAST_Q, Tables, decoded, given_q
from .workspace import Workspace, doubles

_STALLED = 1e-3
_FEW_USERS = 16  # with more, their pairs are more work than a factorisation


class Receiver(Workspace):
    users: int
    antennas: int
    kind: Array  # (users,): each user's number in the tables
    response: Array  # (bins, users, antennas)
    outer: Array  # (bins, antennas, antennas, users): h h^H, lower triangles
    areas: Array  # (bins, users, users): |det [h_u, h_v]|^2, and |h_u|^2 on the diagonal; or empty
    level: Array  # (users, 8), as are the next four
    prior: Array
    residual: Array
    energy: Array
    gain: Array  # h^H Sigma^-1 h, summed over the bins
    factors: Array  # (antennas, antennas, 2, 8): Sigma's L below the diagonal, D^-1 on it, and L D above
    white: Array  # (antennas, 2, 8)
    path: Array  # (iterations + 1, users, 8): q, from before the first iteration

    def __init__(self, users: int, antennas: int, bins: int, iterations: int) -> None:
        super().__init__(
            users=users,
            antennas=antennas,
            kind=np.zeros(users, np.int64),
            response=np.zeros((bins, users, antennas), complex),
            outer=np.zeros((bins, antennas, antennas, users), complex),
            areas=np.zeros((bins * (antennas == 2 and users <= _FEW_USERS), users, users)),
            **{name: doubles(users, WIDTH) for name in ("level", "prior", "residual", "energy", "gain")},
            factors=doubles(antennas, antennas, 2, WIDTH),
            white=doubles(antennas, 2, WIDTH),
            path=doubles(iterations + 1, users, WIDTH),
        )
        self.path[0] = LEAST_Q


@inline
def set_channel(receiver: Receiver, response: Array, kind: Array) -> None:
    for user in range(receiver.users):
        receiver.kind[user] = kind[user]
        for index in range(len(response)):
            for i in range(receiver.antennas):
                gain = receiver.response[index, user, i] = response[index, user, i]
                for j in range(i + 1):
                    receiver.outer[index, i, j, user] = gain * response[index, user, j].conjugate()
        for index in range(len(receiver.areas)):
            h = response[index]
            for other in range(receiver.users):
                area = h[user, 0] * h[other, 1] - h[user, 1] * h[other, 0]
                receiver.areas[index, user, other] = area.real * area.real + area.imag * area.imag
            norm = receiver.outer[index, 0, 0, user] + receiver.outer[index, 1, 1, user]
            receiver.areas[index, user, user] = norm.real


@inline
def _equalize_on_two_antennas(receiver: Receiver, users: int) -> None:
    """Sigma's determinant and adjugate are sums of positive terms, so a bin takes one division."""
    energy, gains, scaled = narrow(receiver.energy), narrow(receiver.gain), local(receiver.gain, users)
    areas = reshaped(receiver.areas, len(receiver.areas), users, users)
    for index in range(len(areas)):
        determinant = fill(gains, 1.0)
        for user in range(users):
            gain = fill(gains, areas[index, user, user])
            for other in range(user):
                gain += load(energy, other, 0) * areas[index, user, other]
            determinant += load(energy, user, 0) * gain
            for other in range(user + 1, users):
                gain += load(energy, other, 0) * areas[index, user, other]
            store(gain, scaled, user, 0)
        inverse = 1.0 / determinant
        for user in range(users):
            add_to(load(scaled, user, 0) * inverse, gains, user, 0)


@inline
def _equalize(receiver: Receiver) -> None:
    users, antennas, factors, white = receiver.users, receiver.antennas, receiver.factors, receiver.white
    bins, energy, gains = len(receiver.response), narrow(receiver.energy), narrow(receiver.gain)
    response = reshaped(receiver.response, bins, users, antennas)
    outer = reshaped(receiver.outer, bins, antennas, antennas, users)
    for index in range(bins):
        for i in range(antennas):
            for j in range(i + 1):
                entry = fill(factors, 0j) + (1.0 if i == j else 0.0)
                for user in range(users):
                    entry += load(energy, user, 0) * outer[index, i, j, user]
                for k in range(j):
                    entry -= load_complex(factors, k, i, 0) * conj(load_complex(factors, j, k, 0))
                if j < i:
                    store(entry, factors, j, i, 0)
                    store(entry * load(factors, j, j, 0, 0), factors, i, j, 0)
                else:
                    store(1.0 / maximum(real(entry), 1.0), factors, i, i, 0, 0)
        for user in range(users):
            gain = fill(factors, 0.0)
            for i in range(antennas):
                value = fill(factors, response[index, user, i])
                for k in range(i):
                    value -= load_complex(factors, i, k, 0) * load_complex(white, k, 0)
                store(value, white, i, 0)
                gain += squared_magnitude(value) * load(factors, i, i, 0, 0)
            add_to(gain, gains, user, 0)


@subroutine
def shortfall(receiver: Receiver, tables: Tables, whole: bool) -> Vector:
    """How far `receiver.level` leaves the users short of their goals, summed in q.

    Unless the `whole` path is wanted, it stops once every lane has arrived or stalled.
    """
    path, zero = receiver.path, fill(receiver.path, 0.0)
    missing = zero
    for user in range(receiver.users):
        store(zero, receiver.prior, user, 0)
        store(zero + 1.0, receiver.residual, user, 0)
    for iteration in range(1, len(path)):
        for user in range(receiver.users):
            store(load(receiver.residual, user, 0) * load(receiver.level, user, 0), receiver.energy, user, 0)
            store(zero, receiver.gain, user, 0)
        if not len(receiver.areas):
            _equalize(receiver)
        elif receiver.users == 2:  # a constant unrolls the loops
            _equalize_on_two_antennas(receiver, 2)
        else:
            _equalize_on_two_antennas(receiver, receiver.users)
        missing = progress = zero
        for user in range(receiver.users):
            kind, gain = receiver.kind[user], load(receiver.gain, user, 0)
            rest = maximum(len(receiver.response) - gain * load(receiver.energy, user, 0), 1e-9)
            log_sinr = log(maximum(gain * load(receiver.level, user, 0) / rest, 1e-300))
            q = given_q(tables, zero + tables.demapper_at[kind], load(receiver.prior, user, 0), log_sinr)
            prior, residual = decoded(tables, zero + tables.decoder_at[kind], q)
            store(prior, receiver.prior, user, 0)
            store(residual, receiver.residual, user, 0)
            store(q, path, iteration, user, 0)
            missing += maximum(tables.goal[kind] - q, 0.0)
            progress += absolute(q - load(path, iteration - 1, user, 0))
        if not whole and lane_min(where_less(0.0, missing, -progress, 0.0)) > -_STALLED:
            break
    return missing
