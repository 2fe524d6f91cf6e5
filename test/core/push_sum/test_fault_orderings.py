"""Separate agents and a server go through faults in random orders, and must come out unbiased."""

from itertools import islice

import numpy as np
import pytest

from hps_ros import simulate
from hps_ros.sim.loss import deliveries
from support.peer_team import PeerTeam, perfect, radio
from support.setups import TASKS, rms, scenario_for
from support.slow import slow_cases

# A ring breaks wherever a member dies; a lone agent has only the server to learn from.
CLUSTERS = [
    {"agents": ["a", "b", "c"], "links": [["a", "b"], ["b", "c"], ["c", "a"]]},
    {
        "agents": ["d", "e", "f", "g"],
        "designated": "e",
        "links": [[x, y] for x in "defg" for y in "defg" if x != y and x + y not in ("dg", "fe")],
    },
    {"agents": ["h"]},
]
TIMEOUT = 15
STORM = 120
RECOVERY = 100


def team_for(task, seed, **options):
    scenario = scenario_for(task, clusters=CLUSTERS, link_timeout=TIMEOUT, seed=seed)
    return PeerTeam(scenario, radio(seed), **options)


def strike(team, random):
    agent, cluster = random.integers(len(team.clocks)), random.integers(len(CLUSTERS))
    match random.integers(7):
        case 0 if len(team.peers) > 1:
            team.kill(agent)
        case 1 | 2:
            team.start(agent)
        case 3:
            team.server = None
        case 4:
            team.start_server()
        case 5:
            team.cut_off ^= {cluster}
        case 6:
            team.links_down ^= {random.integers(len(team.network.senders))}


def heal(team):
    for agent in set(range(len(team.clocks))) - set(team.peers):
        team.start(agent)
    if team.server is None:
        team.start_server()
    team.cut_off.clear()
    team.links_down.clear()


def errors_after_a_storm(task, seed):
    random = np.random.default_rng(seed)
    # Starts anywhere in a generation of the running sums, with clocks a little apart.
    options = {"start_round": random.integers(256), "skews": random.integers(3, size=8)}
    struck, calm = team_for(task, seed, **options), team_for(task, seed, **options)
    struck.run(20)
    while struck.round < STORM:
        strike(struck, random)
        struck.run(random.choice([0, 1, 2, 5, TIMEOUT, 2 * TIMEOUT]))
    heal(struck)
    struck.run(RECOVERY)
    calm.run(struck.round)
    return struck.run(40), calm.run(40)


@pytest.mark.parametrize("seed", [0, 1, *slow_cases(*range(2, 12))])
def test_consensus_returns_to_the_true_mean(seed):
    struck, _ = errors_after_a_storm("consensus", seed)
    assert struck[-1] < 1e-7


@pytest.mark.parametrize("seed", [0, *slow_cases(1, 2, 3)])
@pytest.mark.parametrize("task", sorted(set(TASKS) - {"consensus"}))
def test_the_usual_error_returns(task, seed):
    struck, calm = errors_after_a_storm(task, seed)
    # What was not observed during the storm is missing from a long memory for good.
    allowance = 1.3 if task in ("tracking", "projected_gradient") else 2.0
    assert rms(struck) < allowance * rms(calm)


@pytest.mark.parametrize("task", TASKS)
def test_separate_agents_give_the_simulators_numbers(task):
    scenario = scenario_for(task, rounds=70, gate=2)
    team = PeerTeam(scenario, perfect)
    for delivered in islice(deliveries(scenario), scenario.rounds):
        team.links_down = set(np.flatnonzero(~delivered))
        team.step()
    np.testing.assert_allclose(team.states(), simulate(scenario).estimates[-1], atol=1e-11)
