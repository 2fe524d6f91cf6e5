"""Recordings with known noise, made without the package's own simulator."""

import csv
from dataclasses import dataclass

import numpy as np
import yaml
from rosbags import rosbag2

from hps_ros.formats.bags.message_types import typestore
from support.stack import EPOCH, SECOND, bag_messages

RATE = 10
PLACES = np.array([[-40.0, -30], [45, -35], [50, 40], [-35, 45]])
AGENTS = [f"r{number}" for number in range(len(PLACES))]
LINKS = [[one, other] for one in AGENTS for other in AGENTS if one != other]
COLUMNS = {"position": ["x", "y"], "range": ["range"], "bearing": ["bearing"]}
COLUMNS["range_bearing"] = ["range", "bearing"]


@dataclass
class Scene:
    """Four sensors. A bias wanders within `bias_seconds`, and `offsets` stay."""

    kind: str = "position"
    density: float = 0.02
    variances: tuple = (0.01, 0.04, 0.02, 0.09)
    biases: tuple = (0, 0, 0, 0)
    bias_seconds: float = 2.0
    offsets: tuple = (0, 0, 0, 0)
    targets: int = 1
    rounds: int = 600
    outliers: float = 0.0
    seed: int = 0

    def paths(self):
        """By round and target: x, y, vx, vy."""
        random, step = np.random.default_rng([self.seed, 1]), 1 / RATE
        noise = self.density * np.array([[step**3 / 3, step**2 / 2], [step**2 / 2, step]])
        kicks = random.multivariate_normal([0, 0], noise, (self.rounds + 1, self.targets, 2))
        speeds = np.cumsum(kicks[..., 1], axis=0)
        places = np.cumsum((speeds - kicks[..., 1]) * step + kicks[..., 0], axis=0)
        return np.dstack([places + random.uniform(-10, 10, (self.targets, 2)), speeds])

    def readings(self):
        """Each is a round, an agent's number and the values. Several targets come with clutter."""
        random, kept = np.random.default_rng(self.seed), np.exp(-1 / RATE / self.bias_seconds)
        width, is_crowd = len(COLUMNS[self.kind]), self.targets > 1
        wander = random.standard_normal((len(AGENTS), width))
        for round_, states in enumerate(self.paths()):
            wander = kept * wander + np.sqrt(1 - kept**2) * random.standard_normal(wander.shape)
            for agent, place in enumerate(PLACES):
                seen = states[random.random(self.targets) > 0.1, :2]
                seen = np.vstack(
                    [seen, random.uniform(-20, 20, (random.poisson(0.3 * is_crowd), 2))]
                )
                x, y = (seen - place).T
                true = {
                    "x": seen[:, 0],
                    "y": seen[:, 1],
                    "range": np.hypot(x, y),
                    "bearing": np.arctan2(y, x),
                }
                values = np.column_stack([true[column] for column in COLUMNS[self.kind]])
                values += np.sqrt(self.variances[agent]) * random.standard_normal(values.shape)
                values += self.biases[agent] * wander[agent] + self.offsets[agent]
                values += 5.0 * (random.random((len(values), 1)) < self.outliers)
                yield from ((round_, agent, each) for each in values.tolist())

    def document(self, density_factor, observations):
        return {
            "format": 1,
            "algorithm": "information",
            "profile": "relay",
            "rate_hz": RATE,
            "target": {
                "model": "constant_velocity_2d",
                "noise_density": self.density * density_factor,
            },
            "clusters": [{"name": "all", "agents": AGENTS, "links": LINKS}],
            "agents": {
                name: {"position": at} for name, at in zip(AGENTS, PLACES.tolist(), strict=True)
            },
            "observations": observations,
        } | ({"tracks": {}} if self.targets > 1 else {})

    def write(self, folder, density_factor=1.0, factors=(1, 1, 1, 1)):
        """The stated noise is the true one times these factors."""
        columns = COLUMNS[self.kind]
        with (folder / "readings.csv").open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["time", "agent", *columns, *(f"{each}_variance" for each in columns)])
            for round_, agent, values in self.readings():
                stated = np.multiply(self.variances[agent], factors[agent]) * np.ones(len(columns))
                writer.writerow([round_ / RATE, AGENTS[agent], *values, *stated.tolist()])
        return _saved(folder, self.document(density_factor, {"file": "readings.csv"}))

    def write_bag(self, folder, density_factor, factors):
        """The last robot's messages have a covariance of their own, equal to its input's."""
        store, make, connections = typestore(), bag_messages(), {}
        stated = np.multiply(self.variances, factors).tolist()
        with rosbag2.Writer(folder / "bag", version=8) as writer:
            for round_, agent, values in self.readings():
                stamp = EPOCH + round_ * SECOND // RATE
                message = make.point((*values, 0), stamp=stamp)
                if AGENTS[agent] == AGENTS[-1]:
                    message = make.pose((*values, 0), stated[agent] * np.eye(3), stamp=stamp)
                kind = message.__msgtype__
                if agent not in connections:
                    connections[agent] = writer.add_connection(
                        f"/{AGENTS[agent]}/seen", kind, typestore=store
                    )
                writer.write(connections[agent], stamp, store.serialize_cdr(message, kind))
        inputs = [
            {"agent": name, "topic": f"{name}/seen", "variance": variance}
            for name, variance in zip(AGENTS, stated, strict=True)
        ]
        return _saved(folder, self.document(density_factor, {"bag": "bag", "inputs": inputs}))

    def write_truth(self, folder):
        rows = (f"{n / RATE},{x},{y}\n" for n, (x, y) in enumerate(self.paths()[:, 0, :2].tolist()))
        (folder / "truth.csv").write_text("time,x,y\n" + "".join(rows))
        return f"truth.file={folder / 'truth.csv'}"


def _saved(folder, document):
    (folder / "team.yaml").write_text(yaml.safe_dump(document, sort_keys=False))
    return folder / "team.yaml"
