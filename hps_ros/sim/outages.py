"""Plays a scenario's scripted faults."""

from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from hps_ros.core.arrays import Ints
from hps_ros.scenario.model import Fault, Scenario


@dataclass(frozen=True)
class Event:
    """Something that happened in a run, for events.csv."""

    round: int
    kind: str
    subject: str
    detail: str = ""


def clusters_at(scenario: Scenario, round_: int) -> Ints:
    """By agent. Of two moves that overlap, the later one counts."""
    cluster_of = scenario.design.network.cluster_of.copy()
    for fault in sorted(scenario.faults, key=attrgetter("start")):
        if fault.kind == "agent_moves" and _is_active(fault, round_):
            cluster_of[fault.subject] = fault.destination
    return cluster_of


def _is_active(fault: Fault, round_: int) -> bool:
    return fault.start <= round_ and (fault.end is None or round_ < fault.end)


class Outages:
    """What is down in the current round, and who is in which cluster."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._faults = scenario, scenario.faults
        self._network = network = scenario.design.network
        self._turning_points = {1} | {r for f in self._faults for r in (f.start, f.end) if r}
        self._active: list[Fault] = []
        self.agents_up = np.ones(len(network.agents), bool)
        self.links_up = np.ones(len(network.senders), bool)
        self.reach_server = self.agents_up.copy()
        self.server_up = True
        self.cluster_of = network.cluster_of

    def any(self) -> bool:
        return bool(self._active)

    def move_to(self, round_: int) -> list[Event]:
        """Apply the faults that begin or end in this round."""
        if round_ not in self._turning_points:
            return []
        before = self._active
        self._active = [fault for fault in self._faults if _is_active(fault, round_)]
        self.cluster_of = clusters_at(self._scenario, round_)
        network = self._network
        self.agents_up = ~np.isin(np.arange(len(network.agents)), self._subjects("agent_down"))
        self.links_up = self.agents_up[network.senders] & self.agents_up[network.receivers]
        self.links_up[self._subjects("link_down")] = False
        self.server_up = not self._subjects("server_down")
        connected = ~np.isin(self.cluster_of, self._subjects("cluster_cut_off"))
        self.reach_server = self.agents_up & connected & self.server_up
        return [
            Event(round_, fault.kind, self._name(fault), "begins" if began else "ends")
            for fault in self._faults
            if (began := fault in self._active) != (fault in before)
        ]

    def _subjects(self, kind: str) -> list[int]:
        return [fault.subject for fault in self._active if fault.kind == kind]

    def _name(self, fault: Fault) -> str:
        network = self._network
        if fault.kind == "agent_down":
            return network.agents[fault.subject]
        if fault.kind == "cluster_cut_off":
            return network.clusters[fault.subject]
        if fault.kind == "agent_moves":
            return f"{network.agents[fault.subject]} to {network.clusters[fault.destination]}"
        if fault.kind == "link_down":
            sender, receiver = network.senders[fault.subject], network.receivers[fault.subject]
            return f"{network.agents[sender]} → {network.agents[receiver]}"
        return "server"
