"""Relay's packets survive DDS's serialization exactly, and no message can crash a reader."""

from array import array
from copy import deepcopy
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message
from rclpy.validate_full_topic_name import validate_full_topic_name

from hps_ros import load_scenario
from hps_ros.core.relay.holders import make_agent
from hps_ros.core.relay.packets import empty_packet
from hps_ros.errors import Rejected
from hps_ros.nodes.shared.relay.codec import make_codec
from hps_ros.nodes.shared.relay.topics import RECORDS_TOPICS
from hps_ros.nodes.shared.relay.wire import DATAGRAM_BYTES, MOST_BYTES, RelayWire
from hps_ros.sim.engine import Simulation

_TEAM = {
    "format": 1,
    "algorithm": "information",
    "profile": "relay",
    "rounds": 10,
    "clusters": {"generate": "complete", "count": 2, "size": 8},
}
_MOVING = {"model": "constant_velocity_2d"}
TEAMS = {
    "axes apart": {"target": _MOVING},
    "axes mixed": {"target": _MOVING, "agents": {"a0": {"sensor": {"h": [1, 1, 0, 0]}}}},
    "static": {"target": {"dimension": 12}, "sensors": {"generate": "random"}},
    "far": {"target": {"dimension": 3, "initial": [5e5, 5e6, 0]}, "sensors": {"variance": 0.01}},
    "consensus": {"algorithm": "consensus", "target": {"dimension": 30}},
}
teams_of_sums = pytest.mark.parametrize("team", ["static", "far", "consensus"])


@cache
def broadcast_of(team):
    scenario = load_scenario({**_TEAM, **TEAMS[team]})
    simulation = Simulation(scenario)
    for _ in range(5):
        simulation.step()
    return scenario, simulation.agents.agents[0].broadcast()


def estimate_from(scenario, packets):
    design, (first, *_) = scenario.design, packets
    agent = make_agent(design, "listener", "c0", 99, first.round)
    for packet in packets:
        agent.receive(packet)
    return agent.estimate().state


@pytest.mark.parametrize("team", TEAMS)
def test_a_packet_is_split_into_datagrams_and_arrives_whole(team):
    scenario, packet = broadcast_of(team)
    wire = make_codec(scenario)
    sent = [serialize_message(message) for message in wire.encode(packet, 7)]
    assert max(map(len, sent)) <= DATAGRAM_BYTES
    parts = [wire.decode(deserialize_message(data, wire.message_type)) for data in sent]
    assert [part.parts_left for part in parts] == list(reversed(range(len(sent))))
    assert [label for part in parts for label in part.packet.labels] == list(packet.labels)
    np.testing.assert_allclose(
        estimate_from(scenario, [part.packet for part in parts]),
        estimate_from(scenario, [packet]),
        rtol=1e-12,
    )
    if team.startswith("axes"):
        assert sum(map(len, sent)) < 2000
        assert len(sent) == 1


@teams_of_sums
@settings(max_examples=30)
@given(st.data())
def test_a_damaged_message_is_rejected_or_harmless(team, data):
    scenario, packet = broadcast_of(team)
    wire = RelayWire(scenario, MOST_BYTES)
    message = deepcopy(next(wire.encode(packet, 7)))
    field = data.draw(st.sampled_from(["tags", "labels", "nonzero", "values", "integers"]))
    numbers = getattr(message, field)
    start = data.draw(st.integers(0, len(numbers)))
    size = numbers.itemsize
    junk = data.draw(st.binary(min_size=size, max_size=size) | st.just(b""))
    numbers[start : start + data.draw(st.integers(0, 1))] = array(numbers.typecode, junk)
    try:
        part = wire.decode(message)
    except Rejected:
        return
    with np.errstate(all="ignore"):
        assert estimate_from(scenario, [part.packet]).shape == (1, scenario.design.dimension)


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("format", 2, "other_format"),
        ("scenario", 1, "other_scenario"),
        ("names", "[" * 100_000, "malformed"),
        ("names", '["a b", "c0"]', "malformed"),
        ("names", '["a0", "c0"]', "malformed"),
        ("round", -1, "malformed"),
        ("value_count", 3, "wrong_size"),
        ("value_count", 2**31, "too_large"),
        ("integer_size", 3, "malformed"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_each_cause_has_its_name(field, value, cause):
    scenario, packet = broadcast_of("static")
    wire = RelayWire(scenario, MOST_BYTES)
    message = deepcopy(next(wire.encode(packet, 7)))
    setattr(message, field, value)
    with pytest.raises(Rejected) as refusal:
        wire.decode(message)
    assert refusal.value.cause == cause


@teams_of_sums
def test_nan_is_rejected(team):
    scenario, packet = broadcast_of(team)
    wire = RelayWire(scenario)
    message = deepcopy(next(wire.encode(packet, 7)))
    message.values[-1] = np.nan
    with pytest.raises(Rejected, match="NaN"):
        wire.decode(message)


def test_a_part_with_sightings_alone_is_not_empty():
    scenario, packet = broadcast_of("axes apart")
    codec = make_codec(scenario, part_bytes=100)
    parts = [codec.decode(message).packet for message in codec.encode(packet, 7)]
    assert not all(part.labels for part in parts)
    assert not any(part.is_empty for part in parts)
    (message,) = codec.encode(empty_packet("a0", "c0", 3), 7)
    assert codec.decode(message).packet.is_empty


@given(st.text("aZ_1 /~{é\0\n", min_size=1, max_size=100))
def test_any_text_names_a_cluster(name):
    assert validate_full_topic_name(f"/{RECORDS_TOPICS.records(name)}")
    assert RECORDS_TOPICS.records(name) != RECORDS_TOPICS.records(name + "_")
