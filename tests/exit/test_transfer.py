import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax

import ccpa_fast as cf
from ccpa_fast.exit.cache import cached_table
from tests.reference import link as twin


def gaussian_llrs(rng, bits, mi):
    variance = cf.j_inverse(mi)
    return (1 - 2 * bits) * variance / 2 + np.sqrt(variance) * rng.normal(size=bits.shape)


def test_j_function_against_quadrature_and_its_inverse():
    z = np.linspace(-9, 9, 2001)
    for variance in (0.1, 1, 4, 20, 60):
        loss = np.logaddexp(0, -variance / 2 - np.sqrt(variance) * z) @ softmax(-z * z / 2) / np.log(2)
        assert cf.j_function(variance) == pytest.approx(1 - loss, abs=1e-3)
    mi = np.array([0, 1e-6, 0.5, 0.9999, 1 - 1e-9, 1])
    assert_allclose(cf.j_function(cf.j_inverse(mi)), mi, rtol=1e-10)


def test_the_papers_targets_and_error_probabilities():
    decoder, equalizer = [0.99, 0.9987, 0.9998, 0.9998], [0.6185, 0.673, 0.7892, 0.9819]
    probability = cf.bit_error_probability(equalizer, decoder)
    assert_allclose(probability, [1.05e-3, 1.08e-4, 1e-5, 1e-6], rtol=0.01)
    assert_allclose(cf.required_mi(probability, decoder), equalizer)


@pytest.mark.parametrize("name", ["16qam", "64qam", "256qam"])
@pytest.mark.parametrize("mi", [0.1, 0.5, 0.9, 0.99, 0.9999])
def test_required_sinr_against_quadrature(name, mi):
    labels = twin.all_words(twin.MODULATIONS[name])[:, ::2]
    labels, first = np.unique(labels, axis=0, return_index=True)
    levels, sinr, z = (
        twin.constellation(name).real[first],
        cf.required_sinr(name, mi),
        np.linspace(-9, 9, 1801),
    )
    losses = []
    for sent, label in zip(levels, labels, strict=True):
        metric = -sinr * ((sent + z / np.sqrt(2 * sinr))[:, None] - levels) ** 2
        for same in (labels == label).T:
            losses.append(
                (logsumexp(metric, axis=1) - logsumexp(metric[:, same], axis=1)) @ softmax(-z * z / 2)
            )
    assert np.mean(losses) / np.log(2) == pytest.approx(1 - mi, rel=0.005)


@pytest.mark.parametrize("name", twin.MODULATIONS)
@pytest.mark.parametrize("prior_mi", [0.3, 0.9])
def test_residual_and_demapper_against_simulation(name, prior_mi, rng):
    modulation, sinr = cf.Modulation(name), cf.required_sinr(name, 0.6, prior_mi)
    bits = rng.integers(0, 2, 960_000)
    prior, symbols = gaussian_llrs(rng, bits, prior_mi), modulation.map(bits)
    assert cf.residual_variance(name, prior_mi) == pytest.approx(
        modulation.soft_symbols(prior)[1].mean(), abs=0.003
    )
    llr = modulation.demap(symbols + twin.complex_normal(rng, len(symbols)) / np.sqrt(sinr), 1 / sinr, prior)
    assert 1 - np.logaddexp(0, -(1 - 2 * bits) * llr).mean() / np.log(2) == pytest.approx(0.6, abs=0.003)
    assert cf.demapper_mi(name, sinr, prior_mi) == pytest.approx(0.6)


def test_decoder_curve_against_the_public_decoder(rng):
    code = cf.RACode()
    codewords = code.encode(rng.integers(0, 2, (200, 2000))).astype(int)
    for mi in (0.13, 0.3, 0.42, 0.5, 0.6185):
        extrinsic = code.decode(gaussian_llrs(rng, codewords, mi)).extrinsic
        loss = np.logaddexp(0, -(1 - 2 * codewords) * extrinsic).mean() / np.log(2)
        assert cf.decoder_curve(code)(mi) == pytest.approx(1 - loss, abs=0.006)


def test_tables_are_cached_and_damage_only_costs_a_measurement(tmp_path, monkeypatch):
    monkeypatch.setenv("CCPA_CACHE_DIR", str(tmp_path))
    assert cached_table("a", lambda: np.ones(2))[0] == cached_table("a", lambda: np.zeros(2))[0] == 1
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:50])
    assert cached_table("a", lambda: np.zeros(2))[0] == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cf.j_inverse(1.1), "between 0 and 1"),
        (lambda: cf.ExitCurve([0.1, 0.5], [0.9, 0.2]), "must rise"),
        (lambda: cf.ExitCurve([0.1, 0.1], [0.1, 0.2]), "twice"),
        (lambda: cf.User(cf.RACode(), equalizer_mi=1), "equalizer_mi"),
        (lambda: cf.User(cf.RACode(), gap=-0.1), "gap"),
        (lambda: cf.User("ldpc"), "decode"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
