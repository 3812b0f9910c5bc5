"""All users' transfer functions at once, on arrays whose last axis is the user."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ccpa_kernels.jit import Array

from .. import _checks
from ..link.modulation import as_modulation
from ..link.user import User
from .curve import ExitCurve
from .decoder import curve_of
from .demapper import QAM_MODELS, Demapper


def _groups(keys: Sequence[Any]) -> dict[Any, list[int]]:
    return {key: [user for user, other in enumerate(keys) if other == key] for key in keys}


def _apply(function: Callable[..., Array], groups: dict[Any, list[int]], *arrays: Array) -> Array:
    if len(groups) == 1:
        return function(next(iter(groups)), *arrays)
    result = np.empty(arrays[0].shape)
    for model, users in groups.items():
        result[..., users] = function(model, *(array[..., users] for array in arrays))
    return result


class Transfer:
    def __init__(self, users: Sequence[User], qam_model: str = "exact") -> None:
        qam_model = _checks.choice("qam_model", qam_model, QAM_MODELS)
        modulations = _groups([as_modulation(user.modulation) for user in users])
        self._demappers = {
            Demapper(modulation, qam_model): group for modulation, group in modulations.items()
        }
        self._curves = _groups([curve_of(user) for user in users])
        self.equalizer_target = np.array([user.equalizer_mi for user in users])
        self.decoder_target = np.array([user.decoder_mi for user in users])

    @property
    def final_mi(self) -> Array:
        """The least equalizer MI that meets both of each user's targets."""
        return np.maximum(self.equalizer_target, self.decoder_input(self.decoder_target))

    def residual(self, prior_mi: Array) -> Array:
        return _apply(Demapper.residual, self._demappers, prior_mi)

    def equalizer_mi(self, sinr: Array, prior_mi: Array) -> Array:
        return _apply(Demapper.mi, self._demappers, sinr, prior_mi)

    def required_sinr(self, equalizer_mi: Array, prior_mi: Array) -> Array:
        return _apply(Demapper.sinr, self._demappers, equalizer_mi, prior_mi)

    def decoder_mi(self, equalizer_mi: Array) -> Array:
        return _apply(
            lambda curve, mi: np.interp(mi, curve.input_mi, curve.output_mi), self._curves, equalizer_mi
        )

    def decoder_input(self, decoder_mi: Array) -> Array:
        return _apply(ExitCurve.inverse, self._curves, decoder_mi)
