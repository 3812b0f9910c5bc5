import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import ccpa_fast as cf
from tests.reference.allocation import random_problem, zeta

seeds = st.integers(0, 10**6)


def snr_db(channel, constraints, method="newton"):
    return cf.allocate_batch([channel], constraints, method).snr_db[0]


@given(seeds)
def test_feasible_and_between_the_bound_and_every_baseline(seed):
    channel, constraints = random_problem(seed, most=5)
    methods = ["ep", *["zf"] * (channel.antennas >= channel.users), *["oes"] * (channel.bins <= 8)]
    baseline = np.fmin.reduce([snr_db(channel, constraints, method) for method in methods])
    if np.isnan(snr_db(channel, constraints)):
        assert np.isnan(baseline)
        return
    result = cf.allocate(channel, constraints, bound=True)
    reached = zeta(channel, result.power, constraints.delta)
    assert result.status == "solved"
    assert (reached >= constraints.xi * (1 - 1e-9)).all()
    assert_allclose(result.slack, reached - constraints.xi, rtol=1e-6, atol=1e-7)
    assert result.lower_bound_db <= result.snr_db
    assert not result.snr_db > baseline + 1e-3


@given(seeds)
def test_units_and_order_do_not_matter(seed):
    channel, constraints = random_problem(seed, most=5)
    assume(not np.isnan(expected := snr_db(channel, constraints)))
    assert snr_db(cf.Channel(channel.response * 1e-6, 1e-13), constraints) - 120 == pytest.approx(
        expected, abs=1e-4
    )
    users, antennas, bins = map(np.random.default_rng(seed).permutation, channel.response.shape)
    delta = constraints.delta[users][..., users] if constraints.delta.ndim == 3 else constraints.delta[users]
    shuffled = (
        cf.Channel(channel.response[np.ix_(users, antennas, bins)]),
        cf.Constraints(constraints.xi[users], delta),
    )
    assert snr_db(*shuffled) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("antennas", "seed"), [(1, 0), (2, 1), (2, 2), (3, 3)])
def test_against_a_generic_optimiser(antennas, seed, users):
    channel, constraints = (
        cf.Channel.rayleigh(2, antennas, 4, seed=seed),
        cf.convergence_constraints(users, 4),
    )
    margins = {
        "type": "ineq",
        "fun": lambda p: (zeta(channel, p.reshape(2, 4), constraints.delta) - constraints.xi).ravel(),
    }
    starts = np.random.default_rng(0).uniform(0, 6, (8, 8))
    runs = [
        optimize.minimize(np.sum, start, bounds=[(0, None)] * 8, constraints=margins, tol=1e-10)
        for start in starts
    ]
    best = min(run.fun for run in runs if run.success)
    result = cf.allocate(channel, constraints, bound=True)
    assert result.power.sum() == pytest.approx(best, rel=1e-4)
    assert result.power.sum() / 10 ** (result.gap_db / 10) <= best * (1 + 1e-6)


def test_the_bound_is_tight_without_interference(users):
    channel = cf.Channel(cf.Channel.rayleigh().response * np.eye(2)[:, :, None])
    assert cf.allocate(channel, cf.convergence_constraints(users), bound=True).gap_db < 1e-3


def test_limits(channel, constraints, power):
    totals = power.sum(axis=1)
    weighted = cf.allocate(channel, constraints, weights=[20, 1]).power.sum(axis=1)
    assert weighted[0] < totals[0]
    assert weighted @ [20, 1] < totals @ [20, 1]
    cap = (weighted[0] + totals[0]) / 2
    capped = cf.allocate(channel, constraints, max_power=[cap, np.inf]).power
    assert cap * 0.999 < capped[0].sum() <= cap
    mask = power < power.max(axis=1, keepdims=True)
    masked = cf.allocate(channel, constraints, mask=mask).power
    assert not masked[~mask].any()
    for found in (capped, masked):
        assert (zeta(channel, found, constraints.delta) >= constraints.xi).all()
    with pytest.raises(cf.InfeasibleError, match="max_power") as error:
        cf.allocate(channel, constraints, max_power=0.5)
    assert error.value.proven


@pytest.mark.parametrize("method", ["scavc", "scagp", "ep"])
def test_other_methods_refuse_limits_by_name(method, channel, constraints):
    with pytest.raises(ValueError, match=f"{method} method does not take max_power"):
        cf.allocate(channel, constraints, method, max_power=9)


def test_warm_and_extra_starts(channel, constraints, rng):
    cold = cf.allocate(channel, constraints)
    moved = cf.Channel(channel.response * (1 + 0.01 * rng.normal(size=(2, 2, 8))))
    warm, fresh = cf.allocate(moved, constraints, start=cold), cf.allocate(moved, constraints)
    assert warm.snr_db == pytest.approx(fresh.snr_db, abs=1e-4)
    assert warm.steps < fresh.steps
    assert cf.allocate(channel, constraints, extra_starts=5).snr_db <= cold.snr_db + 1e-9


def test_a_batch_flags_infeasible_draws_and_ignores_the_threads(constraints):
    response = cf.Channel.rayleigh(draws=40).response.copy()
    response[7, 1] = 0
    one, three = (cf.allocate_batch(response, constraints, threads=threads) for threads in (1, 3))
    assert_array_equal(one.power, three.power)
    assert_array_equal(one.feasible, np.arange(40) != 7)
    assert np.isnan(one.power[7]).all()
    assert (one.status[7], one.reason[7]) == ("infeasible", "user 2 has no gain in any bin that it may use")
    assert one.snr_db[9] == pytest.approx(cf.allocate(cf.Channel(response[9]), constraints).snr_db)


def test_a_proof_is_told_from_a_failed_search():
    channel = cf.Channel.rayleigh(3, 1, 8)
    with pytest.raises(cf.InfeasibleError, match="antennas") as error:
        cf.allocate(channel, cf.Constraints(np.full((3, 1), 0.34), np.ones((3, 1))))
    assert error.value.proven
    # Three users that only the first antenna hears: too many for it, though not for two.
    crowded = np.zeros((4, 2, 4))
    crowded[:3, 0], crowded[3, 1] = 1, 1
    batch = cf.allocate_batch([cf.Channel(crowded)], cf.Constraints(np.full((4, 1), 0.4), np.ones((4, 1))))
    assert (batch.status[0], batch.feasible[0]) == ("not converged", False)


def test_a_large_problem():
    channel = cf.Channel.tdl("tdl-c", 4, 4, 1200)
    constraints = cf.convergence_constraints([cf.User(cf.RACode())] * 4, 5)
    result = cf.allocate(channel, constraints)
    assert result.status == "solved"
    assert (zeta(channel, result.power, constraints.delta) >= constraints.xi).all()


@pytest.mark.parametrize("method", ["newton", "scavc", "ep"])
def test_a_job_that_cannot_fit_is_refused_before_any_work(method):
    channel = cf.Channel(np.ones((1000, 1, 4000)))
    with pytest.raises(ValueError, match=f"{method} needs about .* GiB"):
        cf.allocate(channel, cf.Constraints(np.full((1000, 100), 1e-4), np.ones((1000, 100))), method)
