"""A lone relay agent's inbox, and how it tells twins from restarts."""

import numpy as np
import pytest

from hps_ros import load_scenario
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.relay import peer as peers
from hps_ros.core.relay.holders import make_agent
from hps_ros.core.relay.namesakes import Namesakes
from hps_ros.core.relay.peer import RelayPeer, Route

KEYS = {"algorithm": "information", "profile": "relay", "observations": {"live": True}}
DESIGN = load_scenario({"format": 1, "target": {"dimension": 1}, **KEYS}).design
SIGHTING = Detection("eye", 0, np.ones(1), np.ones(1), Linear(np.ones((1, 1))))


def new_peer(name):
    return RelayPeer(make_agent(DESIGN, name, "c", 1, 0))


def counted(peer):
    return round(1 / peer.estimate().covariance.item())


@pytest.fixture
def sent():
    """By round, the broadcasts of an agent that observes once a round."""
    sender, packets = new_peer("sender"), {}
    for round_ in range(1, 20):
        sender.post_detection(round_, SIGHTING)
        sender.begin_round(round_)
        packets[round_] = sender.agent.broadcast()
    return packets


def test_an_early_packet_waits_and_a_late_or_repeated_one_does_no_harm(sent):
    peer, seen = new_peer("me"), []
    arrivals = {1: [3, 3], 4: [2], 6: [5, 4]}
    for round_ in range(1, 7):
        peer.begin_round(round_)
        assert all(peer.post(Route.BROADCAST, sent[made]) for made in arrivals.get(round_, ()))
        peer.finish_round()
        seen.append(counted(peer))
    assert seen == [0, 0, 3, 3, 3, 5]
    peer.post(Route.BROADCAST, sent[6])
    assert counted(peer) == 6
    assert not peer.rejected_messages


def test_what_is_too_far_off_or_too_much_is_counted(sent, monkeypatch):
    monkeypatch.setattr(peers, "MOST_WAITING", 2)
    peer = new_peer("me")
    assert not peer.post(Route.BROADCAST, sent[DESIGN.max_skew + 1])
    for _ in range(3):
        peer.post(Route.BROADCAST, sent[1])
    peer.begin_round(DESIGN.max_skew + 2)
    peer.finish_round()
    assert peer.rejected_messages == {"clock_skew": 1, "inbox_full": 1, "too_late": 2}


def test_what_waited_through_a_stall_is_late_and_no_sign_of_a_wrong_clock(sent):
    peer = new_peer("me")
    for round_ in (4, 5, 6, 19):
        peer.begin_round(round_)
    assert peer.post(Route.BROADCAST, sent[7])
    assert not peer.post(Route.BROADCAST, sent[2])
    assert peer.rejected_messages == {"too_late": 1, "clock_skew": 1}


@pytest.mark.parametrize(
    ("sightings", "are_twins"),
    [
        ([(1, 10, 10), (2, 10, 10), (1, 12, 12), (2, 12, 12)], True),
        ([(1, 5, 5), (1, 10, 10), (2, 10, 11), (2, 14, 14)], False),
        ([(1, 5, 5), (2, 10, 10), (1, 9, 12), (2, 14, 14)], False),
        ([(1, 5, 5), (1, 15, 10), (2, 11, 11), (2, 14, 14)], False),
    ],
    ids=["twins", "a restart", "and a late copy", "and a corrected clock"],
)
def test_twins_overlap(sightings, are_twins):
    namesakes = Namesakes(memory=20)
    for life, round_, now in sightings:
        namesakes.see("a", life, round_, now)
    assert namesakes.review(15) == ["a"] * are_twins
    assert namesakes.review(40) == []


def test_a_backlog_is_taken_newest_first(sent):
    taken = []
    peer = RelayPeer(new_peer("me").agent, lambda _, packet: taken.append(packet.round) or True)
    peer.begin_round(8)
    peer.finish_round()
    for round_ in range(1, 6):
        peer.post(Route.BROADCAST, sent[round_])
    peer.begin_round(9)
    peer.finish_round()
    assert taken == [5, 4, 3, 2, 1]
    assert counted(peer) == 5
