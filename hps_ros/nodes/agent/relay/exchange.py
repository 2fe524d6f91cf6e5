"""Relay's part in a round, as far as real time and lockstep share it."""

from abc import abstractmethod
from collections import Counter
from contextlib import ExitStack

from hps_ros.core.estimation.sums.stores import make_store
from hps_ros.core.relay.agent import RelayAgent
from hps_ros.core.relay.packets import Packet
from hps_ros.core.relay.peer import RelayPeer, Route
from hps_ros.nodes.agent.exchange import Assessment, Exchange, Pace, Seat
from hps_ros.nodes.agent.map_settings import declare_map_file
from hps_ros.nodes.agent.relay.health import RelayHealth
from hps_ros.nodes.agent.relay.map_keeper import MapKeeper
from hps_ros.nodes.agent.relay.neighbours import Neighbours
from hps_ros.nodes.agent.relay.topics import RelayTopics
from hps_ros.nodes.shared.relay import topics
from hps_ros.nodes.shared.relay.absences import declare_forget_after
from hps_ros.nodes.shared.relay.lives import new_life
from hps_ros.nodes.shared.relay.wire import Letter


class Relay(Exchange):
    """Records go to the whole cluster, and totals to the servers or else to other clusters."""

    peer: RelayPeer | None = None
    neighbours: Neighbours
    health: RelayHealth

    def __init__(self, seat: Seat, pace: Pace, entities: ExitStack) -> None:
        super().__init__(seat, pace, entities)
        network = self.design.network
        self.name = seat.name
        self.cluster = self.listed_cluster = network.clusters[network.cluster_of[seat.agent]]
        self._forget_after = declare_forget_after(seat.node, self.design.rate_hz)
        self._keeper: MapKeeper | None = None
        if map_file := declare_map_file(seat):
            self._keeper = MapKeeper(seat, pace, *map_file)
            entities.callback(self._keeper.close)
        self.topics = RelayTopics(seat, entities, pace.reject_message)
        self.topics.listen(topics.BRIDGE, self._on_bridge)

    @property
    def agent(self) -> RelayAgent:
        return self._living().agent

    @property
    def step(self) -> int:
        return self.agent.step

    def forget(self) -> None:
        super().forget()
        if self._keeper is not None:
            self._keeper.detach()

    def before_exit(self) -> None:
        if self._keeper is not None:
            self._keeper.close()

    def finish(self) -> None:
        self.loss.next_round()
        self._living().finish_round()

    def links_are_discovered(self) -> bool:
        network = self.design.network
        members = int(network.cluster_sizes[network.cluster_of[self.seat.agent]])
        return self.topics.are_discovered(members, speaks=self._is_designated())

    def counts(self) -> Counter[str]:
        ledger = self.agent.ledger
        counts = Counter({"neighbour_restarts": ledger.restarts_seen})
        intake = self.agent.store.intake
        if intake is not None and (intake.gate is not None or intake.rejected):
            counts["rejected_observations/outlier"] = intake.rejected.total()
        dropped = ledger.dropped + self.neighbours.dropped
        counts.update({f"dropped_records/{cause}": count for cause, count in dropped.items()})
        return counts

    def assess(self) -> Assessment:
        found, figures = list[str](), dict[str, object]()
        if self.peer is not None:
            found, figures = self.health.assess(self.neighbours.heard_lately(self.peer.round))
        is_lonely = self.peer is not None and self.health.is_lonely
        conditions, values = self.topics.agreement.assess(is_lonely=is_lonely)
        if self._keeper is not None:
            problems, of_the_file = self._keeper.review()
            conditions, values = conditions + problems, values | of_the_file
        if self.peer is None:
            return conditions, values
        return conditions + found, values | figures | self.neighbours.review(self.peer.round)

    def delivery_rates(self) -> dict[int, float]:
        return self.neighbours.rates()

    def _new_peer(self, start_round: int) -> RelayPeer:
        if (keeper := self._keeper) is not None:
            keeper.detach()
            new_life(above=keeper.life_above())
        agent = RelayAgent(
            self.design,
            make_store(self.design, self.design.initial[self.seat.agent]),
            self.name,
            self.cluster,
            self._new_life(),
            start_round,
            designated=self._is_designated(),
            keeps_map=keeper is not None,
        )
        if keeper is not None:
            keeper.attach(agent)
        self.neighbours = Neighbours(self.seat, start_round)
        self._watch(agent)
        return RelayPeer(agent, self._arrives)

    def _watch(self, agent: RelayAgent) -> None:
        self.health = RelayHealth(agent, self._forget_after)

    def _living(self) -> RelayPeer:
        assert self.peer is not None
        return self.peer

    def _is_designated(self) -> bool:
        is_listed_so = self.seat.agent in self.design.network.designated
        return is_listed_so and self.cluster == self.listed_cluster

    @abstractmethod
    def _new_life(self) -> int: ...

    @abstractmethod
    def _arrives(self, route: Route, packet: Packet) -> bool: ...

    @abstractmethod
    def _on_bridge(self, letter: Letter) -> None: ...
