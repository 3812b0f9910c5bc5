"""The allocation constraints in plain NumPy, and seeded problems to try them on."""

import numpy as np

import ccpa_fast as cf

MODULATIONS = ("bpsk", "qpsk", "16qam", "64qam", "256qam")


def zeta(channel, power, delta):
    """The left side of the constraints, (users, points), from the antennas' covariance matrices."""
    users, antennas, _ = channel.response.shape
    gains = (channel.response * np.sqrt(power / channel.noise_variance)[:, None]).transpose(2, 1, 0)
    result = np.empty(delta.shape[:2])
    for user, point in np.ndindex(result.shape):
        residual = delta[user, point] if delta.ndim == 3 else delta[:users, point]
        covariance = (gains * residual) @ gains.conj().swapaxes(1, 2) + np.eye(antennas)
        own = gains[:, :, user : user + 1]
        result[user, point] = (own.conj() * np.linalg.solve(covariance, own)).sum(axis=(1, 2)).real.mean()
    return result


def random_problem(seed, draws=None, most=8):
    """Up to `most` users and antennas, any modulation, and 40 dB between the nearest and farthest user."""
    rng = np.random.default_rng(seed)
    users, antennas = rng.integers(1, most + 1, 2)
    bins = rng.choice([4, 8, 8, 12, 30])
    response = cf.Channel.rayleigh(users, antennas, bins, seed=seed, draws=draws).response
    loss = 10 ** (-rng.uniform(0, 40, (*response.shape[:-2], 1, 1)) / 20)
    members = [
        cf.User(
            cf.RACode(),
            rng.choice(MODULATIONS),
            rng.choice([0.7, 0.8, 0.9, 0.9999]),
            gap=rng.uniform(0.01, 0.2),
        )
        for _ in range(users)
    ]
    sampling = "worst-case" if rng.random() < 0.15 else "diagonal"
    return cf.Channel(response * loss), cf.convergence_constraints(
        members, rng.choice([1, 3, 5, 11]), sampling
    )
