"""One holder's end of a radio: its packets to bytes within the budget, and others' back."""

from dataclasses import replace

from hps_ros.core.design import Design
from hps_ros.core.estimation.sums.store import Parcel
from hps_ros.core.relay.agent import RelayAgent
from hps_ros.core.relay.budget import Allowance, NewsChooser, RecordChooser, Updates
from hps_ros.core.relay.holders import make_store
from hps_ros.core.relay.packets import (
    AGENT,
    CLUSTER,
    FOR_CLUSTER,
    FOR_OTHER_CLUSTERS,
    FOR_SERVERS,
    REST,
    SERVED,
    Label,
    News,
    Origin,
    Packet,
)
from hps_ros.core.relay.peer import Route
from hps_ros.core.relay.wire import GossipWire


class Link:
    """It outlasts a holder's lives. The simulator and the nodes both send just what it returns.

    A radio carries a packet to all in reach, so news goes out once and says who should take it.
    """

    def __init__(self, design: Design, stamp: int = 0, *, is_server: bool = False) -> None:
        assert design.radio is not None
        store = None if design.relays_sightings else make_store(design)
        room = design.radio.packet_bytes - design.radio.overhead
        self.wire = wire = GossipWire(design, stamp, room, store)
        self.allowance = Allowance(design, design.fusion_period if is_server else 1)
        self.news = NewsChooser(design, wire, self.allowance)
        self._records = None if store is None else RecordChooser(store, wire, self.allowance)
        self._who = "", ""

    @property
    def oversized(self) -> int:
        """Items that no packet can hold."""
        return (self._records or self.news).oversized

    @property
    def updates(self) -> Updates:
        return (self._records or self.news).updates

    def step_clock(self, rounds: int) -> None:
        self.wire.clocks.step(rounds)
        self.wire.entries.forget()

    def broadcast(self, agent: RelayAgent) -> list[bytes]:
        """Once a round, after it has begun."""
        self.introduce(agent.name, agent.cluster)
        self.allowance.advance(agent.round)
        packet = replace(agent.broadcast(), hearers=FOR_CLUSTER)
        if self._records is not None:
            self._records.offer(packet)
            if agent.is_bridging():
                self._records.offer(replace(agent.bridge(), hearers=FOR_OTHER_CLUSTERS))
            return self._records.packets(agent.round)
        packet.hearers |= FOR_OTHER_CLUSTERS
        labels, packet.served = list(packet.labels), True
        if agent.is_speaker():
            packet.hearers |= FOR_SERVERS
            members = len(agent.members())
            labels.insert(0, Label(Origin(CLUSTER, agent.cluster, 0, 0), agent.round, 0, members))
        else:
            self.news.reserve = 0
        return self.news.packets(_with_labels(packet, labels))

    def report(self, agent: RelayAgent) -> list[bytes]:
        """The servers hear a speaker's broadcasts. With bytes to spare, they hear sooner."""
        if self._records is not None:
            self._records.offer(replace(agent.report(), hearers=FOR_SERVERS))
            return self._records.packets(agent.round)
        report = agent.report()
        if not (entries := self.news.unsent((report.news or News()).entries)):
            return []
        report = _with_labels(replace(report, hearers=FOR_SERVERS, news=News(entries)), [])
        if (cost := self.allowance.cost(self.wire.encode(report, 0))) > self.allowance.for_a_report:
            return []
        self.news.reserve = max(self.news.reserve, cost)
        return self._if_all_fit([report])

    def answers(self, round_: int, answers: dict[str, Packet]) -> list[bytes]:
        """One for all speakers, unless each has totals of its own and there are bytes for those."""
        self.allowance.advance(round_)
        each = [replace(answer, sender=name) for name, answer in answers.items()]
        if self._records is not None:
            for answer in each:
                self._records.offer(answer)
            return self._records.packets(round_)
        if not each:
            return []
        entries = dict.fromkeys(x for answer in each for x in (answer.news or News()).entries)
        if any(entry.version for entry in entries) and (made := self._if_all_fit(each)):
            return made
        news = (each[0].news or News())._replace(entries=[x for x in entries if not x.version])
        labels = {
            answer.cluster: answer.labels[0]._replace(
                flags=answer.labels[0].flags | SERVED * answer.served
            )
            for answer in sorted(each, key=lambda answer: answer.served)
        }
        common = replace(each[0], sender="", cluster="", served=False, news=news)
        return self.news.packets(_with_labels(common, list(labels.values())))

    def introduce(self, name: str, cluster: str) -> None:
        """The holder's own names, which its scenario need not list."""
        if (name, cluster) != self._who:
            self._who = name, cluster
            self.wire.learn(name, is_cluster=False)
            self.wire.learn(cluster, is_cluster=True)

    def _if_all_fit(self, packets: list[Packet]) -> list[bytes]:
        allowance, radio = self.allowance, self.allowance.radio
        made = [data for packet in packets for data in self.wire.encode(packet, 0)]
        fits = max(map(len, made)) + radio.overhead <= radio.packet_bytes
        return allowance.spend(*made) if fits and allowance.cost(made) <= allowance.left else []


def for_agent(packet: Packet, name: str, cluster: str, speaks: bool) -> tuple[Route, Packet] | None:
    """How this agent should take a packet off the air, if at all."""
    labels = packet.labels
    if not packet.hearers and not packet.sender:
        own = [label for label in labels if label.origin[:2] == (REST, cluster)]
        served = any(label.flags & SERVED for label in own)
        packet = replace(packet, sender=name * speaks, cluster=cluster, served=served)
        own = [label._replace(flags=label.flags & ~SERVED) for label in own]
        return Route.ANSWER if speaks else Route.OVERHEARD, _with_labels(packet, own)
    if packet.cluster != cluster:
        if not packet.hearers & FOR_OTHER_CLUSTERS:
            return None
        if packet.news is not None:  # a total leaves out the sender's cluster, and holds this one
            entries = [entry for entry in packet.news.entries if not entry.version]
            packet = _with_labels(replace(packet, news=packet.news._replace(entries=entries)), [])
        return Route.BRIDGE, packet
    if not packet.hearers:
        if packet.sender == name:
            return Route.ANSWER, packet
        return Route.OVERHEARD, replace(packet, sender="")
    if not packet.hearers & FOR_CLUSTER:
        return None
    if packet.news is not None:
        packet = _with_labels(packet, [x for x in labels if x.origin.kind != CLUSTER])
    return Route.BROADCAST, packet


def for_server(packet: Packet) -> Packet | None:
    """As a report, which begins with the total of the sender's own cluster."""
    if not (packet.hearers & FOR_SERVERS and packet.sender):
        return None
    own, labels = (CLUSTER, packet.cluster), packet.labels
    if packet.news is not None:
        return _with_labels(packet, [label for label in labels if label.origin[:2] == own])
    return packet.part(sorted(range(len(labels)), key=lambda n: labels[n].origin[:2] != own))


def _with_labels(packet: Packet, labels: list[Label]) -> Packet:
    """Of a moving state, a total's label only counts members, so it needs no lives."""
    labels = [
        x if x.origin.kind == AGENT else Label(Origin(*x.origin[:2], 0, 0), *x[1:4]) for x in labels
    ]
    return replace(packet, labels=labels, parcel=Parcel([0] * len(labels)))
