"""Sending a batch of random frames through the whole link."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ccpa_kernels import measure
from ccpa_kernels.channel import mix_bins
from ccpa_kernels.jit import Array
from ccpa_kernels.layout import zeros
from ccpa_kernels.random import add_noise, random_signs, seed_lanes

from .._lanes import batch_width
from .._parallel import thread_count
from ..codes.contract import is_native
from ..link.framing import frame_symbols
from ..link.turbo import LaneTurbo
from ..link.user import User

# Early stopping. The decoders' feedback is all that one iteration hands to the next, so a frame is done when
# it moves less than this, a coded bit. Firm decisions will not do: at an error floor they are sure and wrong.
_SETTLED = 1e-5
_MOST_AVERAGED = 10_000  # bits, so that a long frame cannot hide one that still moves


class LinkSetup(NamedTuple):
    shape: tuple[int, ...]  # (users, antennas, bins)
    users: tuple[User, ...]
    iterations: int
    receiver: str
    early_stop: bool

    @property
    def frame_bits(self) -> int:
        """Of the user with the most."""
        return frame_symbols(self.users, self.shape[-1]) * max(user.bits_per_symbol for user in self.users)

    def width(self, frames: int) -> int:
        return batch_width(self.frame_bits + int(np.prod(self.shape)), frames)


class FrameRecord(NamedTuple):
    """Arrays (frames, iterations, users). A frame that has stopped repeats its last values."""

    errors: Array
    equalizer_loss: Array  # 1 - MI
    decoder_loss: Array
    iterations: Array  # (frames,)


def link_threads(threads: int | None, codes: Sequence[object]) -> int:
    """A user's own code is not assumed to be thread-safe."""
    return 1 if threads is None and not all(map(is_native, codes)) else thread_count(threads)


class FrameRunner:
    """The buffers for `width` frames; one for each thread."""

    def __init__(self, setup: LinkSetup, width: int, measure_mi: bool) -> None:
        self._setup, self._width, self._measure_mi = setup, width, measure_mi
        self._turbo = LaneTurbo(setup.shape, setup.users, width, setup.receiver)
        self._state = zeros((4, width), np.uint32)
        self._beliefs = [zeros(chain.word.shape) for chain in self._turbo.chains if setup.early_stop]

    def run(
        self, response: Array, power: Array, noise_variance: float, seed: int, frames: range
    ) -> FrameRecord:
        """`response` and `power` have one draw, or one for each of `frames`."""
        self._send(response, power, noise_variance, seed, frames)
        setup, chains, count = self._setup, self._turbo.chains, len(frames)
        record, latest = (
            np.zeros((3, setup.iterations, len(chains), self._width)),
            np.zeros((3, len(chains), self._width)),
        )
        users = list(zip(chains, *latest, strict=True))
        used = np.full(self._width, setup.iterations)
        for iteration in range(setup.iterations):
            self._turbo.equalize(informed=iteration > 0)
            for chain, errors, equalizer_loss, decoder_loss in users:
                if self._measure_mi:
                    measure.information_loss(chain.codeword, chain.word, equalizer_loss)
                chain.decode(count)
                if self._measure_mi:
                    measure.information_loss(chain.codeword, chain.word, decoder_loss)
                measure.count_errors(chain.info, chain.info_llr, errors)
            record[:, iteration] = latest
            if setup.early_stop:
                used = np.where(self._done(iteration), np.minimum(used, iteration + 1), used)
                if used[:count].max() <= iteration + 1:
                    break
        last = np.minimum(np.arange(setup.iterations), used[:count, None] - 1)
        errors, equalizer_loss, decoder_loss = (
            values[last, :, np.arange(count)[:, None]] for values in record
        )
        return FrameRecord(errors.astype(np.int64), equalizer_loss, decoder_loss, used[:count])

    def _send(self, response: Array, power: Array, noise_variance: float, seed: int, frames: range) -> None:
        """With a cyclic prefix the channel acts on each bin alone, so the time domain is skipped."""
        equalizer = self._turbo.equalizer
        scale = equalizer.tune(response, power, noise_variance)
        seed_lanes(seed, frames.start, self._state)
        for chain, symbols in zip(self._turbo.chains, equalizer.symbols, strict=True):
            random_signs(self._state, chain.info)
            chain.encode(len(frames))
            chain.modulate(symbols)
        equalizer.dft.forward(equalizer.symbols)
        mix_bins(equalizer.symbols, equalizer.gains, equalizer.received)
        deviation = np.resize(np.maximum(np.sqrt(noise_variance / 2) / scale, 1e-20), self._width)
        add_noise(self._state, deviation.astype(np.float32), equalizer.received.reshape(-1, self._width))

    def _done(self, iteration: int) -> Array:
        movement = np.empty((len(self._beliefs), self._width))
        for chain, beliefs, moved in zip(self._turbo.chains, self._beliefs, movement, strict=True):
            measure.review_beliefs(chain.word, beliefs, moved)
            moved /= min(len(beliefs), _MOST_AVERAGED)
        return (movement.max(axis=0) < _SETTLED) & (iteration > 0)
