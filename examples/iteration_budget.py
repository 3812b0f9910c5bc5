"""The least power for four turbo iterations, with the margin that short frames need."""

import ccpa_fast as cf

channel = cf.Channel.rayleigh(users=2, antennas=2, bins=8)
users = [cf.User(cf.RACode(info_bits=500, repeat=4, combine=2), "qpsk", 0.7, 0.999)] * 2

calibration = cf.calibrate_margin(channel, users, iterations=4, fer=0.02)
if calibration.margin is None:
    raise SystemExit(calibration.reason)
for margin in (0.0, calibration.margin):
    allocation = cf.allocate_for_iterations(channel, users, iterations=4, margin=margin)
    result = cf.simulate(channel, allocation.power, users, frames=2000, iterations=4, seed=99)
    print(f"margin {margin}: SNR {allocation.snr_db:.2f} dB, FER {result.fer_estimate(user=0)}")
print("reached:", result.fer[-1].max() < 0.03)
