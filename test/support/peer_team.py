"""A team of separate `Peer`s, as the nodes hold them, joined by an unreliable post."""

from collections import defaultdict

import numpy as np

from hps_ros.core.models.detection import Detection
from hps_ros.core.push_sum.peer import Peer
from hps_ros.core.push_sum.profiles import make_server
from hps_ros.sim.world import World


class PeerTeam:
    """`fate()` gives the delay of each copy of a message: [] drops it, [0, 2] repeats it."""

    def __init__(self, scenario, fate, skews=None, start_round=0):
        self.design = design = scenario.design
        self.network = design.network
        self.fate = fate
        count = len(self.network.agents)
        self.clocks = start_round + np.array([0] * count if skews is None else skews)
        self.round = 0
        self.server = make_server(design)
        self.cut_off = set()  # clusters that cannot reach the server
        self.links_down = set()
        self.peers = {}
        self._post = defaultdict(list)
        self._lives = 0
        self._world = World(scenario)
        for agent in range(count):
            self.start(agent)
        self._observe()

    def start(self, agent):
        self._lives += 1
        self.peers[agent] = Peer(self.design, agent, self._lives, int(self.clocks[agent]))

    def kill(self, agent):
        self.peers.pop(agent, None)

    def start_server(self):
        self.server = make_server(self.design)

    def step(self):
        self.round += 1
        self.clocks += 1
        self._observe()
        for agent, peer in self.peers.items():
            message = peer.begin_round(int(self.clocks[agent]))
            for link in np.flatnonzero(self.network.senders == agent).tolist():
                if link not in self.links_down:
                    self._send(self._take_broadcast, link, message)
        self._deliver()
        for peer in self.peers.values():
            peer.finish_round()
        for agent, peer in self.peers.items():
            if peer.fusion_is_due() and self.network.cluster_of[agent] not in self.cut_off:
                self._send(self._take_report, peer, peer.report())
        self._deliver()

    def states(self):
        return np.concatenate([peer.estimate().state for peer in self.peers.values()])

    def run(self, rounds):
        """Each round's mean error over the living agents."""
        errors = []
        for _ in range(rounds):
            self.step()
            states = self.states()
            assert np.isfinite(states).all(), f"round {self.round}"
            errors.append(np.linalg.norm(states - self.truth, axis=1).mean())
        return np.array(errors)

    def _observe(self):
        rows, self.truth = self._world.next()
        for agent, peer in self.peers.items():
            own = rows[rows.agent == agent]
            if len(own):
                peer.post_detection(int(self.clocks[agent]), Detection.linear("sensor", 0, own))

    def _send(self, take, *message):
        for delay in self.fate():
            self._post[self.round + delay].append((take, message))

    def _deliver(self):
        while due := self._post.pop(self.round, None):
            for take, message in due:
                take(*message)

    def _take_broadcast(self, link, message):
        if peer := self.peers.get(int(self.network.receivers[link])):
            peer.post_broadcast(int(np.searchsorted(peer.agents.links, link)), message)

    def _take_report(self, peer, report):
        if self.server is not None:
            self.server.take_reports(report)
            # After the round's other reports, as the server's node holds its replies for them.
            self._post[self.round].append((self._answer, (peer, report)))

    def _answer(self, peer, report):
        if self.server is not None:
            self._send(peer.post_answer, self.server.answer(report))


def radio(seed, loss=0.3, late=0.1, repeated=0.05, longest=3):
    """A `fate` that drops, delays and repeats at random."""
    random = np.random.default_rng(seed)

    def fate():
        lost, delayed, doubled = random.random(3) < (loss, late, repeated)
        if lost:
            return []
        first = int(random.integers(1, longest + 1)) if delayed else 0
        return [first, int(random.integers(longest + 1))] if doubled else [first]

    return fate


def perfect():
    return [0]
