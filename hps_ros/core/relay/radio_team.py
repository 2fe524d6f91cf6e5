"""A team in one process whose members hear only each other's bytes."""

from collections import defaultdict
from itertools import compress

import numpy as np

from hps_ros.core.arrays import Bools, Ints
from hps_ros.core.design import Design
from hps_ros.core.relay.link import Link, for_agent, for_server
from hps_ros.core.relay.packets import FOR_SERVERS
from hps_ros.core.relay.peer import Route
from hps_ros.core.relay.team import RelayFusion, RelayTeam


class RadioTeam(RelayTeam):
    """The packets that one holder sends at once are lost or delivered together."""

    def __init__(self, design: Design, start_round: int = 0) -> None:
        super().__init__(design, start_round)
        self.links = [Link(design) for _ in self.agents]
        self.for_servers: list[tuple[int, bytes]] = []  # by sender, since they last listened
        self._in_flight: dict[int, list[tuple[int, bytes]]] = defaultdict(list)  # by arrival
        self._start_round = start_round

    def restart(self, agent: int) -> None:
        super().restart(agent)
        self.links[agent] = Link(self.design)

    def deliver(self, links: Ints) -> None:
        if self.round == self._start_round:  # no bytes have accrued yet
            return
        network, sent = self.design.network, {}
        for number in self.ids[self.up].tolist():
            sent[number] = self.send(number, self.links[number].broadcast(self.agents[number]))
        self._idle = ~np.isin(network.senders, [number for number in sent if sent[number]])
        links = links[~self._idle[links]]
        self.deliveries[links] += 1
        for link in links[self._ranks[links].argsort(kind="stable")].tolist():
            self.post(int(network.receivers[link]), sent[int(network.senders[link])])
        self.take_arrivals()

    def send(self, sender: int, packets: list[bytes]) -> list[bytes]:
        self.bytes_sent += self.links[sender].allowance.cost(packets)
        self.for_servers += [(sender, data) for data in packets if data[0] & FOR_SERVERS]
        return packets

    def post(self, receiver: int, packets: list[bytes]) -> None:
        arrival = self.round + self.design.latency_rounds
        self._in_flight[arrival] += [(receiver, data) for data in packets]

    def take_arrivals(self) -> None:
        for receiver, data in self._in_flight.pop(self.round, ()):
            agent = self.agents[receiver]
            packet = self.links[receiver].wire.decode(data, exact_arrival(self.design, self.round))[
                0
            ]
            # Only a speaker is in the server's reach here, so it is the only one to be answered.
            if self.up[receiver] and (taken := for_agent(packet, agent.name, agent.cluster, True)):
                takers = {Route.BRIDGE: agent.receive_bridge, Route.ANSWER: agent.receive_answer}
                takers.get(taken[0], agent.receive)(taken[1])


class RadioFusion(RelayFusion):
    """The server of a `RadioTeam`."""

    def __init__(self, design: Design, start_round: int) -> None:
        super().__init__(design, start_round)
        self.link, self._design = Link(design, is_server=True), design
        self._in_flight: dict[int, list[bytes]] = defaultdict(list)

    def fuse(self, team: RelayTeam, heard: Bools | None, answered: Bools | None) -> None:
        """In every round, since packets come in any."""
        assert isinstance(team, RadioTeam)
        server, design, now = self.server, self._design, team.round
        is_due = now % design.fusion_period == 0
        server.advance(now)
        for number in compress(range(len(team.agents)), team.up) if is_due else ():
            if (agent := team.agents[number]).is_speaker():
                team.send(number, team.links[number].report(agent))
        sent, team.for_servers = team.for_servers, []
        arriving = [data for number, data in sent if heard is None or heard[number]]
        self._in_flight[now + design.latency_rounds] += arriving
        for data in self._in_flight.pop(now, ()):
            if report := for_server(self.link.wire.decode(data, exact_arrival(design, now)).packet):
                server.take_report(report)
        if is_due and server.speakers:
            packets = self.link.answers(now, server.answers())
            for number in map(self._index.__getitem__, server.speakers):
                if answered is None or answered[number]:
                    team.post(number, packets)
            team.take_arrivals()


def exact_arrival(design: Design, round_: int) -> float:
    """Of a packet that is taken in this round."""
    assert design.radio is not None
    return round_ - design.latency_rounds + design.radio.latency * design.rate_hz
