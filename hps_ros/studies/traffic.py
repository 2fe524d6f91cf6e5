"""The bytes of relayed sightings, from encoding what a short simulation sends."""

import time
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
    simulation, wire, life = Simulation(scenario), GossipWire(scenario.design), time.time_ns()
    agents, recording = simulation.gossip_agents(), scenario.recording
    first = 0 if recording is None else int(recording.all_rounds.min(initial=scenario.rounds))
    by_round, largest = [], 0
    while simulation.round < min(first + _ROUNDS, scenario.rounds):
        simulation.step()
        up = [agents[n] for n in simulation.outages.agents_up.nonzero()[0].tolist()]
        broadcasts, with_server = [agent.broadcast() for agent in up], []
        if simulation.round % scenario.design.fusion_period == 0:
            assert isinstance(simulation.fusion, RelayFusion)
            with_server = [agent.report() for agent in up if agent.is_speaker()]
            for name, answer in simulation.fusion.server.answers().items():
                answer.sender = name
                with_server.append(answer)
        sizes = [
            [len(part) for packet in packets for part in wire.encode(packet, life)]
            for packets in (broadcasts, with_server)
        ]
        by_round.append([sum(each) / max(len(up), 1) for each in sizes])
        largest = max([largest, *sizes[0], *sizes[1]])
        if should_stop():
            break
    half = (min(first, simulation.round - 1) + simulation.round) // 2
    broadcast, share = np.mean(by_round[half:], axis=0).tolist()
    return Traffic(range(half + 1, simulation.round + 1), broadcast, broadcast + share, largest)
