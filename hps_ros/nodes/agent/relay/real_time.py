"""Relay in real time: an agent uses whoever it hears, and waits only for those heard lately."""

from contextlib import ExitStack

from hps_ros.core.models.detection import Detection
from hps_ros.core.relay.gossip_agent import GossipAgent
from hps_ros.core.relay.packets import Packet, Received
from hps_ros.core.relay.peer import RelayPeer, Route
from hps_ros.legacy.agent_bridge import AgentBridge
from hps_ros.limits import NEVER
from hps_ros.nodes.agent.exchange import AgentConfig, Assessment, Scheduler
from hps_ros.nodes.agent.relay.duplicate_names import DuplicateNames
from hps_ros.nodes.agent.relay.exchange import Relay
from hps_ros.nodes.agent.relay.neighbours import listed_links
from hps_ros.nodes.shared.admission import SERVER
from hps_ros.nodes.shared.parameters import declare_adjustable
from hps_ros.nodes.shared.relay.lives import new_life

ROUNDS_AWAITED = 4  # after a neighbour's or a server's last message


class RelayInRealTime(Relay):
    """It follows the parameters `cluster` and `gate` from the next round on."""

    def __init__(self, config: AgentConfig, scheduler: Scheduler, entities: ExitStack) -> None:
        super().__init__(config, scheduler, entities)
        network = self.design.network
        # Injected loss is for those who are in the cluster that the scenario gives them.
        self._listed_in = {
            name: network.clusters[cluster]
            for name, cluster in zip(network.agents, network.cluster_of, strict=True)
            if config.inject_loss
        }
        self._links = listed_links(config)
        self._awaited: set[str] = set()
        self._answered_at = self._skewed_at = NEVER
        self._duplicates = DuplicateNames(self.design, self.name)
        self._listen_for_namesakes()
        if self.design.algorithm_traits.observes:
            description = "Reject what is this many standard deviations off. 0: only wild values."
            declare_adjustable(
                config.node, "gate", self.design.gate or 0.0, description, minimum=0.0
            )
        self.cluster = self._wanted_cluster()
        self._join(self.cluster)
        self._legacy = self._open_legacy()

    def forget(self) -> None:
        super().forget()
        if self._legacy is not None:
            self._legacy.close()

    def post_detection(self, round_: int, *detections: Detection) -> str | None:
        peer = self._living()
        if self._duplicates.must_abstain(peer.round):
            peer.rejected_observations["duplicate_name"] += 1
            return None
        return peer.post_detection(round_, *detections)

    def begin(self, round_: int) -> None:
        peer = self._living()
        agent = peer.agent
        if (cluster := self._wanted_cluster()) != self.cluster:
            self._move_to(cluster)
        if self.design.algorithm_traits.observes:
            self._gate = float(self.config.node.get_parameter("gate").value) or None
            agent.set_gate(self._gate)
        for _ in range(min(round_ - peer.round - 1, self.design.fusion_expiry)):
            self.loss.next_round()  # or the radio range would lag behind the robots for good
        peer.begin_round(round_)
        self._send()
        since = round_ - ROUNDS_AWAITED
        self._awaited = {
            name
            for name, known in self.neighbours.by_name.items()
            if known.seen_at >= since and known.complete < round_ and known.skew >= 0
        }

    def finish(self) -> None:
        super().finish()
        if self._legacy is not None:
            self._legacy.finish()

    def has_heard_everyone(self) -> bool:
        return not self._awaited

    def ask_server(self) -> bool:
        """A lost exchange is tried again in the next round, with no wait for its answer."""
        peer, topics = self._living(), self.topics
        agent, due = peer.agent, peer.fusion_is_due()
        if not (due or self.awaits_answer) or not agent.is_speaker():
            self.awaits_answer = False
            return False
        is_served = peer.round - self._answered_at <= ROUNDS_AWAITED * self.design.fusion_period
        if not (is_served or topics.server_is_there()):
            return False
        if self.loss.report_arrives:
            topics.send(topics.reports, agent.report(), agent.life)
        self.awaits_answer = self._answered_at < peer.round
        return due and is_served and self.awaits_answer

    def assess(self) -> Assessment:
        conditions, values = super().assess()
        if self.design.relays_sightings and self._legacy is not None:
            conditions, values = self._legacy.assess(conditions, values)
        if (peer := self.peer) is None:
            return conditions, values
        if peer.round - self._skewed_at <= self.design.link_timeout:
            conditions.append("clock_skew")
        if names := self._duplicates.review(peer.agent):
            conditions.append("duplicate_name")
            values["duplicate_names"] = ", ".join(names)
            self.scheduler.warn("duplicate_name", f"Two agents run as {names[0]}. Rename one")
        if (life := self._duplicates.later_life(peer.agent)) is not None:
            self.scheduler.warn(
                "clock_jump", "The system clock was set back since this agent last ran"
            )
            new_life(above=life)
            self.scheduler.forget()
        return conditions, values

    def _new_peer(self, start_round: int) -> RelayPeer:
        self._answered_at = self._skewed_at = NEVER
        self._duplicates.reset()
        return super()._new_peer(start_round)

    def _listen_for_namesakes(self) -> None:
        self._duplicates.listen(self.topics, self._on_namesake)

    def _open_legacy(self) -> AgentBridge | None:
        bridge = AgentBridge(
            self.config, self.topics.agreement, self.scheduler.reject_message, self._forget_after
        )
        self.entities.callback(bridge.close)
        return bridge

    def _join(self, cluster: str) -> None:
        self.topics.join(cluster, self._on_broadcast, self._on_answer)

    def _send(self) -> None:
        agent, topics = self.agent, self.topics
        topics.send(topics.records, agent.broadcast(), agent.life)
        if agent.is_bridging():
            topics.send(topics.bridge, agent.bridge(), agent.life)
        if isinstance(agent, GossipAgent) and self._legacy is not None:
            self._legacy.begin(agent.tracker, self.cluster, designated=self._is_designated())
        self._duplicates.announce(agent)

    def _new_life(self) -> int:
        return new_life()

    def _wanted_cluster(self) -> str:
        return str(self.config.node.get_parameter("cluster").value)

    def _move_to(self, cluster: str) -> None:
        self.cluster, self._answered_at = cluster, NEVER
        self.agent.move_to(cluster, new_life(), designated=self._is_designated())
        self._join(cluster)
        self._watch(self.agent)

    def _is_scripted(self, packet: Packet) -> bool:
        """Whether the scenario's links and losses decide if this sender is heard."""
        is_at_home = self.cluster == self.listed_cluster
        return is_at_home and self._listed_in.get(packet.sender) == packet.cluster

    def _arrives(self, route: Route, packet: Packet) -> bool:
        if route >= Route.ANSWER:
            return True
        neighbour, links = self.neighbours.by_name.get(packet.sender), self.loss.links
        if neighbour is None:
            return True
        link = neighbour.number
        arrives = links is None or link is None or links[link] or not self._is_scripted(packet)
        neighbour.count(packet.round, self.agent.round, arrives)
        return bool(arrives)

    def _on_broadcast(self, received: Received) -> None:
        if received.packet.cluster == self.cluster:
            self._hear(Route.BROADCAST, received)

    def _on_bridge(self, received: Received) -> None:
        if received.packet.cluster != self.cluster:
            self._hear(Route.BRIDGE, received)

    def _on_namesake(self, received: Received) -> None:
        if self.peer is not None and received.life != self.peer.agent.life:
            self._duplicates.see(self.peer.agent, self.name, received.life, received.packet.round)

    def _hear(self, route: Route, received: Received) -> None:
        packet, life, parts_left = received
        sender = packet.sender
        if sender == self.name:
            if self.peer is None or life == self.peer.agent.life:
                return
            self._on_namesake(received)
        elif sender not in self._links and self._is_scripted(packet):
            return
        self.scheduler.before_message(packet.round)
        if (peer := self.peer) is None:
            return
        now = peer.agent.round
        known = self.neighbours.by_name.get(sender) or self.neighbours.meet(sender, now)
        if known is None:
            return
        if life and life != known.life:  # a radio's header has none
            known.life = life
            self._duplicates.see(peer.agent, sender, life, packet.round)
        known.skew, known.seen_at = packet.round - now, now
        if not self._post(peer, route, packet, sender):
            return
        if not parts_left:
            known.complete = packet.round
            if packet.round >= now:
                self._awaited.discard(sender)
                if not self._awaited:
                    self.scheduler.after_message()

    def _on_answer(self, received: Received) -> None:
        """A real radio may carry a speaker's answer to the whole cluster, which saves a hop."""
        packet = received.packet
        is_mine = packet.sender == self.name
        if self.peer is None or packet.cluster != self.cluster:
            return
        if not (self.loss.answer_arrives if is_mine else not self.config.inject_loss):
            return
        self.scheduler.before_message(packet.round)
        peer = self.peer
        if peer is None:
            return
        if is_mine or abs(packet.round - peer.round) <= self.design.max_skew:
            route = Route.ANSWER if is_mine else Route.OVERHEARD
            if self._post(peer, route, packet, SERVER) and is_mine and not received.parts_left:
                self._answered_at, self.awaits_answer = min(packet.round, peer.round), False
                self.scheduler.after_message()

    def _post(self, peer: RelayPeer, route: Route, packet: Packet, sender: str) -> bool:
        is_refusal = route is Route.ANSWER and packet.is_empty  # the server found a skew
        if not is_refusal and self.was_held_up(sender, packet.round):
            return False
        if peer.post(route, packet):
            return True
        self._skewed_at = peer.round
        self.warn_of_skew(sender, packet.round - peer.round)
        return False
