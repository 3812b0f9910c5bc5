import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from ccpa_kernels.layout import zeros
from ccpa_kernels.random import add_noise, random_signs, seed_lanes
from tests.reference.link import xoshiro_words


def seeded(seed, first, frames=16):
    state = zeros((4, frames), np.uint32)
    seed_lanes(seed, first, state)
    return state


def test_a_lane_depends_on_its_seed_and_frame_alone():
    assert_array_equal(seeded(7, 0, 48)[:, 21:37], seeded(7, 21))
    words = np.hstack([seeded(seed, 0, 256) for seed in range(8)])
    assert len(np.unique(words)) == words.size


def test_bits_are_those_of_xoshiro():
    state, signs = seeded(1, 0), zeros((96, 16))
    expected = "".join(f"{word:032b}" for word in xoshiro_words(state[:, 5], 3))
    random_signs(state, signs)
    assert "".join("1" if sign < 0 else "0" for sign in signs[:, 5]) == expected


def test_noise_is_box_muller_on_those_words():
    state, values = seeded(2, 0), zeros((41, 16))
    first, second = np.reshape(list(xoshiro_words(state[:, 3], 42)), (-1, 2)).T
    radius = np.sqrt(-2 * np.log(((first >> 1) + ((second & 255) + 0.5) / 256) / 2**31))
    noise = radius * np.exp(2j * np.pi * (second >> 8) / 2**24)
    add_noise(state, np.full(16, 3, np.float32), values)
    assert_allclose(values[:, 3], 3 * noise.view(float)[:41], atol=2e-5)


def test_noise_is_gaussian_into_the_tails():
    values = zeros((1_000_000, 16))
    add_noise(seeded(3, 0), np.ones(16, np.float32), values)
    edges = np.r_[-np.inf, np.linspace(-4.5, 4.5, 37), np.inf]
    assert (
        stats.chisquare(np.histogram(values, edges)[0], np.diff(stats.norm.cdf(edges)) * values.size).pvalue
        > 0.01
    )
    assert np.abs(np.corrcoef(values.reshape(-1, 32).T) - np.eye(32)).max() < 0.007
