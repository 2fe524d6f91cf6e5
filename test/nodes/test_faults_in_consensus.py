"""Consensus has an exact answer, so any mass that a fault loses or doubles shows."""

import numpy as np
import pytest

from support.fleet import FIRST_ROUND, running_fleet
from support.relay import THROUGH_RELAY, unreliably
from support.slow import slow_cases
from support.teams import CONSENSUS, EAST, ESTIMATION, ONE_PROCESS_A_CLUSTER, VALUES, WEST

A0_APART = {"a0": ["a0"], "others": [*EAST[1:], *WEST]}


def reach(fleet, agents, rounds=400):
    """Run until all of these agents hold their own mean."""
    mean, start = np.mean([VALUES[agent] for agent in agents]), fleet.round
    while (error := max(abs(fleet.estimate(a).state[0] - mean) for a in agents)) > 1e-9:
        assert fleet.round < start + rounds, f"still {error} from the mean"
        fleet.step()


@pytest.mark.slow
def test_the_true_mean_returns_after_a_late_start_a_restart_clock_jumps_and_a_death(tmp_path):
    with running_fleet(tmp_path, CONSENSUS, A0_APART) as fleet:
        survivors = A0_APART["others"]

        def carry_on_without_a0():
            fleet.run(fleet.design.link_timeout + 10)
            fleet.run_until(lambda: fleet.has_fused("a1"), "a1 to take over", 0.01)
            reach(fleet, survivors)

        fleet.start("others")
        fleet.start("server")
        fleet.join()
        carry_on_without_a0()

        fleet.heal()
        reach(fleet, fleet.agents)

        fleet.kill("a0")
        fleet.heal()
        reach(fleet, fleet.agents)
        assert fleet.reports()["a1"]["neighbour_restarts"] == 1

        for rounds in (100_000, -300_000):
            fleet.jump(rounds)
            fleet.heal()
            reach(fleet, fleet.agents)

        fleet.kill("a0")
        carry_on_without_a0()
        fleet.run(100)
        reports = fleet.reports()
        assert "members_missing" in reports["a2"].conditions
        # Their own 2, less what waits on the two links between them.
        assert 0.05 < reports["a1"]["mass"] + reports["a2"]["mass"] <= 2.001
        growth, last = [], fleet.sums["a1"].sigma_mass
        for _ in range(60):
            fleet.step()
            growth.append(fleet.sums["a1"].sigma_mass - last)
            last = fleet.sums["a1"].sigma_mass
        assert np.median(growth) > 0.1  # mass still goes round, and has not drained towards a0


@pytest.mark.parametrize("profile", ["robust", *slow_cases("paper")])
def test_lost_repeated_and_late_fusion_neither_loses_nor_doubles_mass(tmp_path, profile):
    relayed = dict.fromkeys(ONE_PROCESS_A_CLUSTER, THROUGH_RELAY)
    document = {**CONSENSUS, "profile": profile}
    with running_fleet(tmp_path, document, ONE_PROCESS_A_CLUSTER, relayed) as fleet:
        held, random = [], np.random.default_rng(0)
        fleet.relay.on_request = fleet.relay.on_reply = unreliably(random, held)
        fleet.server_answers = False
        for name in fleet.layout:
            fleet.start(name)
        fleet.join()
        passed_on = 0
        while passed_on < 60:
            fleet.run(int(random.integers(1, 8)))
            assert fleet.round < FIRST_ROUND + 5000
            for _ in range(len(held)):
                held.pop(random.integers(len(held)))()
                passed_on += 1
        fleet.relay.restore()
        fleet.server_answers = True
        reach(fleet, fleet.agents, rounds=1500)


@pytest.mark.slow
def test_replies_to_requests_that_were_given_up_do_no_harm(tmp_path):
    layout = {"team": EAST + WEST}
    with running_fleet(tmp_path, ESTIMATION, layout, {"team": THROUGH_RELAY}) as fleet:
        fleet.heal()
        held = []
        fleet.relay.on_reply, fleet.server_answers = held.append, False
        fleet.run(80)
        assert len(held) > 40
        for send in reversed(held):
            send()
        fleet.heal()
        assert np.abs(fleet.run(20).errors).max() < 0.15


@pytest.mark.slow
def test_an_agent_that_restarts_gets_the_teams_long_memory_back(tmp_path):
    with running_fleet(tmp_path, ESTIMATION, A0_APART) as fleet:
        fleet.heal()
        fleet.run(300)
        variance = fleet.estimate("a0").covariance[0]
        fleet.kill("a0")
        fleet.heal()
        fleet.run(10)
        assert fleet.estimate("a0").covariance[0] < 1.2 * variance
        assert np.abs(fleet.run(20).errors).max() < 5 * np.sqrt(variance)
