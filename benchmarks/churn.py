"""Relay's memory over an hour in which robots join, leave, restart and change cluster."""

import gc
import sys
from itertools import count
from types import FunctionType, ModuleType

import numpy as np

from benchmarks.figures import Figure, Figures
from hps_ros import load_scenario
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.relay.agent import RelayAgent
from hps_ros.core.relay.holders import make_agent, make_server
from hps_ros.core.relay.server import RelayServer

MOVING = {"model": "constant_velocity_2d", "noise_density": 0.5}
STATIC = {"dimension": 2}
EVENTS = ("newcomer", "restart", "move", "server_restart", "server_outage")
_RATE_HZ, _ROUNDS_BETWEEN_EVENTS = 5, 25
_AGENTS, _CLUSTERS, _LOSS, _VARIANCE = 9, 3, 0.3, 0.25


def measure() -> Figures:
    for what, target, events in (
        ("a moving target", MOVING, EVENTS),
        ("a static state, names that return", STATIC, EVENTS[1:]),
        ("a static state, ever new names", STATIC, EVENTS),
    ):
        churn = Churn(target, events)
        peaks = [churn.peak_bytes(600 * _RATE_HZ) for _ in range(6)]
        yield Figure(f"{what}: the whole team, in minutes 10 to 20", peaks[1] / 1e3, "kB")
        yield Figure("  minutes 50 to 60, against that", peaks[-1] / peaks[1], "×", at_most=1.2)
        yield Figure("  records in the fullest ledger, at the end", churn.most_records())


class Churn:
    """Anyone may hear anyone. The first agent never stops, so whatever leaks piles up there."""

    def __init__(self, target: dict[str, object], events: tuple[str, ...], seed: int = 0) -> None:
        keys = {"format": 1, "algorithm": "information", "profile": "relay", "rate_hz": _RATE_HZ}
        live = {"clusters": [{"agents": ["a"]}], "observations": {"live": True}}
        self._design = load_scenario({**keys, **live, "target": target}).design
        self._events, self._random = events, np.random.default_rng(seed)
        self._lives, self._round, self._server_back_at = count(1), 0, 0
        self.agents = [self._start(f"r{n}", f"c{n % _CLUSTERS}") for n in range(_AGENTS)]
        self._server = self._start_server()

    def peak_bytes(self, rounds: int) -> int:
        peak = 0
        for played in range(1, rounds + 1):
            self._step()
            if played % (rounds // 10) == 0:
                peak = max(peak, _deep_size([self.agents, self._server]))
        return peak

    def most_records(self) -> int:
        return max(len(holder.ledger.labels) for holder in (*self.agents, self._server))

    def _step(self) -> None:
        self._round += 1
        if self._round % _ROUNDS_BETWEEN_EVENTS == 0:
            self._disturb()
        agents, random, h = self.agents, self._random, np.eye(2, self._design.dimension)
        stamp = self._round * self._design.period_ns
        for agent in agents:
            sighting = random.normal(0.0, _VARIANCE**0.5, 2)
            detection = Detection("camera", stamp, sighting, np.full(2, _VARIANCE), Linear(h))
            agent.begin_round(self._round, [detection])
        broadcasts = [agent.broadcast() for agent in agents]
        bridges = [agent.bridge() if agent.is_bridging() else None for agent in agents]
        arrives = (random.random((_AGENTS, _AGENTS)) > _LOSS) & ~np.eye(_AGENTS, dtype=bool)
        for sender, receiver in np.argwhere(arrives).tolist():
            agents[receiver].receive(broadcasts[sender])
            if bridges[sender] is not None:
                agents[receiver].receive_bridge(bridges[sender])
        if self._round >= self._server_back_at:
            self._server.advance(self._round)
            for agent in filter(RelayAgent.is_speaker, agents):
                self._server.take_report(agent.report())
            answers = self._server.answers()
            for agent in agents:
                if agent.name in answers:
                    agent.receive_answer(answers[agent.name])

    def _disturb(self) -> None:
        random = self._random
        event, place = random.choice(self._events), int(random.integers(1, _AGENTS))
        agent, cluster = self.agents[place], f"c{random.integers(_CLUSTERS)}"
        if event == "newcomer":
            self.agents[place] = self._start(f"r{_AGENTS + self._round}", cluster)
        elif event == "restart":
            self.agents[place] = self._start(agent.name, agent.cluster)
        elif event == "move":
            agent.move_to(cluster, next(self._lives))
        elif event == "server_restart":
            self._server = self._start_server()
        else:
            self._server_back_at = self._round + 2 * _ROUNDS_BETWEEN_EVENTS

    def _start(self, name: str, cluster: str) -> RelayAgent:
        last_round = max(self._round - 1, 0)
        return make_agent(self._design, name, cluster, next(self._lives), last_round)

    def _start_server(self) -> RelayServer:
        return make_server(self._design, next(self._lives), max(self._round - 1, 0))


def _deep_size(root: object) -> int:
    """The bytes of all that it refers to, but for code."""
    seen, queue = {id(root)}, [root]
    for thing in queue:
        for part in (thing.base,) if isinstance(thing, np.ndarray) else gc.get_referents(thing):
            if id(part) not in seen and not isinstance(part, type | ModuleType | FunctionType):
                seen.add(id(part))
                queue.append(part)
    return sum(map(sys.getsizeof, queue))
