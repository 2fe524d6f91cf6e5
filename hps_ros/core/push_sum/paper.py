"""`profile: paper`: hierarchical push-sum and its three algorithms, step by step."""

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.design import Design
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.core.models.observations import Observations
from hps_ros.core.push_sum.agents import Agents
from hps_ros.core.push_sum.gradient import gradients
from hps_ros.core.push_sum.messages import Answers, Broadcast, Reports
from hps_ros.core.push_sum.payload import make_payload

# Mass underflows after a long silence; this keeps z/m, and its square, finite.
_SMALLEST_MASS = 1e-100


class PaperAgents(Agents):
    """Fusion also goes by running sums, so a lost or repeated exchange costs no mass.

    `carry` is the sum of the halves that an agent has sent, and `fused` of those it got back.
    """

    def __init__(self, design: Design, only: int | None = None, start_round: int = 0) -> None:
        super().__init__(design, only, start_round)
        network = design.network
        self._splits = network.out_degree[self.ids, None] + 1.0
        self.leads &= len(network.clusters) > 1  # a lone cluster would get its own half back
        self._designated = np.flatnonzero(self.leads)
        self._members = [network.members[c] for c in network.cluster_of[self.ids[self._designated]]]
        self._estimate = np.zeros((len(self.ids), design.dimension))
        self._mean = np.zeros_like(self._estimate)
        self._previous = self._latest = Observations.empty(design.dimension)
        self._start(np.arange(len(self.ids)))

    def _start(self, agents: Ints) -> None:
        dual = self.design.algorithm_traits.sums_gradients
        self.x[agents, :-1] = 0.0 if dual else self.design.initial[self.ids[agents]]
        self.x[agents, -1] = 1.0
        self._estimate[agents] = self.design.constraint.project(self.x[agents, :-1])

    def restart(self, agent: int) -> None:
        super().restart(agent)
        self._start(np.array([agent]))

    def observe_start(self, observations: Observations) -> None:
        self._latest = Observations.join([self._latest, observations])

    def begin_round(self, round_: int, observations: Observations) -> None:
        self._advance(round_ - self.round - 1)
        self.round = round_
        self._previous, self._latest = self._latest, observations
        self._split()

    def _accept(self, link: int, message: Broadcast, restarted: bool) -> None:
        if restarted:
            self.taken[link] = 0.0
        self._take_in(self.receivers.item(link), link, message.sums, self.round - message.round)

    def deliver(self, links: Ints) -> None:
        if any(self.incarnations):
            for link in links.tolist():
                self.receive(link, self.broadcast(int(self.senders[link])))
        else:
            super().deliver(links)

    def finish_round(self) -> None:
        self._split()
        self._advance(1)
        design = self.design
        if not design.algorithm_traits.observes:
            return
        assert design.step_size is not None
        steps = self.steps
        gradient = gradients(self._previous, self._estimate)
        if design.algorithm_traits.sums_gradients:
            self.x[:, :-1] += gradient
            self._estimate = design.constraint.proximal(
                self._ratios(), design.step_size.at(steps - 1)
            )
            self._mean = self._mean + (self._estimate - self._mean) / steps[:, None]
        else:
            self.x[:, :-1] -= design.step_size.at(steps) * gradient
            self._estimate = design.constraint.project(self._ratios())

    def estimates(self) -> Estimates:
        if not self.design.algorithm_traits.observes:
            return Estimates(self._ratios())
        dual = self.design.algorithm_traits.sums_gradients
        return Estimates(self._estimate.copy(), running_mean=self._mean.copy() if dual else None)

    def reports(self) -> Reports:
        agents = self._designated
        self.x[agents] /= 2
        self.carry[agents] += self.x[agents]
        return Reports(
            self.round, self.ids[agents], self.steps[agents], self._members, self.carry[agents]
        )

    def take_answers(self, answers: Answers) -> None:
        values = answers.values.copy()
        self.payload.advance(values, self.round - answers.round)
        agents = answers.agents - self.ids[0]
        # Less mass than before means an overtaken reply, or a server that is still relearning.
        newer = values[:, -1] >= self.fused[agents, -1]
        agents, values = agents[newer], values[newer]
        self.x[agents] += values - self.fused[agents]
        self.fused[agents] = values
        self.fusion_rounds[agents] = answers.round

    def _split(self) -> None:
        self.x /= self._splits
        self.offered += self.x

    def _advance(self, rounds: int) -> None:
        self.payload.advance(self.totals, rounds)
        self.payload.advance(self.sums, rounds)

    def _ratios(self) -> Floats:
        return self.x[:, :-1] / np.maximum(self.x[:, -1:], _SMALLEST_MASS)


class PaperServer:
    """Answers with the mean, over clusters, of all the halves ever sent."""

    def __init__(self, design: Design) -> None:
        self._cluster_of = design.network.cluster_of
        self._payload = make_payload(design)
        self._sent = np.zeros((len(design.network.clusters), self._payload.width))
        self._round: int | None = None

    def take_reports(self, reports: Reports) -> None:
        before = reports.round if self._round is None else self._round
        self._round = max(before, reports.round)
        self._payload.advance(self._sent, self._round - before)
        values = reports.values.copy()
        self._payload.advance(values, self._round - reports.round)
        clusters = self._cluster_of[reports.agents]
        newer = values[:, -1] >= self._sent[clusters, -1]
        self._sent[clusters[newer]] = values[newer]

    def answer(self, reports: Reports) -> Answers:
        assert self._round is not None
        values = np.tile(self._sent.mean(axis=0), (len(reports.agents), 1))
        return Answers(self._round, 0, reports.agents, values, {})
