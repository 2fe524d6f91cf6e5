"""What the checks are given, and what they give back."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from hps_ros.scenario.model import Scenario
from hps_ros.studies.doctor.heard import Heard


class Severity(IntEnum):
    """The worst first."""

    MISLEADS = 0  # the estimate may be wrong
    CUT_OFF = 1  # a robot is no part of the team
    BLIND = 2  # a sensor adds nothing
    WEAKENS = 3
    FOLLOWS = 4  # as a rule, from another finding
    NOTE = 5  # no fault


class Finding(NamedTuple):
    """`covers` are the conditions of its robot that it explains."""

    severity: Severity
    kind: str
    robot: str
    problem: str
    remedy: str
    covers: frozenset[str] = frozenset()


@dataclass(frozen=True, eq=False)
class Team:
    """What has been heard, and what the scenario leads one to expect."""

    scenario: Scenario
    nodes: list[Heard]
    gone: list[Heard]
    outsiders: list[Heard]  # in other namespaces
    topics: dict[str, list[str]]  # those that have a publisher, with their types
    clock_offset: float  # the listener's system clock less its steady one

    @staticmethod
    def among(
        scenario: Scenario,
        namespace: str | None,
        heard: tuple[list[Heard], list[Heard]],
        topics: dict[str, list[str]],
        clock_offset: float,
    ) -> "Team":
        """With no namespace, it is the one with the most of the scenario's agents."""
        running, gone = heard
        listed, radio = scenario.design.network.agent_index, scenario.document.get("radio")

        def fit(team: str) -> tuple[int, int, bool]:
            members = [node for node in running if node.team == team]
            return sum(node.name in listed for node in members), len(members), team == "/"

        # Packets of a radio that is not on DDS reach a robot in any namespace.
        is_one_team = namespace is None and radio and radio.get("carrier", "dds") != "dds"
        chosen = namespace or max(sorted({n.team for n in running + gone}), key=fit, default="/")
        nodes, gone = ([n for n in each if is_one_team or n.team == chosen] for each in heard)
        outsiders = [node for node in running if node not in nodes]
        return Team(scenario, nodes, gone, outsiders, topics, clock_offset)

    @property
    def agents(self) -> dict[str, Heard]:
        return {node.name: node for node in self.nodes if not node.is_server}

    def age(self, node: Heard) -> float:
        """The seconds for which an agent has run rounds."""
        return node.number("rounds_run") / self.scenario.design.rate_hz

    def hears(self, listener: Heard, sender: str) -> bool:
        age = listener.number(f"link/{sender}/age", float("inf"))
        has_come = listener.number(f"link/{sender}/delivered") > 0
        return has_come and age <= self.scenario.design.link_timeout
