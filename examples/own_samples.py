"""Step the turbo receiver on samples that went through your own channel."""

import numpy as np

import ccpa_fast as cf

rng = np.random.default_rng(0)
bins, prefix, noise_variance = 12, 2, 0.01
taps = rng.normal(size=(2, 2, 3)) + 1j * rng.normal(size=(2, 2, 3))  # users, antennas, delays
channel = cf.Channel.from_taps(taps, bins, noise_variance)
users = [cf.User(cf.RACode(2000), "qpsk", 0.9), cf.User(cf.RACode(4000), "16qam", 0.9)]
power = cf.allocate(channel, cf.convergence_constraints(users)).power

bits = [rng.integers(0, 2, size) for size in (2000, 4000)]
signal = cf.transmit(bits, power, users, prefix)

heard = np.array([sum(np.convolve(signal[u], taps[u, a]) for u in range(2)) for a in range(2)])[
    :, : signal.shape[1]
]
heard += rng.normal(scale=np.sqrt(noise_variance / 2), size=(*heard.shape, 2)) @ [1, 1j]
received = heard.reshape(2, -1, prefix + bins)[:, :, prefix:].reshape(2, -1)

receiver = cf.TurboReceiver(received, channel, power, users)
for iteration in range(1, 11):
    errors = [int((got != sent).sum()) for got, sent in zip(receiver.step().bits, bits, strict=True)]
    print(f"iteration {iteration}: {errors} bit errors")
    if not any(errors):
        break
print("reached:", not any(errors))
