"""Five hosts on UDP, with packets dropped by nftables and no injected loss."""

import numpy as np
import pytest

from hps_ros.launching.supervisor import private_domain
from support.namespaces import why_no_namespaces
from support.processes import Processes, hps_command, wait_until
from support.radio_team import LOSSY_RADIO, RadioTeam, is_connected

pytestmark = pytest.mark.slow

# The simulator loses nothing on the way to and from the server, and here that is lost too.
MOST_OF_SIMULATORS_ERROR = {30: 2.0, 60: 4.0}


@pytest.fixture(scope="module")
def team(tmp_path_factory):
    if reason := why_no_namespaces():
        pytest.skip(reason)
    folder = tmp_path_factory.mktemp("network")
    with private_domain() as domain, Processes(folder, domain) as processes:
        team = RadioTeam(processes, 30, **LOSSY_RADIO)
        team.until_discovered()
        yield team
        processes.check_alive()
    for name in team.robots:
        rounds, numbers = zip(*team.estimates(name), strict=True)
        assert (np.diff(rounds) > 0).all()
        assert np.isfinite(numbers).all()


def assert_tracks(team, percent, rounds):
    error, simulated, share_run = team.compare(team.watch(rounds), percent)
    assert share_run > 0.5
    assert error < MOST_OF_SIMULATORS_ERROR[percent] * simulated


@pytest.mark.parametrize("percent", [30, 60])
def test_the_team_tracks_through_packet_loss(team, percent):
    team.hosts.impair(percent)
    start = team.until(is_connected, "every link to deliver")
    assert_tracks(team, percent, 160)
    delivered = rounds = 0
    for name in team.robots:
        first, *_, last = team.statuses(name, start)
        (key,) = (key for key in last.values if key.endswith("/delivered"))
        delivered += last[key] - first[key]
        rounds += last["rounds_run"] - first["rounds_run"]
    assert delivered / rounds == pytest.approx(1 - percent / 100, abs=0.12)


def test_a_partition_through_a_cluster_shows_and_heals(team):
    signs = {
        "a0": {"link_down", "members_missing"},
        "a1": {"link_down", "took_over", "fusion_stale"},
        "a2": {"fusion_stale"},
        "a3": {"fusion_stale"},
    }
    team.hosts.impair(30, apart=["a0", "server"])
    team.until(lambda name, status: signs[name] <= status.conditions, "the partition to show")
    own_axis = {"a0": 0, "a1": 0, "a2": 1, "a3": 1}
    error, simulated, _ = team.compare(team.watch(40), 30, own_axis)
    assert error < 3 * simulated

    team.hosts.impair(30)
    team.until(is_connected, "the partition to heal")
    team.watch(20)
    assert_tracks(team, 30, 80)


def test_the_doctor_takes_no_lost_status_for_a_clock_that_is_off(team):
    processes = team.processes
    team.hosts.impair(0)
    command = hps_command("doctor", processes.folder / "scenario.yaml", "--watch")
    team.hosts.start("doctor", command, host="server", **LOSSY_RADIO)
    wait_until(lambda: "Heard 4 agents" in processes.log("doctor"), "the doctor to hear the team")
    before = processes.log("doctor").count("Heard")
    team.hosts.impair(40)
    wait_until(lambda: processes.log("doctor").count("Heard") > before + 15, "15 more verdicts")
    assert "clock_off" not in processes.log("doctor")
