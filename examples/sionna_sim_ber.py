"""Sionna draws the channel and its `sim_ber` drives the turbo link."""

from sionna.phy import config
from sionna.phy.channel import RayleighBlockFading, cir_to_ofdm_channel, subcarrier_frequencies
from sionna.phy.utils import sim_ber

import ccpa_fast as cf
from ccpa_fast.sionna import channel_from_sionna, sim_ber_model

config.seed = 1
paths = RayleighBlockFading(num_rx=1, num_rx_ant=4, num_tx=2, num_tx_ant=1)(batch_size=1, num_time_steps=1)
channel = channel_from_sionna(cir_to_ofdm_channel(subcarrier_frequencies(12, 15e3), *paths))
users = [cf.User(cf.RACode(info_bits=2000), "qpsk")] * 2
allocation = cf.allocate(channel, cf.convergence_constraints(users))

model = sim_ber_model(channel, allocation.power, users, iterations=8)
ber, bler = sim_ber(model, [-2.0, 0.0, 2.0, 4.0, 6.0], batch_size=32, max_mc_iter=2)
print("reached:", bool(ber[0] > 0.01 and ber[-1] < 1e-4))
