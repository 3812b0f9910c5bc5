"""One user's frames over a plain Gaussian channel."""

import numpy as np

from ccpa_kernels.jit import Array
from ccpa_kernels.layout import zeros
from ccpa_kernels.measure import count_errors
from ccpa_kernels.modulation import map_signs
from ccpa_kernels.modulation.demapping import demap_lanes
from ccpa_kernels.random import add_noise, random_signs, seed_lanes

from .framing import UserFrames, frame_bytes, frame_symbols
from .user import User


def gaussian_bytes(user: User, width: int) -> int:
    return 2 * frame_bytes([user], frame_symbols([user], 1), width)


class GaussianLink:
    """The buffers for `width` frames; one for each thread."""

    def __init__(self, user: User, width: int) -> None:
        symbols = frame_symbols([user], 1)
        self.chain, self._real = UserFrames(user, 0, symbols, width), user.bits_per_symbol == 1
        self._state, self._symbols = zeros((4, width), np.uint32), zeros((symbols, 2, width))

    def run(self, noise_variance: float, seed: int, first: int, frames: int) -> Array:
        """Send and decode `frames` from number `first` on. Returns the bit errors of each."""
        chain, width = self.chain, self._state.shape[1]
        deviation = np.full(width, np.sqrt(noise_variance / 2), np.float32)
        precision = np.full((1, width), 1 / noise_variance, np.float32)
        seed_lanes(seed, first, self._state)
        random_signs(self._state, chain.info)
        chain.encode(frames)
        if self._real:  # the imaginary noise would play no part
            add_noise(self._state, deviation, chain.frame)
            chain.frame *= 4 * precision[0, 0]
        else:
            map_signs(chain.frame, self._symbols)
            add_noise(self._state, deviation, self._symbols.reshape(-1, width))
            chain.frame.fill(0)
            demap_lanes(self._symbols, precision, chain.frame, chain.frame)
        chain.deinterleave()
        chain.decode(frames)
        errors = np.empty(width)
        count_errors(chain.info, chain.info_llr, errors)
        return errors[:frames].astype(np.int64)
