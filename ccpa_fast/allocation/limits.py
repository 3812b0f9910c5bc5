"""Optional limits on an allocation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ccpa_kernels.jit import Array

from .. import _checks


@dataclass(frozen=True)
class Limits:
    max_power: Array  # (users,), infinite where there is none
    weights: Array  # (users,)
    mask: Array  # (users, bins)

    @classmethod
    def checked(
        cls,
        users: int,
        bins: int,
        max_power: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        mask: ArrayLike | None = None,
    ) -> "Limits":
        allowed = np.ones((users, bins), bool) if mask is None else _checks.bit_signs("mask", mask) < 0
        if allowed.shape != (users, bins):
            raise ValueError(f"mask must have shape (users, bins) = {(users, bins)}, not {allowed.shape}")
        return cls(
            _per_user("max_power", max_power, users, np.inf),
            _per_user("weights", weights, users, 1.0),
            allowed,
        )

    @property
    def in_force(self) -> list[str]:
        active = np.isfinite(self.max_power).any(), np.ptp(self.weights) > 0, not self.mask.all()
        return [name for name, is_set in zip(("max_power", "weights", "mask"), active, strict=True) if is_set]


def _per_user(name: str, value: ArrayLike | None, users: int, default: float) -> Array:
    if value is None:
        return np.full(users, default)
    array = _checks.real_array(name, value, infinite=np.isinf(default))
    if array.shape not in ((), (users,)):
        raise ValueError(
            f"{name} must be one number, or one for each of the {users} users, not of shape {array.shape}"
        )
    if (array <= 0).any():
        raise ValueError(f"{name} must be above 0, not {array.min():g}")
    return np.full(users, array)
