import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ccpa_fast as cf
from ccpa_fast import sionna as adapters
from tests.reference.link import complex_normal

phy = pytest.importorskip("sionna.phy")
torch = pytest.importorskip("torch")


@pytest.mark.parametrize("name", ["qpsk", "16qam", "64qam", "256qam"])
def test_mapper_and_demapper_agree(name, rng):
    ours = cf.Modulation(name)
    width = ours.bits_per_symbol
    bits, prior = rng.integers(0, 2, (3, 50 * width)), rng.normal(0, 3, (3, 50 * width))
    assert_allclose(
        ours.map(bits), phy.mapping.Mapper("qam", width)(torch.tensor(bits, dtype=torch.float32)), atol=1e-6
    )
    symbols = (ours.map(bits) + 0.3 * complex_normal(rng, 3, 50)).astype(np.complex64)
    logits = adapters.llr_to_sionna(prior).reshape(3, 50, width)
    posterior = phy.mapping.Demapper("app", "qam", width)(
        torch.from_numpy(symbols), torch.tensor(0.1), logits
    )
    assert_allclose(ours.demap(symbols, 0.1, prior) + prior, adapters.llr_from_sionna(posterior), atol=2e-4)


@pytest.mark.parametrize("bins", [8, 9])
def test_subcarriers_are_put_in_numpys_order(bins, rng):
    taps = complex_normal(rng, 2, 3, 4)
    paths = torch.tensor(taps.swapaxes(0, 1)[None, None, :, :, None, :, None], dtype=torch.complex64)
    delays = (torch.arange(4) / bins).expand(1, 1, 2, 4)
    theirs = phy.channel.cir_to_ofdm_channel(phy.channel.subcarrier_frequencies(bins, 1.0), paths, delays)
    channel = cf.Channel.from_taps(taps, bins)
    assert_allclose(adapters.channel_from_sionna(theirs).response, channel.response, atol=1e-5)
    assert_allclose(adapters.channel_to_sionna(channel), theirs, atol=1e-5)


def test_mmse_filter_agrees(rng):
    received, matrices = complex_normal(rng, 20, 4), complex_normal(rng, 20, 4, 3)
    arrays = (torch.tensor(a, dtype=torch.complex64) for a in (received, matrices, 0.2 * np.eye(4)))
    assert_allclose(cf.mmse_filter(received, matrices, 0.2), phy.mimo.lmmse_equalizer(*arrays), atol=1e-4)


def test_the_ldpc_code_gives_sionnas_beliefs(rng):
    code = pickle.loads(pickle.dumps(adapters.LDPC5GCode(100, 240, iterations=6)))
    bits = rng.integers(0, 2, (5, 100))
    llr = 4 * (1 - 2.0 * code.encode(bits)) + rng.normal(0, 2, (5, 240))
    encoder = phy.fec.ldpc.LDPC5GEncoder(100, 240)
    theirs = phy.fec.ldpc.LDPC5GDecoder(encoder, hard_out=False, num_iter=6, llr_max=40.0)(
        adapters.llr_to_sionna(llr)
    )
    assert_allclose(code.decode(llr).info_llr, adapters.llr_from_sionna(theirs), atol=1e-4)
    assert_array_equal(code.decode(llr).bits, bits)
    assert_array_equal(code.decode(1e9 * np.sign(0.5 - code.encode(bits))).extrinsic < 0, code.encode(bits))


def test_sim_bers_ebno_is_that_of_the_awgn_link():
    code = cf.RACode(500)
    model = adapters.sim_ber_model(
        cf.Channel(np.ones((1, 1, 6)), 0.3), np.ones((1, 6)), [cf.User(code)], iterations=1
    )
    ber, _ = phy.utils.sim_ber(model, [0.5], batch_size=500, max_mc_iter=4, verbose=False)
    assert float(ber[0]) == pytest.approx(cf.simulate_awgn(code, 0.5, 2000).ber.value, rel=0.08)
