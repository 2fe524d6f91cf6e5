"""The paper's appendix writes a round as one matrix, with a virtual node for each link."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hps_ros import simulate
from hps_ros.sim.loss import deliveries
from hps_ros.sim.world import World
from support.setups import scenario_for, window

ROUNDS = 15


def link_matrix(network, delivered):
    """Acts on the agents followed by the links."""
    count, size = len(network.agents), len(network.agents) + len(network.senders)
    shares = 1.0 / (network.out_degree + 1.0)
    offer, deliver = np.eye(size), np.eye(size)
    offer[:count, :count] = np.diag(shares)
    for link, ends in enumerate(zip(network.senders, network.receivers, strict=True)):
        sender, receiver = ends
        offer[count + link, sender] = shares[sender]
        if delivered[link]:
            deliver[:, count + link] = np.eye(size)[receiver]
    return offer @ deliver @ offer


def fusion_matrix(network):
    matrix, designated = np.eye(len(network.agents) + len(network.senders)), network.designated
    matrix[designated, designated] = 0.5
    matrix[np.ix_(designated, designated)] += 0.5 / len(designated)
    return matrix


def by_matrices(scenario):
    design, network = scenario.design, scenario.design.network
    count, project = len(network.agents), design.constraint.project
    z = np.zeros((count + len(network.senders), design.dimension))
    mass = np.zeros((len(z), 1))
    z[:count], mass[:count] = design.initial, 1.0
    world, estimate, history = World(scenario), project(z[:count]), []
    for t, delivered in zip(range(1, ROUNDS + 1), deliveries(scenario), strict=False):
        mix = link_matrix(network, delivered)
        np.testing.assert_allclose(mix.sum(axis=0), 1.0)
        z, mass = mix @ z @ design.motion.dynamics.T, mix @ mass
        rows, gradient = world.next()[0], np.zeros_like(estimate)  # those of round t − 1
        for agent, h, y in zip(rows.agent, rows.h, rows.y, strict=True):
            gradient[agent] += h * (h @ estimate[agent] - y)
        if design.algorithm == "dual_averaging":
            z[:count] += gradient
            estimate = project(-0.1 / np.sqrt(max(t - 1, 1)) * z[:count] / mass[:count])
        elif design.algorithm == "projected_gradient":
            z[:count] -= 0.1 / np.sqrt(t) * gradient
            estimate = project(z[:count] / mass[:count])
        if t % design.fusion_period == 0:
            z, mass = fusion_matrix(network) @ z, fusion_matrix(network) @ mass
        history.append(z[:count] / mass[:count] if design.algorithm == "consensus" else estimate)
    return np.array(history)


@given(
    task=st.sampled_from(["consensus", "dual_averaging", "projected_gradient"]),
    seed=st.integers(0, 1000),
    count=st.integers(1, 3),
    size=st.integers(1, 4),
    period=st.integers(1, 5),
    longest_gap=st.integers(1, 3),
)
def test_the_simulator_equals_the_matrix_form(task, seed, count, size, period, longest_gap):
    scenario = scenario_for(
        task,
        profile="paper",
        seed=seed,
        rounds=ROUNDS,
        fusion_period=period,
        clusters={"generate": "random_directed", "count": count, "size": size, "probability": 0.5},
        loss=window(longest_gap),
        sensors={"generate": "identity"},
        step_size={"schedule": "inverse_sqrt", "initial": 0.1},
    )
    np.testing.assert_allclose(simulate(scenario).estimates, by_matrices(scenario), atol=1e-8)
