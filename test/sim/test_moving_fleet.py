"""Relay in the simulator: ranges, moves between clusters, what a run records, and its memory."""

import csv
import tracemalloc
from itertools import islice

import numpy as np
import pytest

from benchmarks.churn import EVENTS, MOVING, STATIC, Churn
from benchmarks.grid import write_grid
from hps_ros import InputError, load_scenario
from hps_ros.scenario.checks.relay_limits import relay_bytes
from hps_ros.sim.baselines.reach import Reach
from hps_ros.sim.engine import Simulation
from hps_ros.sim.loss import deliveries
from hps_ros.sim.world import World
from support.setups import scenario_for

TWO_OPEN_CLUSTERS = {"generate": "complete", "count": 2, "size": 3}


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_a_link_delivers_in_range_only_and_then_by_the_loss_model():
    scenario = load_scenario("fleet")
    network = scenario.design.network
    places = np.array([scenario.positions_at(round_) for round_ in range(1, 401)])
    near = np.linalg.norm(places[:, network.senders] - places[:, network.receivers], axis=2) <= 14
    delivered = np.array(list(islice(deliveries(scenario), 400)))
    assert not delivered[~near].any()
    assert delivered[near].mean() == pytest.approx(0.7, abs=0.02)
    assert (near.any(axis=0) & ~near.all(axis=0)).sum() > 30


def test_only_those_in_sensing_range_observe():
    scenario = load_scenario("fleet")
    world, seen = World(scenario), set()
    for round_ in range(400):
        rows, truth = world.next()
        near = np.linalg.norm(scenario.positions_at(round_)[:, :2] - truth[:2], axis=1) <= 16
        assert set(rows.agent) == set(near.nonzero()[0])
        seen.add(frozenset(rows.agent))
    assert len(seen) > 5


def test_a_robot_that_moves_hears_its_new_cluster_and_nothing_counts_twice():
    faults = [{"agent_moves": "a0", "to": "c1", "from": 20, "until": 70}]
    keys = {"profile": "relay", "clusters": TWO_OPEN_CLUSTERS, "faults": faults, "loss": None}
    scenario = scenario_for("estimation", **keys, fusion_period=1)
    simulation, sensors = Simulation(scenario), scenario.sensors
    a_round = sensors.h.T / sensors.variance @ sensors.h
    for round_ in range(1, 131):
        simulation.step()
        shares = [
            np.linalg.eigvals(np.linalg.inv(covariance @ a_round)).real / (round_ + 1)
            for covariance in simulation.agents.estimates().covariance
            if round_ > 2
        ]
        assert np.max(shares, initial=0) < 1 + 1e-6
        if round_ == 69:
            assert simulation.agents.agents[0].cluster == "c1"
            members = {label.origin.name for label in simulation.agents.agents[0].members()}
            assert members == {"a0", "a3", "a4", "a5"}
    assert simulation.agents.agents[0].cluster == "c0"
    assert np.min(shares) > 0.97


@pytest.mark.parametrize(
    "keys",
    [
        {"server_loss": 0.8},
        {"faults": [{"server_down": True, "from": 30}]},
        {"faults": [{"agent_moves": "a0", "to": "c1", "from": 30}]},
        {"radio_range": None, "loss.probability": 0.97, "link_timeout": 16},
    ],
)
def test_no_agent_holds_news_that_the_bound_lacks(keys):
    scenario = load_scenario("fleet", keys)
    simulation, reach = Simulation(scenario), Reach(scenario)
    network = scenario.design.network
    for _ in range(70):
        simulation.step()
        reach.step()
        for holder, agent in enumerate(simulation.agents.agents):
            for label in agent.members():
                assert label.round <= reach.newest[holder, network.agent_index[label.origin.name]]
            if agent.fusion_round == simulation.round:  # so the bound has heard the server too
                speakers = simulation.fusion.server.speakers.items()
                heard = [network.agent_index[n] for n, s in speakers if s.heard_at == reach.round]
                assert (reach.newest[holder, heard] == reach.round).all()


def test_a_run_records_takeovers_and_what_crossed_between_clusters(hps, tmp_path):
    clusters = "[{agents: [a, b], links: [[a, b], [b, a], [b, c]]}, {agents: [c]}]"
    faults = "[{agent_down: a, from: 5, until: 30}, {server_down: true, from: 60}]"
    keys = [f"clusters={clusters}", f"faults={faults}", "profile=relay", "rounds=100", "loss=null"]
    hps("sim", "tracking", *(f"--set={key}" for key in keys), "--out", tmp_path, "--no-report")
    events = [row for row in rows_of(tmp_path / "events.csv") if row["kind"] == "takeover"]
    assert [(row["subject"], row["detail"]) for row in events] == [("b", "begins"), ("b", "ends")]
    assert 5 < int(events[0]["round"]) < 30 < int(events[1]["round"]) < 60
    links = {row["sender"] + row["receiver"]: row for row in rows_of(tmp_path / "links.csv")}
    assert (links["ba"]["sent"], links["ba"]["delivered"]) == ("100", "75")
    assert 0 < int(links["bc"]["sent"]) == int(links["bc"]["delivered"]) < 40


@pytest.mark.parametrize(
    "keys",
    [
        {"clusters": {"generate": "complete", "count": 1, "size": 30}},
        {"target": {"dimension": 30, "process_noise": 0.1}, "sensors": {}},
        {"target": {"dimension": 60}, "sensors": {"generate": "random", "rows": 10}},
    ],
)
def test_the_estimate_of_memory_is_above_the_truth_and_near_it(keys):
    scenario = scenario_for("tracking", profile="relay", rounds=8, **keys)
    Simulation(scenario).step()  # which imports what it needs
    tracemalloc.start()
    try:
        simulation = Simulation(scenario)
        for _ in range(scenario.rounds):
            simulation.step()
            simulation.agents.estimates()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < relay_bytes(scenario) < 3 * peak


def test_a_large_grid_fits_as_long_as_its_records_are_sparse(tmp_path):
    path = write_grid(tmp_path, 300, 6, 1, sparse=True)
    assert load_scenario(path).design.dimension == 299
    with pytest.raises(InputError, match="limit of 4 GB"):
        load_scenario(path, ["target.process_noise=0.1"])


@pytest.mark.slow
@pytest.mark.parametrize(("target", "events"), [(MOVING, EVENTS), (STATIC, EVENTS[1:])])
def test_memory_stays_flat_under_churn(target, events):
    churn = Churn(target, events)
    _, early, _, late = (churn.peak_bytes(700) for _ in range(4))
    assert late < 1.25 * early
