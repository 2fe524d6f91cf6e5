"""A scenario's `faults`, one at a time and in random overlaps."""

import numpy as np
import pytest

from hps_ros import simulate
from hps_ros.sim.engine import Simulation
from support.setups import rms, scenario_for

FAULTS = {
    "restart": {"agent_down": "a1", "from": 60, "until": 61},
    "long absence": {"agent_down": "a1", "from": 60, "until": 150},
    "late start": {"agent_down": "a1", "until": 150},
    "designated agent away": {"agent_down": "a0", "from": 60, "until": 150},
    "server away": {"server_down": True, "from": 60, "until": 150},
    "cluster cut off": {"cluster_cut_off": "c0", "from": 30, "until": 150},
}
ONE_AXIS = {"generate": "one_axis", "variance": 0.25}


def late_errors(task, faults, first_round=251, **keys):
    errors = simulate(scenario_for(task, faults=faults, **keys)).errors()[first_round - 1 :]
    # `rms` skips NaN, which only the dead may show.
    dead = sum("agent_down" in fault and "until" not in fault for fault in faults)
    assert np.isnan(errors).any(axis=0).sum() == dead
    return errors


@pytest.mark.parametrize("name", FAULTS)
def test_within_100_rounds_all_is_as_usual(name):
    assert late_errors("consensus", [FAULTS[name]]).max() < 1e-6
    struck, calm = (late_errors("tracking", f, sensors=ONE_AXIS) for f in ([FAULTS[name]], []))
    assert rms(struck) < 1.05 * rms(calm)


@pytest.mark.parametrize("dead", ["a0", "a1"], ids=["designated", "ordinary"])
def test_the_survivors_keep_their_mass_and_agree_on_their_own_mean(dead):
    scenario = scenario_for("consensus", faults=[{"agent_down": dead, "from": 20}])
    simulation = Simulation(scenario)
    for _ in range(1000):
        simulation.step()
    alive = simulation.outages.agents_up
    states = simulation.agents.estimates().state[alive]
    assert np.abs(states - scenario.design.initial[alive].mean(axis=0)).max() < 1e-9
    assert simulation.agents.x[:4][alive[:4], -1].sum() > 0.5


def test_another_agent_takes_over_the_link_to_the_server():
    # The first cluster cannot see the second axis, and would lose the target without fusion.
    struck = late_errors("tracking", [{"agent_down": "a0", "from": 20}], sensors=ONE_AXIS)
    assert rms(struck) < 1.3 * rms(late_errors("tracking", [], sensors=ONE_AXIS))


@pytest.mark.parametrize("restarting", [["a1"], ["a0", "a1", "a2", "a3"]], ids=["agent", "cluster"])
def test_a_restart_does_not_bring_back_the_prior(restarting):
    # By then the target is 5 km from the prior's mean.
    target = {"model": "constant_velocity_2d", "prior_variance": 100, "initial": [0, 0, 0, 20]}
    keys = {"target": target, "sensors": ONE_AXIS, "rounds": 700, "rate_hz": 2}
    faults = [{"agent_down": agent, "from": 500, "until": 502} for agent in restarting]
    struck, calm = (late_errors("tracking", f, 601, **keys) for f in (faults, []))
    assert rms(struck) < 1.05 * rms(calm)


def test_clusters_carry_on_alone_without_the_server():
    alone = late_errors("tracking", [{"server_down": True, "from": 20}])
    assert rms(alone) < 1.5 * rms(late_errors("tracking", []))


def test_the_stale_word_of_a_cluster_that_is_cut_off_ages_out():
    # The target stops following the model's path only through its process noise.
    keys = {"target": {"dimension": 2, "process_noise": 0.01}, "rounds": 500}
    errors = late_errors("projected_gradient", [{"cluster_cut_off": "c0", "from": 20}], **keys)
    assert rms(errors[:, 4:]) < 1.2 * rms(late_errors("projected_gradient", [], **keys))


@pytest.mark.parametrize("seed", range(15))
def test_consensus_is_exact_after_overlapping_faults(seed):
    random = np.random.default_rng(seed)
    network = scenario_for("consensus", seed=seed).design.network
    faults = []
    for _ in range(10):
        link, start = random.integers(len(network.senders)), int(random.integers(1, 120))
        ends = [network.agents[end[link]] for end in (network.senders, network.receivers)]
        subject = [
            {"agent_down": ends[0]},
            {"link_down": ends},
            {"server_down": True},
            {"cluster_cut_off": network.clusters[seed % 3]},
        ][random.integers(4)]
        faults.append({**subject, "from": start, "until": start + int(random.integers(1, 80))})
    assert late_errors("consensus", faults, 400, seed=seed, rounds=400).max() < 1e-9
