import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import ccpa_fast as cf
from tests.reference import link as twin

every_modulation = pytest.mark.parametrize("name", twin.MODULATIONS)


@every_modulation
def test_labels_are_those_of_3gpp(name):
    assert_allclose(cf.Modulation(name).points, twin.constellation(name), atol=1e-6)


@every_modulation
@given(
    count=st.integers(1, 150), noise=st.floats(0.003, 10), spread=st.floats(0, 15), seed=st.integers(0, 99)
)
def test_soft_symbols_and_demapper_against_enumeration(name, count, noise, spread, seed):
    rng, modulation = np.random.default_rng(seed), cf.Modulation(name)
    symbols, prior = (
        twin.complex_normal(rng, count),
        rng.normal(0, spread, count * modulation.bits_per_symbol),
    )
    assert_allclose(modulation.soft_symbols(prior), twin.soft_symbols(name, prior), atol=2e-6)
    expected = twin.demap(name, symbols, noise, prior)
    assert_allclose(modulation.demap(symbols, noise, prior), expected, rtol=1e-5, atol=2e-5 + 1e-6 / noise)


@every_modulation
def test_extreme_input_gives_finite_and_right_results(name, rng):
    modulation = cf.Modulation(name)
    bits = rng.integers(0, 2, (3, 500 * modulation.bits_per_symbol))
    symbols, certain = modulation.map(bits), np.where(bits, -np.inf, np.inf)
    mean, variance = modulation.soft_symbols(certain)
    assert_allclose(mean, symbols, atol=1e-6)
    assert variance.max() < 1e-30
    for noise, prior in ((0, None), (1e-300, certain), (1e-3, certain), (1e-3, 1e30 * (1 - 2.0 * bits))):
        llr = modulation.demap(symbols, noise, prior)
        assert np.isfinite(llr).all()
        assert_array_equal(llr < 0, bits)


@every_modulation
def test_a_noise_variance_for_each_symbol_or_frame(name, rng):
    symbols, zero = twin.complex_normal(rng, 3, 7), np.zeros(twin.MODULATIONS[name])
    for noise in (rng.uniform(0.1, 2, shape) for shape in ((3, 7), (3, 1))):
        expected = [twin.demap(name, [y], variance, zero) for y, variance in np.broadcast(symbols, noise)]
        assert_allclose(cf.Modulation(name).demap(symbols, noise).ravel(), np.ravel(expected), atol=3e-5)
    assert cf.Modulation(name).demap(symbols[:0], 1).shape == (0, 7 * len(zero))


def gray_qam_ber(width, snr):
    """Summed over the decision regions of one axis."""
    levels = 2 ** (width // 2)
    gray, places = np.arange(levels) ^ np.arange(levels) >> 1, 2 * np.arange(levels) - levels + 1.0
    edges = np.r_[-np.inf, places[1:] - 1, np.inf]
    landing = np.diff(special.ndtr((edges - places[:, None]) * np.sqrt(3 * snr / (2**width - 1))))
    return (landing * np.bitwise_count(gray[:, None] ^ gray)).sum() / levels / (width // 2)


@pytest.mark.parametrize(
    ("name", "ebn0_db", "published"),  # AFF3CT's error_rate_references
    [("qpsk", 4, 1.25e-2), ("16qam", 8, 9.15e-3), ("64qam", 11, 1.69e-2), ("256qam", 16, None)],
)
def test_uncoded_qam_meets_the_closed_form(name, ebn0_db, published, rng):
    modulation = cf.Modulation(name)
    snr, bits = modulation.bits_per_symbol * 10 ** (ebn0_db / 10), rng.integers(0, 2, 2_400_000)
    symbols = modulation.map(bits)
    llr = modulation.demap(symbols + twin.complex_normal(rng, len(symbols)) / np.sqrt(snr), 1 / snr)
    ber = ((llr < 0) != bits).mean()
    assert ber == pytest.approx(gray_qam_ber(modulation.bits_per_symbol, snr), rel=0.02)
    assert published is None or ber == pytest.approx(published, rel=0.03)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: cf.Modulation("16qan"), "did you mean '16qam'"),
        (lambda m: m.map([0, 1, 1]), "multiple of 4"),
        (lambda m: m.map([0, 1, 2, 0]), "0 or 1"),
        (lambda m: m.demap([np.nan], 1), "finite"),
        (lambda m: m.demap(np.r_[np.ones(40), np.inf], 1), r"symbols must be finite.*\[40\]"),
        (lambda m: m.demap(np.ones(41), 1, np.r_[np.ones(163), np.nan]), r"prior.*NaN.*\[163\]"),
        (lambda m: m.demap([1], -1), "noise_variance"),
        (lambda m: m.demap([1], 1, [0, 0]), "prior must have shape"),
        (lambda m: m.soft_symbols([0, np.nan, 0, 0]), "NaN"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call(cf.Modulation("16qam"))
