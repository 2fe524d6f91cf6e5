"""No bytes crash a node that relays sightings, and none that is misled says `ok`."""

from array import array

import numpy as np
import pytest

from hps_ros.msg import Gossip
from hps_ros.nodes.shared.relay import lives
from hps_ros.nodes.shared.relay.topics import GOSSIP_TOPICS, receiving
from support.relay_fleet import CONSTANT
from support.scenes import WALKING, tracks_document

ONE_TARGET = {**CONSTANT, "target": WALKING, "clusters": [{"agents": ["a", "b"]}]}
POSITION = np.eye(2, 4)
TOPICS = GOSSIP_TOPICS.records("c0"), GOSSIP_TOPICS.reports, GOSSIP_TOPICS.answers("c0")
_STAMPED_BYTES = 9  # the format and the scenario, without which the rest is not read


def damaged(data, random):
    data = bytearray(data)
    for _ in range(random.integers(1, 4)):
        at = random.integers(_STAMPED_BYTES * (random.random() < 0.9), len(data) + 1)
        kind = random.integers(8)
        junk = random.bytes(random.integers(4)) if kind else b"\xff" * 4
        data[at : at + (len(junk) if kind < 6 else random.integers(3))] = junk
        data = data.ljust(_STAMPED_BYTES)
    return Gossip(data=array("B", data))


@pytest.mark.parametrize("document", [ONE_TARGET, tracks_document()], ids=["one", "tracks"])
def test_no_bytes_crash_an_agent_or_a_server(fleet, document, monkeypatch):
    monkeypatch.setattr(lives, "_last", 0)  # which a damaged life may raise
    fleet.document, random = document, np.random.default_rng(0)
    heard = [fleet.collect(Gossip, topic, receiving(False)) for topic in TOPICS]
    for name in ("server", "a", "b"):
        fleet.add(name)
    for round_ in range(16):
        for name in "ab":
            fleet.observe(name, [3.0, 4.0], POSITION)
        for messages in heard:
            messages.clear()
        fleet.pass_a_round()
        for topic, messages in zip(TOPICS, heard, strict=True):
            for sound in messages[-1:] * 30 * (round_ > 5):
                fleet.publish(topic, damaged(sound.data, random))
    fleet.publish(GOSSIP_TOPICS.bridge, Gossip())
    fleet.pass_a_round()
    for report in fleet.reports().values():
        causes = ("malformed", "wrong_size")
        assert all(report[f"rejected_messages/{cause}"] for cause in causes), report


def test_a_node_of_another_scenario_is_named(fleet):
    fleet.document = ONE_TARGET
    fleet.add("a"), fleet.add("b", keys={"frame": "odom"})
    fleet.run_until(lambda: "frame" in fleet.reports()["a"].values.get("differs/b", ""))
    assert "other_scenario" in fleet.conditions()["a"]


def test_a_wild_value_moves_nothing_though_no_gate_is_set(fleet):
    fleet.document = ONE_TARGET
    fleet.add("a"), fleet.add("b")
    for round_ in range(12):
        fleet.observe("a", [3.0, 4.0], POSITION)
        fleet.observe("b", [3.0, 4.0 + 500 * (round_ == 9)], POSITION)
        fleet.step()
        assert round_ < 2 or fleet.estimates["a"].state[1] == pytest.approx(4.0, abs=0.01)
    assert fleet.reports()["b"]["rejected_observations/outlier"] >= 1


@pytest.mark.slow
def test_an_agent_whose_sightings_keep_disagreeing_is_never_ok(fleet):
    fleet.document, random = (
        {**ONE_TARGET, "clusters": [{"agents": ["a"]}]},
        np.random.default_rng(0),
    )
    fleet.add("a")
    for round_ in range(60):
        fleet.observe("a", random.normal(0, 30, 2), POSITION)  # the stated sigma is 1
        fleet.step()
        assert round_ < 20 or "sightings_disagree" in fleet.conditions()["a"]
    for _ in range(100):
        fleet.observe("a", [3.0, 4.0], POSITION)
        fleet.step()
    fleet.reports()
    assert fleet.is_healthy()
