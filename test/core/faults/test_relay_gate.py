"""Relay's gate stops outliers and lasting faults, and lets in a target that really moved."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hps_ros import load_scenario, simulate
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.relay.holders import make_agent
from hps_ros.scenario.model import Truth
from hps_ros.sim.engine import Simulation
from support.setups import rms, scenario_for

FAULTS = Path(__file__).parents[2] / "sim" / "faults"
PAIRS = {"generate": "ring", "count": 2, "size": 2}
UTM = [512_348.0, 5_572_098.0, 0, 0]


def relayed(task, **keys):
    return scenario_for(task, **{"profile": "relay", "clusters": PAIRS, "rounds": 150, **keys})


def sighting(*position, source="camera", size=4):
    rows = len(position)
    h = np.eye(rows, size)
    return Detection(source, 0, np.array(position, float), np.full(rows, 0.04), Linear(h))


def lone_agent(task, **keys):
    agent = make_agent(relayed(task, **{"gate": 4, **keys}).design, "alone", "c", 1, 0)

    def step(*detections):
        agent.begin_round(agent.round + 1, detections)
        return agent.estimate().state[0]

    return agent, step


@pytest.mark.parametrize("gate", [4, None])
@pytest.mark.parametrize(("task", "size"), [("tracking", 50), ("estimation", 5000)])
def test_outliers_stay_out(task, size, gate):
    def error(**keys):
        runs = [relayed(task, seed=seed, rounds=80, **keys) for seed in range(3)]
        return rms([simulate(run, every=5).errors()[6:] for run in runs])

    assert error(gate=gate, outliers={"probability": 0.05, "size": size}) <= 1.2 * error()


@pytest.mark.parametrize("leap", [5, 1000])
@pytest.mark.parametrize("team", [PAIRS, [{"agents": ["alone"]}]])
def test_a_target_that_really_moved_gets_back_in(leap, team):
    path = Truth(np.array([0, 2, 2.05, 15]), np.array([[0, 0], [0, 0], [leap, 0], [leap, 0]]) * 1.0)
    gated, open_ = (
        simulate(replace(relayed("tracking", clusters=team, rounds=260, **keys), truth=path))
        for keys in ({"gate": 4}, {"gate": 1e9})
    )
    assert gated.errors(2)[41].mean() > leap / 2
    assert rms(gated.errors(2)[220:]) < 1.2 * rms(open_.errors(2)[220:])


@pytest.mark.parametrize("keys", [{}, {"target": {"dimension": 4}, "sensors": {}}])
def test_a_lasting_fault_never_gets_in_while_another_input_bears_the_estimate_out(keys):
    agent, step = lone_agent("tracking", **keys)
    for _ in range(20):
        step(sighting(1, 2))
    for _ in range(300):
        assert np.allclose(
            step(sighting(1, 2), sighting(6, 2, source="lidar"))[:2], [1, 2], 0, 0.05
        )
    assert agent.rejected() == {"lidar": 600}


def test_a_sighting_falls_as_a_whole_and_a_list_row_by_row():
    agent, step = lone_agent("tracking")
    for _ in range(20):
        step(sighting(0, 0, 0, 0))
    step(sighting(9, 0))
    assert agent.rejected() == {"camera": 2}
    step(sighting(9, 0, 0, 0))
    assert agent.rejected() == {"camera": 3}


def test_a_static_states_first_sighting_is_outvoted_by_later_ones():
    agent, step = lone_agent("estimation", target={"dimension": 2}, sensors={})
    for x in (90, 1, 1, 1, 1):
        state = step(sighting(x, 2, size=2))
    assert np.allclose(state, [1, 2])
    assert agent.rejected() == {"camera": 1}


def test_the_gate_can_be_changed_while_running():
    agent, step = lone_agent("estimation", target={"dimension": 2}, sensors={})
    step(sighting(1, 2, size=2))
    agent.set_gate(None)
    assert np.allclose(step(), [1, 2])  # what was on probation is not lost
    assert np.allclose(step(sighting(2.4, 2, size=2)), [1.7, 2])
    agent.set_gate(3.0)
    assert np.allclose(step(sighting(2.9, 2, size=2)), [1.7, 2])


def test_clean_sightings_far_from_the_origin_pass():
    path = FAULTS / "utm_gate_rejects_clean_sightings" / "s.yaml"
    simulation = Simulation(load_scenario(path, ["profile=relay"]))
    for round_ in range(1, 71):
        simulation.step()
        if round_ >= 10:
            assert np.abs(simulation.agents.estimates().state - UTM).max() < 1e-3
    assert not simulation.agents.agents[0].rejected()


@pytest.mark.parametrize("when", [0, 1, 15])
@pytest.mark.parametrize("keys", [{}, {"target": {"dimension": 4}, "sensors": {}}])
def test_with_nothing_set_one_spike_leaves_no_trace(keys, when):
    _, step = lone_agent("tracking", gate=None, **keys)
    states = np.array([step(sighting(1 + 1000 * (n == when), 2))[:2] for n in range(25)])
    assert np.abs(states[6:] - [1, 2]).max() < 0.05


@pytest.mark.parametrize("keys", [{}, {"target": {"dimension": 4}, "sensors": {}}])
def test_an_agent_whose_sightings_scatter_far_beyond_their_noise_says_so(keys):
    random = np.random.default_rng(0)
    for scatter, warnings in ((0.2, []), (2.0, ["sightings_disagree"])):
        agent, step = lone_agent("tracking", gate=None, **keys)
        for round_ in range(80):
            step(sighting(*random.normal(0, scatter, 2)))
            assert round_ < 35 or agent.findings().warnings() == warnings
