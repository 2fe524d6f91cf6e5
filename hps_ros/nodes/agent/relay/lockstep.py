"""Relay in lockstep. Whoever has nothing to say says so, or the others would wait for ever."""

from collections import Counter, defaultdict
from contextlib import ExitStack
from functools import partial

from hps_ros.core.arrays import Bools
from hps_ros.core.models.detection import Detection
from hps_ros.core.relay.packets import Packet, Received, empty_packet
from hps_ros.core.relay.peer import Route
from hps_ros.nodes.agent.exchange import AgentConfig, Scheduler
from hps_ros.nodes.agent.relay.exchange import Relay
from hps_ros.nodes.agent.relay.neighbours import listed_links


class RelayInLockstep(Relay):
    """Every message arrives, and the scenario's links and losses are applied on receipt."""

    def __init__(self, config: AgentConfig, scheduler: Scheduler, entities: ExitStack) -> None:
        super().__init__(config, scheduler, entities)
        network = self.design.network
        self._links = listed_links(config)
        listeners = network.receivers[network.senders == config.agent]
        self._bridges = bool(
            (network.cluster_of[listeners] != network.cluster_of[config.agent]).any()
        )
        self._packets: dict[int, list[tuple[Route, Packet]]] = defaultdict(list)  # by round
        self._complete: Counter[int] = Counter()  # senders, by round
        self._awaits_start = self.design.exchanges_at_start
        self.topics.join(self.cluster, partial(self._hold, Route.BROADCAST), self._on_answer)

    def post_detection(self, round_: int, *detections: Detection) -> str | None:
        cause = super().post_detection(round_, *detections)
        if round_ == 0 and self._awaits_start:
            self._send()
        return cause

    def may_begin(self) -> bool:
        if self._awaits_start and self.has_heard_everyone():
            self._awaits_start = False
            self._post(self.loss.next_links)
        return not self._awaits_start

    def begin(self, round_: int) -> None:
        self._living().begin_round(round_)
        self._send()

    def has_heard_everyone(self) -> bool:
        return self._complete[self.agent.round] == len(self._links)

    def finish(self) -> None:
        self._post(self.loss.next_links)
        super().finish()

    def ask_server(self) -> bool:
        agent = self.agent
        if self._living().fusion_is_due():
            speaks = self.loss.report_arrives and agent.is_speaker()
            self.topics.send(
                self.topics.reports, agent.report() if speaks else self._nothing(), agent.life
            )
            self.awaits_answer = True
        return self.awaits_answer

    def _new_life(self) -> int:
        return self.config.agent + 1  # in the simulator's order

    def _arrives(self, route: Route, packet: Packet) -> bool:
        return True

    def _nothing(self) -> Packet:
        return empty_packet(self.name, self.cluster, self.agent.round)

    def _send(self) -> None:
        agent, topics = self.agent, self.topics
        is_bridging = agent.is_bridging()
        topics.send(topics.records, agent.broadcast(), agent.life)
        if self._bridges:
            topics.send(
                topics.bridge, agent.bridge() if is_bridging else self._nothing(), agent.life
            )

    def _post(self, open_links: Bools | None) -> None:
        peer = self._living()
        del self._complete[peer.round]
        held = self._packets.pop(peer.round, [])
        for route, packet in sorted(held, key=lambda entry: (entry[0], entry[1].sender)):
            name, now, neighbours = packet.sender, peer.round, self.neighbours
            arrives = open_links is None or bool(open_links[self._links[name]])
            if arrives:
                peer.post(route, packet)
            if now and (neighbour := neighbours.by_name.get(name) or neighbours.meet(name, now)):
                neighbour.count(now, now, arrives)

    def _on_bridge(self, received: Received) -> None:
        self._hold(Route.BRIDGE, received)

    def _hold(self, route: Route, received: Received) -> None:
        packet = received.packet
        is_near = packet.cluster == self.cluster
        if packet.sender not in self._links or is_near != (route is Route.BROADCAST):
            return
        if not packet.is_empty:
            self._packets[packet.round].append((route, packet))
        if not received.parts_left:
            self._complete[packet.round] += 1
            self.scheduler.after_message()

    def _on_answer(self, received: Received) -> None:
        """The server ends each cluster's answers with an empty one."""
        peer, packet = self.peer, received.packet
        if peer is None or packet.round != peer.round or packet.cluster != self.cluster:
            return
        if packet.is_empty:
            self.awaits_answer = False
            self.scheduler.after_message()
        elif packet.sender == self.name and self.loss.answer_arrives:
            peer.post(Route.ANSWER, packet)
