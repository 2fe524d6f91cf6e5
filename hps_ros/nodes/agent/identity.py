"""Which agent a node is, and in which cluster. Under relay, no file need name it."""

import zlib
from dataclasses import replace
from difflib import get_close_matches

import numpy as np
from rclpy.node import Node

from hps_ros.core.arrays import Floats
from hps_ros.core.network import Network
from hps_ros.errors import InputError
from hps_ros.formats.names import agent_name_problem, cluster_name_problem
from hps_ros.nodes.agent.markers import agent_positions
from hps_ros.nodes.shared.parameters import (
    about,
    declare,
    declare_adjustable,
    declare_numbers,
    given_value,
)
from hps_ros.scenario.model import Scenario

_DEFAULT_CLUSTER = "c0"  # where the scenario lists none
_CLUSTER_HELP = "The cluster to be in. Under relay, any name, and it can be changed."


def declare_identity(
    node: Node, scenario: Scenario, given: str | None, *, lockstep: bool
) -> tuple[Scenario, int]:
    """The agent's number in the scenario, which gains it as the last if it does not list it."""
    parent, _, own = node.get_namespace().rpartition("/")
    name = declare(node, "agent", given or own, "The agent's name.")
    name = given or name
    team = declare(node, "team", parent or "/", "The namespace of the team's shared topics.")
    design, network = scenario.design, scenario.design.network
    number = network.agent_index.get(name)
    usual = _DEFAULT_CLUSTER * (not network.agents)
    usual = usual if number is None else network.clusters[network.cluster_of[number]]
    if design.profile_traits.relays and not lockstep:
        if not (usual or given_value(node, "cluster") not in (None, "")):
            raise _unknown(node, scenario, name, ", or join a cluster with -p cluster:=NAME")
        cluster = declare_adjustable(node, "cluster", usual, _CLUSTER_HELP, cluster_name_problem)
    elif (cluster := declare(node, "cluster", usual, _CLUSTER_HELP) or usual) != usual:
        raise InputError(
            f"{about(node, 'cluster')} is {cluster!r}, but only profile: relay in real time lets "
            "an agent choose its cluster. Remove it, and list the agent in the scenario."
        )
    elif number is None:
        raise _unknown(node, scenario, name, "")
    if number is None and (problem := agent_name_problem(name)):
        raise InputError(f"{about(node, 'agent')}: {problem}")
    if name != own:
        node.get_logger().info(f"Running as {name}, in the team at {team}")
    if number is not None:
        return scenario, number
    return _with_guest(scenario, name, cluster, _declare_value(node, scenario)), len(network.agents)


def _unknown(node: Node, scenario: Scenario, name: str, alternative: str) -> InputError:
    agents = scenario.design.network.agents
    nearest = get_close_matches(name, agents, n=1) or agents
    return InputError(
        f"{about(node, 'agent')} is {name!r}, which is no agent of "
        f"{scenario.path or scenario.name}. Name one, as in -p agent:={nearest[0]}{alternative}"
    )


def _declare_value(node: Node, scenario: Scenario) -> Floats:
    size = scenario.design.dimension
    if scenario.design.algorithm_traits.observes:
        return np.zeros(size)
    labels = [f"w{component}" for component in range(size)]
    value = declare_numbers(node, "value", labels, "What this agent adds to the average.")
    if not value:
        raise InputError(
            f"{about(node, 'value')} is not set, and the scenario has no value for an agent that "
            f"it does not list. Give {size} numbers, as in -p value:={[0.0] * min(size, 4)}"
        )
    return np.array(value)


def _with_guest(scenario: Scenario, name: str, cluster: str, value: Floats) -> Scenario:
    """It has no links, and a new cluster has no designated agent."""
    design, listed = scenario.design, scenario.design.network
    is_new = cluster not in listed.clusters
    clusters = listed.clusters + (cluster,) * is_new
    network = Network(
        (*listed.agents, name),
        clusters,
        np.append(listed.cluster_of, clusters.index(cluster)),
        np.append(listed.designated, -1) if is_new else listed.designated,
        listed.senders,
        listed.receivers,
    )
    design = replace(design, network=network, initial=np.vstack((design.initial, value)))
    return replace(scenario, design=design, positions=_with_place(scenario, name), paths=None)


def _with_place(scenario: Scenario, name: str) -> Floats:
    """For the markers: on a ring round the listed agents, at an angle that the name picks."""
    places = agent_positions(scenario) if scenario.design.network.agents else np.zeros((0, 3))
    centre = places.mean(axis=0) if len(places) else np.zeros(3)
    radius = 1.3 * np.linalg.norm(places - centre, axis=1).max(initial=2.0)
    angle = 2 * np.pi * zlib.crc32(name.encode()) / 2**32
    return np.vstack((places, centre + radius * np.array([np.cos(angle), np.sin(angle), 0.0])))
