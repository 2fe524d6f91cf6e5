"""A relay fleet that no file lists, on UDP, with 30% of packets dropped by nftables."""

import pytest

from benchmarks.fleet_trials.scores import Scores
from benchmarks.fleet_trials.trial import crosses
from support.namespaces import why_no_namespaces
from support.processes import wait_until
from support.radio_fleet import radio_fleet

pytestmark = pytest.mark.slow

# Each cluster sees one axis, so a robot that lacked the other's news would be far beyond this.
MOST_OF_THE_BOUND = 2.0


@pytest.fixture
def fleet(tmp_path):
    if reason := why_no_namespaces():
        pytest.skip(reason)
    with radio_fleet(tmp_path, ["a0", "a1", "b0", "server"]) as fleet:
        yield fleet


def datagrams_between_clusters(fleet):
    fleet.hosts.start_counting()
    fleet.watch(1)
    return sum(x.count for x in fleet.hosts.counted() if crosses(x) and not x.is_discovery)


def test_a_fleet_bridges_takes_in_a_robot_and_a_server_and_outlives_its_speaker(fleet):
    fleet.start("a1", "b0", forget_after=1)
    fleet.until_whole("bridge")
    stretches = [fleet.watch(2)]
    assert datagrams_between_clusters(fleet) > 0

    fleet.start("a0", "server", forget_after=1)
    fleet.until_whole("server")
    wait_until(lambda: not datagrams_between_clusters(fleet), "the bridging to end")
    stretches.append(fleet.watch(2))

    fleet.kill(fleet.speaker("a"))
    fleet.until(lambda status: status["team_size"] == 2, "the speaker to be missed")
    fleet.until_whole("server")  # which waits for its warning to end
    stretches.append(fleet.watch(2))

    scores = Scores(fleet)
    for rounds in stretches:
        assert scores.ratio(scores.links, rounds) < MOST_OF_THE_BOUND
