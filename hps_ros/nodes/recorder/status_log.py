"""Turns a team's diagnostics into a run's events and link counts."""

from collections import Counter

from diagnostic_msgs.msg import DiagnosticStatus

from hps_ros.core.calibration.status import MISALIGNED
from hps_ros.core.network import Network
from hps_ros.core.relay.findings import FAULTY_SENSOR
from hps_ros.nodes.shared.diagnostics import HEALTHY
from hps_ros.nodes.shared.relay.findings import named_in
from hps_ros.sim.faulty_sensors import FindingsLog
from hps_ros.sim.outages import Event
from hps_ros.sim.run_writer import RunWriter

_NOT_EVENTS = {HEALTHY, "waiting_for_start", "no_fix"}  # every run begins with these
_NOT_EVENTS |= {FAULTY_SENSOR}  # whose subject is the sensor, whoever reports it
_DROPPED = "dropped_detections/"


class StatusLog:
    """A condition that appears in a status begins an event, and one that goes ends it."""

    def __init__(self, network: Network, namespace: str, writer: RunWriter) -> None:
        self._network, self._writer = network, writer
        prefix = f"hps: {namespace.rstrip('/')}"
        self._subjects = {f"{prefix}/{name}/agent": name for name in network.agents}
        self._subjects[f"{prefix}/parameter_server"] = "server"
        self._conditions: dict[str, set[str]] = {}
        self._findings = FindingsLog()
        self._dropped: Counter[str] = Counter()
        self._last_dropped: Counter[tuple[str, str]] = Counter()
        self.rounds_run = dict.fromkeys(network.agents, 0)

    def take(self, status: DiagnosticStatus, round_: int) -> None:
        subject = self._subjects.get(status.name)
        if subject is None:
            return
        before = self._conditions.get(status.name, set())
        now = self._conditions[status.name] = set(status.message.split(", ")) - _NOT_EVENTS
        for kind in sorted(before ^ now):
            self._writer.add_event(
                Event(round_, kind, subject, "begins" if kind in now else "ends")
            )
        texts = {pair.key: pair.value for pair in status.values}
        if MISALIGNED in texts:
            self._writer.calibration.advise(subject, texts[MISALIGNED])
        findings = named_in(texts)
        for event in self._findings.take(round_, subject, findings, warnings=False):
            self._writer.add_event(event)
        values = {pair.key: int(pair.value) for pair in status.values if pair.value.isdecimal()}
        for key, count in values.items():
            if key.startswith(_DROPPED):  # a count that falls is of a new life
                before_now = self._last_dropped[subject, key]
                self._dropped[key.removeprefix(_DROPPED)] += count - before_now * (
                    count >= before_now
                )
                self._last_dropped[subject, key] = count
        self._writer.set_dropped(self._dropped)
        if "rounds_run" in values and subject in self.rounds_run:
            self.rounds_run[subject] = values["rounds_run"]
            network = self._network
            for link in network.links_into(network.agent_index[subject]):
                sender, receiver = network.senders[link], network.receivers[link]
                prefix = f"link/{network.agents[sender]}"
                delivered = self._writer.delivered[link] = values.get(f"{prefix}/delivered", 0)
                if network.cluster_of[sender] == network.cluster_of[receiver]:
                    self._writer.sent[link] = max(values["rounds_run"], delivered)
                else:  # it is idle while a server answers
                    self._writer.sent[link] = delivered + values.get(f"{prefix}/dropped", 0)
