import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import ccpa_fast as cf
from tests.reference import link as twin


@st.composite
def tiny_codes(draw):
    repeat = draw(st.integers(1, 5))
    info_bits = draw(st.integers(1, 12 // repeat))
    combine = draw(st.integers(1, min(4, repeat * info_bits)))
    rule, iterations = draw(st.sampled_from(["exact", "min-sum"])), draw(st.integers(1, 3))
    return cf.RACode(
        info_bits, repeat, combine, draw(st.booleans()), iterations, rule, draw(st.integers(0, 99))
    )


@settings(max_examples=150)
@given(tiny_codes())
def test_encoder_and_decoder_against_enumeration(code):
    rng = np.random.default_rng(code.seed)
    bits, llr = rng.integers(0, 2, (19, code.info_bits)), rng.normal(0, 1, (19, code.coded_bits))
    assert_array_equal(code.encode(bits), [twin.ra_encode(code, frame) for frame in bits])
    decoded = code.decode(llr)
    for frame in (0, 18):
        extrinsic, info_llr = twin.ra_decode(code, llr[frame])
        if np.abs(info_llr).max() < 20:  # far from saturation
            assert_allclose(decoded.extrinsic[frame], extrinsic, atol=1e-4)
            assert_allclose(decoded.info_llr[frame], info_llr, atol=1e-4)


@pytest.mark.parametrize("rule", ["exact", "min-sum"])
@pytest.mark.parametrize(("repeat", "combine"), [(2, 1), (3, 1), (4, 1), (4, 2), (9, 3)])
def test_huge_and_contradictory_llrs_stay_finite(rule, repeat, combine, rng):
    code = cf.RACode(200, repeat, combine, iterations=100, rule=rule)
    bits = rng.integers(0, 2, (3, 200))
    for size in (30, 1e30, np.inf):
        decoded = code.decode(size * (1 - 2.0 * code.encode(bits)))
        assert_array_equal(decoded.bits, bits)
        assert_array_equal(decoded.extrinsic < 0, code.encode(bits))
        assert all(np.isfinite(llr).all() for llr in decoded)
        assert all(
            np.isfinite(llr).all() for llr in code.decode(rng.choice([-size, 0, size], (16, code.coded_bits)))
        )


def test_a_frame_does_not_depend_on_its_neighbours(rng):
    code = cf.RACode(100)
    llr = rng.normal(1, 2, (700, 300))
    assert_array_equal(code.decode(llr).extrinsic[677], code.decode(llr[677]).extrinsic)
    assert code.decode(llr[:0]).info_llr.shape == (0, 100)


@pytest.mark.parametrize(
    ("iterations", "ebn0_db", "ber", "fer"),  # RA_N4096_K1024_MS in AFF3CT's error_rate_references
    [
        (10, 1.0, 5.24e-2, 0.864),
        (10, 1.5, 2.97e-3, 0.160),
        (10, 1.8, 1.35e-4, 1.34e-2),
        (20, 1.3, 3.65e-3, 6.38e-2),
    ],
)
def test_min_sum_meets_the_published_curves(iterations, ebn0_db, ber, fer):
    """The published points have about 500 frame errors, and another interleaver; 0.1 dB is a factor of 2."""
    code = cf.RACode(1024, repeat=4, systematic=False, iterations=iterations, rule="min-sum")
    result = cf.simulate_awgn(code, ebn0_db, frames=round(500 / fer))
    assert result.fer.value == pytest.approx(fer, rel=0.2)
    assert result.ber.value == pytest.approx(ber, rel=0.3)


@given(st.integers(1, 3000), st.integers(0, 99))
def test_interleavers_are_permutations_and_keep_their_spread(length, seed):
    plain, spread = cf.random_interleaver(length, seed), cf.spread_interleaver(length, seed)
    assert sorted(plain) == sorted(spread) == list(range(length))
    least = int(np.sqrt(length)) // 2
    assert all(np.abs(spread[step:] - spread[:-step]).min() >= least for step in range(1, least))


def test_seeds_give_the_same_permutation_in_every_release():
    assert cf.random_interleaver(8, seed=1).tolist() == [2, 4, 7, 5, 0, 6, 3, 1]


def test_a_spread_interleaver_lowers_the_error_floor():
    plain, spread = (
        cf.simulate_awgn(cf.RACode(interleaver=kind), 3.0, 2000) for kind in ("random", "spread")
    )
    assert spread.fer.high < plain.fer.low


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cf.RACode(0), "at least 1"),
        (lambda: cf.RACode(10**9), "limit"),
        (lambda: cf.RACode(rule="minsun"), "did you mean"),
        (lambda: cf.RACode(4).decode(np.zeros(11)), "12 LLRs"),
        (lambda: cf.RACode(4).decode(np.r_[np.zeros(11), np.nan]), r"NaN.*\[11\]"),
        (
            lambda: cf.RACode(4).decode(np.r_[np.zeros(9001 * 12 - 1), np.nan].reshape(-1, 12)),
            r"NaN.*\[9000, 11\]",
        ),
        (lambda: cf.spread_interleaver(100, spread=10), "lower the spread"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
