"""A team in one process, of which some agents, and perhaps the server, are release 0.2.0's."""

from itertools import count, permutations

import numpy as np

from hps_ros import load_scenario
from hps_ros.core.estimation.sums.flat import Flat
from hps_ros.core.models import detection
from hps_ros.core.relay import packets
from hps_ros.core.relay.holders import make_agent, make_server
from hps_ros.legacy.holders import LegacyAgent, LegacyServer
from hps_ros.legacy.store import BundleStore

CLUSTERS = {"east": "abc", "west": "de"}
TEAM = {
    "format": 1,
    "algorithm": "information",
    "profile": "relay",
    "rate_hz": 10,
    "target": {"model": "constant_velocity_2d", "noise_density": 0.1},
    "clusters": [{"name": name, "agents": list(agents)} for name, agents in CLUSTERS.items()],
    "observations": {"live": True},
}
HOMES = {name: cluster for cluster, names in CLUSTERS.items() for name in names}


class MixedTeam:
    """Records cross as the flat numbers of a message. `speakers` take part in 0.2.0's exchange."""

    def __init__(self, released, old, keys=(), loss=0.3, seed=0):
        """`old` names agents by their letters, and the server by S."""
        document = {**TEAM, **dict(keys)}
        self.design = load_scenario(document).design
        self._old_design = released("scenario.loader").load_scenario(document).design
        self._released, self._loss, self.chance = released, loss, np.random.default_rng(seed)
        self.round, self._lives = 0, count(1)
        self.agents, self.speakers, self.old = {}, {}, set()
        self._stores = {True: self._old_store(), False: BundleStore(self.design)}
        for name in HOMES:
            self.start(name, name in old)
        self.new_server, self.server = (
            make_server(self.design, 1, 0),
            LegacyServer(self.design, 1, 0),
        )
        if "S" in old:
            self.old.add("S")
            kind = released("core.exchange.relay.server").RelayServer
            self.new_server, self.server = None, kind(self._old_design, self._old_store(), 1, 0)

    def start(self, name, is_old):
        who, first = (name, HOMES[name], next(self._lives)), {"designated": name in "ad"}
        self.old = self.old | {name} if is_old else self.old - {name}
        if is_old:
            kind = self._released("core.exchange.relay.agent").RelayAgent
            agent = kind(self._old_design, self._old_store(), *who, self.round, **first)
            self.agents[name] = self.speakers[name] = agent
        else:
            self.agents[name] = agent = make_agent(self.design, *who, self.round, **first)
            self.speakers[name] = LegacyAgent(agent.tracker, *who, **first)

    def open_bridges(self):
        """As if they had been closed until now. For a team without old nodes."""
        self.server = LegacyServer(self.design, next(self._lives), self.round)
        for name, agent in self.agents.items():
            who = name, HOMES[name], next(self._lives)
            self.speakers[name] = LegacyAgent(agent.tracker, *who, designated=name in "ad")

    def play(self, readings):
        """`readings` has, by agent, a dictionary of a detection's fields for each."""
        self.round += 1
        new = {name: agent for name, agent in self.agents.items() if name not in self.old}
        for name, agent in self.agents.items():
            agent.begin_round(
                self.round, [self._detection(name, **x) for x in readings.get(name, ())]
            )
            if name in new:
                self.speakers[name].begin_round(self.round)
        links = [pair for names in CLUSTERS.values() for pair in permutations(names, 2)]
        records = {name: agent.broadcast() for name, agent in self.speakers.items()}
        gossip = {name: agent.broadcast() for name, agent in new.items()}
        for sender, receiver in links:
            if self.chance.random() >= self._loss:
                for part in self._crossed(records[sender], sender, receiver):
                    self.speakers[receiver].receive(part)
                if sender in new and receiver in new:
                    new[receiver].receive(gossip[sender])
        if self.round % self.design.fusion_period == 0:
            self._fuse(self.server, self.speakers, self._crossed)
            if self.new_server is not None:
                self._fuse(self.new_server, new, lambda packet, *_: [packet])
        for name in new:
            self.speakers[name].tell_tracker()

    def _fuse(self, server, agents, crossed):
        server.advance(self.round)
        for name, agent in agents.items():
            for part in crossed(agent.report(), name, "S") if agent.is_speaker() else ():
                server.take_report(part)
        for name, answer in server.answers(server.speakers.keys() & agents.keys()).items():
            for part in crossed(answer, "S", name):
                agents[name].receive_answer(part)

    def _crossed(self, packet, sender, receiver):
        """0.2.0 sends a large record in pieces."""
        source, target = (self._stores[name in self.old] for name in (sender, receiver))
        parts = [(packet.labels, packet.parcel)]
        if sender in self.old and self.design.tracks and self.round % 2:
            singles = [packet.part([n]) for n in range(len(packet.labels))]
            parts = [(x.labels, piece) for x in singles for piece in source.cut(x.parcel, 2)]
        kind = packets.Packet
        if receiver in self.old:
            kind = self._released("core.exchange.relay.packets").Packet
        for labels, parcel in parts:
            records = target.unflatten(Flat(*source.flatten(parcel)), len(labels))
            head = packet.sender, packet.cluster, packet.round, packet.step
            yield kind(*head, labels, records, packet.served)

    def _detection(self, name, y, variance, h, **more):
        module = self._released("core.models.detection") if name in self.old else detection
        stamp = self.round * self.design.period_ns
        model = module.Linear(h) if isinstance(h, np.ndarray) else h
        return module.Detection("eye", stamp, y, np.full(len(y), variance), model, **more)

    def _old_store(self):
        make_store = self._released("core.filters.records.stores").make_store
        return make_store(self._old_design, np.zeros(self.design.dimension))
