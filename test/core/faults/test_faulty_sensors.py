"""A sensor that keeps disagreeing is named, left out on request, and taken back."""

from dataclasses import replace

import numpy as np
import pytest

from hps_ros import load_scenario, simulate
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.relay.findings import Findings
from hps_ros.core.relay.holders import make_agent
from hps_ros.scenario.model import Truth
from hps_ros.sim.engine import Simulation
from support.setups import rms, scenario_for

ONSET = 20
STATIC = {"target": {"dimension": 2}, "sensors": {"variance": 0.25}}
slow = pytest.mark.slow


def team(count, size, faulty=(), offset=50, until=None, **keys):
    span = {"from": ONSET} if until is None else {"from": ONSET, "until": until}
    faults = [{"sensor": f"a{agent}", "offset": offset, **span} for agent in faulty]
    usual = {
        "profile": "relay",
        "fusion_period": 1,
        "clusters": {"generate": "complete", "count": count, "size": size},
        "faults": faults + keys.pop("faults", []),
    }
    return Simulation(scenario_for("tracking", **{**usual, **keys}))


def play(simulation, rounds):
    """The position RMSE over these rounds, and everyone who was named in them."""
    errors, named = [], set()
    for _ in range(rounds):
        simulation.step()
        if simulation.round % 4 == 0:
            states = simulation.agents.estimates().state
            errors.append(np.linalg.norm(states[:, :2] - simulation.truth[:2], axis=1))
            named |= {suspect.name for found in findings(simulation) for suspect in found.suspects}
    return rms(errors), named


def findings(simulation):
    return [agent.findings() for agent in simulation.agents.agents]


@pytest.mark.parametrize(
    ("count", "size", "faulty", "offset", "keys"),
    [
        (3, 4, [0, 1, 2], 50, {}),
        (2, 3, [0], 1, {}),
        pytest.param(3, 4, [0, 4, 8], 50, {}, marks=slow),
        pytest.param(2, 6, [0, 1, 2], 1, {}, marks=slow),
        pytest.param(6, 2, [0, 1, 2], 2, {}, marks=slow),
        pytest.param(3, 4, [0, 1, 2], 2, {"gate": 4}, marks=slow),
        pytest.param(
            3, 4, [0, 1, 2], 2, {"sensors": {"generate": "one_axis", "variance": 0.25}}, marks=slow
        ),
        pytest.param(
            3, 4, [0, 4, 8], 2, {"sensors": {"generate": "one_axis", "variance": 0.25}}, marks=slow
        ),
        pytest.param(
            3,
            4,
            [0, 1, 4],
            50,
            {
                "faults": [{"server_down": True}],
                "radio_range": 99,
                "paths": {"generate": "roam", "area": 9},
            },
            marks=slow,
        ),
    ],
)
def test_the_team_does_as_well_as_without_them(count, size, faulty, offset, keys):
    names = {f"a{agent}" for agent in faulty}
    excluding = team(count, size, faulty, offset, exclude_faulty=True, **keys)
    deaf = {name: {"sensor": {"h": [0, 0, 0, 1], "variance": 1e9}} for name in names}
    without = team(count, size, agents=deaf, **keys)
    whole_cluster = {"cluster c0"} if set(range(size)) <= set(faulty) else set()
    assert play(excluding, ONSET + 100)[1] <= names | whole_cluster
    play(without, ONSET + 140)
    error, named = play(excluding, 40)
    assert named == names
    assert not any(found.warnings() for found in findings(excluding))
    # The two runs' noise differs, so their covariances are compared, and one with the errors.
    claimed, best = (run.agents.estimates().covariance[:, 0, 0] for run in (excluding, without))
    # The gate weakens rows by chance.
    np.testing.assert_allclose(claimed, best, rtol=0.05 if "gate" in keys else 0.02)
    assert error < 2.5 * np.sqrt(excluding.agents.estimates().covariance[:, [0, 1], [0, 1]].max())


def test_it_is_named_without_being_left_out_and_everyone_is_warned():
    simulation = team(2, 3, [3], offset=1.5)  # which is too little for the gate
    play(simulation, 90)
    error, named = play(simulation, 24)
    assert error > 0.3
    assert named == {"a3"}
    assert all(found.warnings() == ["may_be_dragged"] for found in findings(simulation))
    assert [found.inputs for found in findings(simulation)] == [()] * 3 + [
        ("observations",),
        (),
        (),
    ]


@pytest.mark.parametrize("keys", [{}, STATIC, pytest.param({"gate": 4}, marks=slow)])
def test_it_is_taken_back_when_it_agrees_again(keys):
    simulation = team(1, 4, [0], until=90, exclude_faulty=True, **keys)
    assert play(simulation, 90)[1] == {"a0"}
    play(simulation, 100)
    assert play(simulation, 8)[0] < 0.4
    assert set(findings(simulation)) == {Findings()}
    for agent in simulation.agents.agents:
        assert "a0" in {label.origin.name for label in agent.counted()}


def test_a_speaker_with_its_own_checks_off_is_left_out_too():
    simulation = team(2, 3, [0], exclude_faulty=True, gate=4)
    speaker = simulation.agents.agents[0]
    speaker.set_gate(1e9)
    speaker.tracker.excludes = False
    play(simulation, 100)
    errors = simulation.agents.estimates().state[1:, :2] - simulation.truth[:2]
    assert np.abs(errors).max() < 0.6
    assert findings(simulation)[0].warnings() == ["may_be_dragged"]


def test_a_cluster_that_checks_nothing_is_left_out_by_the_server():
    """The fleet is so large that the others get only totals."""
    simulation = team(7, 3, [0, 1, 2], offset=2, exclude_faulty=True)
    for agent in simulation.agents.agents[:3]:
        agent.tracker.origin_test.next_test = 10**9
    play(simulation, 90)
    assert simulation.fusion.server.findings().suspects == tuple((f"a{n}", False) for n in range(3))
    errors = simulation.agents.estimates().state[3:, :2] - simulation.truth[:2]
    assert np.abs(errors).max() < 0.3


def test_a_fault_that_the_gate_stops_is_named_and_drags_nobody():
    simulation = team(2, 3, [3])
    error, named = play(simulation, 90)
    assert (error < 0.5, named) == (True, {"a3"})
    assert not any(found.warnings() for found in findings(simulation))


@pytest.mark.parametrize(("count", "size", "faulty"), [(1, 2, [0]), (2, 2, [0, 1])])
def test_without_a_majority_nobody_is_blamed_and_everyone_is_warned(count, size, faulty):
    simulation = team(count, size, faulty, exclude_faulty=True)
    assert not play(simulation, 110)[1]
    assert all("sensors_disagree" in found.warnings() for found in findings(simulation))


@pytest.mark.parametrize("fault", [{"stuck": True}, {"drift": [1, 0]}])
def test_a_stuck_or_drifting_sensor_is_named(fault):
    target = {"model": "constant_velocity_2d", "noise_density": 0.1, "initial": [0, 0, 1, 0]}
    simulation = team(1, 4, target=target, faults=[{"sensor": "a2", "from": ONSET, **fault}])
    assert play(simulation, 140)[1] == {"a2"}


def test_the_input_to_blame_is_named_on_its_own_robot():
    design = team(1, 3, exclude_faulty=True).scenario.design
    agents = [make_agent(design, f"a{n}", "c0", 1, 0) for n in range(3)]

    def seen(source, x):
        return Detection(source, 0, np.array([x, 0.0]), np.full(2, 0.04), Linear(np.eye(2, 4)))

    for round_ in range(1, 90):
        for agent in agents:
            agent.begin_round(round_, [seen("camera", 0), seen("lidar", 3 * (agent is agents[0]))])
        for packet in [agent.broadcast() for agent in agents]:
            for agent in agents:
                agent.receive(packet)
    assert [agent.findings().inputs for agent in agents] == [("lidar",), (), ()]


@slow
@pytest.mark.parametrize(
    "keys", [{}, {"gate": 4}, STATIC, {"sensors": {"bias": 0.5, "variance": 0.04}}]
)
def test_sound_sensors_are_never_named(keys):
    simulation = team(3, 2, exclude_faulty=True, **keys)
    assert not play(simulation, 500)[1]
    assert set(findings(simulation)) == {Findings()}


@pytest.mark.parametrize("keys", [{}, {"gate": 4}])
def test_a_target_that_leaps_gets_nobody_named(keys):
    path = Truth(np.array([0, 1, 1.05, 15]), np.array([[0, 0], [0, 0], [1000, 0], [1000, 0]]) * 1.0)
    simulation = Simulation(replace(team(2, 3, exclude_faulty=True, **keys).scenario, truth=path))
    assert not play(simulation, 140)[1]
    assert play(simulation, 8)[0] < 0.5


def test_push_sums_gate_keeps_out_a_sensor_that_jumps_away_alone():
    faults = [{"sensor": "a3", "offset": [50, 0], "from": 40}]
    simulation = Simulation(scenario_for("tracking", gate=4, faults=faults))
    for _ in range(120):
        simulation.step()
    assert np.abs(simulation.agents.estimates().state[:, :2] - simulation.truth[:2]).max() < 0.6
    assert simulation.agents.estimator.is_held_out.nonzero()[0].tolist() == [3]


@slow
def test_a_misplaced_anchor_is_named_and_left_out(cases):
    faults = [{"sensor": "a1", "offset": [0, 1]}]
    keys = {"rounds": 400, "exclude_faulty": True}
    path = cases / "ranges" / "scenario.yaml"
    simulation = Simulation(load_scenario(path, {**keys, "faults": faults}))
    play(simulation, 100)
    error, named = play(simulation, 300)
    assert "a1" in named
    assert error < 1.3 * rms(simulate(load_scenario(path, keys), every=4).errors(2)[25:])
