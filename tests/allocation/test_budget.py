from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ccpa_fast as cf
from ccpa_fast.allocation.budget import allocate_at_best_gap

USER = cf.User(cf.RACode(), "qpsk", 0.7, 0.999)


def meets(channel, power, users, iterations):
    path = cf.predict(channel, power, users, iterations)
    targets = np.array([(user.equalizer_mi, user.decoder_mi) for user in users]).T
    return (np.array([path.equalizer_mi[-1], path.decoder_mi[-1]]) >= targets - 1e-9).all()


def best_gap_snr_db(channel, users, iterations):
    """Bisection on the gap, through the public calls."""
    low, high, best = 0.0, 0.5, np.inf
    for _ in range(14):
        gap = (low + high) / 2
        found = cf.allocate_batch([channel], cf.convergence_constraints([replace(u, gap=gap) for u in users]))
        if found.feasible[0] and not meets(channel, found.power[0], users, iterations):
            low = gap
        else:
            high, best = gap, np.fmin(best, found.snr_db[0])
    return best


@settings(max_examples=12)
@given(st.integers(1, 4), st.integers(2, 12), st.sampled_from(["qpsk", "16qam"]), st.integers(0, 999))
def test_meets_the_budget_and_is_never_worse_than_the_best_gap(count, iterations, modulation, seed):
    users = [replace(USER, modulation=modulation)] * count
    channel = cf.Channel.rayleigh(count, max(2, count - (modulation == "qpsk") * 2), 8, seed=seed)
    result, rival = (
        cf.allocate_for_iterations(channel, users, iterations),
        best_gap_snr_db(channel, users, iterations),
    )
    assert meets(channel, result.power, users, iterations)
    assert not meets(channel, 0.99 * result.power, users, iterations)
    assert result.snr_db <= rival + 1e-3
    assert allocate_at_best_gap(channel, users, iterations).snr_db[0] == pytest.approx(rival, abs=0.01)


def test_one_iteration_is_the_linear_receiver_and_more_cost_less(channel):
    snr_db = [cf.allocate_for_iterations(channel, [USER] * 2, budget).snr_db for budget in range(1, 8)]
    assert snr_db[0] == pytest.approx(cf.allocate(channel, cf.convergence_constraints([USER] * 2, 1)).snr_db)
    assert (np.diff(snr_db) < 0).all()


def test_gaps_play_no_part_and_a_margin_opens_the_path(channel):
    plain = cf.allocate_for_iterations(channel, [USER] * 2, 4)
    assert cf.allocate_for_iterations(channel, [replace(USER, gap=0.3)] * 2, 4).snr_db == plain.snr_db
    opened = cf.allocate_for_iterations(channel, [USER] * 2, 4, margin=0.03)
    assert opened.snr_db > plain.snr_db
    assert (cf.predict(channel, opened.power, [USER] * 2, 4).equalizer_mi[-1] >= 0.73).all()


def test_the_batch_form_and_an_infeasible_budget():
    channels = cf.Channel.rayleigh(4, 2, 8, draws=5)
    batch = cf.allocate_batch_for_iterations(channels, [USER] * 4, 4)
    assert_allclose(
        batch.snr_db, [cf.allocate_for_iterations(c, [USER] * 4, 4).snr_db for c in channels], atol=1e-3
    )
    assert (cf.allocate_batch_for_iterations(channels, [USER] * 4, 1).status == "infeasible").all()
    with pytest.raises(cf.InfeasibleError, match="antennas"):
        cf.allocate_for_iterations(channels[0], [USER] * 4, 1)


@pytest.mark.parametrize("count", [2, 4])
def test_long_frames_reach_the_target_with_a_small_margin(count):
    users, channel = [replace(USER, code=cf.RACode(80_000))] * count, cf.Channel.rayleigh(count, 2, 8, seed=1)
    power = cf.allocate_for_iterations(channel, users, 4, margin=0.005).power
    path = cf.simulate(channel, power, users, frames=16, iterations=4).trajectory
    assert (path.equalizer_mi[-1] >= 0.7).all()
    assert (path.decoder_mi[-1] >= 0.999).all()
