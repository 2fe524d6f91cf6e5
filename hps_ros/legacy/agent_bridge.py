"""An agent node's part in 0.2.0's exchange, for as long as a 0.2.0 node is there."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from hps_ros.core.association.tracker import Tracker
from hps_ros.core.relay.findings import FAULTY_SENSOR
from hps_ros.core.relay.packets import Packet
from hps_ros.core.relay.peer import RelayPeer, Route
from hps_ros.errors import Rejected
from hps_ros.legacy.holders import LegacyAgent
from hps_ros.legacy.presence import BRIDGING, old_agent_is_there, records_are_served
from hps_ros.legacy.store import BundleStore
from hps_ros.nodes.agent.exchange import AgentConfig, Assessment
from hps_ros.nodes.agent.relay.health import MEMBERSHIP, RelayHealth
from hps_ros.nodes.shared.admission import SERVER
from hps_ros.nodes.shared.agreement import Agreement
from hps_ros.nodes.shared.parameters import team_topic
from hps_ros.nodes.shared.relay import topics
from hps_ros.nodes.shared.relay.lives import new_life
from hps_ros.nodes.shared.relay.reception import explained, sender_of
from hps_ros.nodes.shared.relay.wire import RelayWire


class AgentBridge:
    """Call `begin` and `finish` after the agent's own, and `assess` once a second."""

    _health: RelayHealth
    _heard: set[str]  # at first hand, since the last `assess`

    def __init__(
        self,
        config: AgentConfig,
        agreement: Agreement,
        on_rejected: Callable[[str, str], None],
        forget_after: int,
    ) -> None:
        self._config, self._node, self._agreement = config, config.node, agreement
        self._on_rejected, self._forget_after = on_rejected, forget_after
        self._team = team_topic(config.node, BRIDGING).removesuffix(BRIDGING)
        self._is_wanted, self._entities = False, ExitStack()
        self._agent: LegacyAgent | None = None

    def begin(self, tracker: Tracker, cluster: str, *, designated: bool) -> None:
        agent = self._agent
        if agent is None or agent.tracker is not tracker or agent.cluster != cluster:
            self.close()
            if self._is_wanted:
                name = self._config.name
                self._open(LegacyAgent(tracker, name, cluster, new_life(), designated=designated))
            return
        self._peer.begin_round(tracker.round)
        self._send(self._records, agent.broadcast())
        if agent.is_bridging():
            self._send(self._bridge, agent.bridge())

    def finish(self) -> None:
        if (agent := self._agent) is None:
            return
        self._peer.finish_round()
        agent.tell_tracker()
        is_due = self._peer.fusion_is_due() and agent.is_speaker()
        if is_due and self._reports.get_subscription_count():
            self._send(self._reports, agent.report())

    def assess(self, conditions: list[str], values: dict[str, object]) -> Assessment:
        """The agent's own, with what 0.2.0's records tell of who is there and who is faulty."""
        node, team = self._node, self._team
        self._is_wanted = old_agent_is_there(node, team) or records_are_served(node, team)
        if not self._is_wanted:
            self.close()
        if (agent := self._agent) is None:
            return conditions, values
        found, figures = self._health.assess(self._heard)
        self._heard, absent = set(), set(MEMBERSHIP) - set(found)
        conditions = conditions + [name for name in found if name not in MEMBERSHIP]
        values = {key: x for key, x in figures.items() if key.startswith(FAULTY_SENSOR)} | values
        if int(str(figures["team_size"])) >= int(str(values.get("team_size", 0))):
            values = {key: value for key, value in values.items() if key != "absent"} | figures
        if (settings := agent.design.tracks) and "watchers" in values:
            values["watchers"] = max(agent.watchers(), int(str(values["watchers"])))
        if settings and agent.watchers() >= settings.min_agents:
            absent |= {"no_scans", "too_few_watchers"}
        return [name for name in conditions if name not in absent], values | {"bridge_to": "0.2.0"}

    def close(self) -> None:
        self._agent = None
        self._entities.close()

    def _open(self, agent: LegacyAgent) -> None:
        self._agent, self._peer, self._heard = agent, RelayPeer(agent), set[str]()
        self._health = RelayHealth(agent, self._forget_after)
        self._wire = RelayWire(self._config.scenario, store=BundleStore(agent.design))
        names, cluster = self._wire.topics, agent.cluster
        self._advertise(BRIDGING)  # first, or the others would take this agent for an old one
        self._records, self._bridge, self._reports = map(
            self._advertise, (names.records(cluster), names.bridge, names.reports)
        )
        for route, topic in (
            (Route.BROADCAST, names.records(cluster)),
            (Route.BRIDGE, names.bridge),
            (Route.ANSWER, names.answers(cluster)),
        ):
            subscription = self._node.create_subscription(
                self._wire.message_type,
                self._team + topic,
                partial(self._receive, route),
                topics.receiving(lockstep=False),
            )
            self._entities.callback(self._node.destroy_subscription, subscription)

    def _advertise(self, topic: str) -> Any:
        kind, profile = self._wire.message_type, topics.sending(lockstep=False)
        publisher = self._node.create_publisher(kind, self._team + topic, profile)
        self._entities.callback(self._node.destroy_publisher, publisher)
        return publisher

    def _send(self, publisher: Any, packet: Packet) -> None:
        for message in self._wire.encode(packet, self._peer.agent.life):
            publisher.publish(message)

    def _receive(self, route: Route, message: Any) -> None:
        if (agent := self._agent) is None or (route != Route.ANSWER and message.life == agent.life):
            return
        try:
            packet = self._wire.decode(message).packet
            if route == Route.BROADCAST:
                self._heard.add(packet.sender)
            elif route == Route.ANSWER and packet.sender != agent.name:
                route = Route.OVERHEARD
            if not self._peer.post(route, packet):
                skew = packet.round - agent.round
                raise Rejected("clock_skew", f"they are {skew:+} rounds from this agent's clock")
        except Rejected as error:
            sender = SERVER if route >= Route.ANSWER else sender_of(self._wire, message)
            detail = explained(self._agreement, sender, error)
            self._on_rejected(error.cause, f"Dropped 0.2.0's records from {sender}: {detail}")
