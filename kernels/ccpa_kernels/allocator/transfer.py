"""The users' transfer functions as tables, with a query of its own in each lane.

The equalizer's output is held as q, the logarithm of its LLR variance.
"""

import numpy as np

from ..elementary import clamp, minimum
from ..jit import Array, inline
from ..vector import Vector
from .doubles import interpolate
from .workspace import Workspace

LEAST_Q, MOST_Q = -8.0, 6.0  # an MI of 7e-5, and 1 within rounding
_LOG_SINR = 12.0
_LEVELS, _COLUMNS, _FINE = 17, 256, 4096
_ROUNDER = 1.5 * 2**52

PRIORS = np.linspace(0, 1, _LEVELS)
LOG_SINRS = np.linspace(-_LOG_SINR, _LOG_SINR, _COLUMNS)
COARSE_Q, FINE_Q = np.linspace(LEAST_Q, MOST_Q, _COLUMNS), np.linspace(LEAST_Q, MOST_Q, _FINE)


class Tables(Workspace):
    gives: Array  # (demappers, PRIORS, LOG_SINRS), flat: q
    needs: Array  # (demappers, PRIORS, COARSE_Q), flat: ln SINR
    prior: Array  # (decoders, FINE_Q), flat: the decoder's MI
    residual: Array  # likewise: the variance that the soft symbols are left with
    demapper_at: Array  # (users,): where a user's table starts
    decoder_at: Array
    goal: Array  # (users,): the q of the last iteration

    def __init__(
        self, demappers: Array, demapper: Array, decoders: Array, decoder: Array, goal: Array
    ) -> None:
        """`demappers` holds `gives` and `needs` for each kind, and `demapper` each user's kind."""
        names = {
            "gives": demappers[:, 0],
            "needs": demappers[:, 1],
            "prior": decoders[:, 0],
            "residual": decoders[:, 1],
        }
        super().__init__(
            **{name: np.append(table, 0.0) for name, table in names.items()},
            demapper_at=demapper * float(_LEVELS * _COLUMNS),
            decoder_at=decoder * float(_FINE),
            goal=goal,
        )


@inline
def _place(value: Vector, low: float, high: float, entries: int) -> Vector:
    return clamp((value - low) * ((entries - 1) / (high - low)), 0.0, entries - 1.0)


@inline
def _surface(table: Array, start: Vector, prior: Vector, column: Vector) -> Vector:
    level = prior * (_LEVELS - 1)
    below = minimum(level - 0.5 + _ROUNDER - _ROUNDER, _LEVELS - 2.0)
    at = start + below * _COLUMNS + column
    low = interpolate(table, at)
    return low + (level - below) * (interpolate(table, at + _COLUMNS) - low)


@inline
def given_q(tables: Tables, start: Vector, prior: Vector, log_sinr: Vector) -> Vector:
    return _surface(tables.gives, start, prior, _place(log_sinr, -_LOG_SINR, _LOG_SINR, _COLUMNS))


@inline
def needed_log_sinr(tables: Tables, start: Vector, prior: Vector, q: Vector) -> Vector:
    return _surface(tables.needs, start, prior, _place(q, LEAST_Q, MOST_Q, _COLUMNS))


@inline
def decoded(tables: Tables, start: Vector, q: Vector) -> tuple[Vector, Vector]:
    """The next iteration's prior MI and residual variance."""
    at = start + _place(q, LEAST_Q, MOST_Q, _FINE)
    return interpolate(tables.prior, at), interpolate(tables.residual, at)
