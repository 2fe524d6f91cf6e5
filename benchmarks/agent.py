"""A round of one `information` agent with d = 4, beside FilterPy's predict and update."""

import time
from collections.abc import Callable
from statistics import median

import numpy as np
from filterpy.kalman import KalmanFilter

from benchmarks.figures import Figure, Figures
from hps_ros import load_scenario
from hps_ros.core.design import Design
from hps_ros.core.models.detection import Detection
from hps_ros.core.models.observations import Observations
from hps_ros.core.push_sum.agents import Agents
from hps_ros.core.push_sum.peer import Peer
from hps_ros.core.push_sum.profiles import make_agents, make_server
from hps_ros.core.relay.team import RelayFusion, RelayTeam

_TRIO = [{"agents": list("abc"), "links": [[x, y] for x in "abc" for y in "abc" if x != y]}]
_SIGHTING = Observations(np.zeros(2, np.int64), np.eye(2, 4), np.ones(2), np.ones(2))
_DETECTION = Detection.linear("camera", 0, _SIGHTING)
_ROUNDS, _REPEATS = 256, 31


def measure() -> Figures:
    overrides = {"clusters": _TRIO, "sensors.generate": "position", "fusion_period": 10**6}
    design = load_scenario("tracking", overrides).design
    contenders = [_filterpy(design), _agents(design), _peers(design), _relayed(3), _relayed(8)]
    # In turns, so that the machine's moods fall on all alike.
    times = np.array([[_microseconds(play) for play in contenders] for _ in range(_REPEATS)])
    theirs, ours, with_queues, trio, eight = times.T
    yield Figure("FilterPy, predict and update", median(theirs), "µs")
    yield Figure("an agent's round, with two neighbours", median(ours), "µs")
    yield Figure("  against FilterPy", median(ours / theirs), "×", at_most=2)
    yield Figure("  with the queues for early and late messages", median(with_queues / theirs), "×")
    yield Figure("the same under relay", median(trio), "µs")
    yield Figure("  against FilterPy", median(trio / theirs), "×", at_most=3)
    yield Figure("  in a ring of 8", median(eight * 3 / 8 / theirs), "×", at_most=3)


def _microseconds(play: Callable[[], None]) -> float:
    started = time.process_time()
    for _ in range(_ROUNDS):
        play()
    return (time.process_time() - started) / (3 * _ROUNDS) * 1e6


def _filterpy(design: Design) -> Callable[[], None]:
    filters = [KalmanFilter(dim_x=4, dim_z=2) for _ in range(3)]
    for kalman in filters:
        kalman.F, kalman.Q = design.motion.dynamics, design.motion.process_noise
        kalman.H = _SIGHTING.h

    def play() -> None:
        for kalman in filters:
            kalman.predict()
            kalman.update(_SIGHTING.y)

    return play


def _fuse_for_good(leader: Agents) -> None:
    """So that every message carries a fused total, as it does in a whole team."""
    server = make_server(leader.design)
    server.take_reports(leader.reports())
    leader.take_answers(server.answer(leader.reports()))


def _agents(design: Design) -> Callable[[], None]:
    team = [make_agents(design, only=agent) for agent in range(3)]
    in_links = [list(enumerate(agent.senders.tolist())) for agent in team]
    _fuse_for_good(team[0])

    def play() -> None:
        messages = []
        for agent in team:
            agent.begin_round(agent.round + 1, _SIGHTING)
            messages.append(agent.broadcast(0))
        for agent, links in zip(team, in_links, strict=True):
            for link, sender in links:
                agent.receive(link, messages[sender])
            agent.finish_round()
            agent.estimates()

    return play


def _peers(design: Design) -> Callable[[], None]:
    team = [Peer(design, agent, incarnation=0, start_round=0) for agent in range(3)]
    in_links = [list(enumerate(peer.agents.senders.tolist())) for peer in team]
    _fuse_for_good(team[0].agents)

    def play() -> None:
        round_, messages = team[0].round + 1, []
        for peer in team:
            peer.post_detection(round_, _DETECTION)
            messages.append(peer.begin_round(round_))
        for peer, links in zip(team, in_links, strict=True):
            for link, sender in links:
                peer.post_broadcast(link, messages[sender])
            peer.finish_round()
            peer.estimate()

    return play


def _relayed(size: int) -> Callable[[], None]:
    """A ring, whose agents pass on each other's sightings."""
    rings = {"generate": "ring", "count": 2, "size": size}
    keys = {"profile": "relay", "clusters": rings}
    design = load_scenario("tracking", keys).design
    both = RelayTeam(design)
    RelayFusion(design, 0).fuse(both, None, None)
    team, detections = both.agents[:size], [_DETECTION]
    neighbours = [(place - 1, (place + 1) % size) for place in range(size)]

    def play() -> None:
        packets = []
        for agent in team:
            agent.begin_round(agent.round + 1, detections)
            packets.append(agent.broadcast())
        for agent, (before, after) in zip(team, neighbours, strict=True):
            agent.receive(packets[before])
            agent.receive(packets[after])
            agent.estimate()

    return play
