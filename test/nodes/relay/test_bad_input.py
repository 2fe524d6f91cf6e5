"""Clocks, observations and messages that go wrong under relay, and settings that change."""

import sys

import numpy as np
import pytest

from hps_ros import load_scenario
from hps_ros.core.estimation.sums.sparse import SparseRecord
from hps_ros.core.estimation.sums.store import Parcel
from hps_ros.core.relay.ledger import MOST_ORIGINS
from hps_ros.core.relay.packets import AGENT, Label, Origin, Packet
from hps_ros.msg import Records
from hps_ros.nodes.shared.relay.topics import RECORDS_TOPICS
from hps_ros.nodes.shared.relay.wire import MOST_BYTES, RelayWire
from support.relay_fleet import CONSTANT
from support.stack import ros_messages

make = ros_messages()
MOVING = {**CONSTANT, "target": {"model": "constant_velocity_2d", "noise_density": 0.01}}
STILL = {**CONSTANT, "target": {"model": "constant_position_2d", "noise_density": 0}}
UTM, SPEED = np.array([512348.0, 5572098.0]), 2.0  # metres a round


def follow(fleet, rounds, lateness=0):
    """a sees x and b sees y, of a target far from the origin."""
    for _ in range(rounds):
        for axis, name in enumerate("ab"):
            ago = lateness - fleet.skews[name]
            y = where(fleet.round + 1 - ago)[axis]
            fleet.observe(name, [y], np.eye(4)[[axis]], rounds_ago=ago)
        fleet.step()


def where(round_):
    return UTM + SPEED * ((round_ + 100) % 1000)


def error(fleet, key):
    return np.abs(fleet.estimates[key].state[:2] - where(fleet.round + fleet.skews[key])).max()


def add_trackers(fleet, **skews):
    fleet.document = MOVING
    for name, cluster in (("server", ""), ("a", "c0"), ("b", "c1"), ("c", "c1")):
        fleet.add(name, cluster=cluster, gate=4, skew=skews.get(name, 0))


@pytest.mark.slow
def test_late_observations_and_skewed_clocks_cost_no_accuracy(fleet):
    add_trackers(fleet, a=3, b=-2, server=1)
    follow(fleet, 30, lateness=4)
    assert max(error(fleet, key) for key in "abc") < 1e-3  # a round's mistake is 2 m
    fleet.reports()
    follow(fleet, 2, lateness=4)
    assert fleet.is_healthy()
    assert fleet.reports()["a"]["rejected_observations/outlier"] == 0


@pytest.mark.slow
def test_a_larger_skew_is_reported_at_both_ends(fleet):
    add_trackers(fleet, a=30, c=-30)
    follow(fleet, 15)
    conditions = fleet.conditions()
    assert all("clock_skew" in conditions[key] for key in "abc")
    assert fleet.reports()["server"]["rejected_messages/clock_skew"] > 0
    assert fleet.reports()["b"]["link/c/skew"] in (-29, -30)


@pytest.mark.slow
@pytest.mark.parametrize("rounds", [5_000_500, -500_500], ids=["forward", "back"])
def test_a_jump_of_the_clock_starts_the_team_afresh(fleet, rounds):
    add_trackers(fleet)
    follow(fleet, 15)
    fleet.jump(rounds)
    fleet.run(2)
    follow(fleet, 20)
    assert max(error(fleet, key) for key in "abc") < 1e-3
    assert all(fleet.reports()[key]["clock_jumps"] == 1 for key in "abc")


@pytest.mark.slow
def test_a_target_that_nobody_sees_is_lost_and_not_fixed_before(fleet):
    add_trackers(fleet)
    fleet.run(2)
    assert all("no_fix" in fleet.conditions()[key] for key in "abc")
    follow(fleet, 30)
    assert fleet.is_healthy()
    fleet.run_until(lambda: all("target_lost" in fleet.conditions()[key] for key in "abc"))


def test_repeats_unused_axes_and_unknown_covariances(fleet):
    fleet.document = STILL
    fleet.add("a", inputs=["eye"], **{"eye.type": "pose_with_covariance", "eye.variance": 1})
    fleet.add("b")
    for covariance in (np.diag([1, 1, sys.float_info.max]), [[-1]]):
        message = make.pose((3, 4, 0), covariance, stamp=fleet.stamp())
        fleet.publish("a/eye", message)
        fleet.publish("a/eye", message)
        fleet.step()
    fleet.run_until(lambda: fleet.all_have_counted(2))
    assert list(fleet.estimates["b"].state) == pytest.approx([3, 4])
    assert fleet.reports()["a"]["rejected_observations/duplicate"] == 2


def test_the_gate_can_change_while_the_agent_runs(fleet):
    fleet.add("a")
    fleet.run(30, "a")
    assert not fleet.set("a", gate=-1.0).successful
    assert not fleet.set("a", gate=float("nan")).successful
    assert fleet.set("a", gate=4).successful
    fleet.observe("a", [8.0])  # five standard deviations off
    fleet.run(3, "a")
    assert fleet.estimates["a"].state[0] == pytest.approx(3.0)
    assert fleet.reports()["a"]["rejected_observations/outlier"] == 1
    assert fleet.set("a", gate=0.0).successful
    for y in (100.0, 8.0):  # the first is wild
        fleet.observe("a", [y])
        fleet.step()
    assert fleet.estimates["a"].state[0] == pytest.approx((33 * 3.0 + 8.0) / 34)


def test_an_inputs_variance_can_change_while_the_agent_runs(fleet):
    fleet.document = STILL
    fleet.add("a", inputs=["eye"], **{"eye.type": "point", "eye.variance": 1})
    for wrong in (0, -1.0, 1e300, "1", float("inf")):
        assert not fleet.set("a", **{"eye.variance": wrong}).successful
    assert "variance is needed" in fleet.set("a", **{"eye.variance": 0.0}).reason
    for variance in (0.25, 2):
        assert fleet.set("a", **{"eye.variance": variance}).successful
        fleet.publish("a/eye", make.point((3, 4, 0), stamp=fleet.stamp()))
        fleet.run(2)
    assert fleet.counted() == {"a": 4.5}


def test_what_is_malformed_or_past_a_limit_is_dropped_and_counted(fleet):
    fleet.add("server"), fleet.add("a")
    fleet.run(2, "a")
    wire = RelayWire(load_scenario(CONSTANT), MOST_BYTES)
    labels = [Label(Origin(AGENT, f"r{n}", 1, 1), fleet.round) for n in range(MOST_ORIGINS + 9)]
    crowd = Packet(
        "r0", "c0", fleet.round, 0, labels, Parcel([SparseRecord.empty(1)] * len(labels))
    )
    sound = next(wire.encode(crowd, 1))
    fleet.publish(RECORDS_TOPICS.records("c0"), sound)
    stamp = {"format": Records.FORMAT, "scenario": wire.stamp}
    for topic in (RECORDS_TOPICS.records("c0"), RECORDS_TOPICS.reports):
        for message in (Records(), Records(**stamp), Records(**stamp, value_count=2**31)):
            fleet.publish(topic, message)
    fleet.run(2, "a")
    reports = fleet.reports()
    assert reports["a"]["dropped_records/too_many_origins"] == 10
    for cause in ("other_format", "malformed", "too_large"):
        assert [status[f"rejected_messages/{cause}"] for status in reports.values()] == [1, 1]
    assert fleet.all_have_counted()
    fleet.run_until(lambda: all("map_full" in held for held in fleet.conditions().values()))
