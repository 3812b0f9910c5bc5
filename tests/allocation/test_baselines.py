import itertools

import numpy as np
import pytest
from scipy import optimize

import ccpa_fast as cf
from tests.reference.allocation import zeta


def least_power_alone(gain, xi, delta):
    """One user on scalar bins, by a generic optimiser."""
    if (xi * delta).max() >= np.mean(gain > 0):
        return np.inf
    margins = {
        "type": "ineq",
        "fun": lambda p: (p * gain / (1 + delta[:, None] * p * gain)).mean(axis=1) - xi,
    }
    run = optimize.minimize(
        np.sum, np.full(len(gain), 5.0), bounds=[(0, None)] * len(gain), constraints=margins, tol=1e-9
    )
    return run.fun


def test_equal_power_is_flat_and_just_enough(channel, constraints):
    power = cf.allocate(channel, constraints, "ep").power
    assert np.ptp(power) < 1e-12
    assert (zeta(channel, power, constraints.delta) / constraints.xi).min() == pytest.approx(1, abs=1e-7)


def test_zero_forcing_loads_each_user_alone(channel, constraints):
    matrices = channel.response.transpose(2, 1, 0)
    gains = 1 / np.einsum("nuu->un", np.linalg.inv(matrices.conj().swapaxes(1, 2) @ matrices)).real
    expected = list(map(least_power_alone, gains, constraints.xi, constraints.delta))
    assert cf.allocate(channel, constraints, "zf").power.sum(axis=1) == pytest.approx(expected, rel=1e-5)


def test_oes_is_the_best_of_all_assignments(constraints):
    channel = cf.Channel.rayleigh(2, 2, 6, seed=5)
    gains = (np.abs(channel.response) ** 2).sum(axis=1)
    totals = [
        sum(map(least_power_alone, gains * np.equal.outer((0, 1), owners), constraints.xi, constraints.delta))
        for owners in itertools.product((0, 1), repeat=6)
    ]
    power = cf.allocate(channel, constraints, "oes").power
    assert not (power[0] * power[1]).any()
    assert power.sum() == pytest.approx(min(totals), rel=1e-5)


@pytest.mark.parametrize("method", ["oes", "zf"])
def test_limits_are_honoured(method, channel, constraints):
    free = cf.allocate(channel, constraints, method).power
    mask = free < free.max(axis=1, keepdims=True)
    assert not cf.allocate(channel, constraints, method, mask=mask).power[~mask].any()
    weighted = cf.allocate(channel, constraints, method, weights=[100, 1]).power
    assert weighted[0].sum() <= free[0].sum() * (1 + 1e-6)
    with pytest.raises(cf.InfeasibleError):
        cf.allocate(channel, constraints, method, max_power=[0.99 * weighted[0].sum(), np.inf])


def test_refusals(channel, constraints):
    with pytest.raises(cf.InfeasibleError, match="bins, and there are 8"):
        cf.allocate(channel, cf.convergence_constraints([cf.User(cf.RACode(), "16qam")] * 2), "oes")
    with pytest.raises(ValueError, match="at most 16"):
        cf.allocate(cf.Channel.rayleigh(bins=72), constraints, "oes")
    with pytest.raises(ValueError, match="an antenna for each user"):
        cf.allocate(cf.Channel.rayleigh(antennas=1), constraints, "zf")
    with pytest.raises(ValueError, match="3 users"):
        cf.allocate(cf.Channel.rayleigh(users=3), constraints)
