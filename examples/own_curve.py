"""Allocation needs no code, only a table of its decoder's EXIT curve."""

import ccpa_fast as cf

curve = cf.ExitCurve(
    input_mi=[0.1, 0.3, 0.4, 0.5, 0.6, 0.7], output_mi=[0.02, 0.2, 0.55, 0.92, 0.995, 0.9999]
)
users = [cf.User(curve, "16qam", equalizer_mi=0.7, gap=0.05)] * 3
channel = cf.Channel.tdl("tdl-c", users=3, antennas=4, bins=72, delay_spread=300e-9)

allocation = cf.allocate(channel, cf.convergence_constraints(users))
path = cf.predict(channel, allocation.power, users, iterations=20)
print(f"SNR {allocation.snr_db:.2f} dB; iterations: {path.iterations_to_target(users)}")
print("reached:", None not in path.iterations_to_target(users))
