"""The descent from a path to the cheapest one near it.

A path is each equalizer's q at iterations 1 to T - 1. For a fixed path the problem is the usual one, with
a profile for each iteration. Its multipliers give the gradient of the least cost along the path, and its
Schur complement and the tables the curvature: damped Newton steps follow. The least cost has sharp ridges,
so they descend on the barrier's smooth merit function. That is defined for an infeasible path too.

The barrier rewards slack, and would buy it by leaving whole iterations idle, from which no small step leads
back. So a reward for high q, as light as the barrier, keeps a path close to what its powers can follow.
"""

import math

import numpy as np

from ..elementary import maximum
from ..jit import Array, inline, rolled_kernel
from ..layout import padded
from ..vector import absolute, fill, lane_sum, load, store
from . import dense
from .doubles import WIDTH, lane_min
from .newton import Iterate, get_point, minimise, set_start
from .program import set_channel, set_targets
from .transfer import LEAST_Q, Tables, decoded, needed_log_sinr
from .workspace import Workspace, doubles

HIGHEST_Q = 5.0  # an MI of 1 - 1e-8
LENIENT = 512.0  # the most dB of power that a dB of SINR is worth

_DIFFERENCE = 0.005  # more than a cell of the decoders' tables
_WARM = 1e-3
_SOLVE_STEPS = 120
_LONGEST_MOVE = 0.7
_FIRST_DAMPING = 0.75
_SLACK = 0.3  # in ln SINR: what is left to a constraint that does not bind
_SETTLED = 0.02  # of the barrier's weight


class Walk(Workspace):
    """Constraint r, of iteration r // users, asks for q[users + r] after the decoder has had q[r]."""

    variables: int
    q: Array  # LEAST_Q for each user, the path on trial, and the goals
    demapper_at: Array  # (constraints,), as are the next three
    decoder_at: Array
    log_sinr: Array
    residual: Array
    by_need: Array  # (2, constraints): the change of ln SINR as q[users + r] falls, and as it rises
    by_prior: Array  # likewise, for q[r]
    by_residual: Array  # the relative change of the residual, for q[r]
    bounds: Array  # `log_sinr` as (iterations + 1, users), with the caps
    profiles: Array  # `residual` as (iterations, users)
    shifts: Array  # (variables, rows): how far each constraint tightens; then times L^-T
    weights: Array  # (rows,)
    gradient: Array  # (variables,), as are the next three
    curvature: Array
    damping: Array
    move: Array
    hessian: dense.Factors
    x: Array  # the point that goes with the best path
    y: Array

    def __init__(self, it: Iterate, tables: Tables) -> None:
        (iterations, users), rows = it.program.residual.shape, len(it.y)
        count, variables = iterations * users, (iterations - 1) * users
        size, moves = padded(count + users, WIDTH), padded(variables, WIDTH)
        lists = {n: doubles(size) for n in ("log_sinr", "residual")}
        super().__init__(
            variables=variables,
            q=np.full(users + size, LEAST_Q),
            demapper_at=np.resize(tables.demapper_at, size),
            decoder_at=np.resize(tables.decoder_at, size),
            **lists,
            **{name: doubles(2, size) for name in ("by_need", "by_prior", "by_residual")},
            bounds=lists["log_sinr"][: count + users].reshape(-1, users),
            profiles=lists["residual"][:count].reshape(-1, users),
            shifts=doubles(moves, rows),
            weights=doubles(rows),
            **{name: doubles(moves) for name in ("gradient", "curvature", "damping", "move")},
            hessian=dense.Factors(moves),
            x=doubles(len(it.x)),
            y=doubles(rows),
        )
        self.q[count : count + users] = tables.goal


@inline
def _look_up(walk: Walk, tables: Tables, users: int) -> None:
    """The targets of the path on trial, and their first and second differences."""
    for row in range(0, walk.variables + users, WIDTH):
        before, q, start = load(walk.q, row), load(walk.q, users + row), load(walk.demapper_at, row)
        prior, residual = decoded(tables, load(walk.decoder_at, row), before)
        log_sinr = needed_log_sinr(tables, start, prior, q)
        store(log_sinr, walk.log_sinr, row)
        store(residual, walk.residual, row)
        for side in range(2):
            shift = (2 * side - 1) * _DIFFERENCE
            nearby, left = decoded(tables, load(walk.decoder_at, row), before + shift)
            store(needed_log_sinr(tables, start, prior, q + shift) - log_sinr, walk.by_need, side, row)
            store(needed_log_sinr(tables, start, nearby, q) - log_sinr, walk.by_prior, side, row)
            store(left / residual - 1.0, walk.by_residual, side, row)


@inline
def _derivatives(differences: Array, row: int) -> tuple[float, float]:
    behind, ahead = differences[0, row], differences[1, row]
    return (ahead - behind) / (2 * _DIFFERENCE), (ahead + behind) / (_DIFFERENCE * _DIFFERENCE)


@inline
def _linearise(walk: Walk, it: Iterate, pull: float) -> None:
    """Set the gradient, and the Hessian as diag(curvature) + shifts diag(weights) shifts^T."""
    users, first, schur, y = it.program.users, it.program.row_of[0, 0], it.system.schur, it.y
    for variable in range(walk.variables):
        shifts, user, after = walk.shifts[variable], variable % users, variable + users
        need, need_bend = _derivatives(walk.by_need, variable)
        prior, prior_bend = _derivatives(walk.by_prior, after)
        residual, residual_bend = _derivatives(walk.by_residual, after)
        dense.clear(shifts)
        # D_u SINR_u depends on each user's residual and powers only through their product.
        for row in range(first + after - user, first + after - user + users):
            growth = fill(shifts, 0.0)
            for at in range(user * WIDTH, len(it.x), users * WIDTH):
                growth += load(it.system.jacobian, row, at) * load(it.x, at)
            shifts[row] = (row == first + after) - lane_sum(growth)
        curvature = y[first + variable] * need_bend + y[first + after] * prior_bend
        curvature = max(curvature + dense.dot(shifts, y) * residual_bend, 0.0)
        for row in range(0, len(y), WIDTH):
            store(residual * load(shifts, row), shifts, row)
        shifts[first + variable] = need
        shifts[first + after] += prior
        gradient, q = dense.dot(shifts, y) - pull, walk.q[after]
        # On its own no variable moves further than it may, so an idle one does not hold back the rest.
        room = min(q - LEAST_Q if gradient > 0 else HIGHEST_Q - q, _LONGEST_MOVE)
        walk.gradient[variable], walk.curvature[variable] = (
            gradient,
            max(curvature, abs(gradient) / (room + 1e-9)),
        )
        dense.forward(schur, shifts, first + variable)
    for row in range(0, len(y), WIDTH):
        store(absolute(load(schur.inverse_pivots, row)), walk.weights, row)


@inline
def _propose(walk: Walk, damping: float, users: int, path: Array) -> float:
    """Put the next path on trial, and return the fall of the merit that it promises."""
    move, longest = walk.move, fill(walk.move, _LONGEST_MOVE)
    for at in range(0, len(move), WIDTH):
        store(load(walk.curvature, at) + damping / users, walk.damping, at)
    dense.set_diagonal(walk.damping, walk.hessian)
    dense.add_gram(walk.shifts, walk.weights, walk.hessian)
    if dense.factor(walk.hessian) < 0:
        return 0.0
    dense.copy(walk.gradient, move)
    dense.solve(walk.hessian, move)
    for at in range(0, len(move), WIDTH):
        longest = maximum(longest, absolute(load(move, at)))
    scale = _LONGEST_MOVE / -lane_min(-longest)
    for variable in range(walk.variables):
        walk.q[users + variable] = min(max(path[variable] - scale * move[variable], LEAST_Q), HIGHEST_Q)
    return scale * dense.dot(move, walk.gradient)


@rolled_kernel
def settle(
    walk: Walk,
    it: Iterate,
    tables: Tables,
    response: Array,
    cost: Array,
    cumulants: Array,
    log_caps: Array,
    cap_scale: float,
    first_mu: float,
    barrier: float,
    moves: int,
    path: Array,
    power: Array,
    multipliers: Array,
    merit: Array,
    steps: Array,
) -> None:
    """Move each draw's `path` (variables,) to a minimum of the merit at this `barrier` weight.

    `power` and `multipliers` move along, and `steps` counts on. `merit` is infinite
    where nothing was solved. The other arguments are those of `minimise_power`.
    """
    users, pull = it.program.users, barrier / it.program.constraints / _SLACK
    for draw in range(len(path)):
        set_channel(it.program, response[draw])
        set_start(it, cost[draw], cumulants, power[draw], multipliers[draw])
        dense.copy(it.x, walk.x)
        dense.copy(it.y, walk.y)
        for variable in range(walk.variables):
            walk.q[users + variable] = path[draw, variable]
        merit[draw], least, mu, damping = math.inf, math.inf, first_mu, _FIRST_DAMPING
        for _ in range(moves):
            _look_up(walk, tables, users)
            for user in range(users):
                walk.bounds[-1, user] = log_caps[draw, user]
            set_targets(it.program, walk.profiles, walk.bounds, cap_scale)
            reward = 0.0
            for variable in range(walk.variables):
                reward += pull * walk.q[users + variable]
            _, taken, reached = minimise(it, mu, barrier, _SOLVE_STEPS, LENIENT, least + reward)
            steps[draw] += taken
            if reached - reward < least:
                merit[draw], least, mu = reached, reached - reward, max(barrier, _WARM)
                damping *= 0.4
                for variable in range(walk.variables):
                    path[draw, variable] = walk.q[users + variable]
                dense.copy(it.x, walk.x)
                dense.copy(it.y, walk.y)
                _linearise(walk, it, pull)
            else:
                damping *= 4
                dense.copy(walk.x, it.x)
                dense.copy(walk.y, it.y)
            if merit[draw] == math.inf or not _propose(walk, damping, users, path[draw]) > _SETTLED * barrier:
                break
        get_point(it.program, walk.x, walk.y, power[draw], multipliers[draw])
