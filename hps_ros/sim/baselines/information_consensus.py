"""Consensus on information: a Kalman filter on each agent, averaged with its neighbours'."""

import numpy as np

from hps_ros.core.arrays import Floats, add_rows
from hps_ros.core.models.observations import Observations
from hps_ros.core.push_sum.payload import InformationPayload
from hps_ros.scenario.model import Scenario
from hps_ros.sim.baselines.flat import flat_scenario
from hps_ros.sim.baselines.linearised_world import LinearisedWorld
from hps_ros.sim.loss import deliveries
from hps_ros.sim.outages import Outages


class InformationConsensus:
    """One exchange a round on the flat graph, with equal weights for oneself and all those heard.

    Averaging divides new information by about the team's size. A `factor` above 1 scales it back
    up, which makes this the hybrid of consensus on information and on measurements.
    In a consensus scenario there is nothing to filter, and the values themselves are averaged.
    """

    def __init__(self, scenario: Scenario, factor: float = 1.0) -> None:
        self._factor = factor
        flat = flat_scenario(scenario)
        design = flat.design
        self._network = design.network
        self._world, self._deliveries, self._outages = (
            LinearisedWorld(flat),
            deliveries(flat),
            Outages(flat),
        )
        self._round = 0
        self._payload = None if not design.algorithm_traits.observes else InformationPayload(design)
        self._start = design.initial
        if self._payload is not None:
            self._start = np.zeros((len(design.initial), self._payload.width))
            if design.prior_variance is not None:
                self._start[:, self._payload.layout.diagonal] = 1.0 / design.prior_variance
        self._values = self._start.copy()
        self._observe(self._world.next()[0])

    def step(self) -> Floats | None:
        self._round += 1
        outages, network, values = self._outages, self._network, self._values
        were_up = outages.agents_up
        if outages.move_to(self._round):
            restarted = outages.agents_up & ~were_up
            values[restarted] = self._start[restarted]
        observations, truth = self._world.next()
        if self._payload is not None:
            self._payload.predict(values, 1)
        self._observe(observations)
        heard = (next(self._deliveries) & outages.links_up).nonzero()[0]
        receivers = network.receivers[heard]
        add_rows(values, receivers, values[network.senders[heard]])
        values /= 1.0 + np.bincount(receivers, minlength=len(values))[:, None]
        return truth

    def states(self) -> Floats:
        values = self._values[self._outages.agents_up]
        return values if self._payload is None else self._payload.layout.solve(values)[0]

    def _observe(self, observations: Observations) -> None:
        if self._payload is not None and len(observations):
            news = self._payload.layout.observed(observations, len(self._values))
            self._values[:, :-1] += self._factor * news
