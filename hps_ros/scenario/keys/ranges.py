"""The `radio_range` and `sensing_range` keys, and the links that a radio range makes possible."""

from dataclasses import replace

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.network import Network
from hps_ros.formats.problems import KeyProblem
from hps_ros.limits import MAX_LINKS
from hps_ros.scenario.model import Scenario
from hps_ros.scenario.values import Document


def open_clusters(clusters: list[Document] | Document) -> Bools:
    """By cluster: whether its links are left to whoever hears whom."""
    if isinstance(clusters, list):
        return np.array(["links" not in cluster for cluster in clusters])
    return np.full(int(clusters["count"]), clusters["generate"] == "complete")


def with_links_in_reach(
    network: Network, is_open: Bools, bounds: tuple[Floats, Floats], radio_range: float
) -> Network:
    """Also link the agents of different open clusters, where they may come within range."""
    from scipy.spatial import KDTree

    agents = np.flatnonzero(is_open[network.cluster_of])
    if is_open.sum() < 2:
        return network
    low, high = bounds[0][agents], bounds[1][agents]
    tree = KDTree((low + high) / 2)
    farthest = radio_range + float((high - low).max())
    if tree.count_neighbors(tree, farthest, p=np.inf) > MAX_LINKS:
        raise KeyProblem(
            ("radio_range",),
            f"more than the limit of {MAX_LINKS:,} pairs of agents may come within this range. "
            "Lower it, or list the clusters' links.",
        )
    one, other = tree.query_pairs(farthest, p=np.inf, output_type="ndarray").T
    gaps = np.maximum(np.maximum(low[one] - high[other], low[other] - high[one]), 0.0)
    one, other = agents[one], agents[other]
    meet = np.linalg.norm(gaps, axis=1) <= radio_range
    meet &= network.cluster_of[one] != network.cluster_of[other]
    return with_pairs(network, one[meet], other[meet])


def with_pairs(network: Network, one: Ints, other: Ints) -> Network:
    """Link these pairs both ways. The links that exist keep their numbers."""
    count = len(network.agents)
    wanted = np.concatenate([one * count + other, other * count + one])
    added = np.setdiff1d(wanted, network.senders * count + network.receivers)
    return replace(
        network,
        senders=np.concatenate([network.senders, added // count]),
        receivers=np.concatenate([network.receivers, added % count]),
    )


def check_ranges(scenario: Scenario) -> None:
    design = scenario.design
    for key in ("radio_range", "sensing_range"):
        if key in scenario.document and scenario.positions is None:
            raise KeyProblem(
                (key,),
                "a range needs to know where the agents are. Give paths, such as "
                "{generate: roam, area: 50}, or a position to every agent.",
            )
    senses = design.algorithm_traits.observes and scenario.sensing_range is not None
    if senses and not design.motion.axes:
        raise KeyProblem(
            ("sensing_range",),
            "a range needs to know which components are the target's position. Give "
            "target.model or target.axes.",
        )
