"""`hps check`, and the paper's bound."""

import math

import numpy as np
import pytest

from hps_ros import load_scenario, simulate
from hps_ros.sim.engine import Simulation
from hps_ros.studies.description import message_bytes
from hps_ros.studies.paper_bounds import consensus_bound
from support.setups import TASKS, scenario_for

TINY = [
    "profile=paper",
    "clusters={generate: ring, count: 2, size: 2}",
    "loss=null",
    "fusion_period=auto",
    "rounds=10000",
]


def test_it_describes_the_network_and_what_each_cluster_sees(hps):
    printed = hps("check", "tracking", "--set", "clusters={generate: ring, count: 2, size: 5}")
    assert "10 agents, 2 clusters, 10 links; D* = 4" in printed
    assert "the team observes 4 of 4 directions; clusters that observe all alone: 0 of 2" in printed
    assert "c1 5 4 a5 2 of 4" in printed
    assert "bytes a broadcast" in printed


def test_it_says_when_the_bound_is_vacuous(hps):
    assert "vacuous" in hps("check", "consensus")
    assert "Not guaranteed here" in hps("check", "consensus")
    printed = hps("check", "consensus", *(f"--set={key}" for key in TINY))
    assert "Error ≤" in printed
    assert "vacuous" not in printed
    assert "Not guaranteed" not in printed


def test_it_names_a_wrong_key(hps):
    assert "fusion_period" in hps("check", "tracking", "--set", "fusion_perod=2", status=2)


def test_the_measured_error_stays_below_a_bound_that_bites():
    scenario = load_scenario("consensus", TINY)
    bound, initial = consensus_bound(scenario.design, diameter=1, window=1), scenario.design.initial
    result = simulate(scenario)
    limits = np.exp([bound.log_error(round_) for round_ in result.rounds])
    assert (result.errors().max(axis=1) <= limits).all()
    assert limits[-1] < 1e-5 * bound.starting_error

    # The formula as printed, where M = 2, N = 4 and k = 2 keep it clear of underflow.
    c = (1 / 2**2) ** 2
    printed = (
        16 * np.linalg.norm(initial, axis=1).sum() * (1 - c / 16) ** (10_000 // 2 - 1) / (4 * c)
    )
    assert limits[-1] == pytest.approx(printed)
    bites = math.exp(bound.log_rounds_to_bite())
    assert bound.is_vacuous(int(bites) - 5)
    assert not bound.is_vacuous(int(bites) + 5)


@pytest.mark.parametrize(
    ("task", "profile"), [*((task, "robust") for task in TASKS), ("consensus", "paper")]
)
def test_the_bytes_are_those_of_the_serialized_message(task, profile):
    serialization = pytest.importorskip("rclpy.serialization")
    from hps_ros.nodes.shared.wire import Wire

    simulation = Simulation(scenario_for(task, profile=profile))
    design, sizes = simulation.scenario.design, {}
    while simulation.round < 260:
        simulation.step()
        message = Wire(design).encode_broadcast(simulation.agents.broadcast(0))
        sizes[simulation.round] = len(serialization.serialize_message(message))
    assert (sizes[100], sizes[260]) == (message_bytes(design).usual, message_bytes(design).largest)
