"""Proofs that no powers meet the constraints. Each gives a reason for each draw, or an empty string.

`advice` ends a reason that holds only for these constraints.
"""

import numpy as np

from ccpa_kernels.jit import Array

from ...exit.constraints import Constraints
from ..problem import Problem
from .lower import interference_free


def _first_reason(reasons: Array, proven: Array, message: str, *figures: Array) -> None:
    """Fill in `message`, formatted with the 1-based index and the figures of the first proof in each draw."""
    if not proven.any():
        return
    for draw in np.flatnonzero(proven.any(axis=1) & (reasons == "")):
        index = proven[draw].argmax()
        reasons[draw] = message.format(
            index + 1, *(np.broadcast_to(f, proven.shape)[draw, index] for f in figures)
        )


def _by_counting(usable: Array, dimensions: Array, constraints: Constraints, advice: str) -> Array:
    """zeta_u D_u is below 1 in each bin, and its sum over the users below the bin's rank.

    `usable` (draws, users, bins) is where a user has gain; `dimensions` (draws, bins) bounds the rank.
    """
    xi, delta = constraints.xi, constraints.delta
    own, least = (np.einsum("uku->uk", delta), delta.min(axis=0).T) if delta.ndim == 3 else (delta, delta)
    reasons = np.full(len(usable), "", object)
    available, needed, active = usable.mean(axis=2), (xi * own).max(axis=1), xi.any(axis=1)
    _first_reason(reasons, active & (available == 0), "user {} has no gain in any bin that it may use")
    _first_reason(
        reasons,
        active & (needed >= available),
        "user {} needs more than {:.1%} of the bins at any power, and can use {:.1%}" + advice,
        needed,
        available,
    )
    load, room = (xi * least).sum(axis=0), dimensions.mean(axis=1, keepdims=True)
    _first_reason(
        reasons,
        (load > 0) & (load >= room),
        "at point {} the users interfere too much at any power: "
        "they would need more than {:.3g} independent antennas, and there are {:.3g}" + advice,
        load,
        room,
    )
    return reasons


def _by_power_limit(problem: Problem, advice: str) -> Array:
    reasons = np.full(len(problem), "", object)
    if np.isfinite(problem.cap).any():
        least = interference_free(problem) / problem.cap
        message = "user {} needs at least {:.4g} times its max_power, even without interference"
        _first_reason(reasons, least > 1, message + advice, least)
    return reasons


def at_a_glance(problem: Problem, constraints: Constraints, advice: str) -> Array:
    """The proofs that are cheap enough for every draw."""
    usable = problem.gain > 0
    return _by_counting(usable, usable.sum(axis=1).clip(max=problem.response.shape[2]), constraints, advice)


def in_depth(problem: Problem, constraints: Constraints, advice: str) -> Array:
    reasons = _by_counting(
        problem.gain > 0, np.linalg.matrix_rank(np.moveaxis(problem.response, -1, 1)), constraints, advice
    )
    return np.where(reasons == "", _by_power_limit(problem, advice), reasons)
