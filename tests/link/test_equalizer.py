import numba
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import ccpa_fast as cf
from ccpa_fast._lanes import lanes_of
from ccpa_fast.link.equalizer import filter_workspaces
from ccpa_fast.link.framing import _tables, frame_symbols
from ccpa_kernels.mmse import absorb_interference, filter_bins
from tests.reference import link as twin
from tests.reference.link import complex_normal

names = st.lists(st.sampled_from(list(twin.MODULATIONS)), min_size=1, max_size=4)


@example(["qpsk", "bpsk", "256qam"], 4, 5, -1.0, 0)
@example(["16qam", "64qam"], 2, 12, -1.0, 0)
@given(names, st.integers(1, 4), st.sampled_from([1, 2, 5, 8, 12]), st.floats(-3, 1), st.integers(0, 99))
def test_against_a_dense_time_domain_filter(names, antennas, bins, log_noise, seed):
    rng = np.random.default_rng(seed)
    channel = cf.Channel(complex_normal(rng, len(names), antennas, bins), 10**log_noise)
    power, received = rng.uniform(0.1, 2, (len(names), bins)), complex_normal(rng, 2, antennas, 2 * bins)
    priors = [rng.normal(0, 2, (2, 2 * bins * twin.MODULATIONS[name])) for name in names]
    llrs = cf.equalize(received, channel, power, names, priors)
    for frame in range(2):
        expected = twin.equalize(received[frame], channel, power, names, [prior[frame] for prior in priors])
        for llr, wanted in zip(llrs, expected, strict=True):
            assert_allclose(llr[frame], wanted, atol=2e-5 * (1 + np.abs(wanted).max()))


@pytest.mark.parametrize("bins", [12, 61])
def test_the_turbo_receiver_equalizes_its_padded_and_interleaved_frames(bins, rng):
    """Over several tiles, with a symbol that is part codeword and part padding."""
    names, channel, power = ["64qam", "qpsk"], cf.Channel.rayleigh(2, 2, bins), np.ones((2, bins))
    users = [cf.User(cf.RACode(151), name) for name in names]
    samples = frame_symbols(users, bins)
    received = complex_normal(rng, 3, 2, samples)
    receiver = cf.TurboReceiver(received, channel, power, users)
    feedback, llrs = receiver.step().extrinsic, receiver.step().equalizer_llr
    tables = [
        _tables("random", index, 453, samples * user.bits_per_symbol) for index, user in enumerate(users)
    ]
    priors = [signs * llr[:, order] for llr, (order, signs, _) in zip(feedback, tables, strict=True)]
    expected = cf.equalize(received, channel, power, names, priors)
    for llr, wanted, (_, _, places) in zip(llrs, expected, tables, strict=True):
        assert_array_equal(llr, wanted[:, places])


def test_no_prior_is_a_prior_of_zero(channel, power, rng):
    arguments = complex_normal(rng, 2, 16), channel, power, ["qpsk", "16qam"]
    without, zero = cf.equalize(*arguments), cf.equalize(*arguments, [np.zeros(32), None])
    assert_allclose(np.concatenate(without), np.concatenate(zero), atol=1e-5)


@pytest.mark.parametrize("noise_variance", [1e-4, 1e-12, 1e-40, 1e-300])
def test_little_noise_dead_bins_and_certain_priors(noise_variance, rng):
    response = complex_normal(rng, 3, 3, 8)
    response[2], response[0, :, 3] = 0, 0
    channel, bits = cf.Channel(response, noise_variance), rng.integers(0, 2, (3, 160))
    signal = cf.precode(cf.Modulation("qpsk").map(bits), np.ones((3, 8)), prefix=7)
    received = cf.propagate(signal, channel, prefix=7)
    for prior in (None, list(np.where(bits, -np.inf, np.inf))):
        llrs = np.array(cf.equalize(received, channel, np.ones((3, 8)), ["qpsk"] * 3, prior))
        assert np.isfinite(llrs).all()
        assert not llrs[2].any()
        assert_array_equal(llrs[1] < 0, bits[1])


def test_zero_forcing_does_not_see_the_other_user(rng):
    channel, power = cf.Channel(complex_normal(rng, 2, 3, 8), 1e-8), np.ones((2, 8))
    symbols = np.array([complex_normal(rng, 2, 16)] * 2)
    symbols[1, 1] = 5 * complex_normal(rng, 16)
    received = cf.propagate(cf.precode(symbols, power, 7), channel, 7)
    llrs = cf.equalize(received, cf.Channel(channel.response), power, ["qpsk"] * 2, receiver="zf")
    assert_allclose(llrs[0][0], llrs[0][1], atol=0.01)


@example(2, 2, 37, -4.0)
@example(4, 4, 37, -4.0)
@example(4, 6, 37, -4.0)
@example(2, 1, 37, -4.0)
@given(st.integers(1, 6), st.integers(1, 6), st.integers(1, 70), st.floats(-4, 1))
def test_mmse_filter_against_the_textbook(users, antennas, count, log_noise):
    rng, noise = np.random.default_rng(count), 10**log_noise
    matrices = complex_normal(rng, count, antennas, users).astype(np.complex64).astype(complex)
    received, adjoint = complex_normal(rng, count, antennas), matrices.conj().swapaxes(1, 2)
    filters = adjoint @ np.linalg.inv(matrices @ adjoint + noise * np.eye(antennas))
    gain = np.einsum("nua,nau->nu", filters, matrices).real
    estimates, variance = cf.mmse_filter(received, matrices, noise)
    assert_allclose(estimates, np.einsum("nua,na->nu", filters, received) / gain, rtol=1e-4, atol=1e-5)
    assert_allclose(variance, 1 / gain - 1, rtol=1e-4)


@pytest.mark.parametrize(("antennas", "users"), [(2, 2), (4, 4), (3, 2)])
def test_the_filter_kernel_in_the_lanes_agrees(antennas, users, rng):
    received, matrices = complex_normal(rng, 32, antennas), complex_normal(rng, 32, antennas, users)
    expected = [lanes_of(result) for result in cf.mmse_filter(received, matrices, 0.1)]
    results = [np.zeros_like(lanes) for lanes in expected]
    filter_bins(lanes_of(received), lanes_of(matrices), 0.1, *filter_workspaces(users, antennas), *results)
    for result, wanted in zip(results, expected, strict=True):
        assert_allclose(result, wanted, rtol=1e-6)


@numba.njit
def absorbed(matrix, energy, error):
    absorb_interference(matrix, len(matrix), matrix.shape[1], True, energy, error)


def test_the_released_update_of_a_whole_matrix(rng):
    columns, energy, error = complex_normal(rng, 8, 2, 5), rng.random((3, 8)), np.empty((3, 8))
    gains, adjoint = columns[:, :, :3], columns[:, :, :3].conj().swapaxes(1, 2)
    expected = adjoint @ np.linalg.solve(np.eye(2) + gains * energy.T[:, None] @ adjoint, columns)
    matrix = np.moveaxis((adjoint @ columns)[..., None].view(float), 0, -1).copy()
    absorbed(matrix, energy, error)
    assert_allclose(matrix[:, :, 0] + 1j * matrix[:, :, 1], np.moveaxis(expected, 0, -1), atol=1e-12)
    assert_allclose(error, 1 - energy * np.einsum("nuu->un", expected[:, :, :3]).real)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_mmse_filter_names_an_entry_that_is_not_finite(value):
    matrices = np.ones((20_000, 2, 2))
    matrices[19_999, 1, 0] = value
    with pytest.raises(ValueError, match=r"matrices must be finite.*\[19999, 1, 0\]"):
        cf.mmse_filter(np.ones((20_000, 2)), matrices, 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"received": np.ones((3, 16))}, "2 antennas"),
        ({"received": np.ones((2, 12))}, "prefix"),
        ({"received": np.full((2, 8), np.nan)}, "finite"),
        ({"power": -np.ones((2, 8))}, "power"),
        ({"power": np.ones((8, 2))}, "shape"),
        ({"modulations": ["qpsk"]}, "each of the 2 users"),
        ({"prior": [np.zeros(3), None]}, r"prior\[0\]"),
    ],
)
def test_bad_input(change, message, channel):
    good = {
        "received": np.ones((2, 8)),
        "channel": channel,
        "power": np.ones((2, 8)),
        "modulations": ["qpsk"] * 2,
    }
    with pytest.raises(ValueError, match=message):
        cf.equalize(**good | change)
