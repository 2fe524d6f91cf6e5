"""What the doctor makes of statuses that a sound team on one machine does not send."""

import json

import pytest

from hps_ros import __version__, load_scenario
from hps_ros.scenario.shared_keys import team_keys
from hps_ros.studies.doctor import display
from hps_ros.studies.doctor.examination import examine
from hps_ros.studies.doctor.heard import Log, Status
from hps_ros.studies.doctor.team import Team

OPEN = {
    "format": 1,
    "algorithm": "information",
    "profile": "relay",
    "target": {"model": "constant_velocity_2d"},
    "observations": {"live": True},
}
SCENARIO = load_scenario(OPEN)
USUAL = {
    "version": __version__,
    "scenario_keys": json.dumps(team_keys(SCENARIO)),
    "rounds_run": "9",
}


def report(log, name, seconds=range(6), conditions=("ok",), ahead=0.0, team="/", **values):
    for second in seconds:
        status = Status(
            second, second + ahead, frozenset(conditions), USUAL | {"team": team} | values
        )
        log.add(f"hps: {team.rstrip('/')}/{name}/agent", name, status)


def team_of(log, scenario=SCENARIO):
    return Team.among(scenario, None, log.nodes(5.5), {}, 0.0)


def found(log, scenario=SCENARIO):
    return [(each.robot, each.kind) for each in examine(team_of(log, scenario))]


def test_silence_is_a_problem_and_other_packages_statuses_do_not_count():
    log = Log(6)
    log.add("camera: frequency", "a", Status(5, 5, frozenset({"ok"}), {}))
    assert found(log) == [("the team", "missing")]


def test_the_worst_comes_first_and_like_findings_are_joined():
    log = Log(6)
    report(log, "a", conditions=["target_lost"])
    report(log, "b", conditions=["target_lost", "inactive"])
    report(log, "c", conditions=["wrong_unit", "never_seen_before"])
    kinds = ["wrong_unit", "inactive", "never_seen_before", "target_lost"]
    assert found(log) == list(zip(["c", "b", "c", "a, b"], kinds, strict=True))


@pytest.mark.parametrize("profile", ["relay", "robust"])
@pytest.mark.parametrize("kind", ["rejected", "disagrees"])
def test_only_a_team_that_votes_can_tell_whose_sensor_is_wrong(profile, kind):
    scenario = load_scenario(OPEN | {"profile": profile, "clusters": [{"agents": ["a"]}]})
    log, keys = Log(6), json.dumps(team_keys(scenario))
    for second in range(6):
        counts = {"input/camera/rows": 20 * second, "rejected_observations/outlier": 10 * second}
        values = {key: str(count) for key, count in counts.items()}
        values |= {"faulty_sensor/a": "left_out"} if kind == "disagrees" else {}
        report(log, "a", [second], scenario_keys=keys, **values)
    [finding] = examine(team_of(log, scenario))
    assert finding.kind == kind
    assert ("another robot's sensor may have dragged" in finding.remedy) == (profile == "robust")


@pytest.mark.parametrize(
    ("inputs", "words"), [(["camera"], "sensor camera dis"), (["camera", "lidar"], "sensor dis")]
)
def test_a_robot_that_only_a_teammate_names_has_its_only_input_blamed(inputs, words):
    log = Log(6)
    report(log, "a", **{"faulty_sensor/b": "left_out"})
    report(log, "b", **{f"input/{name}/rows": "9" for name in inputs})
    [finding] = examine(team_of(log))
    assert (finding.robot, finding.kind) == ("b", "disagrees")
    assert words in finding.problem


@pytest.mark.parametrize(
    ("messages_at_b", "findings"),
    [(0, [("a", "no_publisher")]), (10, [("a", "no_publisher"), ("a, b", "no_fix")])],
)
def test_a_failing_input_explains_having_no_fix_unless_another_delivers(messages_at_b, findings):
    log, blind = Log(6), ["no_fix", "target_lost"]
    report(log, "a", conditions=blind, **{"input/camera/state": "missing"})
    for second in range(6):
        report(log, "b", [second], blind, **{"input/camera/received": str(messages_at_b * second)})
    assert found(log) == findings


@pytest.mark.parametrize(("cluster", "is_fault"), [("west", False), ("east", True)])
def test_a_missed_teammate_is_no_fault_if_it_runs_in_another_cluster(cluster, is_fault):
    log, link = Log(6), {"link/a/age": "0", "link/a/delivered": "9"}
    back = {"link/b/age": "0", "link/b/delivered": "9"}
    report(log, "a", conditions=["members_missing"], cluster="east", absent="b", **back)
    report(log, "b", cluster=cluster, **link)
    findings = examine(team_of(log))
    assert [each.kind for each in findings] == ["members_missing" if is_fault else "moved"]
    assert bool(display.problems(findings)) == is_fault


def test_a_warning_that_passes_is_no_finding():
    log = Log(6)
    report(log, "a", range(4))
    report(log, "a", range(4, 6), ["server_lost"])
    assert found(log) == []


@pytest.mark.parametrize("wrong", ["a", "b"])
def test_of_two_clocks_the_one_that_differs_from_this_machines_is_off(wrong):
    log = Log(6)
    for name in "ab":
        report(log, name, ahead=-3.0 * (name == wrong))
    assert found(log) == [(wrong, "clock_off")]
    assert found(log, load_scenario(OPEN | {"radio": {"bytes_per_second": 500}})) != found(log)


def test_a_team_that_shares_a_clock_needs_not_this_machines():
    log = Log(6)
    for name in "ab":
        report(log, name, ahead=1e6)
    assert found(log) == []


def test_a_restart_is_not_a_namesake_and_a_robot_that_stops_is_missing():
    log = Log(6)
    for name, first, second in (("a", range(3), range(3, 6)), ("b", range(6), range(6))):
        report(log, name, first, instance="#1")
        report(log, name, second, instance="#2")
    report(log, "c", range(1))
    assert found(log) == [("c", "missing"), ("b", "duplicate_name")]


def test_a_listed_robot_in_another_namespace_is_said_to_be_there():
    log, listed = Log(6), load_scenario(OPEN | {"clusters": [{"name": "e", "agents": [*"abc"]}]})
    for name, team in (("a", "/red"), ("b", "/red"), ("c", "/")):
        report(log, name, team=team)
    missing, _note = examine(team_of(log, listed))
    assert (missing.robot, missing.kind) == ("c", "missing")
    assert "runs in the namespace /" in missing.problem


def test_garbled_values_neither_crash_it_nor_reach_the_terminal():
    log = Log(6)
    garbled = {"link/\x1b[2J/age": "nan", "rounds_run": "inf", "scenario_keys": "[1", "sigma": "\n"}
    report(log, "a\x07", conditions=["\x1b]0;x"], **garbled)
    team = team_of(log)
    lines = [*display.tables(team), *display.verdict(team, examine(team))]
    assert all(line.isprintable() for line in lines)
    assert "1 problem" in "".join(lines)


@pytest.mark.parametrize(
    ("published", "kinds"),
    [
        ("/a/observation", ["misspelt_topic"]),
        ("/observations", ["misspelt_topic"]),
        ("/c/observations", []),
    ],
)
def test_unread_observations_are_a_robots_only_if_they_may_be_meant_for_it(published, kinds):
    log, kind = Log(6), "hps_ros/msg/Observation"
    told = {"topic": "/a/observations", "type": kind, "publishers": "0"}
    report(log, "a", **{f"input/observations/{key}": value for key, value in told.items()})
    team = Team.among(SCENARIO, None, log.nodes(5.5), {published: [kind]}, 0.0)
    assert [each.kind for each in examine(team)] == kinds
