"""`server_loss`: reports and answers that never arrive."""

from itertools import islice

import numpy as np
import pytest

from hps_ros import InputError, simulate
from hps_ros.limits import NEVER
from hps_ros.sim.engine import Simulation
from hps_ros.sim.loss import server_deliveries
from support.setups import scenario_for


def test_each_direction_is_lost_independently():
    drawn = np.array(
        list(islice(server_deliveries(scenario_for("consensus", server_loss=0.3)), 2000))
    )
    assert drawn.mean(axis=(0, 2)) == pytest.approx([0.7, 0.7], abs=0.01)
    assert drawn.all(axis=1).mean() == pytest.approx(0.49, abs=0.01)


@pytest.mark.parametrize("profile", ["paper", "robust"])
def test_a_speaker_is_answered_only_when_both_directions_deliver(profile):
    scenario = scenario_for("consensus", profile=profile, server_loss=0.5, fusion_period=3)
    simulation, speakers = Simulation(scenario), scenario.design.network.designated
    expected = np.full(len(speakers), NEVER)
    for round_, (reports, answers) in enumerate(islice(server_deliveries(scenario), 60), start=1):
        simulation.step()
        if round_ % 3 == 0:
            expected[(reports & answers)[speakers]] = round_
        np.testing.assert_array_equal(simulation.agents.fusion_rounds[speakers], expected)


@pytest.mark.parametrize("profile", ["paper", "robust"])
def test_consensus_still_reaches_the_mean(profile):
    scenario = scenario_for("consensus", profile=profile, server_loss=0.5, rounds=2500)
    assert simulate(scenario, every=2500).errors().max() < 1e-6


def test_losing_everything_is_having_no_server_and_changes_no_other_draw():
    lost, down = (
        simulate(scenario_for("tracking", rounds=50, **keys)).estimates
        for keys in ({"server_loss": 1}, {"faults": [{"server_down": True}]})
    )
    np.testing.assert_array_equal(lost, down)


@pytest.mark.parametrize("value", [-0.1, 30, "30%", float("nan")])
def test_what_is_no_probability_is_refused(value):
    with pytest.raises(InputError, match="server_loss"):
        scenario_for("consensus", server_loss=value)
