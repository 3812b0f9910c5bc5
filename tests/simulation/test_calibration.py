import pytest

import ccpa_fast as cf

STRONG = [cf.User(cf.RACode(500, repeat=4, combine=2), "qpsk", 0.7, 0.999)] * 2


@pytest.mark.parametrize(("kind", "target"), [("fer", 0.05), ("ber", 1e-3)])
def test_the_margin_meets_the_target_and_much_less_does_not(kind, target, channel):
    found = cf.calibrate_margin(channel, STRONG, 4, **{kind: target}, resolution=0.005, max_frames=20_000)
    assert found.error_rate.high <= target

    def rate(margin):
        power = cf.allocate_for_iterations(channel, STRONG, 4, margin).power
        return getattr(cf.simulate(channel, power, STRONG, 6000, 4, seed=77), kind)[-1].max()

    assert rate(found.margin) <= target < rate(max(found.margin - 0.015, 0))


def test_an_error_floor_is_named(channel):
    users = [cf.User(cf.RACode(200), "qpsk", 0.7, 0.999)] * 2
    found = cf.calibrate_margin(channel, users, 4, fer=1e-4, max_margin=0.08, resolution=0.02)
    assert found.margin is None
    assert "error floor" in found.reason


def test_other_obstacles_are_named(channel):
    assert (
        "max_frames"
        in cf.calibrate_margin(channel, STRONG, 4, fer=1e-6, max_frames=100, resolution=0.1).reason
    )
    assert "infeasible" in cf.calibrate_margin(cf.Channel.rayleigh(2, 1), STRONG, 1, fer=0.1).reason
    with pytest.raises(ValueError, match="one target"):
        cf.calibrate_margin(channel, STRONG, 4)
