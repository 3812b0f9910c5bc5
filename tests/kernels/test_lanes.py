"""The small kernels, each against one line of NumPy."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ccpa_fast._lanes import from_lanes, lanes_of
from ccpa_fast.link.fourier import BlockDFT
from ccpa_kernels import channel, elementary, layout, measure, modulation
from ccpa_kernels.vector import load, store
from tests.reference.link import complex_normal


def frames_like(lanes, frames):
    return from_lanes(lanes, np.empty(frames.shape, np.complex64))


@given(st.integers(1, 70), st.integers(1, 70))
def test_transpose(rows, columns):
    source = np.arange(rows * columns, dtype=np.float32).reshape(rows, columns)
    target = np.full((columns, layout.padded(rows)), -1, np.float32)
    layout.transpose(source, target)
    assert_array_equal(target[:, :rows], source.T)
    assert (target[:, rows:] == -1).all()


@numba.njit
def unpack_and_pack(records, lanes, copy):
    layout.unpack(records, 3, lanes, 2)
    layout.pack(lanes, 2, copy, 1)


def test_records_of_any_length():
    for fields in range(1, 26):
        records = np.arange(20 * fields, dtype=np.float32).reshape(20, fields)
        lanes, copy = layout.zeros((fields, 19)), layout.zeros((18, fields))
        unpack_and_pack(records, lanes, copy)
        assert_array_equal(lanes, np.pad(records[3:19].T, [(0, 0), (2, 1)]))
        assert_array_equal(copy, np.pad(records[3:19], [(1, 1), (0, 0)]))


def test_interleave(rng):
    source, order = rng.normal(size=(50, 32)).astype(np.float32), rng.integers(0, 50, 70).astype(np.uint32)
    signs, target = rng.choice(np.float32([-1, 1]), 70), layout.zeros((70, 32))
    layout.interleave(source, order, signs, target)
    assert_array_equal(target, signs[:, None] * source[order])


@numba.njit
def exp_and_log(x, y):
    for lane in range(0, len(x), 16):
        store(elementary.exp(load(x, lane)), x, lane)
        store(elementary.log(load(y, lane)), y, lane)


def test_exp_and_log():
    x = np.linspace(-87, 87, 16_000, dtype=np.float32)
    y = np.r_[np.geomspace(1e-37, 1e38, 8000), np.linspace(0.5, 2, 8000)].astype(np.float32)
    exp, log = np.exp(x.astype(float)), np.log(y.astype(float))
    exp_and_log(x, y)
    assert_allclose(x, exp, rtol=3e-7)
    assert_allclose(y, log, rtol=3e-7)


@pytest.mark.parametrize("bins", [1, 2, 3, 4, 8, 12, 25, 30, 49, 59, 61, 72, 122, 1200])
def test_dft(bins, rng):
    values = complex_normal(rng, 20, 3 * bins)
    lanes, transform = lanes_of(values), BlockDFT(bins)
    transform.forward(lanes)
    expected = np.fft.fft(values.reshape(20, 3, bins), norm="ortho").reshape(20, -1)
    assert_allclose(frames_like(lanes, values), expected, atol=3e-6)
    transform.inverse(lanes)
    assert_allclose(frames_like(lanes, values), values, atol=3e-6)


def test_mix_bins(rng):
    spectra, gains = complex_normal(rng, 16, 3, 10), complex_normal(rng, 16, 5, 3, 2)
    received = layout.zeros((2, 10, 2, 16))
    channel.mix_bins(lanes_of(spectra), lanes_of(gains), received)
    expected = np.einsum("fubn,fnua->fabn", spectra.reshape(16, 3, 2, 5), gains).reshape(16, 2, 10)
    assert_allclose(frames_like(received, expected), expected, atol=2e-6)


def test_convolve(rng):
    signal, taps, received = (
        complex_normal(rng, 3, 40),
        complex_normal(rng, 3, 2, 4),
        np.zeros((2, 40), complex),
    )
    channel.convolve(signal, taps, received)
    assert_allclose(received, [sum(map(np.convolve, signal, taps[:, antenna]))[:40] for antenna in range(2)])


def test_rotate(rng):
    symbols, phases = complex_normal(rng, 16, 9), np.exp(1j * rng.normal(size=9)).astype(np.complex64)
    lanes = lanes_of(symbols)
    modulation.rotate(lanes, phases)
    assert_allclose(frames_like(lanes, symbols), symbols * phases, atol=1e-6)


def test_statistics_of_llrs(rng):
    signs, llr = rng.choice(np.float32([-1, 1]), (101, 32)), rng.normal(0, 9, (101, 32)).astype(np.float32)
    llr[:3] = np.float32([[0], [1e9], [-300]])
    errors, loss, changes, doubt = np.empty((4, 32))
    measure.count_errors(signs, llr, errors)
    measure.information_loss(signs, llr, loss)
    assert_array_equal(errors, ((llr < 0) != (signs < 0)).sum(axis=0))
    assert_allclose(loss, np.logaddexp(0, -signs * llr.astype(float)).mean(axis=0) / np.log(2), rtol=1e-5)
    measure.review_decisions(llr, signs, changes, doubt)
    assert_array_equal(changes, errors)
    assert_array_equal(signs < 0, llr < 0)
    assert_allclose(doubt, np.exp(-np.abs(llr)).sum(axis=0), rtol=1e-5)


def test_block_power(rng):
    waveform, (peak, mean) = complex_normal(rng, 16, 24), np.empty((2, 4, 16))
    measure.block_power(lanes_of(waveform), peak, mean)
    power = np.abs(waveform.reshape(16, 4, 6)) ** 2
    assert_allclose([peak.T, mean.T], [power.max(axis=2), power.mean(axis=2)], rtol=1e-6)
