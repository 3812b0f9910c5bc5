import numpy as np
import pytest
from numpy.testing import assert_allclose

import ccpa_fast as cf
from tests.reference.allocation import zeta


def test_diagonal_samples_follow_the_formulas(users, constraints):
    prior = np.linspace(0, 0.9999, 11)
    needed = np.r_[cf.decoder_curve(users[1].code).inverse(prior[:-1]) + 0.1, 0.9]
    sinr, residual = cf.j_inverse(needed) / 4, cf.residual_variance("qpsk", prior)
    assert_allclose(constraints.delta[1], residual)
    assert_allclose(constraints.xi[1], sinr / (1 + sinr * residual))


def test_one_point_is_the_linear_receiver(channel, users):
    linear = cf.convergence_constraints(users, points=1)
    assert_allclose(linear.delta, 1)
    first = cf.predict(channel, cf.allocate(channel, linear).power, users, 1).equalizer_mi[0]
    assert_allclose(first, [0.8, 0.9], atol=1e-5)


def test_worst_case_sampling_takes_the_others_as_unknown(channel, users, constraints, power):
    worst = cf.convergence_constraints(users, sampling="worst-case")
    assert_allclose(worst.delta[0], np.c_[constraints.delta[0], np.ones(11)])
    assert cf.allocate(channel, worst).power.sum() > power.sum()


def test_prediction_against_the_covariance_matrices(channel, users, power):
    path, prior = cf.predict(channel, power, users, 6), np.zeros(2)
    for equalizer_mi, decoder_mi in zip(path.equalizer_mi, path.decoder_mi, strict=True):
        residual = cf.residual_variance("qpsk", prior)
        gain = zeta(channel, power, residual[:, None])[:, 0]
        assert_allclose(equalizer_mi, cf.j_function(4 * gain / (1 - gain * residual)))
        assert_allclose(decoder_mi, prior := cf.decoder_curve(users[0].code)(equalizer_mi))
    assert path.iterations_to_target(users) == [5, 5]
    assert cf.predict(channel, power / 3, users, 50).iterations_to_target(users) == [None, None]


def test_the_papers_heuristic_is_optimistic_without_a_prior():
    users = [cf.User(cf.RACode(), "16qam", 0.3)]
    exact, paper = (cf.convergence_constraints(users, 1, qam_model=model).xi for model in ("exact", "paper"))
    assert paper < exact


def test_a_gap_that_leaves_the_chart_is_infeasible():
    with pytest.raises(cf.InfeasibleError, match=r"gap of 0\.7"):
        cf.convergence_constraints([cf.User(cf.RACode(), gap=0.7)])
