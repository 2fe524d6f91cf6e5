"""Processes that die, clusters that are cut off and clocks that go wrong, while a team tracks.

A ratio is the nodes' error over the simulator's, which has the same observations and no fault.
"""

import signal

import numpy as np
import pytest

from support.fleet import SERVER, running_fleet
from support.relay import THROUGH_RELAY, drop
from support.teams import EAST, EAST_APART, TRACKING, WEST

X, Y = [0], [1]
USUAL = 1.3


@pytest.fixture(scope="module")
def shared_fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tracking")
    with running_fleet(folder, TRACKING, EAST_APART, {"west": THROUGH_RELAY}) as fleet:
        yield fleet


def assert_recovers(fleet):
    """Within 100 rounds of the first sign of life from everyone."""
    fleet.run_to(fleet.heal() + 100)
    assert fleet.run(60).median_ratio() < USUAL


def variance_of_y(fleet, agent):
    return fleet.estimate(agent).covariance[4]


def test_a_healthy_team_reports_its_links_mass_and_fusion(fleet):
    fleet.run(60)
    assert fleet.run(100).median_ratio() < USUAL
    reports = fleet.reports()
    network = fleet.design.network
    for sender, receiver in zip(network.senders, network.receivers, strict=True):
        status, link = reports[network.agents[receiver]], f"link/{network.agents[sender]}"
        assert 0.45 < status[f"{link}/delivery_rate"] < 0.9
        assert status[f"{link}/age"] < 15
    for agent in fleet.agents:
        assert 0.1 < reports[agent]["mass"] < 3
        assert reports[agent]["fusion_age"] < 25
    assert reports[SERVER]["cluster/west/age"] < 10


def test_an_agent_that_is_killed_and_restarts_at_once(fleet):
    before = fleet.reports()["a2"]["neighbour_restarts"]
    fleet.kill("a1")
    fleet.start("a1")
    fleet.observer.until(lambda: "link/a0/delivered" in restarted_status(fleet), "a1", fleet.hold)
    fleet.paced.discard("a1")
    assert (
        np.abs(fleet.run(30).errors[..., :2]).max() < 3
    )  # a negative increment would throw the others far off
    assert_recovers(fleet)
    assert fleet.reports()["a2"]["neighbour_restarts"] == before + 1


def restarted_status(fleet):
    status = fleet.statuses.newest["a1"]
    return status.values if status["rounds_run"] == 0 else {}


@pytest.mark.slow
def test_another_agent_takes_over_from_a_designated_one_and_hands_back(fleet):
    fleet.kill("a0")
    fleet.run(fleet.design.link_timeout + 10)
    fleet.run_until(lambda: fleet.has_fused("a1"), "a1 to take over", 0.01)
    fleet.run(20)
    assert fleet.run(100).median_ratio() < 1.5  # a third of the sensors of x are gone
    reports = fleet.reports()
    assert {"took_over", "link_down", "members_missing"} <= reports["a1"].conditions
    assert [reports[agent]["speaks_to_server"] for agent in ("a1", "a2")] == ["True", "False"]
    assert reports["a2"]["link/a0/age"] >= 170
    assert reports["a2"]["link/a0/delivery_rate"] < 0.3
    assert reports["a2"]["group_size"] == 2
    assert "cluster_missing" not in reports[SERVER].conditions
    assert_recovers(fleet)
    assert fleet.reports()["a1"]["speaks_to_server"] == "False"


@pytest.mark.slow
def test_clusters_carry_on_without_the_server_and_rejoin(fleet):
    usual_variance = variance_of_y(fleet, "a1")
    fleet.kill(SERVER)
    alone = fleet.run(100)
    assert alone.of(EAST).median_ratio(X) < USUAL
    assert alone.of(WEST).median_ratio(Y) < USUAL
    assert variance_of_y(fleet, "a1") > 10 * usual_variance
    for status in fleet.reports().values():
        assert "fusion_stale" in status.conditions
        assert status["fusion_age"] >= 100
    assert_recovers(fleet)


@pytest.mark.slow
def test_a_cluster_that_is_cut_off_ages_out_and_rejoins(fleet):
    usual_variance = variance_of_y(fleet, "a0")
    fleet.relay.on_request, fleet.server_answers = drop, False
    apart = fleet.run(100)
    assert apart.of(EAST).median_ratio(X) < USUAL
    assert apart.of(WEST).median_ratio(Y) < USUAL
    # The server still answers the east, which must not trust what the west last said of y.
    assert variance_of_y(fleet, "a0") > 100 * usual_variance
    assert abs(apart.of(["a0"]).errors[-1, 0, 1]) < 5 * np.sqrt(variance_of_y(fleet, "a0"))
    reports = fleet.reports()
    assert "cluster_missing" in reports[SERVER].conditions
    assert reports[SERVER]["cluster/west/age"] >= 95
    assert "fusion_stale" in reports["b1"].conditions
    assert "fusion_stale" not in reports["a1"].conditions
    assert_recovers(fleet)


@pytest.mark.slow
def test_a_frozen_cluster_holds_nobody_up_and_counts_the_rounds_it_missed(fleet):
    before = fleet.reports()["b0"]["missed_rounds"]
    fleet.processes.signal("west", signal.SIGSTOP)
    try:
        fleet.paced -= set(WEST)
        assert fleet.run(30).median_ratio(X) < 1.5
        assert fleet.reports()["a0"]["fusion_age"] < 10
    finally:
        fleet.processes.signal("west", signal.SIGCONT)
    assert_recovers(fleet)
    assert fleet.reports()["b0"]["missed_rounds"] >= before + 25
    assert "missed_rounds" in fleet.statuses.shown["b0"]


@pytest.mark.slow
def test_a_paused_clock_is_reported_and_changes_nothing(fleet):
    fleet.run(40)
    before, last = fleet.reports(), {agent: fleet.estimate(agent) for agent in fleet.agents}
    newest = fleet.statuses.newest
    fleet.observer.until(
        lambda: all("clock_paused" in newest[agent].conditions for agent in last), "the pause"
    )
    for agent, estimate in last.items():
        assert fleet.estimate(agent) is estimate
        assert newest[agent].values == before[agent].values
    assert fleet.run(60).median_ratio() < USUAL


@pytest.mark.slow
@pytest.mark.parametrize("rounds", [1_000_000, -500_000], ids=["forward", "back"])
def test_a_jump_of_the_clock_starts_the_team_afresh(fleet, rounds):
    before = fleet.reports()
    fleet.jump(rounds)
    assert_recovers(fleet)
    after = fleet.reports()
    for agent in fleet.agents:
        assert after[agent]["clock_jumps"] == before[agent]["clock_jumps"] + 1
        assert "clock_jumps" in fleet.statuses.shown[agent]
    assert "The clock jumped by" in fleet.processes.log("a0")


@pytest.mark.slow
def test_an_agent_that_was_inactive_while_the_clock_jumped_back_publishes_again(fleet):
    fleet.observer.change_state("a1", "DEACTIVATE")
    fleet.jump(-1000)
    fleet.join(set(fleet.agents) - {"a1"})
    jumped_to = fleet.round
    fleet.observer.change_state("a1", "ACTIVATE")
    assert fleet.join() < jumped_to + 500


@pytest.mark.slow
def test_a_short_jump_forward_is_bridged(fleet):
    before = fleet.reports()["a0"]
    for _ in range(8):
        fleet.simulation.step()
    fleet.round += 8
    assert np.abs(fleet.run(10).errors[..., :2]).max() < 4  # the target moved 8 m meanwhile
    after = fleet.reports()["a0"]
    assert after["missed_rounds"] == before["missed_rounds"] + 8
    assert after["clock_jumps"] == before["clock_jumps"]


@pytest.mark.slow
def test_clocks_may_differ_by_a_few_rounds(fleet):
    fleet.server_answers = False
    fleet.set_skews(a1=3, a2=-2, west=2, server=-1)
    fleet.join()
    fleet.run(40)
    before = fleet.reports()
    # A sighting stamped k rounds off is wrong by the way that the target goes in k rounds.
    errors = fleet.run(60).errors
    way_in_a_round = np.abs(fleet.simulation.truth[2:]).max() / fleet.design.rate_hz
    assert np.abs(errors[..., :2]).max() < 5 * way_in_a_round + 2
    after = fleet.reports()
    assert after["a0"]["link/a1/skew"] in (3, 4)
    for agent in fleet.agents:
        assert not after[agent].conditions & {"clock_skew", "link_down", "fusion_stale"}
        key = "rejected_messages/clock_skew"
        assert after[agent][key] == before[agent][key]
    assert_recovers(fleet)


@pytest.mark.slow
def test_a_larger_skew_is_reported_and_the_others_carry_on(fleet):
    fleet.set_skews(a1=30)
    fleet.join()
    fleet.run(60)
    assert fleet.run(60).of(["a0", "a2", *WEST]).median_ratio() < 1.5
    reports = fleet.reports()
    assert "clock_skew" in reports["a0"].conditions & reports["a1"].conditions
    assert reports["a0"]["link/a1/skew"] in (30, 31)
    assert reports["a0"]["rejected_messages/clock_skew"] >= 100
    assert "Synchronise the clocks" in fleet.processes.log("a0")
    assert_recovers(fleet)
