"""Linear MMSE filtering with a matrix of its own in every bin, as in OFDM."""

import numpy as np
from numpy.typing import ArrayLike

from ccpa_kernels.jit import Array
from ccpa_kernels.layout import zeros
from ccpa_kernels.mmse.linear import filter_records
from ccpa_kernels.vector import LANES

from .. import _checks, _limits
from .._lanes import records
from .equalizer import filter_workspaces


def mmse_filter(received: ArrayLike, matrices: ArrayLike, noise_variance: float) -> tuple[Array, Array]:
    """Unbiased MMSE estimates of unit-energy symbols x from ``received = matrices @ x + noise``.

    `received` is (..., antennas) and `matrices` (..., antennas, users). Returns the estimates and
    the variances of their errors, each (..., users).
    """
    samples = _checks.converted(_checks.numeric("received", received), np.complex64)
    gains = _checks.converted(_checks.numeric("matrices", matrices), np.complex64)
    noise_variance = _checks.number("noise_variance", noise_variance, low=0)
    if gains.ndim < 2 or gains.shape[:-1] != samples.shape:
        raise ValueError(
            f"received (..., antennas) and matrices (..., antennas, users) do not match: "
            f"{samples.shape}, {gains.shape}"
        )
    antennas, users = gains.shape[-2:]
    _limits.dimensions(users, antennas, 1)
    count = samples.size // antennas
    inputs = records(samples, 2 * antennas, LANES), records(gains, 2 * antennas * users, LANES)
    estimates, variance = (np.empty((len(inputs[0]), users), dtype) for dtype in (np.complex64, np.float32))
    workspaces = zeros((2 * antennas * (users + 1) + 3 * users, LANES)), *filter_workspaces(users, antennas)
    if not filter_records(*inputs, noise_variance, *workspaces, estimates.view(np.float32), variance):
        _checks.complex_array("received", samples)
        _checks.complex_array("matrices", gains)
    shape = (*samples.shape[:-1], users)
    return estimates[:count].reshape(shape), variance[:count].reshape(shape)
