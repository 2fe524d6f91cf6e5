"""Turns what a team finds about its sensors into a run's events."""

from collections import Counter
from typing import Any

from hps_ros.core.relay.findings import FAULTY_SENSOR, Findings, own_fault
from hps_ros.sim.engine import Simulation
from hps_ros.sim.outages import Event

_ROUNDS_BETWEEN_LOOKS = 4

_Topic = tuple[str, str]  # an event's kind and subject


class FindingsLog:
    """An event lasts while any node reports it, so a sensor is named once and not by everyone."""

    def __init__(self) -> None:
        self._by_node: dict[str, set[_Topic]] = {}
        self._reporters: Counter[_Topic] = Counter()

    def take(self, round_: int, node: str, findings: Findings, warnings: bool) -> list[Event]:
        """With `warnings`, the node's own conditions become events too."""
        now = {(FAULTY_SENSOR, suspect.name) for suspect in findings.suspects}
        now |= {("faulty_input", f"{node}/{name}") for name in findings.inputs}
        now |= {(kind, node) for kind in findings.warnings() if warnings}
        before, self._by_node[node] = self._by_node.get(node, set()), now
        events = []
        for topic in sorted(before ^ now):
            self._reporters[topic] += 1 if topic in now else -1
            if self._reporters[topic] == (topic in now):
                events.append(Event(round_, *topic, "begins" if topic in now else "ends"))
        return events


class FaultySensorLog:
    """Call `step` after each of the simulation's. It logs the scripted faults of sensors too."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._log = simulation, FindingsLog()
        self._held: set[int] = set()

    def step(self) -> None:
        simulation = self._simulation
        round_, design = simulation.round, simulation.scenario.design
        for fault in simulation.scenario.sensor_faults:
            if round_ in (fault.start, fault.end):
                subject = design.network.agents[fault.agent]
                detail = "begins" if round_ == fault.start else "ends"
                simulation.events.append(Event(round_, f"sensor_{fault.kind}", subject, detail))
        if round_ % _ROUNDS_BETWEEN_LOOKS == 0:
            for agent, findings in self._findings().items():
                known = findings if simulation.outages.agents_up[agent] else Findings()
                name = design.network.agents[agent]
                simulation.events += self._log.take(round_, name, known, warnings=True)

    def _findings(self) -> dict[int, Findings]:
        """By agent, for those whose findings may have changed."""
        design = self._simulation.scenario.design
        if (relay := self._simulation.relay) is not None:
            return {number: agent.findings() for number, agent in enumerate(relay.agents)}
        team: Any = self._simulation.agents
        if design.gate is None:
            return {}
        before, self._held = self._held, set(team.estimator.is_held_out.nonzero()[0].tolist())
        return {
            agent: own_fault(design.network.agents[agent]) if agent in self._held else Findings()
            for agent in sorted(before ^ self._held)
        }
