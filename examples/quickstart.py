"""Design the powers for two users, then check them by sending bits."""

import ccpa_fast as cf

channel = cf.Channel.rayleigh(users=2, antennas=2, bins=8, seed=0)
code = cf.RACode(info_bits=2000)
users = [cf.User(code, "qpsk", equalizer_mi=0.8), cf.User(code, "qpsk", equalizer_mi=0.9)]

allocation = cf.allocate(channel, cf.convergence_constraints(users), bound=True)
result = cf.simulate(channel, allocation.power, users, frames=1000)

print(f"SNR {allocation.snr_db:.2f} dB, at most {allocation.gap_db:.2f} dB above the global optimum")
print("equalizer MI:", result.trajectory.equalizer_mi[-1].round(2))
print("BER of user 1:", result.ber_estimate(user=0))
