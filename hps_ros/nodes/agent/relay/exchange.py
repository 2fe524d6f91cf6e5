"""Relay's part in a round, as far as real time and lockstep share it."""

from abc import abstractmethod
from collections import Counter
from contextlib import ExitStack

from hps_ros.core.relay.agent import RelayAgent
from hps_ros.core.relay.findings import MAP_FULL, MAP_FULL_ADVICE
from hps_ros.core.relay.gossip_agent import GossipAgent
from hps_ros.core.relay.holders import make_agent
from hps_ros.core.relay.packets import Packet, Received
from hps_ros.core.relay.peer import RelayPeer, Route
from hps_ros.nodes.agent.exchange import AgentConfig, Assessment, Exchange, Scheduler
from hps_ros.nodes.agent.map_settings import declare_map_file
from hps_ros.nodes.agent.relay.health import RelayHealth
from hps_ros.nodes.agent.relay.map_keeper import MapKeeper
from hps_ros.nodes.agent.relay.neighbours import Neighbours
from hps_ros.nodes.agent.relay.topics import RelayTopics
from hps_ros.nodes.agent.relay.tracker_health import assess_tracker, tracker_counts
from hps_ros.nodes.shared.relay.absences import declare_forget_after
from hps_ros.nodes.shared.relay.lives import new_life
from hps_ros.wording import printable


class Relay(Exchange):
    """Records go to the whole cluster, and totals to the servers or else to other clusters."""

    peer: RelayPeer | None = None
    neighbours: Neighbours
    health: RelayHealth

    def __init__(self, config: AgentConfig, scheduler: Scheduler, entities: ExitStack) -> None:
        super().__init__(config, scheduler, entities)
        network = self.design.network
        self.name = config.name
        self.cluster = self.listed_cluster = network.clusters[network.cluster_of[config.agent]]
        self._forget_after = declare_forget_after(config.node, self.design.rate_hz)
        self._gate = self.design.gate
        self._keeper: MapKeeper | None = None
        if map_file := declare_map_file(config):
            self._keeper = MapKeeper(config, scheduler, *map_file)
            entities.callback(self._keeper.close)
        self._connect()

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
        members = int(network.cluster_sizes[network.cluster_of[self.config.agent]])
        return self.topics.are_discovered(members, speaks=self._is_designated())

    def counts(self) -> Counter[str]:
        agent = self.agent
        counts = Counter({"neighbour_restarts": agent.ledger.restarts_seen})
        if (rejected := agent.rejected().total()) or self._gate is not None:
            counts["rejected_observations/outlier"] = rejected
        dropped = agent.ledger.dropped + self.neighbours.dropped
        if isinstance(agent, GossipAgent):
            counts.update(tracker_counts(agent.tracker))
            dropped += agent.tracker.estimator.log.dropped
        counts.update({f"dropped_records/{cause}": count for cause, count in dropped.items()})
        return counts

    def assess(self) -> Assessment:
        found, figures = list[str](), dict[str, object]()
        if self.peer is not None:
            found, figures = self.health.assess(self.neighbours.heard_lately(self.peer.round))
        is_lonely = self.peer is not None and self.health.is_lonely
        conditions, values = self._assess_connection(is_lonely)
        if self._keeper is not None:
            problems, of_the_file = self._keeper.review()
            conditions, values = conditions + problems, values | of_the_file
        if self.peer is None:
            return conditions, values
        if MAP_FULL in found:
            self.scheduler.warn(MAP_FULL, MAP_FULL_ADVICE)
        if isinstance(agent := self.agent, GossipAgent):
            doubts, of_the_tracker = assess_tracker(agent.tracker)
            found, figures = found + doubts, of_the_tracker | figures
        figures |= {f"input/{printable(name)}/outliers": n for name, n in agent.rejected().items()}
        return conditions + found, values | figures | self.neighbours.review(self.peer.round)

    def delivery_rates(self) -> dict[int, float]:
        return self.neighbours.rates()

    def _connect(self) -> None:
        self.topics = RelayTopics(self.config, self.entities, self.scheduler.reject_message)
        self.topics.listen(self.topics.names.bridge, self._on_bridge)

    def _assess_connection(self, is_lonely: bool) -> Assessment:
        conditions, values = self.topics.agreement.assess(is_lonely=is_lonely)
        return conditions, values | {"bytes_sent": self.topics.bytes_sent}

    def _new_peer(self, start_round: int) -> RelayPeer:
        if (keeper := self._keeper) is not None:
            keeper.detach()
            new_life(above=keeper.life_above())
        agent = make_agent(
            self.design,
            self.name,
            self.cluster,
            self._new_life(),
            start_round,
            value=self.design.initial[self.config.agent],
            designated=self._is_designated(),
            keeps_map=keeper is not None,
        )
        if keeper is not None:
            keeper.attach(agent)
        self.neighbours = Neighbours(self.config, start_round)
        self._watch(agent)
        return RelayPeer(agent, self._arrives)

    def _watch(self, agent: RelayAgent) -> None:
        self.health = RelayHealth(agent, self._forget_after)

    def _living(self) -> RelayPeer:
        assert self.peer is not None
        return self.peer

    def _is_designated(self) -> bool:
        is_listed_so = self.config.agent in self.design.network.designated
        return is_listed_so and self.cluster == self.listed_cluster

    @abstractmethod
    def _new_life(self) -> int: ...

    @abstractmethod
    def _arrives(self, route: Route, packet: Packet) -> bool: ...

    @abstractmethod
    def _on_bridge(self, received: Received) -> None: ...
