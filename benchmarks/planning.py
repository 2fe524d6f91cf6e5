"""The delay to converge with planned clusters, beside clusters grown at random."""

import math
from collections.abc import Sequence

import numpy as np

from benchmarks.figures import Figure, Figures
from hps_ros.core.arrays import Ints
from hps_ros.formats.graph_file import Connectivity, within_range
from hps_ros.scenario.loader import load_scenario
from hps_ros.studies.costs import Costs
from hps_ros.studies.plan import clustering
from hps_ros.studies.plan.document import scenario_document
from hps_ros.studies.plan.period import best_trial, try_periods

Layout = tuple[list[Ints], list[int]]  # each cluster's members, and its designated agent
_NEIGHBOURS = 10
_SEEDS = range(100, 110)


def measure() -> Figures:
    for size, count, loss in ((64, 8, 0), (64, 8, 0.3), (64, 4, 0), (200, 14, 0)):
        overrides = [f"loss={{model: bernoulli, probability: {loss}}}"]
        gains = [gain(seed, size, count, overrides) for seed in _SEEDS]
        what = f"{size} agents in {count} clusters, {loss:.0%} loss: median gain"
        yield Figure(what, float(np.median(gains)), "×", at_least=1.5)
        yield Figure(f"  the least of {len(gains)} graphs", min(gains), "×")


def gain(seed: int, size: int, count: int, overrides: Sequence[str] = ()) -> float:
    """The random clusters' delay to 1e-6 over the planned ones', each at its own best Γ."""
    random = np.random.default_rng(seed)
    graph = _random_geometric(size, random)
    grown = _grown_at_random(graph, count, random)
    clusters = clustering.choose_clusters(graph, count, random)
    adjacency = clustering.adjacency_of(graph)
    planned = clusters, [clustering.central_agent(adjacency, members) for members in clusters]
    return _delay(graph, grown, overrides) / _delay(graph, planned, overrides)


def _random_geometric(size: int, random: np.random.Generator) -> Connectivity:
    """Uniform in the unit square, and redrawn until connected."""
    names, radius = [f"a{n}" for n in range(size)], math.sqrt(_NEIGHBOURS / (math.pi * size))
    while True:
        graph = within_range(names, random.random((size, 2)), radius)
        if not clustering.strongly_connected_parts(graph).any():
            return graph


def _grown_at_random(graph: Connectivity, count: int, random: np.random.Generator) -> Layout:
    """Random first agents, which are designated. A random cluster takes a random free neighbour."""
    firsts = random.choice(len(graph.agents), count, replace=False)
    home = np.full(len(graph.agents), -1)
    home[firsts] = np.arange(count)
    while (home < 0).any():
        outward = np.flatnonzero((home[graph.senders] >= 0) & (home[graph.receivers] < 0))
        owners = home[graph.senders[outward]]
        cluster = random.choice(np.unique(owners))
        home[random.choice(np.unique(graph.receivers[outward[owners == cluster]]))] = cluster
    return [np.flatnonzero(home == cluster) for cluster in range(count)], firsts.tolist()


def _delay(graph: Connectivity, layout: Layout, overrides: Sequence[str]) -> float:
    scenario = load_scenario(scenario_document(graph, *layout), overrides)
    best = best_trial(try_periods(scenario, Costs()))
    if not best.converged:
        raise RuntimeError("consensus did not converge")
    return best.delay
