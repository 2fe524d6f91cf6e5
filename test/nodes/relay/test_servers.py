"""Servers die, return and run side by side, and speakers fail."""

import json

import pytest

from hps_ros.msg import Records
from hps_ros.nodes.shared.relay.topics import RECORDS_TOPICS, receiving
from support.relay_fleet import CONSTANT

TWO_CLUSTERS = {
    **CONSTANT,
    "clusters": [{"name": "east", "agents": ["a", "b"]}, {"name": "west", "agents": ["c"]}],
}


@pytest.fixture
def fleet(fleet):
    fleet.document = TWO_CLUSTERS
    return fleet


def routes(fleet):
    return {fleet.reports()[key].values["route"] for key in fleet.agents()}


def test_clusters_bridge_while_there_is_no_server_and_only_then(fleet):
    bridged = fleet.collect(Records, RECORDS_TOPICS.bridge, receiving(False))
    to_the_west = fleet.collect(Records, RECORDS_TOPICS.answers("west"), receiving(False))
    for name in ("server", *"abc"):
        fleet.add(name)
    fleet.run(15, "abc")
    fleet.run_until(fleet.all_have_counted)
    assert not bridged
    assert {json.loads(answer.names)[0] for answer in to_the_west} == {"c"}
    assert routes(fleet) == {"server"}

    fleet.remove("server")
    fleet.run(3, "abc")
    fleet.run_until(fleet.all_have_counted)
    assert routes(fleet) == {"bridge"}
    assert "server_lost" in fleet.conditions()["a"]
    fleet.run_until(fleet.is_healthy)

    fleet.add("server")
    for _ in range(15):
        fleet.step("abc")
        assert max(fleet.counted().values()) <= fleet.observed
    bridged.clear()
    fleet.run(3, "abc")
    fleet.run_until(fleet.all_have_counted)
    assert routes(fleet) == {"server"}
    assert not bridged


@pytest.mark.slow
def test_a_second_server_changes_nothing_and_outlives_the_first(fleet):
    for name in ("server", "server2", *"abc"):
        fleet.add(name, remap=[RECORDS_TOPICS.bridge])
    fleet.run(5, "abc")
    fleet.run_until(fleet.all_have_counted)
    fleet.remove("server")
    fleet.run(15, "abc")
    fleet.run_until(fleet.all_have_counted)
    assert fleet.is_healthy()


@pytest.mark.slow
@pytest.mark.parametrize("lost", [RECORDS_TOPICS.reports, RECORDS_TOPICS.answers("east")])
def test_another_takes_over_from_a_speaker_that_loses_either_direction(fleet, lost):
    fleet.add("a", remap=[lost, RECORDS_TOPICS.bridge])
    for name in ("server", *"bc"):
        fleet.add(name, remap=[RECORDS_TOPICS.bridge])
    fleet.run(3, "abc")
    fleet.run_until(fleet.all_have_counted)
    fleet.run(15, "abc")
    fleet.run_until(fleet.all_have_counted)
    assert fleet.reports()["b"].values["speaks_to_server"] == "True"


@pytest.mark.slow
def test_a_cluster_that_hears_no_other_is_never_ok_and_the_server_forgets_it(fleet):
    server = fleet.add("server")
    for name in "ab":
        fleet.add(name)
    fleet.add("c", remap=[RECORDS_TOPICS.reports, RECORDS_TOPICS.bridge])
    fleet.add("d", cluster="west", remap=[RECORDS_TOPICS.reports, RECORDS_TOPICS.bridge])
    publishers = len(list(server.publishers))
    fleet.add("guest", cluster="north")
    fleet.run(2, "abcd")
    fleet.run_until(lambda: "cluster_missing" in fleet.conditions()["server"])
    assert len(list(server.publishers)) == publishers + 1
    fleet.remove("guest")
    fleet.run_until(lambda: fleet.reports()["a"]["team_size"] == 2)
    fleet.run_until(lambda: not (found := fleet.conditions())["a"] and not found["server"])
    fleet.run(15)
    assert all(fleet.conditions()[name] == {"fusion_stale"} for name in "cd")
    fleet.until(lambda: len(list(server.publishers)) == publishers)


@pytest.mark.slow
def test_only_the_model_the_frame_and_the_rate_must_match(fleet):
    fleet.add("server", keys={"clusters": None, "fusion_period": 3})
    fleet.add("a", keys={"link_timeout": 20, "clusters.0.links": [["a", "b"]]})
    fleet.add("b", keys={"frame": "odom"})
    fleet.add("c", keys={"clusters.0.name": "north", "seed": 4})
    fleet.run(2, "ac")
    fleet.observe("b")

    def differs(key, other):
        return fleet.reports()[key].values.get(f"differs/{other}", "")

    fleet.run_until(lambda: differs("server", "b").startswith("frame"))
    assert differs("b", "server") == "frame is 'map' at server but 'odom' at b"
    assert differs("a", "b") == "frame is 'odom' at b but 'map' at a"
    assert differs("server", "b") == "frame is 'odom' at b but 'map' at server"
    assert fleet.counted() == {"a": 4, "b": 1, "c": 4}


@pytest.mark.slow
def test_a_robot_of_another_profile_is_named_by_those_who_miss_it(fleet):
    fleet.add("a")
    fleet.add("b", keys={"profile": "robust", "clusters.0.links": [["a", "b"], ["b", "a"]]})
    fleet.run_until(lambda: "other_scenario" in fleet.conditions()["a"])
    assert fleet.reports()["a"].values["differs/b"] == "profile is robust at b but relay at a"
