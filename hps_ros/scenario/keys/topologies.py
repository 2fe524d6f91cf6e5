"""Generated clusters: rings, complete graphs, and random directed or geometric graphs."""

import math

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.network import Network
from hps_ros.formats.problems import KeyProblem
from hps_ros.limits import MAX_AGENTS, MAX_LINKS
from hps_ros.scenario.graphs import is_strongly_connected
from hps_ros.scenario.values import Document, random_stream

_DENSITY_KEYS = {"random_directed": "probability", "random_geometric": "radius"}
_DEFAULT_DENSITY = {"probability": 0.3, "radius": 0.5}
_MOST_DRAWS = 20_000
_MOST_WORK = 3_000_000  # agents and links drawn for one cluster
_DENSE_SIZE = 100  # up to here, looking at every pair is the quickest way

_Cluster = tuple[Ints, Ints, Floats]  # senders, receivers, places in the unit square


def generate_network(section: Document, seed: int) -> tuple[Network, Floats]:
    """The network, and its agents' positions: each cluster in a square of its own, on a grid."""
    kind, count, size = section["generate"], int(section["count"]), int(section["size"])
    if count * size > MAX_AGENTS:
        raise KeyProblem(
            ("clusters",),
            f"{count * size:,} agents pass the limit of {MAX_AGENTS:,}. Lower count or size.",
        )
    name = _DENSITY_KEYS.get(kind, "")
    density = float(section.get(name, _DEFAULT_DENSITY.get(name, 0.0)))
    if count * _expected_links(kind, size, density) > MAX_LINKS:
        raise KeyProblem(
            ("clusters", name or "size"),
            f"this makes more than the limit of {MAX_LINKS:,} links. Lower it.",
        )
    random = random_stream(seed, "clusters")
    senders, receivers, places = zip(
        *(_connected_cluster(kind, size, density, random) for _ in range(count)), strict=True
    )
    firsts = np.arange(count, dtype=np.int64) * size
    offsets = np.repeat(firsts, [len(part) for part in senders])
    network = Network(
        agents=tuple(f"a{index}" for index in range(count * size)),
        clusters=tuple(f"c{index}" for index in range(count)),
        cluster_of=np.repeat(np.arange(count, dtype=np.int64), size),
        designated=firsts,
        senders=np.concatenate(senders) + offsets,
        receivers=np.concatenate(receivers) + offsets,
    )
    row, column = np.divmod(network.cluster_of, math.ceil(math.sqrt(count)))
    positions = np.zeros((count * size, 3))
    positions[:, :2] = np.concatenate(places) + 2 * np.column_stack([column, row])
    return network, positions * float(section.get("spacing", 1.0))


def _expected_links(kind: str, size: int, density: float) -> float:
    if kind == "ring":
        return size
    if kind == "complete":
        return size * (size - 1)
    share = density if kind == "random_directed" else min(1.0, math.pi * density**2)
    return size * (size - 1) * share


def _connected_cluster(
    kind: str, size: int, density: float, random: np.random.Generator
) -> _Cluster:
    if kind == "ring":
        senders = np.arange(size if size > 1 else 0, dtype=np.int64)
        return senders, (senders + 1) % size, _circle(size)
    if kind == "complete":
        senders, receivers = np.nonzero(~np.eye(size, dtype=bool))
        return senders, receivers, _circle(size)
    work = size + _expected_links(kind, size, density)
    draws = int(min(_MOST_DRAWS, max(3, _MOST_WORK // work)))
    for _ in range(draws):
        if kind == "random_directed":
            places, (senders, receivers) = None, _random_links(size, density, random)
        else:
            places = random.random((size, 2))
            senders, receivers = _links_within(density, places)
        if is_strongly_connected(size, (senders.tolist(), receivers.tolist())):
            return senders, receivers, _circle(size) if places is None else places
    enough = (math.log(size) + 2) / size
    enough = min(1.0, enough) if kind == "random_directed" else math.sqrt(enough / 2)
    raise KeyProblem(
        ("clusters", _DENSITY_KEYS[kind]),
        f"none of {draws:,} clusters of {size} drawn with {density:g} was strongly connected. "
        f"Raise it to about {enough:.2g}.",
    )


def _circle(size: int) -> Floats:
    angles = np.arange(size) * (2 * math.pi / size)
    return np.asarray(0.5 + 0.5 * np.column_stack([np.cos(angles), np.sin(angles)]))


def _random_links(size: int, probability: float, random: np.random.Generator) -> tuple[Ints, Ints]:
    pairs = size * (size - 1)
    if size <= _DENSE_SIZE:
        chosen = np.flatnonzero(random.random(pairs) < probability)
    else:
        chosen = np.sort(random.choice(pairs, random.binomial(pairs, probability), replace=False))
    senders, others = np.divmod(chosen, max(size - 1, 1))
    return senders, others + (others >= senders)


def _links_within(radius: float, places: Floats) -> tuple[Ints, Ints]:
    if len(places) <= _DENSE_SIZE:
        near = ((places[:, None] - places) ** 2).sum(axis=-1) <= radius**2
        np.fill_diagonal(near, False)
        senders, receivers = np.nonzero(near)
        return senders, receivers
    from scipy.spatial import KDTree

    pairs = KDTree(places).query_pairs(radius, output_type="ndarray")
    pairs = np.concatenate([pairs, pairs[:, ::-1]]).astype(np.int64)
    pairs = pairs[np.lexsort((pairs[:, 1], pairs[:, 0]))]
    return pairs[:, 0], pairs[:, 1]
