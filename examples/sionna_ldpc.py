"""Design for Sionna's 5G LDPC code, and run the turbo loop with Sionna's decoder."""

import ccpa_fast as cf
from ccpa_fast.sionna import LDPC5GCode

code = LDPC5GCode(info_bits=1000, coded_bits=2000, iterations=10)
curve = cf.decoder_curve(code, bits=30_000)  # the default takes more bits, and longer
users = [cf.User(code, "qpsk", equalizer_mi=0.8, curve=curve)] * 2
channel = cf.Channel.rayleigh(users=2, antennas=2, bins=8)

allocation = cf.allocate(channel, cf.convergence_constraints(users))
result = cf.simulate(channel, allocation.power, users, frames=32)
print(f"SNR {allocation.snr_db:.2f} dB; equalizer MI {result.trajectory.equalizer_mi[-1].round(3)}")
print("bit errors at each iteration:", result.bit_errors.sum(axis=1))
print("reached:", (result.trajectory.equalizer_mi[-1] > 0.79).all() and not result.bit_errors[-1].any())
