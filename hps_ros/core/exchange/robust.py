"""`profile: robust`: push-sum that keeps its mass, its precision and its members straight."""

import numpy as np

from hps_ros.core.arrays import Floats, Ints, per_agent, set_rows
from hps_ros.core.design import Design
from hps_ros.core.exchange import membership
from hps_ros.core.exchange.agents import NEVER, Agents
from hps_ros.core.exchange.messages import Answers, Broadcast, Reports, View
from hps_ros.core.filters.estimates import Estimates
from hps_ros.core.filters.estimators import Consensus, DualAveraging, Estimator, ProjectedGradient
from hps_ros.core.filters.information import Information
from hps_ros.core.models.observations import Observations

_ESTIMATORS: dict[str, type[Estimator]] = {
    "consensus": Consensus,
    "dual_averaging": DualAveraging,
    "projected_gradient": ProjectedGradient,
    "information": Information,
}
_SHORTEST_GENERATION = 256


def inherits(design: Design) -> bool:
    """Whether z is a long memory, which an agent that restarts has to get back from others."""
    if design.algorithm_traits.has_covariance:
        return design.motion.is_static
    return design.algorithm_traits.observes


class RobustAgents(Agents):
    """Mass stays within a group, and `fused` is the total of everyone outside it.

    Running sums belong to one view of the cluster. Whenever an agent's view changes it starts
    push-sum afresh, with a mass of 1, and it takes sums only from those who share the view.
    """

    def __init__(self, design: Design, only: int | None = None, start_round: int = 0) -> None:
        super().__init__(design, only, start_round)
        network, count = design.network, len(self.ids)
        clusters = network.cluster_of[self.ids]
        self.views: list[View] = [()] * count
        self.view_changes = 0
        self.members = [network.members[cluster] for cluster in clusters]
        self.silent = np.zeros(len(self.links), bool)
        self._in_group = np.ones(len(self.links), bool)
        self._view_hashes = np.full(count, hash(()))
        self._group_sizes = network.cluster_sizes[clusters, None].astype(np.float64)
        self._out_degrees = network.out_degree[self.ids, None].astype(np.float64)
        self._listeners = np.maximum(self._out_degrees, 1.0)  # to divide by
        self._equal_shares = 1.0 / (self._out_degrees + 1.0)
        self._scratch = np.empty_like(self.x)
        self._born = np.full(count, start_round)
        self._may_inherit = np.full(count, inherits(design))
        # A moving target's prior is about the team's first round, and would mislead a latecomer.
        self._prior_dates = design.algorithm_traits.has_covariance and self.payload.tracks
        self._prior_dates &= design.prior_variance is not None
        self._holds_prior = np.full(count, self._prior_dates)
        self._origins_moved = False
        self._disturbed = False
        self._fusion_spreading = False
        self._next_silence_check = self._next_staleness_check = start_round

        # Sums that never fade restart from zero each generation, so they never grow large.
        self._conserves = self.payload.retention == 1.0
        self._generation_length = max(_SHORTEST_GENERATION, 2 * design.link_timeout)
        self._link_generations = np.full(len(self.links), NEVER)

        self.estimator = _ESTIMATORS[design.algorithm](self, self._group_sizes)
        self.estimator.begin_life(np.arange(count))
        self._floors = np.full((count, 1), self.estimator.mass_floor)

    def restart(self, agent: int) -> None:
        super().restart(agent)
        self.silent[self.receivers == agent] = False
        self._adopt(agent, ())
        self.estimator.begin_life(np.array([agent]))
        self._born[agent] = self.round
        self._may_inherit[agent] = inherits(self.design)
        self._holds_prior[agent] = self._prior_dates
        self._fusion_spreading = True

    def observe_start(self, rows: Observations) -> None:
        self.estimator.observe(rows)

    def begin_round(self, round_: int, rows: Observations) -> None:
        previous = self.round
        self.estimator.predict(round_ - previous)
        self.payload.advance(self.sums, round_ - previous)
        self.round = round_
        if round_ > previous + 1:  # step sizes go by the rounds that were really run
            self.origins += round_ - previous - 1
            self._born += round_ - previous - 1
        if self.payload.tracks and round_ > self._next_staleness_check:
            self._fade_stale_totals(previous)
        if round_ > self._next_silence_check:
            self._notice_silence()
        if self._origins_moved:
            self._drop_outdated_priors()
        self.estimator.observe(rows)
        if not self._conserves:
            self.x *= per_agent(self._equal_shares)
            self.offered += self.x
            return
        if round_ // self._generation_length != previous // self._generation_length:
            self.carry[:] = self.offered
            self.offered[:] = 0.0
        self._offer_above_floor()

    def finish_round(self) -> None:
        """Deliveries have already been added to x, and there is no second split."""

    def estimates(self) -> Estimates:
        return self.estimator.estimates()

    def broadcast(self, agent: int) -> Broadcast:
        message = super().broadcast(agent)
        message.view = self.views[agent]
        if self._carry_is_recent():
            message.carry = self.carry[agent].copy()
        fusion_round = self.fusion_rounds.item(agent)
        if fusion_round != NEVER:
            message.fusion_round, message.fused = fusion_round, self.fused[agent].copy()
        return message

    def reports(self) -> Reports:
        leaders = self.leads.nonzero()[0]
        return Reports(
            self.round,
            self.ids[leaders],
            self.round - self.origins[leaders],
            [self.members[agent] for agent in leaders.tolist()],
            self.estimator.cluster_means(leaders),
        )

    def take_answers(self, answers: Answers) -> None:
        agents, values = answers.agents - self.ids[0], answers.values
        for agent, mean in answers.inheritances.items():
            self._inherit(agent - self.ids[0], mean, self.round - answers.round)
        origin = answers.round - answers.step
        if (self.origins[agents] > origin).any():
            self.origins[agents] = np.minimum(self.origins[agents], origin)
            self._origins_moved = True
        newer = answers.round >= self.fusion_rounds[agents]
        self.fused[agents[newer]] = self._brought_forward(values[newer], self.round - answers.round)
        self.fusion_rounds[agents[newer]] = answers.round
        self._fusion_spreading = True

    def deliver(self, links: Ints) -> None:
        eventful: list[tuple[int, Broadcast]] = []
        if self._disturbed:
            links, special = self._set_aside_eventful(links)
            eventful = [(link, self.broadcast(int(self.senders[link]))) for link in special]
        if self._carry_is_recent():
            generation = self.round // self._generation_length
            behind = links[self._link_generations.take(links) != generation]
            if len(behind):
                self.taken[behind] -= self.carry[self.senders[behind]]
                self._link_generations[behind] = generation
        senders, receivers = self.senders.take(links), self.receivers.take(links)
        self._mix(links, senders, receivers)
        if self._fusion_spreading:
            self._spread_fusion(senders, receivers)
        for link, message in eventful:
            self.receive(link, message)

    def _accept(self, link: int, message: Broadcast, restarted: bool) -> None:
        agent, age = self.receivers.item(link), self.round - message.round
        origin = message.round - message.step
        if origin < self.origins.item(agent):
            self.origins[agent], self._origins_moved = origin, True
        if origin < self._born.item(agent) - self.design.max_skew and message.sums[-1] > 0.0:
            self._inherit(agent, message.sums, age)
        view = self.views[agent]
        if message.view != view or restarted or self.silent[link]:
            self.silent[link] = False
            self._revise_view(agent, membership.merged(view, message.view), insist=restarted)
            if message.view != self.views[agent]:
                return
        if not self._in_group[link]:
            return
        if self._conserves and not self._enter_generation(link, message):
            self._revise_view(agent, self.views[agent], insist=True)
            return
        self._take_in(link, message.sums, age)
        if message.fused is not None and message.fusion_round > self.fusion_rounds.item(agent):
            self.fused[agent] = self._brought_forward(message.fused[None], age)
            self.fusion_rounds[agent] = message.fusion_round

    def _offer_above_floor(self) -> None:
        x, offered = self.x, self.offered
        masses = x[:, -1:].copy()
        spare = masses - np.minimum(masses, self._floors)
        shares = np.minimum(spare / (masses * self._listeners), self._equal_shares)
        # In place throughout: for a large team, fresh memory costs more than the arithmetic.
        grown = np.multiply(x, shares, out=self._scratch)
        grown += offered
        # Give up what the sum really gained, rounding included, or the total would drift.
        offered -= grown
        offered *= self._out_degrees
        x += offered
        offered[:] = grown
        if self.estimator.unsent is not None:
            self.estimator.unsent *= 1.0 - shares * self._out_degrees

    def _carry_is_recent(self) -> bool:
        return self._conserves and self.round % self._generation_length <= self.design.link_timeout

    def _enter_generation(self, link: int, message: Broadcast) -> bool:
        """Restate the link's sum in the message's generation. False if some of it is lost."""
        generation, known = message.round // self._generation_length, self._link_generations[link]
        if generation == known:
            return True
        if known != NEVER and (message.carry is None or generation != known + 1):
            return False
        if message.carry is not None:
            carry = message.carry[None].copy()
            self.payload.advance(carry, self.round - message.round)
            self.taken[link] -= carry[0]
        self._link_generations[link] = generation
        return True

    def _brought_forward(self, totals: Floats, rounds: int) -> Floats:
        if rounds and totals[:, -1].any():
            totals = totals.copy()
            self.payload.predict(totals, rounds)
        return totals

    def _fade_stale_totals(self, previous: int) -> None:
        stamps = np.where(self.fusion_rounds == NEVER, self.round, self.fusion_rounds)
        ages = (self.round - stamps).astype(np.float64)
        before = self.payload.freshness(ages - (self.round - previous))
        self.fused *= self.payload.freshness(ages) / np.maximum(before, 1e-300)
        self._next_staleness_check = int(stamps.min()) + self.design.fusion_expiry

    def _inherit(self, agent: int, value: Floats, age: int) -> None:
        if self._may_inherit[agent]:
            self._may_inherit[agent] = False
            self._replace(
                agent, self.x[agent, -1] * self._brought_forward(value[None] / value[-1], age)[0]
            )

    def _drop_outdated_priors(self) -> None:
        self._origins_moved = False
        latecomers = self._holds_prior & (self.origins < self._born - self.design.max_skew)
        self._holds_prior &= ~latecomers
        for agent in np.flatnonzero(latecomers).tolist():
            self.x[agent, :-1] = 0.0
            # A new view, so that no share of another latecomer's prior is taken in.
            self._revise_view(agent, self.views[agent], insist=True)

    def _replace(self, agent: int, x: Floats) -> None:
        self.x[agent] = x
        if self.estimator.unsent is not None:
            self.estimator.unsent[agent] = 0.0

    def _notice_silence(self) -> None:
        timeout = self.design.link_timeout
        overdue = ~self.silent & (self.heard_at < self.round - timeout)
        self.silent |= overdue
        for agent in np.unique(self.receivers[overdue]).tolist():
            self._revise_view(agent, self.views[agent], insist=False)
        # A link that returns meanwhile may bring a message that is max_skew old.
        longest = self.heard_at[~self.silent].min(initial=self.round - self.design.max_skew)
        self._next_silence_check = int(longest) + timeout

    def _revise_view(self, agent: int, view: View, *, insist: bool) -> None:
        """Adopt `view` with the agent's own word in it. `insist` forces a fresh start."""
        me = int(self.ids[agent])
        silent = tuple(sorted(self.senders[(self.receivers == agent) & self.silent].tolist()))
        if insist or silent != membership.silent_senders(view, me):
            view = membership.with_report(view, me, silent)
        if view != self.views[agent]:
            self._adopt(agent, view)

    def _adopt(self, agent: int, view: View) -> None:
        group = membership.group_of(self.design.network, view, int(self.ids[agent]))
        links = np.flatnonzero(self.receivers == agent)
        self.views[agent], self._view_hashes[agent] = view, hash(view)
        self.members[agent] = group.members
        self.leads[agent] = group.leader == self.ids[agent]
        self._in_group[links] = [sender in group.senders for sender in self.senders[links]]
        self._group_sizes[agent] = len(group.members)
        self._out_degrees[agent] = group.out_degree
        self._listeners[agent] = max(group.out_degree, 1)
        self._equal_shares[agent] = 1.0 / (group.out_degree + 1.0)
        self.offered[agent] = self.carry[agent] = self.taken[links] = 0.0
        self._link_generations[links] = NEVER
        if not self.design.algorithm_traits.observes:
            self.estimator.begin_life(np.array([agent]))  # the one way back to the exact mean
        else:
            self._replace(agent, self.x[agent] / self.x[agent, -1])
        self.view_changes += 1
        self._disturbed = True

    def _set_aside_eventful(self, links: Ints) -> tuple[Ints, list[int]]:
        """Split off the links into agents for which more than mixing may happen."""
        senders, receivers = self.senders[links], self.receivers[links]
        restarted = [
            self._sender_incarnations[link] not in (None, self.incarnations[sender])
            for link, sender in zip(links.tolist(), senders.tolist(), strict=True)
        ]
        eventful = (
            np.array(restarted, bool)
            | ~self._in_group[links]
            | (self._link_generations[links] == NEVER) & self._conserves
            | (self._view_hashes[senders] != self._view_hashes[receivers])
            | (self.origins[senders] != self.origins[receivers])
        )
        eventful = np.isin(receivers, receivers[eventful])
        return links[~eventful], links[eventful].tolist()

    def _spread_fusion(self, senders: Ints, receivers: Ints) -> None:
        stamps = self.fusion_rounds.take(senders)
        newer = (stamps > self.fusion_rounds.take(receivers)).nonzero()[0]
        if len(newer):
            # The last assignment wins: the newest total, from the first link, as in `_accept`.
            newer = newer[::-1]
            newer = newer[stamps[newer].argsort(kind="stable")]
            receivers = receivers[newer]
            set_rows(self.fused, receivers, self.fused.take(senders[newer], 0))
            self.fusion_rounds[receivers] = stamps[newer]
        else:
            self._fusion_spreading = self.fusion_rounds.min() != self.fusion_rounds.max()
