"""Any object with `info_bits`, `encode` and a soft `decode` can be a user's code."""

import itertools

import numpy as np

import ccpa_fast as cf

GENERATOR = np.c_[np.eye(4, dtype=int), 1 - np.eye(4, dtype=int)]
CODEWORDS = np.array(list(itertools.product((0, 1), repeat=4))) @ GENERATOR % 2


class HammingCode:
    """Many blocks of the extended (8, 4) Hamming code, decoded by trying all 16 codewords."""

    info_bits = 2000

    def encode(self, bits: np.ndarray) -> np.ndarray:
        return (bits.reshape(-1, 4) @ GENERATOR % 2).reshape(len(bits), -1)

    def decode(self, llr: np.ndarray) -> cf.Decoded:
        blocks = llr.reshape(-1, 8).clip(-60, 60).astype(float)
        likelihood = np.exp(-blocks @ CODEWORDS.T)
        posterior = np.log(likelihood @ (1 - CODEWORDS) / (likelihood @ CODEWORDS))
        return cf.Decoded((posterior - blocks).reshape(llr.shape), posterior[:, :4].reshape(len(llr), -1))


users = [cf.User(HammingCode(), "qpsk", equalizer_mi=0.95, decoder_mi=0.99, gap=0.1)] * 2
channel = cf.Channel.rayleigh(users=2, antennas=2, bins=8)

allocation = cf.allocate(channel, cf.convergence_constraints(users))  # measures the code's curve
result = cf.simulate(channel, allocation.power, users, frames=32, iterations=12)
print(f"SNR {allocation.snr_db:.2f} dB; equalizer MI {result.trajectory.equalizer_mi[-1].round(3)}")
print("reached:", (result.trajectory.equalizer_mi[-1] > 0.94).all())
