"""3GPP's cubic metric: how far an amplifier must back off for a DFT-spread signal."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ccpa_kernels.allocator.amplifier import REFERENCE_DB, SLOPE
from ccpa_kernels.jit import Array

from .. import _checks, _limits
from .modulation import Modulation, as_modulation

Modulations = Modulation | str | Sequence[Modulation | str]


def modulation_list(name: str, modulations: Modulations, users: int) -> tuple[str, ...]:
    """A name for each user, from one for all or one for each."""
    if not isinstance(modulations, list | tuple | np.ndarray) or np.ndim(modulations) == 0:
        modulations = [modulations] * users  # type: ignore[list-item]
    if len(modulations) != users:
        raise ValueError(f"{name} must be one name, or one for each of {users} users, not {len(modulations)}")
    return tuple(as_modulation(modulation).name for modulation in modulations)


@cache
def cumulants(modulation: Modulation) -> tuple[float, float]:
    """The symbols' fourth and sixth. BPSK is sent turned by known phases, and so has those of QPSK."""
    levels = np.arange(1, 2 ** max(modulation.bits_per_symbol // 2, 1), 2) ** 2
    energy = (levels[:, None] + levels) / (2 * levels.mean())
    fourth, sixth = (energy**2).mean(), (energy**3).mean()
    return float(fourth - 2), float(sixth - 9 * fourth + 12)


def metrics_db(power: Array, cumulant: Array) -> Array:
    """Without checks, for `power` (..., bins) and `cumulant` (..., 2). Silence needs no back-off."""
    bins, total = power.shape[-1], power.sum(axis=-1, keepdims=True)
    amplitude = np.sqrt(np.fft.fftshift(power, axes=-1) / np.where(total == 0, 1, total) / bins)
    # The sixth power has three times the bandwidth, so this many samples give its mean exactly.
    pulse = np.fft.fft(amplitude, 3 << (bins - 1).bit_length())
    energy = pulse.real**2 + pulse.imag**2
    excess = energy**2 * (9 * cumulant[..., :1] + cumulant[..., 1:] * energy)
    metric = (10 * np.log10(6 + bins * excess.mean(axis=-1)) - REFERENCE_DB) / SLOPE
    return np.where(total[..., 0] == 0, 0.0, metric)


def cubic_metrics(power: Array, modulations: Sequence[Modulation | str]) -> Array:
    """(..., users) in dB, for `power` (..., users, bins). A draw without powers gives NaN."""
    cumulant = np.array([cumulants(as_modulation(modulation)) for modulation in modulations])
    draws = power.reshape(-1, *power.shape[-2:])
    parts = np.array_split(draws, 1 + draws.size // 2**18)
    return np.concatenate([metrics_db(part, cumulant) for part in parts]).reshape(power.shape[:-1])


def cubic_metric(power: ArrayLike, modulation: Modulations) -> Array | float:
    """The cubic metric in dB of a signal with `power` ([users,] bins), in the order of `numpy.fft`.

    `modulation` is one for all users, or one for each. A user's rated power is its mean power
    plus this metric. BPSK counts as the link sends it, turned by known phases.

    >>> [round(cubic_metric(np.ones(120), name), 2) for name in ("qpsk", "16qam", "64qam")]
    [1.22, 2.14, 2.33]
    """
    if hasattr(power, "snr_db"):
        raise ValueError("power must be an array, not an allocation: pass its .power")
    values = _checks.real_array("power", power, low=0)
    if values.ndim == 0 or values.size == 0:
        raise ValueError(f"power must have shape ([users,] bins), not {values.shape}")
    _checks.integer("the number of bins", values.shape[-1], high=_limits.MAX_BINS)
    spectra = np.atleast_2d(values)
    if not (peak := spectra.max(axis=-1, keepdims=True)).all():
        raise ValueError("power is zero in all of a user's bins, and silence has no cubic metric")
    metric = cubic_metrics(spectra / peak, modulation_list("modulation", modulation, spectra.shape[-2]))
    return metric if values.ndim > 1 else float(metric[0])
