"""The robust profile's round. What z means is left to an `Estimator`."""

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.design import Design
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.core.models.observations import Observations
from hps_ros.core.push_sum.agents import Agents
from hps_ros.core.push_sum.estimators import make_estimator
from hps_ros.core.push_sum.holdings import Holdings
from hps_ros.core.push_sum.messages import Answers, Broadcast, Reports, View
from hps_ros.core.push_sum.robust.accumulator import Accumulator
from hps_ros.core.push_sum.robust.fused_totals import FusedTotals
from hps_ros.core.push_sum.robust.generations import Generations
from hps_ros.core.push_sum.robust.groups import Groups
from hps_ros.core.push_sum.robust.latecomers import Latecomers
from hps_ros.core.push_sum.robust.offers import Offers
from hps_ros.limits import NEVER


class RobustAgents(Agents):
    """Mass stays within a group, and `fused` is the total of everyone outside it.

    Running sums belong to one view of the cluster. Whenever an agent's view changes it starts
    push-sum afresh, with a mass of 1, and it takes sums only from those who share the view.
    """

    def __init__(self, design: Design, only: int | None = None, start_round: int = 0) -> None:
        super().__init__(design, only, start_round)
        ids, payload = self.ids, self.payload
        self.estimator = make_estimator(design, ids, payload)
        self.groups = Groups(design, ids, self.senders, self.receivers, start_round)
        self._offers = Offers(
            design.network.out_degree[ids], payload.width, self.estimator.mass_floor
        )
        self._latecomers = Latecomers(design, self.origins)
        self._fusion = FusedTotals(
            payload, design.fusion_expiry, self.fused, self.fusion_rounds, start_round
        )
        self._generations = None
        if payload.retention == 1.0:
            self._generations = Generations(payload, design.link_timeout, self.taken)
        self._z = self.x[:, :-1]
        self._accumulator = Accumulator(self.x) if self.estimator.accumulates else None
        self._unsent = None if self._accumulator is None else self._accumulator.unsent
        self._holdings = Holdings(
            self.totals, self._unsent, self.groups.sizes, self.origins, self.deliveries, start_round
        )
        self._start(np.arange(len(ids)))

    @property
    def members(self) -> list[Ints]:
        """Of each agent's group."""
        return self.groups.members

    def restart(self, agent: int) -> None:
        super().restart(agent)
        self.groups.silent[self.receivers == agent] = False
        self._adopt(agent, ())
        self._start(np.array([agent]))
        self._latecomers.restart(agent, self.round)
        self._fusion.is_spreading = True

    def observe_start(self, observations: Observations) -> None:
        self._observe(observations)

    def begin_round(self, round_: int, observations: Observations) -> None:
        previous, payload = self.round, self.payload
        predicted = self.estimator.predict(self._holdings, round_ - previous)
        if predicted is not None:
            self.totals[...] = predicted
        payload.advance(self.sums, round_ - previous)
        self.round = self._holdings.round = round_
        if round_ > previous + 1:
            self._latecomers.skip(round_ - previous - 1)
        if payload.tracks and round_ > self._fusion.next_check:
            self._fusion.fade_stale(previous, round_)
        if round_ > self.groups.next_check:
            for agent in self.groups.notice_silence(round_, self.heard_at).tolist():
                self._revise_view(agent, insist=False)
        if self._latecomers.have_news:
            for agent in self._latecomers.take_outdated_priors().tolist():
                self._z[agent] = 0.0
                # A new view, so that no share of another latecomer's prior is taken in.
                self._revise_view(agent, insist=True)
        self._observe(observations)
        if self._generations is None:
            self._offers.offer_equally(self.x, self.offered)
            return
        if self._generations.turns(previous, round_):
            self.carry[:] = self.offered
            self.offered[:] = 0.0
        self._offers.offer_above_floor(self.x, self.offered, self._unsent)

    def finish_round(self) -> None:
        """Deliveries have already been added to x, and there is no second split."""

    def estimates(self) -> Estimates:
        return self.estimator.estimates(self._holdings)

    def broadcast(self, agent: int) -> Broadcast:
        message = Agents.broadcast(self, agent)
        message.view = self.groups.views[agent]
        if self._generations is not None and self._generations.carry_is_recent(self.round):
            message.carry = self.carry[agent].copy()
        fusion_round = self.fusion_rounds.item(agent)
        if fusion_round != NEVER:
            message.fusion_round, message.fused = fusion_round, self.fused[agent].copy()
        return message

    def reports(self) -> Reports:
        leaders, members = self.leads.nonzero()[0], self.groups.members
        return Reports(
            self.round,
            self.ids[leaders],
            self.round - self.origins[leaders],
            [members[agent] for agent in leaders.tolist()],
            self.estimator.cluster_means(self._holdings, leaders),
        )

    def take_answers(self, answers: Answers) -> None:
        agents, age = answers.agents - self.ids[0], self.round - answers.round
        for agent, mean in answers.inheritances.items():
            self._inherit(agent - self.ids[0], mean, age)
        self._latecomers.hear_server(agents, answers.round - answers.step)
        self._fusion.take_answers(agents, answers.values, answers.round, age)

    def deliver(self, links: Ints) -> None:
        eventful: list[tuple[int, Broadcast]] = []
        if self.groups.changes:
            links, special = self._set_aside_eventful(links)
            eventful = [(link, self.broadcast(int(self.senders[link]))) for link in special]
        if self._generations is not None and self._generations.carry_is_recent(self.round):
            self._generations.enter_all(links, self.round, self.carry, self.senders)
        senders, receivers = self.senders.take(links), self.receivers.take(links)
        self._mix(links, senders, receivers)
        if self._fusion.is_spreading:
            self._fusion.spread(senders, receivers)
        for link, message in eventful:
            self.receive(link, message)

    def _accept(self, link: int, message: Broadcast, restarted: bool) -> None:
        agent, age, groups = self.receivers.item(link), self.round - message.round, self.groups
        if self._latecomers.hear(agent, message.round - message.step) and message.sums[-1] > 0.0:
            self._inherit(agent, message.sums, age)
        if message.view != groups.views[agent] or restarted or groups.silent[link]:
            groups.silent[link] = False
            self._revise_view(agent, message.view, insist=restarted)
            if message.view != groups.views[agent]:
                return
        if not groups.in_group[link]:
            return
        if self._generations is not None and not self._generations.enter(link, message, age):
            self._revise_view(agent, insist=True)
            return
        self._take_in(agent, link, message.sums, age)
        if message.fused is not None and message.fusion_round > self.fusion_rounds.item(agent):
            self._fusion.take(agent, message.fused[None], message.fusion_round, age)

    def _start(self, agents: Ints) -> None:
        self._z[agents] = self.estimator.start(self._holdings, agents)
        self.x[agents, -1] = 1.0
        if self._accumulator is not None:
            self._accumulator.restart(agents)

    def _observe(self, observations: Observations) -> None:
        added = self.estimator.observe(self._holdings, observations)
        if added is None:
            return
        if self._accumulator is None:
            self._z += added
        else:
            self._accumulator.add(added)

    def _inherit(self, agent: int, value: Floats, age: int) -> None:
        if self._latecomers.claim_inheritance(agent):
            mean = self.payload.brought_forward(value[None] / value[-1], age)[0]
            self._replace(agent, self.x[agent, -1] * mean)

    def _replace(self, agent: int, x: Floats) -> None:
        self.x[agent] = x
        if self._unsent is not None:
            self._unsent[agent] = 0.0

    def _revise_view(self, agent: int, heard: View = (), *, insist: bool) -> None:
        view = self.groups.revised(agent, heard, insist=insist)
        if view != self.groups.views[agent]:
            self._adopt(agent, view)

    def _adopt(self, agent: int, view: View) -> None:
        """Start push-sum afresh."""
        links = np.flatnonzero(self.receivers == agent)
        group = self.groups.adopt(agent, view, links)
        self.leads[agent] = group.leader == self.ids[agent]
        self._offers.set_out_degrees(agent, group.out_degree)
        self.offered[agent] = self.carry[agent] = self.taken[links] = 0.0
        if self._generations is not None:
            self._generations.forget(links)
        if self.design.algorithm_traits.observes:
            self._replace(agent, self.x[agent] / self.x[agent, -1])
        else:
            self._start(np.array([agent]))  # the one way back to the exact mean

    def _set_aside_eventful(self, links: Ints) -> tuple[Ints, list[int]]:
        """Split off the links into agents for which more than mixing may happen."""
        senders, receivers = self.senders[links], self.receivers[links]
        restarted = [
            self._sender_incarnations[link] not in (None, self.incarnations[sender])
            for link, sender in zip(links.tolist(), senders.tolist(), strict=True)
        ]
        eventful = np.array(restarted, bool) | self.groups.disagree(links)
        eventful |= self.origins[senders] != self.origins[receivers]
        if self._generations is not None:
            eventful |= self._generations.are_new(links)
        eventful = np.isin(receivers, receivers[eventful])
        return links[~eventful], links[eventful].tolist()
