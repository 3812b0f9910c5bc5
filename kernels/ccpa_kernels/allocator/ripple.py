"""A limit on the ripple: floor <= x <= ratio * floor in all of a user's bins, with the floor a variable.

Both sides have a barrier. Eliminating a floor from the Newton system leaves a rank-one term, so it takes
one of the first rows of the Schur complement, with a negative weight; its "multiplier" is the floor's step.
Each function does nothing for a `ripple` that is None or not active.
"""

import math

import numpy as np

from ..elementary import clamp, maximum, minimum
from ..jit import Array, inline, subroutine
from ..vector import Vector, add_to, fill, lane_sum, load, store, where_less
from .doubles import WIDTH, lane_min, log
from .newton_system import System
from .workspace import Workspace, doubles

TO_BOUNDARY = 0.99
DUAL_RANGE = 1e3  # how far a multiplier may stray from its value on the central path

_SHARE = 0.5  # of the weight of the barrier at zero


class Ripple(Workspace):
    active: int
    ratio: Array  # (1,)
    floor: Array  # (users,), as are the next four
    step: Array
    correction: Array
    trial: Array
    downhill: Array
    low: Array  # (variables,): the multipliers of x >= floor
    high: Array  # and of x <= ratio * floor

    def __init__(self, users: int, variables: int, ratio: float) -> None:
        floors = {name: doubles(users) for name in ("floor", "step", "correction", "trial", "downhill")}
        super().__init__(
            active=1 < ratio < math.inf,
            ratio=np.array([ratio]),
            low=doubles(variables),
            high=doubles(variables),
            **floors,
        )


@inline
def _room(ripple: Ripple, floor: float, x: Vector) -> tuple[Vector, Vector]:
    """The distances to both sides; 1 for a power that stays zero."""
    return where_less(0.0, x, x - floor, 1.0), where_less(0.0, x, ripple.ratio[0] * floor - x, 1.0)


@subroutine
def enter(ripple: Ripple | None, x: Array, mu: float, mu_x: float) -> None:
    """Choose the floors, and move `x` strictly inside."""
    if ripple is None or not ripple.active:
        return
    ratio, stride = ripple.ratio[0], len(ripple.floor) * WIDTH
    for user in range(len(ripple.floor)):
        least, most = fill(x, math.inf), fill(x, 0.0)
        for at in range(user * WIDTH, len(x), stride):
            least = where_less(0.0, load(x, at), minimum(least, load(x, at)), least)
            most = maximum(most, load(x, at))
        lowest, highest = lane_min(least), -lane_min(-most)
        floor = ripple.floor[user] = (min(lowest, highest) + highest / ratio) / 2
        clearance = min(mu, 0.3) * (1 - 1 / ratio) / 4
        for at in range(user * WIDTH, len(x), stride):
            inside = clamp(load(x, at), fill(x, floor / (1 - clearance)), ratio * floor * (1 - clearance))
            store(where_less(0.0, load(x, at), inside, 0.0), x, at)
            below, above = _room(ripple, floor, load(x, at))
            store(_SHARE * mu_x / below, ripple.low, at)
            store(_SHARE * mu_x / above, ripple.high, at)


@subroutine
def barrier(ripple: Ripple | None, x: Array, on_trial: bool, mu_x: float) -> float:
    if ripple is None or not ripple.active:
        return 0.0
    total, floors = fill(x, 0.0), ripple.trial if on_trial else ripple.floor
    for at in range(0, len(x), WIDTH):
        below, above = _room(ripple, floors[at // WIDTH % len(floors)], load(x, at))
        total += where_less(0.0, minimum(below, above), log(below * above), -math.inf)
    return -_SHARE * mu_x * lane_sum(total)


@subroutine
def add_terms(
    ripple: Ripple | None, system: System, x: Array, mu_x: float, downhill: Array, dy: Array
) -> None:
    """Add the barriers to the system and to `downhill`, and fill the floors' rows."""
    if ripple is None or not ripple.active:
        return
    ratio, mu = ripple.ratio[0], _SHARE * mu_x
    for user in range(system.users):
        stiffness = push = fill(x, 0.0)
        for at in range(user * WIDTH, len(x), system.users * WIDTH):
            below, above = _room(ripple, ripple.floor[user], load(x, at))
            up, down = mu * load(system.free, at) / below, mu * load(system.free, at) / above
            low = clamp(load(ripple.low, at), up / DUAL_RANGE, up * DUAL_RANGE)
            high = clamp(load(ripple.high, at), down / DUAL_RANGE, down * DUAL_RANGE)
            store(low, ripple.low, at)
            store(high, ripple.high, at)
            add_to(up - down, downhill, at)
            add_to(low / below + high / above, system.diagonal, at)
            store(low / below + ratio * high / above, system.jacobian, user, at)
            stiffness += low / below + ratio * ratio * high / above
            push += ratio * down - up
        ripple.downhill[user] = lane_sum(push)
        system.softness[user], dy[user] = -(lane_sum(stiffness) or 1.0), -lane_sum(push)


@subroutine
def take_step(ripple: Ripple | None, x: Array, dx: Array, dy: Array, mu_x: float) -> tuple[float, float]:
    """Take the floors' steps out of `dy`, and move the multipliers.

    Returns the floors' share of the rate of descent, and the longest step that stays inside.
    """
    if ripple is None or not ripple.active:
        return 0.0, 1.0
    descent, steepest, mu = 0.0, fill(x, -TO_BOUNDARY), _SHARE * mu_x
    for user in range(len(ripple.floor)):
        step = ripple.step[user] = dy[user]
        dy[user] = ripple.correction[user] = 0.0
        descent += step * ripple.downhill[user]
        for at in range(user * WIDTH, len(x), len(ripple.floor) * WIDTH):
            below, above = _room(ripple, ripple.floor[user], load(x, at))
            rise = where_less(0.0, load(x, at), (load(dx, at) - step) / below, 0.0)
            fall = where_less(0.0, load(x, at), (ripple.ratio[0] * step - load(dx, at)) / above, 0.0)
            steepest = minimum(steepest, minimum(rise, fall))
            low, high = load(ripple.low, at), load(ripple.high, at)
            store(maximum(mu / below - low * rise, (1 - TO_BOUNDARY) * low), ripple.low, at)
            store(maximum(mu / above - high * fall, (1 - TO_BOUNDARY) * high), ripple.high, at)
    return descent, -TO_BOUNDARY / lane_min(steepest)


@subroutine
def correct(ripple: Ripple | None, dy: Array) -> None:
    if ripple is not None and ripple.active:
        for user in range(len(ripple.floor)):
            ripple.correction[user] += dy[user]


@subroutine
def confine(ripple: Ripple | None, x: Array, step: float, bend: float, trial: Array) -> None:
    """Move the floors on trial, and keep `trial` inside."""
    if ripple is None or not ripple.active:
        return
    keep = 1 - TO_BOUNDARY
    for user in range(len(ripple.floor)):
        moved = ripple.floor[user] + step * ripple.step[user] + bend * ripple.correction[user]
        floor = ripple.trial[user] = max(moved, keep * ripple.floor[user])
        for at in range(user * WIDTH, len(x), len(ripple.floor) * WIDTH):
            below, above = _room(ripple, ripple.floor[user], load(x, at))
            inside = clamp(load(trial, at), floor + keep * below, ripple.ratio[0] * floor - keep * above)
            store(where_less(0.0, load(x, at), inside, 0.0), trial, at)


@subroutine
def accept(ripple: Ripple | None) -> None:
    if ripple is not None and ripple.active:
        for user in range(len(ripple.floor)):
            ripple.floor[user] = ripple.trial[user]
