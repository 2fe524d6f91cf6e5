"""The same scenario under the other kind of exchange: relay for push-sum, push-sum for relay."""

from dataclasses import replace
from typing import Any

from hps_ros.core.traits import DEFAULT_PROFILE, PROFILES
from hps_ros.errors import InputError
from hps_ros.formats.problems import KeyProblem
from hps_ros.scenario.assemble import assemble
from hps_ros.scenario.model import Scenario
from hps_ros.scenario.values import Document

_RELAY = next(name for name, profile in PROFILES.items() if profile.relays)
# Seconds of one core, roughly: relay's simulator runs an object for each agent.
_AGENT_ROUND, _RECORD_HEARD, _LONGEST = 1e-4, 1e-6, 600.0


def can_relay(scenario: Scenario) -> bool:
    return scenario.design.algorithm in PROFILES[_RELAY].algorithms


def under_relay(scenario: Scenario) -> Scenario:
    """Raises InputError with the reason, if there is no such scenario."""
    network = scenario.design.network
    heard = int(network.cluster_sizes[network.cluster_of[network.senders]].sum())
    if scenario.rounds * (len(network.agents) * _AGENT_ROUND + heard * _RECORD_HEARD) > _LONGEST:
        raise InputError("so many agents and rounds would take too long.")
    return _with(scenario, profile=_RELAY)


def under_push_sum(scenario: Scenario) -> Scenario:
    """With the links within clusters: every pair, where none are listed. Or InputError."""
    network, document = scenario.design.network, scenario.document
    names, home = network.agents, network.cluster_of.tolist()
    links: list[list[list[str]]] = [[] for _ in network.clusters]
    for sender, receiver in zip(network.senders.tolist(), network.receivers.tolist(), strict=True):
        if home[sender] == home[receiver]:
            links[home[sender]].append([names[sender], names[receiver]])
    clusters = document["clusters"]
    if isinstance(clusters, list):
        clusters = [{**given, "links": own} for given, own in zip(clusters, links, strict=True)]

    def stays(fault: Document) -> bool:
        return len({home[network.agent_index[end]] for end in fault.get("link_down", ())}) < 2

    faults = list(filter(stays, document.get("faults", [])))
    return _with(scenario, profile=DEFAULT_PROFILE, clusters=clusters, faults=faults)


def with_all_links(push_sum: Scenario, original: Scenario) -> Scenario:
    """For the flat baseline, which can use the links between clusters too."""
    design = replace(push_sum.design, network=original.design.network)
    return replace(push_sum, design=design, loss=original.loss, faults=original.faults)


def _with(scenario: Scenario, **keys: Any) -> Scenario:
    """Assembled afresh, so that whatever the other profile cannot do is refused. Γ is kept."""
    if not scenario.document:
        raise InputError("no scenario file describes this one.")
    document = {**scenario.document, "fusion_period": scenario.design.fusion_period, **keys}
    try:
        return assemble(document, True, [])
    except KeyProblem as problem:
        raise InputError(str(problem)) from None
