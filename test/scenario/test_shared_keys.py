"""Whatever makes two nodes refuse each other has a name."""

import pytest

from hps_ros.scenario.loader import load_scenario
from hps_ros.scenario.shared_keys import differences, model_keys, push_sum_keys


def compared(override, keys=push_sum_keys):
    theirs, ours = load_scenario("tracking", [override]), load_scenario("tracking")
    return differences(keys(theirs), keys(ours), "a1", "a0")


@pytest.mark.parametrize(
    ("override", "text"),
    [
        ("frame=odom", "frame is 'odom' at a1 but 'map' at a0"),
        ("rate_hz=10", "rate_hz is 10 at a1 but 20 at a0"),
        ("fusion_period=5", "fusion_period is 5 at a1 but 2 at a0"),
        ("link_timeout=99", "link_timeout is 99 at a1 but 40 at a0"),
        ("seed=5", "clusters.links differs between a1 and a0"),
        (
            "target.noise_density=2",
            "target.noise_density or target.process_noise differs between a1 and a0",
        ),
        ("gate=4", ""),
        ("frame=/map", ""),
    ],
)
def test_the_key_is_named_and_no_other(override, text):
    assert compared(override) == text


def test_the_model_alone_leaves_the_team_free():
    assert not compared("clusters.size=5", model_keys)
    assert "clusters.agents" in compared("clusters.size=5")
    assert "target.model" in compared("target.model=constant_velocity_3d", model_keys)
