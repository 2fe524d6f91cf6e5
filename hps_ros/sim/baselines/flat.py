"""The paper's flat baseline: the same agents, joined by links in place of a server."""

from dataclasses import replace

import numpy as np

from hps_ros.core.arrays import Ints
from hps_ros.core.network import Network
from hps_ros.limits import MAX_ROUNDS
from hps_ros.scenario.model import Fault, Scenario
from hps_ros.sim.streams import Stream, generator


def flat_scenario(scenario: Scenario) -> Scenario:
    """One cluster and no server, with a two-way link between random members of each former pair.

    Observations and truth are unchanged. The old links keep their numbers and the new ones follow,
    under the same loss model; a recorded trace knows nothing of them, so there they never drop.
    """
    network = scenario.design.network
    senders, receivers = _bridges(network, scenario.seed)
    count = len(network.agents)
    is_new = ~np.isin(senders * count + receivers, network.senders * count + network.receivers)
    senders, receivers = senders[is_new], receivers[is_new]
    flat = Network(
        agents=network.agents,
        clusters=("flat",),
        cluster_of=np.zeros_like(network.cluster_of),
        designated=network.designated[:1],
        senders=np.concatenate([network.senders, senders]),
        receivers=np.concatenate([network.receivers, receivers]),
    )
    return replace(
        scenario,
        design=replace(scenario.design, network=flat, fusion_period=MAX_ROUNDS),
        faults=_faults_without_server(scenario, flat),
        document={},  # no scenario file describes it
    )


def _bridges(network: Network, seed: int) -> tuple[Ints, Ints]:
    pairs = np.array(np.triu_indices(len(network.clusters), 1))
    sizes = network.cluster_sizes
    places = generator(seed, Stream.BASELINE).integers(sizes[pairs])
    ends = np.concatenate(network.members)[(np.cumsum(sizes) - sizes)[pairs] + places]
    return ends.ravel(), ends[::-1].ravel()


def _faults_without_server(scenario: Scenario, flat: Network) -> tuple[Fault, ...]:
    """A cluster that is cut off loses its links to the others."""
    cluster_of = scenario.design.network.cluster_of
    faults = []
    for fault in scenario.faults:
        if fault.kind == "cluster_cut_off":
            inside = cluster_of == fault.subject
            crossing = np.flatnonzero(inside[flat.senders] != inside[flat.receivers])
            faults += [replace(fault, kind="link_down", subject=int(link)) for link in crossing]
        elif fault.kind not in ("server_down", "agent_moves"):
            faults.append(fault)
    return tuple(faults)
