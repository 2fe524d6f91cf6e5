"""The bytes are as docs/wire.md says, and no bytes harm their reader."""

import random
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from hps_ros import load_scenario
from hps_ros.core.estimation.entries import Source, cluster_code, origin_of, sightings_entry
from hps_ros.core.estimation.fixed_lag import Moments
from hps_ros.core.estimation.summaries import summarised
from hps_ros.core.estimation.sums.store import Parcel
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.relay import wire_entries
from hps_ros.core.relay.link import Link, for_agent
from hps_ros.core.relay.packets import News, Packet
from hps_ros.core.relay.wire import GossipWire
from hps_ros.errors import Rejected
from hps_ros.radio.framing import framed
from hps_ros.radio.key import Signer
from hps_ros.sim.engine import Simulation

PAGE = (Path(__file__).parents[2] / "docs" / "wire.md").read_text()
VECTORS = {n: bytes.fromhex(x) for n, x in re.findall(r"^(\w+): +([0-9a-f ]+)$", PAGE, re.M)}
DESIGN = load_scenario("lora", {"radio.latency": 0}).design


def packet_of(news):
    return Packet("a1", "c0", 1000, 0, [], Parcel(()), True, news, 5)


def sighting(round_=999):
    seen = Detection("eye", 0, np.array([3.0, -4.0]), np.full(2, 0.25), Linear(np.eye(2, 4)))
    return sightings_entry(
        Source(origin_of("a1"), cluster_code("c0"), 0), round_, 0, [seen], (4, 2)
    )


def coarse_packet(wire, state, covariance):
    packet = packet_of(News((), summarised(1000, [0], Moments(state[None], covariance[None]), 2)))
    return wire.header(packet) + wire.summaries(packet, coarse=True)[0]


def test_the_vectors():
    wire = GossipWire(DESIGN, 0x1234)
    [data] = wire.encode(packet_of(News([sighting()])), 0)
    assert data == VECTORS["sighting"]
    assert Signer(bytes(range(32)), b"\1\2\3\4").sign(data) == VECTORS["signed"]
    assert framed(data) == VECTORS["framed"]
    state = np.array([3.0, -4.0, 1.0, 0.0])
    assert coarse_packet(wire, state, np.eye(4) / 4) == VECTORS["summary"]
    told = wire.decode(VECTORS["summary"], 77).packet.news.summaries
    assert (told.round, told.states[0].tolist()) == (77, state.tolist())


def test_a_coarse_summary_is_never_surer_than_its_source():
    rng, wire = np.random.default_rng(0), GossipWire(DESIGN)
    for _ in range(100):
        root = rng.normal(size=(4, 4)) * 10 ** rng.uniform(-3, 3, (4, 1))
        state, covariance = rng.normal(size=4) * 10 ** rng.uniform(0, 6), root @ root.T
        told = wire.decode(coarse_packet(wire, state, covariance), 0).packet.news.summaries
        white = np.linalg.inv(np.linalg.cholesky(told.covariances[0]))
        assert np.linalg.norm(white @ root, 2) <= 1
        assert np.linalg.norm(white @ (told.states[0] - state)) < 0.5


@cache
def traffic(kind):
    source, changes = {
        "one": ("tracking", {"radio": {}}),
        "many": ("crowd", {"radio.bytes_per_second": 8000}),
        "sums": ("estimation", {"algorithm": "information", "radio.packet_bytes": 200}),
    }[kind]
    simulation = Simulation(load_scenario(source, {"profile": "relay", **changes}))
    for _ in range(12):
        simulation.step()
    team = simulation.relay
    for link in team.links:
        link.allowance.left = 2000
    sent = [link.broadcast(agent) for link, agent in zip(team.links, team.agents, strict=True)]
    return team, [data for each in sent for data in each]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("kind", ["one", "many", "sums"])
def test_no_bytes_crash_the_decoder_or_the_agent(kind):
    fuzzed = 1500
    (team, packets), rng, taken = traffic(kind), random.Random(0), 0
    agent, wire = team.agents[0], Link(team.design).wire
    for attempt in range(fuzzed):
        data = bytearray(rng.choice(packets))
        for _ in range(rng.choice((1, 1, 2, 8))):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice((0, 1, 1, 1, 999))] = rng.randbytes(rng.choice((0, 1, 1, 3)))
        with suppress(Rejected):
            packet = wire.decode(bytes(data), agent.round).packet
            if routed := for_agent(packet, agent.name, agent.cluster, True):
                agent.receive(routed[1])
                taken += 1
        if attempt % 50 == 0:
            agent.begin_round(agent.round + 1, [])
            team.links[0].broadcast(agent)
    assert fuzzed // 50 < taken < fuzzed


def test_what_the_decoder_remembers_is_bounded(monkeypatch):
    monkeypatch.setattr(wire_entries, "_MOST_ROWS", 600)
    sender, receiver = GossipWire(DESIGN), GossipWire(DESIGN)
    for round_ in range(1000):
        [data] = sender.encode(packet_of(News([sighting(round_)])), 0)
        assert len(receiver.decode(data, 1000).packet.news.entries) == 1
    assert len(receiver.entries._by_tick) == len(receiver.entries._ticks) <= 100
