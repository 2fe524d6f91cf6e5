"""Observations and messages that are late, malformed or plain wrong."""

import re
import time
from collections import Counter
from copy import deepcopy
from dataclasses import replace
from math import inf, nan

import numpy as np
import pytest

from hps_ros.msg import Observation, RunningSum
from hps_ros.nodes.shared import qos
from hps_ros.nodes.shared.wire import time_message
from hps_ros.srv import Fuse
from support.fleet import SERVER, running_fleet
from support.setups import rms
from support.teams import EAST, TRACKING, WEST

# With no loss, the nodes and the simulator differ by the fault alone.
GATED = {**TRACKING, "gate": 4, "loss": {"model": "none"}}
ROW = [1.0, 0.0, 0.0, 0.0]


@pytest.fixture(scope="module")
def shared_fleet(tmp_path_factory):
    with running_fleet(tmp_path_factory.mktemp("gated"), GATED, {"team": EAST + WEST}) as fleet:
        yield fleet


def counted(before, after, prefix):
    keys = (key for key in after.values if key.startswith(prefix))
    return +Counter({key.removeprefix(prefix): after[key] - before[key] for key in keys})


@pytest.mark.slow
def test_late_and_reordered_observations_are_used_at_their_stamps(fleet):
    waiting, random = [], np.random.default_rng(0)

    def deliver_late(*observation):
        waiting.append((fleet.round + random.integers(2, 9), observation))
        for entry in [entry for entry in waiting if entry[0] <= fleet.round]:
            waiting.remove(entry)
            fleet.observe(*entry[1])

    before, fleet.deliver = fleet.reports()["a0"], deliver_late
    fleet.run(30)
    # Taken as new they would be 5 m off, and left out they would let the error grow and grow.
    assert rms(fleet.run(100).errors[..., :2]) < 0.6
    after = fleet.reports()["a0"]
    assert fleet.estimate("a0").covariance[0] < 0.2
    assert counted(before, after, "rejected_observations/").total() <= 2


@pytest.mark.slow
def test_observations_beyond_the_horizon_are_counted_and_dropped(fleet):
    def deliver_with_strays(agent, round_, rows):
        fleet.observe(agent, round_, rows)
        for stamp in (round_ - 25, round_ - 25_000, round_ + 25):
            fleet.observe(agent, stamp, replace(rows, y=rows.y + 1.0))

    fleet.run(40)
    before, fleet.deliver = fleet.reports()["b1"], deliver_with_strays
    assert fleet.run(40).ratio() < 1.2
    found = counted(before, fleet.reports()["b1"], "rejected_observations/")
    assert (found["too_late"], found["from_the_future"]) == (80, 40)
    assert "rejected_observations" in fleet.statuses.shown["b1"]


def test_malformed_observations_are_counted_by_cause_with_a_throttled_log(fleet):
    faults = [
        ("not_finite", {"y": [nan]}),
        ("not_finite", {"h": [inf, 0.0, 0.0, 0.0]}),
        ("not_finite", {"variance": [nan]}),
        ("too_large", {"y": [1e300]}),
        ("wrong_size", {"h": [1.0, 0.0]}),
        ("wrong_size", {"variance": []}),
        ("bad_covariance", {"variance": [0.0]}),
        ("bad_covariance", {"variance": [-1.0]}),
    ]
    publisher = fleet.observer.publisher(Observation, "/a1/observations")
    fleet.run(40)
    before, started = fleet.reports()["a1"], time.monotonic()
    for _ in range(20):
        for _, fields in faults:
            message = Observation(**{"y": [1e6], "variance": [1.0], "h": ROW, **fields})
            message.header.stamp = time_message(fleet.round * fleet.design.period_ns)
            publisher.publish(message)
        fleet.step()
    assert fleet.run(20).ratio() < 1.2
    found = counted(before, fleet.reports()["a1"], "rejected_observations/")
    del found["outlier"]
    assert found == Counter(20 * [cause for cause, _ in faults])
    most_lines = 1 + (time.monotonic() - started) // 5
    lines = Counter(re.findall(r"\[input (\w+)\]", fleet.processes.log("team")))
    assert lines.keys() == found.keys()
    assert max(lines.values()) <= most_lines


@pytest.mark.slow
def test_running_sums_of_another_scenario_or_format_or_malformed_are_rejected(fleet):
    width = len(fleet.sums["b0"].sigma)
    faults = [
        ("other_scenario", {"scenario": 1}),
        ("other_format", {"format": 2}),
        ("not_finite", {"sigma": [nan] * width}),
        ("not_finite", {"sigma_mass": nan}),
        ("not_finite", {"fused": [1e200] * (width + 1)}),
        ("wrong_size", {"sigma": [1.0]}),
        ("malformed", {"sigma_mass": -1.0}),
        ("malformed", {"link_reports": [99, 1, 0]}),
        ("malformed", {"link_reports": [3, 1, 5]}),
        ("clock_skew", {"round": -(2**63), "fused": []}),
    ]
    genuine = fleet.sums["b0"]
    publisher = fleet.observer.publisher(RunningSum, "/b0/running_sum", qos.best_effort(), 2)
    fleet.run(40)
    before = fleet.reports()["b1"]
    for _, fields in faults:
        message = deepcopy(genuine)
        for name, value in {"round": fleet.round + 1, "incarnation": 1, **fields}.items():
            setattr(message, name, value)
        publisher.publish(message)
        fleet.observer.spin(0.01)
        fleet.step()
    assert fleet.run(20).ratio() < 1.2
    after = fleet.reports()["b1"]
    assert counted(before, after, "rejected_messages/") == Counter(cause for cause, _ in faults)
    assert after["neighbour_restarts"] == before["neighbour_restarts"]
    assert "from b0: it is from another scenario" in fleet.processes.log("team")


@pytest.mark.slow
def test_the_server_refuses_bad_requests_and_says_why(fleet):
    fleet.run(40)
    width = len(fleet.sums["a0"].sigma) + 1
    good = {"format": 1, "scenario": fleet.design.fingerprint, "round": fleet.round}
    good |= {"agent": 0, "members": [0, 1, 2], "value": [1e9] * width}
    faults = {
        "other_scenario": ({"scenario": 1}, "another scenario"),
        "other_format": ({"format": 0}, "format 0"),
        "not_finite": ({"value": [nan] * width}, "NaN"),
        "wrong_size": ({"value": []}, "0 numbers"),
        "malformed": ({"members": [0, 77]}, "not agents of this team"),
        "clock_skew": ({"round": fleet.round + 1000}, "+1000 rounds"),
    }
    before = fleet.reports()[SERVER]
    for fields, reason in faults.values():
        reply = fleet.observer.call(Fuse, "/fuse", qos.fusion(lockstep=False), **good | fields)
        assert reason in reply.refusal
    assert fleet.run(20).ratio() < 1.2
    assert counted(before, fleet.reports()[SERVER], "rejected_messages/").keys() == faults.keys()


@pytest.mark.slow
def test_a_client_that_cannot_be_answered_does_not_block_the_server(fleet):
    # The server hears a reliable client, but DDS never matches that client with the replies.
    node, started = fleet.observer.node, time.monotonic()
    client, newest = node.create_client(Fuse, "/fuse"), fleet.statuses.newest

    def ask():
        client.call_async(Fuse.Request(agent=99))

    fleet.observer.until(lambda: newest[SERVER]["undelivered_replies"], "a failed reply", ask)
    for _ in range(60):
        ask()
        fleet.step()
    node.destroy_client(client)
    assert fleet.run(20).ratio() < 1.2
    assert fleet.reports()[SERVER]["undelivered_replies"] <= 6 + (time.monotonic() - started) / 2


@pytest.mark.slow
def test_the_gate_keeps_gross_outliers_out(fleet):
    random, struck = np.random.default_rng(1), Counter()

    def deliver_with_outliers(agent, round_, rows):
        if random.random() < 0.05:
            struck[agent] += 1
            rows = replace(rows, y=rows.y + random.choice([-1, 1]) * random.uniform(10, 100))
        fleet.observe(agent, round_, rows)

    fleet.run(40)
    before, fleet.deliver = fleet.reports(), deliver_with_outliers
    assert fleet.run(300).ratio() < 1.2
    after = fleet.reports()
    for agent in fleet.agents:
        found = counted(before[agent], after[agent], "rejected_observations/")["outlier"]
        assert 0 < struck[agent] - 2 <= found <= struck[agent] + 3


@pytest.mark.slow
def test_the_gate_does_not_lock_out_a_target_that_really_moved(fleet):
    fleet.deliver = lambda agent, round_, rows: fleet.observe(
        agent, round_, replace(rows, y=rows.y + 30.0)
    )
    fleet.run(100)
    assert rms(fleet.run(20).errors[..., :2] - 30.0) < 0.5
    fleet.deliver = fleet.observe
    fleet.run(100)
    assert rms(fleet.run(20).errors[..., :2]) < 0.5
