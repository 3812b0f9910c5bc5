"""The kernels inside your own compiled loop, with buffers that you own: coded 16QAM over AWGN."""

import numba
import numpy as np

import ccpa_fast as cf
from ccpa_kernels.layout import zeros
from ccpa_kernels.measure import count_errors
from ccpa_kernels.modulation import DEMAP_WORKSPACE_ROWS, demap, map_signs
from ccpa_kernels.random import add_noise, random_signs, seed_lanes
from ccpa_kernels.repeat_accumulate import decode, encode, workspace_rows

FRAMES = 16


@numba.njit(nogil=True)
def bit_errors(batches: int, noise_variance: float, edges: np.ndarray, buffers: tuple) -> float:
    state, info, word, symbols, info_llr, demap_space, decode_space = buffers
    deviation = np.full(FRAMES, np.sqrt(noise_variance / 2), np.float32)
    precision = np.full((1, FRAMES), 1 / noise_variance, np.float32)
    errors, total = np.zeros(FRAMES), 0.0
    for batch in range(batches):
        seed_lanes(0, batch * FRAMES, state)
        random_signs(state, info)
        encode(info, edges, 1, word)
        map_signs(word, symbols)
        add_noise(state, deviation, symbols.reshape(-1, FRAMES))
        word[:] = 0  # no prior
        demap(symbols, precision, word, demap_space, word)
        decode(word, edges, 1, 8, True, decode_space, word, info_llr)
        count_errors(info, info_llr, errors)
        total += errors.sum()
    return total


code = cf.RACode(info_bits=2000)
buffers = (
    zeros((4, FRAMES), np.uint32),
    zeros((code.info_bits, FRAMES)),
    zeros((code.coded_bits, FRAMES)),
    zeros((code.coded_bits // 4, 2, FRAMES)),
    zeros((code.info_bits, FRAMES)),
    zeros((DEMAP_WORKSPACE_ROWS, 16)),
    zeros((workspace_rows(code.info_bits, code.repeat, code.combine), 16)),
)
rates = [
    bit_errors(10, noise, code.edges, buffers) / (10 * FRAMES * code.info_bits) for noise in (0.5, 0.3, 0.15)
]
print("BER:", rates)
print("reached:", rates[0] > 0.01 > rates[1] > rates[2])
