"""Generated clusters and sensors, and the graph and observability maths."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from hps_ros.core.models.motion import kinematic_motion
from hps_ros.scenario.checks.observability import observable_basis
from hps_ros.scenario.graphs import cluster_diameters, is_strongly_connected, mending_links


def cluster_graphs(network):
    graph = nx.DiGraph(zip(network.senders.tolist(), network.receivers.tolist(), strict=True))
    graph.add_nodes_from(range(len(network.agents)))
    return [graph.subgraph(members.tolist()).copy() for members in network.members]


@pytest.mark.parametrize("size", [1, 2, 8, 110])
@pytest.mark.parametrize("kind", ["ring", "random_directed", "random_geometric"])
def test_generated_clusters_are_strongly_connected(load, kind, size):
    scenario = load(f"clusters={{generate: {kind}, count: 2, size: {size}}}")
    network = scenario.design.network
    graphs = cluster_graphs(network)
    assert sum(graph.number_of_edges() for graph in graphs) == len(network.senders)
    assert (network.senders != network.receivers).all()
    assert cluster_diameters(network) == [nx.diameter(graph) for graph in graphs]
    assert [network.agents[head] for head in network.designated] == ["a0", f"a{size}"]
    assert len(np.unique(scenario.positions, axis=0)) == 2 * size


@pytest.mark.parametrize("size", [30, 150])
def test_geometric_links_join_exactly_the_agents_in_range(load, size):
    scenario = load(
        f"clusters={{generate: random_geometric, count: 1, size: {size}, radius: 0.3, spacing: 50}}"
    )
    distances = np.linalg.norm(scenario.positions[:, None] - scenario.positions, axis=2)
    network = scenario.design.network
    in_range = np.nonzero((distances <= 15) & (distances > 0))
    assert_array_equal([network.senders, network.receivers], in_range)


@pytest.mark.parametrize("size", [60, 200])
def test_random_links_have_the_stated_probability(load, size):
    network = load(
        f"clusters={{generate: random_directed, count: 3, size: {size}, probability: 0.2}}"
    ).design.network
    assert len(network.senders) / (3 * size * (size - 1)) == pytest.approx(0.2, abs=0.015)


def test_only_the_seed_changes_the_network(load):
    def links(*overrides):
        generator = "clusters={generate: random_directed, count: 4, size: 8}"
        return load(generator, *overrides).design.network.receivers.tolist()

    assert links() == links("sensors.generate=random", "algorithm=consensus") != links("seed=1")


def test_ten_thousand_agents_in_one_ring(load):
    design = load("clusters={generate: ring, count: 1, size: 10000}").design
    assert design.fusion_period == 9999


@pytest.mark.parametrize(
    ("count", "size", "dimension"), [(8, 8, 25), (3, 4, 9), (2, 1, 30), (12, 2, 3)]
)
def test_no_cluster_sees_the_whole_state_with_random_sensors(load, count, size, dimension):
    scenario = load(
        f"clusters={{generate: ring, count: {count}, size: {size}}}",
        f"target.dimension={dimension}",
        "sensors={generate: random, variance: {uniform: [0, 0.4]}}",
    )
    sensors = scenario.sensors
    clusters = scenario.design.network.cluster_of[sensors.agent]
    assert np.linalg.matrix_rank(sensors.h) == dimension
    for cluster in range(count):
        assert np.linalg.matrix_rank(sensors.h[clusters == cluster]) < dimension
    assert 0 < sensors.variance.min() < sensors.variance.max() <= 0.4
    assert len(set(sensors.variance)) == count * size


@given(st.sets(st.tuples(st.integers(0, 5), st.integers(0, 5)), max_size=14))
def test_the_suggested_links_mend_any_cluster(pairs):
    graph = nx.DiGraph(list(pairs))
    graph.add_nodes_from(range(6))
    links = [sender for sender, _ in pairs], [receiver for _, receiver in pairs]
    assert is_strongly_connected(6, links) == nx.is_strongly_connected(graph)
    added, enough = mending_links(6, links, most=10)
    graph.add_edges_from(added)
    assert enough
    assert nx.is_strongly_connected(graph)


@given(st.integers(0, 10**6))
def test_observability_agrees_with_kalmans_rank(seed):
    random = np.random.default_rng(seed)
    dynamics, h = random.choice([0, 0, 0, 1, -1], (4, 4)), random.choice([0, 0, 1], (2, 4))
    stacked = np.vstack([h @ np.linalg.matrix_power(dynamics, power) for power in range(4)])
    assert len(observable_basis(1.0 * dynamics, 1.0 * h)) == np.linalg.matrix_rank(stacked)


@pytest.mark.parametrize("period", [1e-6, 0.05, 100])
def test_positions_reveal_accelerations_at_any_rate_but_velocities_hide_positions(period):
    dynamics = kinematic_motion("constant_acceleration_3d", period, 1).dynamics
    assert len(observable_basis(dynamics, np.eye(9)[:3])) == 9
    assert len(observable_basis(dynamics, np.eye(9)[3:6])) == 6
