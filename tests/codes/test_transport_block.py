from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import ccpa_fast as cf
from ccpa_fast.codes.mcs import RESOURCE_BLOCKS, TABLES
from tests.reference import nr as twin

from_mcs = cf.TransportBlock.from_mcs

blocks = st.builds(
    from_mcs,
    st.integers(0, 27),
    st.sampled_from(RESOURCE_BLOCKS[2:14]),
    st.integers(5, 14),
    st.sampled_from(list(TABLES)),
    rnti=st.integers(0, 65_535),
    scrambling_id=st.integers(0, 1023),
    redundancy_version=st.integers(0, 3),
)


@pytest.mark.parametrize(
    ("powers", "check"), [(twin.CRC_24A, 0xCDE703), (twin.CRC_24B, 0x23EF52), (twin.CRC_16, 0x31C3)]
)
def test_the_twins_crcs_give_their_check_values(powers, check):
    bits = np.unpackbits(np.frombuffer(b"123456789", np.uint8)).tolist()
    assert int("".join(map(str, twin.with_crc(bits, powers)[72:])), 2) == check


@settings(max_examples=15)
@given(blocks)
@example(cf.TransportBlock(16_896, 20_008, "16qam"))  # three blocks, of which the last is longer
@example(cf.TransportBlock(3848, 15_402, "qpsk"))  # two blocks of base graph 2
@example(cf.TransportBlock(640, 960, "qpsk", 679 / 1024))  # with its CRC the rate is above 0.67
def test_encoder_against_the_standards_words(block):
    bits = np.random.default_rng(block.rnti).integers(0, 2, block.info_bits)
    word = block.encode(bits)
    order = cf.Modulation(block.modulation).bits_per_symbol
    assert_array_equal(word, twin.transport_encode(block, bits.tolist(), order))
    if block.redundancy_version == 0:
        decoded = block.decode(8 - 16.0 * word)
        assert decoded.crc_ok
        assert_array_equal(decoded.bits, bits)


@pytest.mark.parametrize(
    ("arguments", "info_bits", "coded_bits"),  # the sizes are those of hahaliu2001/python_5gtoolbox
    [
        ((0, 1, 12, "low-se"), 24, 288),
        ((9, 25, 12, "64qam"), 4736, 7200),
        ((9, 25, 14, "64qam"), 5120, 8400),  # 156 elements of a resource block count
        ((5, 30, 12, "64qam"), 3240, 8640),
        ((2, 100, 12, "64qam"), 5384, 28800),  # a low rate, in blocks of 3,840
        ((20, 8, 11, "256qam"), 5632, 8448),
        ((27, 270, 13, "256qam"), 311368, 336960),
        ((12, 32, 8, "64qam"), 5248, 12288),  # a half, which rounds up
    ],
)
def test_sizes(arguments, info_bits, coded_bits):
    block = from_mcs(*arguments)
    assert (block.info_bits, block.coded_bits) == (info_bits, coded_bits)


@given(
    st.integers(0, 27), st.sampled_from(RESOURCE_BLOCKS), st.integers(5, 13), st.sampled_from(list(TABLES))
)
def test_every_grant_gives_a_block_near_its_rate(mcs, resource_blocks, symbols, table):
    block = from_mcs(mcs, resource_blocks, symbols, table)
    assert block.info_bits == pytest.approx(block.coded_bits * block.target_rate, rel=0.05, abs=24)


@pytest.mark.parametrize("name", ["qpsk", "16qam", "64qam", "256qam"])
@example(200, 28, 1)
@example(24, 0, 17)  # so short that it has fewer than 16 symbols, and that frames share the lanes
@given(st.integers(24, 270), st.integers(0, 400), st.integers(1, 5))
def test_the_decoder_is_that_of_its_code_block(name, info_bits, spare_symbols, frames):
    width = cf.Modulation(name).bits_per_symbol
    length = width * (2 * (info_bits + 16) // width + spare_symbols)
    block = cf.TransportBlock(info_bits, length, name, rnti=5, iterations=2)
    llr = np.random.default_rng(length).normal(0, 2, (frames, length))
    signs, order = 1 - 2 * twin.gold_sequence(5 << 15, length), np.arange(length).reshape(width, -1).T.ravel()
    ours, expected = block.decode(signs * llr[:, order]), cf.LDPCCode(info_bits + 16, length, 2).decode(llr)
    assert_allclose(ours.extrinsic, signs * expected.extrinsic[:, order], atol=1e-5)
    assert_allclose(ours.info_llr, expected.info_llr[:, :info_bits], atol=1e-5)


@pytest.mark.parametrize("block", [from_mcs(5, 2), cf.TransportBlock(3848, 15_402, "qpsk")])
def test_the_crc_passes_just_the_right_frames(block, rng):
    bits = rng.integers(0, 2, (24, block.info_bits))
    variance = np.linspace(0.5, 5, 24)[:, None]
    llr = (0.5 - block.encode(bits)) * variance + rng.normal(0, variance**0.5, (24, block.coded_bits))
    llr[0] = 0  # all decisions are 0, which a CRC would accept
    decoded = block.decode(llr)
    assert_array_equal(decoded.crc_ok, (decoded.bits == bits).all(axis=1))
    assert 4 < decoded.crc_ok.sum() < 20


def test_a_block_remembers_its_grant():
    block = from_mcs(3, 4, 11, "256QAM", rnti=9)
    assert (block.mcs, block.resource_blocks, block.symbols, block.table) == (3, 4, 11, "256qam")
    assert block.with_mcs(22) == from_mcs(22, 4, 11, "256qam", rnti=9)
    assert replace(block, rule="min-sum").mcs == 3
    assert replace(block, coded_bits=2000).mcs is None


def test_the_symbols_sent_are_the_standards(rng):
    users = [cf.User(from_mcs(mcs, 1)) for mcs in (4, 14)]
    bits, power = [rng.integers(0, 2, user.code.info_bits) for user in users], np.ones((2, 12))
    expected = [user.modulation.map(user.code.encode(b)) for user, b in zip(users, bits, strict=True)]
    assert_allclose(cf.transmit(bits, power, users), expected, atol=1e-5)


def test_users_of_any_code_share_a_frame(rng):
    users = [cf.User(from_mcs(2, 1)), cf.User(from_mcs(12, 1)), cf.User(cf.LDPCCode(90, 200))]
    channel, power = cf.Channel.rayleigh(3, 2, 12, seed=1), np.full((3, 12), 4.0)
    one, two = (cf.simulate(channel, power, users, 400, 5, threads=threads) for threads in (1, 2))
    assert_array_equal(one.bit_errors, two.bit_errors)
    assert one.fer[-1].max() < 0.05 < 0.3 < one.fer[0].max()
    bits = [rng.integers(0, 2, user.code.info_bits) for user in users]
    received = cf.propagate(cf.transmit(bits, 2 * power, users, 11), channel, 11)
    receiver = cf.TurboReceiver(received, channel, 2 * power, users)
    *_, last = (receiver.step() for _ in range(5))
    assert_array_equal(np.concatenate(last.bits), np.concatenate(bits))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: from_mcs(9, 7), "use 6 or 8"),
        (lambda: from_mcs(9, 273), "use 270"),
        (lambda: from_mcs(28, 25), "nearest is 27"),
        (lambda: from_mcs(-1, 25), "nearest is 0"),
        (lambda: from_mcs(9.5, 25), "whole number"),
        (lambda: from_mcs(9, 25, 15), "symbols.*14"),
        (lambda: from_mcs(9, 25, table="1024qam"), "unknown table"),
        (lambda: from_mcs(9, 25, rnit=3), "did you mean 'rnti'"),
        (lambda: from_mcs(27, 2, 1), "3 resource_blocks or 3 symbols"),
        (lambda: cf.TransportBlock(100, 302, "16qam"), "use 300 or 304"),
        (lambda: cf.TransportBlock(9001, 20_000, "qpsk"), "use 9000 or 9002"),
        (lambda: cf.TransportBlock(1000, 1020, "qpsk"), "at least 1054"),
        (lambda: cf.TransportBlock(8, 300, "qpsk"), "at least 24"),
        (lambda: cf.TransportBlock(100, 300, "bpsk"), "unknown modulation"),
        (lambda: cf.TransportBlock(100, 300, "qpsk", 679), "target_rate"),
        (lambda: cf.TransportBlock(100, 300, "qpsk", scrambling_id=1024), "1,023"),
        (lambda: cf.TransportBlock(100, 300, "qpsk").with_mcs(3), "from_mcs"),
        (lambda: cf.User(from_mcs(20, 2), "qpsk"), "made for 64qam"),
        (lambda: cf.User(from_mcs(2, 2), interleaver="random"), "has its own"),
    ],
)
def test_a_refusal_names_what_is_valid(call, message):
    with pytest.raises(ValueError, match=message):
        call()
