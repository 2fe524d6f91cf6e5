"""The target counts as lost when, and only when, no sighting reaches an agent."""

import csv

import numpy as np
import pytest

from hps_ros.cli.main import main
from hps_ros.core.estimation.lookout import Lookout, position_sigma
from hps_ros.core.models.motion import kinematic_motion
from hps_ros.scenario.loader import load_scenario
from hps_ros.sim.engine import Simulation

HEAVY_LOSS = "loss={model: bernoulli, probability: 0.7}"
TEAMS = {
    "plain": [],
    "heavy_loss": [HEAVY_LOSS, "fusion_period=1"],
    "long_fusion_period": [HEAVY_LOSS, "fusion_period=100"],
    "slow_rounds": [HEAVY_LOSS, "rate_hz=2", "fusion_period=1"],
    "calm_target": [HEAVY_LOSS, "target.noise_density=1e-3"],
    "no_prior": ["target={model: constant_velocity_2d}"],
}


def watch(name, overrides, rounds, sees=lambda round_, agents: agents >= 0):
    """By round and agent: whether it has a fix, and whether it has lost the target."""
    scenario = load_scenario(name, overrides)
    simulation = Simulation(scenario)
    world, draw = simulation._world, simulation._world.next

    def censored():
        rows, truth = draw()
        return rows[sees(simulation.round, rows.agent)], truth

    world.next = censored
    simulation.agents = type(simulation.agents)(scenario.design)  # without round 0's sightings
    lookout = Lookout.for_team(scenario.design, simulation.agents.ids, 0)
    fixes, lost = [], []
    for round_ in range(1, rounds + 1):
        were_up = simulation.outages.agents_up
        simulation.step()
        for agent in np.flatnonzero(simulation.outages.agents_up & ~were_up):
            lookout.restart(agent)
        if lookout.is_due(round_):
            estimates = simulation.agents.estimates()
            lookout.look(round_, estimates.state, estimates.covariance)
        fixes.append(lookout.has_fix.copy())
        lost.append(lookout.lost.copy())
    return np.array(fixes), np.array(lost)


@pytest.mark.parametrize("team", TEAMS)
def test_a_gap_in_the_sightings_is_reported_and_nothing_else_is(team):
    fixes, lost = watch("tracking", TEAMS[team], 1000, lambda r, a: (a >= 0) & (not 400 < r < 800))
    slack = 110 * (team == "long_fusion_period")
    assert fixes[150:].all()
    assert not lost[:400].any()
    assert lost[520 + slack : 799].all()
    assert not lost[860 + slack :].any()


@pytest.mark.parametrize("team", ["plain", "no_prior"])
def test_a_team_that_has_seen_nothing_has_no_fix(team):
    fixes, lost = watch("tracking", TEAMS[team], 300, lambda r, a: a < 0)
    assert not fixes.any()
    assert lost[100:].all()


@pytest.mark.parametrize("agent", ["a0", "a1", "a6"])
def test_an_agent_that_restarts_takes_no_fix_from_a_team_that_has_lost_the_target(agent):
    fault = f"faults=[{{agent_down: {agent}, from: 290, until: 305}}]"
    fixes, _ = watch("tracking", [fault], 500, lambda r, a: (a >= 0) & (not 100 < r < 450))
    assert not fixes[305:449, int(agent[1:])].any()
    assert fixes[490:].all()


def test_blind_agents_are_fine_while_the_team_sees():
    fixes, lost = watch("tracking", TEAMS["heavy_loss"], 1000, lambda r, a: a % 4 == 1)
    assert fixes[100:].all()
    assert not lost.any()


def test_a_cluster_that_is_cut_off_from_those_who_see_loses_the_target():
    cluster = load_scenario("tracking").design.network.clusters[0]
    fault = f"faults=[{{cluster_cut_off: {cluster}, from: 200, until: 500}}]"
    _, lost = watch("tracking", [fault], 600, lambda r, a: a >= 4)
    assert not lost[:200].any()
    assert lost[300:499, :4].all()
    assert not lost[540:].any()


def test_a_gradient_tracker_loses_the_target_once_its_corrections_die_away():
    words = ["profile=robust"]
    _, lost = watch("tracking_paper", words, 800, lambda r, a: (a >= 0) & (not 400 < r < 700))
    assert not lost[:400].any()
    assert lost[520:699].all()
    assert not lost[720:].any()


@pytest.mark.parametrize("algorithm", ["information", "dual_averaging"])
def test_a_constant_has_no_fix_until_it_is_seen_and_is_never_lost(algorithm):
    words = [f"algorithm={algorithm}", "profile=robust"]
    fixes, lost = watch("estimation", words, 400, lambda r, a: (a >= 0) & (100 < r < 200))
    assert not fixes[:100].any()
    assert fixes[200:].all()
    assert not lost.any()


def test_sigma_is_that_of_the_positions_worst_direction():
    covariance = np.diag([5.0, 5.0, 100.0, 100.0])
    covariance[0, 1] = covariance[1, 0] = 4.0
    motion = kinematic_motion("constant_velocity_2d", 0.05, 1.0)
    assert position_sigma(covariance, motion) == pytest.approx(3.0)


def test_hps_sim_logs_a_lost_target(tmp_path):
    fault = "faults=[{server_down: true, from: 100, until: 300}]"
    assert main(["sim", "tracking", "--set", fault, "--out", str(tmp_path / "run")]) == 0
    with (tmp_path / "run" / "events.csv").open() as file:
        events = [row for row in csv.DictReader(file) if row["kind"] == "target_lost"]
    begins = [int(row["round"]) for row in events if row["detail"] == "begins"]
    ends = [int(row["round"]) for row in events if row["detail"] == "ends"]
    assert len(begins) == len(ends) == 12
    assert 150 < min(begins) <= max(begins) < 200
    assert 300 <= min(ends) <= max(ends) < 340
