"""Robots join, leave, move and share a name, and every observation counts once."""

import time

import pytest

from hps_ros.errors import InputError
from hps_ros.nodes.shared.relay import lives
from support.relay_fleet import CONSTANT

LISTED = {**CONSTANT, "clusters": [{"name": "east", "agents": ["a", "b", "c"]}]}
ODD_NAME = "Süd / 2. Stock\n"


def test_a_robot_that_no_file_names_joins_and_changes_cluster(fleet):
    fleet.document = LISTED
    for name in ("server", "a", "b", "c"):
        fleet.add(name)
    fleet.run(3, "abc")
    guest = fleet.add("guest", cluster=ODD_NAME)
    fleet.run(3, ["a", "guest"])
    fleet.run_until(fleet.all_have_counted)
    assert fleet.estimates["guest"].state[0] == pytest.approx(3.0)
    assert fleet.reports()["a"]["team_size"] == 4
    entities = (
        len([*guest.publishers, *guest.subscriptions]),
        len(guest.get_parameters_by_prefix("")),
    )

    assert not fleet.set("guest", cluster="").successful
    assert not fleet.set("guest", cluster=7).successful
    assert fleet.set("guest", cluster="east").successful
    for _ in range(20):
        fleet.step(["b", "guest"])
        assert max(fleet.counted().values()) <= fleet.observed
    fleet.run_until(fleet.all_have_counted)
    assert fleet.reports()["a"]["group_size"] == 4
    assert entities == (
        len([*guest.publishers, *guest.subscriptions]),
        len(guest.get_parameters_by_prefix("")),
    )


def test_the_absent_are_forgotten_but_a_robot_that_is_alone_goes_on_saying_so(fleet):
    fleet.document = LISTED
    fleet.add("a"), fleet.add("b")
    fleet.run(2, "ab")
    fleet.run_until(lambda: "members_missing" in fleet.conditions()["a"])
    fleet.run_until(fleet.is_healthy)
    assert fleet.reports()["a"].values["absent"] == "c"

    fleet.remove("b")
    fleet.run_until(lambda: fleet.conditions()["a"] == {"isolated"})
    fleet.run(25)
    assert fleet.conditions()["a"] == {"isolated"}
    assert fleet.all_have_counted()


@pytest.mark.slow
def test_a_robot_that_only_the_server_hears_is_not_ok_and_loses_nothing(fleet):
    fleet.add("server"), fleet.add("a"), fleet.add("b")
    fleet.add("c", remap=["relay/clusters/c0/records"])
    fleet.run(3, "abc")
    fleet.run_until(fleet.all_have_counted)
    fleet.run(25)
    fleet.reports()
    assert all("cluster_split" in fleet.conditions()[name] for name in "abc")


@pytest.mark.slow
def test_a_second_speaker_does_not_make_a_whole_cluster_split(fleet):
    fleet.add("server"), fleet.add("b")
    fleet.add("a", remap=["relay/clusters/c0/answers"])
    fleet.run(25)
    for _ in range(2):
        reports = fleet.reports()
    assert reports["server"]["speakers"] == 2
    assert not any("cluster_split" in report.conditions for report in reports.values())


@pytest.mark.slow
def test_restarts_count_nothing_twice_and_are_no_duplicates(fleet):
    for name in "ab":
        fleet.add(name)
    for _ in range(5):
        fleet.run(2, "ab")
        fleet.run_until(fleet.all_have_counted)
        fleet.remove("b")
        fleet.add("b")
        fleet.step()
        assert not any("duplicate_name" in found for found in fleet.conditions().values())
    fleet.run_until(lambda: fleet.reports()["a"]["records"] == 3)  # its own, b's, and b's past
    assert fleet.all_have_counted()
    assert fleet.reports()["a"]["neighbour_restarts"] == 5


@pytest.mark.slow
def test_a_restart_with_the_system_clock_set_back_takes_a_later_life(fleet, monkeypatch):
    fleet.add("a")
    monkeypatch.setattr(lives, "_last", time.time_ns() + 3600 * 10**9)
    fleet.add("b")
    fleet.run(3, "ab")
    fleet.run_until(fleet.all_have_counted)
    fleet.remove("b")
    old_life, lives._last = lives._last, 0
    fleet.add("b")
    fleet.run_until(lambda: fleet.reports() and lives._last > old_life)
    fleet.jump(0)
    fleet.run(3, "ab")
    fleet.run_until(fleet.all_have_counted)


@pytest.mark.parametrize("cluster", ["c0", pytest.param("elsewhere", marks=pytest.mark.slow)])
def test_two_robots_with_one_name_are_reported_and_their_detections_count_once(fleet, cluster):
    fleet.add("server"), fleet.add("a"), fleet.add("b")
    fleet.run(2)
    fleet.add("a", key="second", cluster=cluster)
    told = {"a", "second", "b"} if cluster == "c0" else {"a", "second"}
    fleet.run_until(lambda: all("duplicate_name" in fleet.conditions()[key] for key in told))
    assert fleet.reports()["second"].values["duplicate_names"] == "a"
    fleet.run(5, "ab")  # both read a's topic
    fleet.run_until(fleet.all_have_counted)
    assert fleet.reports()["second"]["rejected_observations/duplicate_name"] == 5

    fleet.remove("a")
    fleet.run_until(lambda: "duplicate_name" not in fleet.conditions()["second"])
    fleet.run(2, "a")
    fleet.run_until(fleet.all_have_counted)


@pytest.mark.slow
def test_a_guest_brings_its_own_value_to_a_consensus(fleet):
    values = {name: {"initial": [value]} for name, value in zip("abc", (1, 2, 3), strict=True)}
    fleet.document = {**LISTED, "algorithm": "consensus", "agents": values}
    for name in "abc":
        fleet.add(name)
    with pytest.raises(InputError, match="parameter value is not set"):
        fleet.add("guest", cluster="east")
    fleet.add("guest", cluster="east", value=[10.0])

    def agree_on(mean):
        return lambda: all(fleet.estimates[key].state[0] == mean for key in fleet.agents())

    fleet.run_until(agree_on(4.0))
    fleet.remove("guest")
    fleet.run_until(agree_on(2.0))


@pytest.mark.parametrize(
    ("name", "keys", "parameters", "message"),
    [
        ("d", {}, {}, "or join a cluster with -p cluster:=NAME"),
        ("d", {}, {"cluster": "x" * 101}, "1 to 100 characters"),
        ("d", {}, {"cluster": 3}, "in quotes if it looks like a number"),
        ("a", {}, {"gate": -1}, "gate is -1. Give at least 0"),
        ("a", {}, {"cluster": "west", "lockstep": True}, "only profile: relay in real time"),
        (
            "d",
            {"profile": "robust", "clusters.0.agents": ["a"]},
            {"cluster": "east"},
            "only profile",
        ),
    ],
)
def test_a_bad_way_to_join_is_explained(fleet, name, keys, parameters, message):
    fleet.document = LISTED
    with pytest.raises(InputError, match=message):
        fleet.add(name, keys=keys, **parameters)


def test_an_agent_that_is_cleaned_up_and_configured_again_rejoins(fleet):
    fleet.add("a")
    agent = fleet.add("b", cluster="elsewhere")
    fleet.run(2, "a")
    agent.trigger_deactivate(), agent.trigger_cleanup()
    assert not [end for end in (*agent.publishers, *agent.subscriptions) if "/relay/" in end.topic]
    assert fleet.set("b", cluster="c0").successful
    agent.trigger_configure(), agent.trigger_activate()
    fleet.run(2, "ab")
    fleet.run_until(fleet.all_have_counted)
    assert fleet.reports()["a"]["group_size"] == 2
