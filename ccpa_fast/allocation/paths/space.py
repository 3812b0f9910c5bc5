"""Paths through the EXIT space that end at the users' targets after T iterations.

A path (draws, T - 1, users) holds each equalizer's output at the iterations before the last, as q:
the logarithm of its LLR variance.
"""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from ccpa_kernels.allocator import transfer as grids
from ccpa_kernels.allocator.descent import HIGHEST_Q
from ccpa_kernels.jit import Array

from ...exit.curve import ExitCurve
from ...exit.decoder import curve_of
from ...exit.demapper import Demapper
from ...exit.jfunction import J
from ...exit.sinr import SinrMeter
from ...exit.trajectory import closed, follow, opened
from ...exit.transfer import Transfer
from ...link.modulation import Modulation, as_modulation
from ...link.user import User
from ..problem import Problem

_CELL = grids.FINE_Q[1] - grids.FINE_Q[0]
_CERTAIN = 1 - 1e-7  # a decoder's MI beyond which nothing is gained


def _as_q(mi: Array, highest: float = HIGHEST_Q) -> Array:
    return np.log(J.variance(mi).clip(np.exp(grids.LEAST_Q), np.exp(highest)))


def _as_mi(q: Array) -> Array:
    return J.mi(np.exp(q))


@cache
def _demapper_tables(modulation: Modulation) -> Array:
    demapper, priors = Demapper(modulation), grids.PRIORS[:, None]
    gives = demapper.mi(*np.broadcast_arrays(np.exp(grids.LOG_SINRS), priors))
    needs = demapper.sinr(*np.broadcast_arrays(_as_mi(grids.COARSE_Q).clip(max=1 - 1e-16), priors))
    return np.stack([_as_q(gives, grids.MOST_Q), np.log(needs)])


@lru_cache(maxsize=128)
def _decoder_tables(curve: ExitCurve, modulation: Modulation, margin: float, blur: int) -> Array:
    """The curve's corners are rounded over `blur` cells to each side."""
    prior = curve(closed(_as_mi(grids.FINE_Q), margin))
    if blur:
        window = 1 - np.abs(np.arange(-blur, blur + 1)) / (blur + 1)
        variances = np.pad(np.log(J.variance(prior).clip(1e-9, 400)), blur, mode="edge")
        prior = _as_mi(np.convolve(variances, window / window.sum(), "valid"))
    prior[0] = 0  # where the first iteration starts
    return np.stack([prior, Demapper(modulation).residual(prior)])


def _kinds(keys: Sequence[object]) -> tuple[list, Array]:
    """The distinct keys, and each key's place among them."""
    distinct = list(dict.fromkeys(keys))
    return distinct, np.array([distinct.index(key) for key in keys])


@lru_cache(maxsize=16)
def _tables(
    users: tuple[tuple[ExitCurve, Modulation], ...], goals: tuple[float, ...], margin: float, blur: int
) -> grids.Tables:
    demappers, demapper = _kinds([modulation for _, modulation in users])
    decoders, decoder = _kinds(users)
    return grids.Tables(
        np.stack([_demapper_tables(modulation) for modulation in demappers]),
        demapper,
        np.stack([_decoder_tables(*kind, margin, blur) for kind in decoders]),
        decoder,
        _as_q(np.array(goals), grids.MOST_Q),
    )


class PathSpace:
    def __init__(self, users: Sequence[User], iterations: int, margin: float) -> None:
        self.transfer, self.iterations, self.margin = Transfer(users), iterations, margin
        self.goal = self.transfer.final_mi
        self.last = opened(self.goal, margin)
        self._users = tuple((curve_of(user), as_modulation(user.modulation)) for user in users)

    def tables(self, blur: int = 0) -> grids.Tables:
        return _tables(self._users, tuple(self.last), self.margin, blur)

    def needed(self, path: Array) -> Array:
        """The equalizer's MI (draws, iterations, users)."""
        return np.concatenate([_as_mi(path), self.last + np.zeros((len(path), 1, 1))], axis=1)

    def priors(self, path: Array) -> Array:
        """The decoders' MI that each iteration starts from."""
        later = self.transfer.decoder_mi(closed(_as_mi(path), self.margin))
        return np.concatenate([np.zeros((len(path), 1, len(self.goal))), later], axis=1)

    def reaching(self, decoder_mi: Array) -> Array:
        """The least q (..., users) from which the decoders give this."""
        return _as_q(opened(self.transfer.decoder_input(decoder_mi), self.margin))

    def targets(self, path: Array) -> tuple[Array, Array]:
        """SINRs and residual variances (draws, iterations, users)."""
        prior = self.priors(path)
        return self.transfer.required_sinr(self.needed(path), prior), self.transfer.residual(prior)

    def ramp(self, draws: int) -> Array:
        """A steady climb, from half of what starts the decoder to most of what finishes it."""
        low, high = self.transfer.decoder_input(np.array([[0.1], [0.9]]) + np.zeros(len(self.goal)))
        progress = (np.arange(1, self.iterations) / max(self.iterations - 1, 1))[:, None]
        return _as_q(opened(np.minimum(low + (high - low) * progress, self.goal), self.margin))[None].repeat(
            draws, 0
        )

    def trimmed(self, path: Array) -> Array:
        """`path` without what the decoders have no use for."""
        return np.minimum(path, self.reaching(np.full(len(self.goal), _CERTAIN)))

    def exact(self, path: Array, tables: grids.Tables) -> Array:
        """`path`, raised where the `tables` promise more than a decoder gives."""
        place = tables.decoder_at + np.interp(path, grids.FINE_Q[[0, -1]], [0, len(grids.FINE_Q) - 1])
        promised = (np.interp(place, np.arange(len(tables.prior)), tables.prior) - 1e-9).clip(0, 1)
        return np.clip(self.reaching(promised), path, path + 2 * _CELL * (promised > 0))

    def followed(self, problem: Problem, x: Array) -> tuple[Array, Array]:
        """The path that the powers `x` take, and whether each draw arrives."""
        mi = follow(SinrMeter(problem.response, 1.0, 1), x, self.transfer, self.iterations, self.margin)
        return _as_q(mi[:, :-1]), np.all(mi[:, -1] >= self.last, axis=1)
