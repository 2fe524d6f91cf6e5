"""A relay team with tracks, which a test feeds with scans a round at a time."""

import numpy as np

from hps_ros.core.association.scans import empty_scan
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.relay.team import RelayFusion, RelayTeam
from hps_ros.scenario.loader import load_scenario

RATE_HZ = 10
WALKING = {"model": "constant_velocity_2d", "noise_density": 0.1}
LANDMARKS = {"model": "constant_position_2d", "noise_density": 0}


def tracks_document(clusters=("ab",), target=WALKING, **tracks):
    """Each letter of a cluster is an agent."""
    return {
        "format": 1,
        "algorithm": "information",
        "profile": "relay",
        "rate_hz": RATE_HZ,
        "target": target,
        "tracks": tracks,
        "clusters": [{"agents": list(cluster)} for cluster in clusters],
        "observations": {"live": True},
    }


class Watchers:
    def __init__(self, clusters=("ab",), target=WALKING, sigma=0.1, loss=0.0, seed=0, **tracks):
        self.design = load_scenario(tracks_document(clusters, target, **tracks)).design
        self.team, self.fusion = RelayTeam(self.design), RelayFusion(self.design, 0)
        self.random, self.sigma, self.loss = np.random.default_rng(seed), sigma, loss
        self.has_server = True
        self.cut_off = set()  # links, such as "ab"

    @property
    def seconds(self):
        """The time of the next round."""
        return (self.team.round + 1) / RATE_HZ

    def __getitem__(self, name):
        return self.team.agents[self.design.network.agent_index[name]]

    def scan(self, positions, labels=None, age=0, stamp_ns=0):
        """Noisy detections of these positions."""
        axes, size = self.design.motion.axes, self.design.dimension
        positions = np.reshape(positions, (-1, axes))
        noisy = positions + self.random.normal(0, self.sigma, positions.shape)
        variance, model = np.full(axes, self.sigma**2), Linear(np.eye(axes, size))
        return [
            Detection("camera", stamp_ns, position, variance, model, age, label)
            for position, label in zip(noisy, labels or [None] * len(noisy), strict=True)
        ] or [empty_scan("camera", stamp_ns, size)]

    def step(self, **scans):
        team, network = self.team, self.design.network
        team.round += 1
        for agent in team.agents:
            agent.begin_round(team.round, scans.get(agent.name, []))
        links = self.random.random(len(network.senders)) >= self.loss
        ends = zip(network.senders, network.receivers, strict=True)
        links[[network.agents[a] + network.agents[b] in self.cut_off for a, b in ends]] = False
        team.deliver(links.nonzero()[0])
        if self.has_server:
            self.fusion.fuse(team, None, None)

    def watch(self, rounds, paths, by=None):
        """`paths` gives the positions at a time. These agents, or all, see all of them."""
        for _ in range(rounds):
            names = self.design.network.agents if by is None else by
            self.step(**{name: self.scan(paths(self.seconds)) for name in names})

    def restart(self, name):
        self.team.restart(self.design.network.agent_index[name])

    def ids(self, positions, within=0.5):
        """Those that every agent gives these targets. Nobody may show any other track."""
        positions = np.reshape(positions, (-1, self.design.motion.axes))
        found = set()
        for agent in self.team.agents:
            tracks = agent.tracks()
            assert len(tracks) == len(positions), agent.name
            gaps = positions[:, None] - tracks.states[:, : positions.shape[1]]
            distances = np.linalg.norm(gaps, axis=2)
            assert all(row.min() < within for row in distances), agent.name
            found.add(tuple(tracks.ids[row.argmin()] for row in distances))
        assert len(found) == 1
        return found.pop()

    def ids_on(self, paths, within=0.5):
        return self.ids(paths(self.team.round / RATE_HZ), within)
