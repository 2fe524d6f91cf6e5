"""How far each agent's observations can have travelled, whatever the method."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from hps_ros.core.arrays import Bools
from hps_ros.scenario.model import Scenario
from hps_ros.sim.averaging import as_consensus
from hps_ros.sim.engine import Simulation
from hps_ros.sim.loss import deliveries, server_deliveries
from hps_ros.sim.outages import Outages
from hps_ros.sim.ranges import links_in_range
from hps_ros.sim.speakers import rounds_since_report

NOTHING = -1


class Reach:
    """`newest[a, j]` is the newest round of j's observations that can have reached a, or NOTHING.

    News takes one hop a round over the links that deliver, then goes through the server in a
    fusion round. Each doubt is settled in the fleet's favour: whoever restarts remembers what it
    knew, a stand-in speaks to the server at once, and an answer needs no report.
    Links between clusters always carry, and whoever speaks under relay speaks here too.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._network = scenario, scenario.design.network
        self._fusion_period = scenario.design.fusion_period
        self._deliveries = deliveries(scenario)
        self._server_deliveries = server_deliveries(scenario)
        self.outages = Outages(scenario)
        self.round = 0
        count = len(self._network.agents)
        self.newest: NDArray[Any] = np.full((count, count), NOTHING, np.int32)
        np.fill_diagonal(self.newest, 0)
        self._at_server = np.full(count, NOTHING, np.int32)
        self._speakers = np.isin(np.arange(count), self._network.designated)
        self._links_by_receiver = np.argsort(self._network.receivers, kind="stable")
        self._relay = None
        if scenario.design.profile_traits.relays:  # where the losses decide who takes over
            self._relay = Simulation(as_consensus(scenario, np.zeros((count, 1))))

    def step(self) -> None:
        """Play a round. `newest` becomes a new array, so the one before it can be kept."""
        self.round += 1
        outages = self.outages
        has_changed = outages.move_to(self.round) or self._scenario.radio_range is not None
        if has_changed or (self.round == 1 and self._relay is not None):
            self._speakers = self._choose_speakers()
        self.newest = self.newest.copy()
        delivered = next(self._deliveries) & outages.links_up
        if self.round == 1 and self._scenario.design.exchanges_at_start:
            self._hop(delivered)
        up = outages.agents_up.nonzero()[0]
        self.newest[up, up] = self.round
        self._hop(delivered)
        reports, answers = next(self._server_deliveries)
        reporting = listening = self._speakers
        if self._relay is not None:
            self._relay.step()
            ages = rounds_since_report(self._relay)
            reporting, listening = reporting | (ages == 0), listening | np.isfinite(ages)
        if self.round % self._fusion_period == 0:
            reach = outages.reach_server
            self._fuse(reporting & reach & reports, listening & reach & answers)

    def _hop(self, delivered: Bools) -> None:
        links = self._links_by_receiver[delivered[self._links_by_receiver]]
        if len(links):
            receivers, starts = np.unique(self._network.receivers[links], return_index=True)
            heard = np.maximum.reduceat(self.newest[self._network.senders[links]], starts)
            self.newest[receivers] = np.maximum(self.newest[receivers], heard)

    def _fuse(self, reporting: Bools, answered: Bools) -> None:
        reported = self.newest[reporting].max(axis=0, initial=NOTHING)
        np.maximum(self._at_server, reported, out=self._at_server)
        self.newest[answered] = np.maximum(self.newest[answered], self._at_server)

    def _choose_speakers(self) -> Bools:
        """One for each strongly connected part of a cluster: its designated agent, or its first."""
        network, count = self._network, len(self._network.agents)
        cluster_of = self.outages.cluster_of
        inside = cluster_of[network.senders] == cluster_of[network.receivers]
        links = inside & self.outages.links_up & links_in_range(self._scenario, self.round)
        ends = network.senders[links], network.receivers[links]
        graph = coo_matrix((np.ones(len(ends[0])), ends), shape=(count, count))
        parts = connected_components(graph, connection="strong")[1]
        speakers = np.unique(parts, return_index=True)[1]
        speakers[parts[network.designated]] = network.designated
        return np.isin(np.arange(count), speakers)
