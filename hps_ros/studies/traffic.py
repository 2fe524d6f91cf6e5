"""The bytes of relayed sightings, from encoding what a short simulation sends."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hps_ros.core.relay.team import RelayFusion
from hps_ros.core.relay.wire import GossipWire
from hps_ros.scenario.model import Scenario
from hps_ros.sim.engine import Simulation

_ROUNDS = 60  # after the first observation


@dataclass(frozen=True)
class Traffic:
    """Bytes without the carrier's headers. Means are over agents and `rounds`."""

    rounds: range
    broadcast: float
    agent_round: float  # with an agent's share of the server's reports and answers
    largest: int  # datagram


def measured_traffic(scenario: Scenario, should_stop: Callable[[], bool] = bool) -> Traffic:
    """Over the second half of the rounds played, when the agents know how lossy links are."""
    simulation, wire = Simulation(scenario), GossipWire(scenario.design)
    team, recording = simulation.relay, scenario.recording
    assert team is not None
    team.count_bytes()
    first = 0 if recording is None else int(recording.all_rounds.min(initial=scenario.rounds))
    by_round, largest = [], 0
    while simulation.round < min(first + _ROUNDS, scenario.rounds):
        before = team.bytes_sent, team.bytes_reported
        simulation.step()
        up = [team.agents[n] for n in team.up.nonzero()[0].tolist()]
        reported, answers = team.bytes_reported - before[1], list[int]()
        if simulation.round % scenario.design.fusion_period == 0:
            assert isinstance(simulation.fusion, RelayFusion)
            for name, answer in simulation.fusion.server.answers().items():
                answer.sender = name
                answers += map(len, wire.encode(answer, 0))
        sizes = team.bytes_sent - before[0] - reported, reported + sum(answers)
        by_round.append([size / max(len(up), 1) for size in sizes])
        parts = [len(part) for agent in up for part in wire.encode(agent.broadcast(), agent.life)]
        largest = max([largest, *parts, *answers])
        if should_stop():
            break
    half = (min(first, simulation.round - 1) + simulation.round) // 2
    broadcast, share = np.mean(by_round[half:], axis=0).tolist()
    return Traffic(range(half + 1, simulation.round + 1), broadcast, broadcast + share, largest)
