"""The delay-limited bound: each agent's Kalman filter of all that can have reached it."""

from collections.abc import Iterator

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.models.observations import Observations
from hps_ros.errors import InputError
from hps_ros.scenario.model import Scenario
from hps_ros.sim.baselines.exact_filters import ExactFilters
from hps_ros.sim.baselines.linearised_world import LinearisedWorld
from hps_ros.sim.baselines.reach import NOTHING, Reach

_MOST_NUMBERS = 1 << 25  # in one array: 256 MB
_NUMBERS_AT_ONCE = 1 << 20
# Work is counted in multiplications, roughly. The limit is some minutes on one core.
_MOST_WORK = 1e12
_WORK_OF_A_STEP = 2e5
_WORK_OF_A_SMALL_MATRIX = 4e3


class TooLarge(InputError):
    """The bound would take too much memory or time."""


class DelayLimitedBound:
    """What a fleet gets by forwarding every raw observation, and refiltering as they arrive.

    An agent refilters only from the oldest round of which it has just learnt something, so a
    partition costs one pass when it heals. In consensus it averages the values that it has heard.
    `depth` is `history_needed(scenario)`, for a caller who has it already.
    """

    def __init__(self, scenario: Scenario, depth: int | None = None) -> None:
        self._design = design = scenario.design
        self._depth = history_needed(scenario) if depth is None else depth
        self.reach = Reach(scenario)
        self._world, self._filters = LinearisedWorld(scenario), ExactFilters(design)
        observations = self._world.next()[0]
        if not design.algorithm_traits.observes:
            return
        count = len(design.network.agents)
        # Rings, by round. A static state needs no past pairs, as news simply adds to the last.
        self._observations = [observations] * self._depth
        slots = 1 if design.motion.is_static else self._depth + 1
        self._pairs = np.zeros((slots, count, *self._filters.prior.shape))
        self._pairs[0] = self._filters.prior
        self._means = np.zeros((count, design.dimension))
        self._take_news(np.full_like(self.reach.newest, NOTHING))

    def step(self) -> Floats | None:
        before = self.reach.newest
        self.reach.step()
        observations, truth = self._world.next()
        if self._design.algorithm_traits.observes:
            if self.reach.outages.any():
                observations = observations[self.reach.outages.agents_up[observations.agent]]
            self._observations[self.reach.round % self._depth] = observations
            self._take_news(before)
        return truth

    def states(self) -> Floats:
        up = self.reach.outages.agents_up
        if not self._design.algorithm_traits.observes:
            heard = self.reach.newest[up] != NOTHING
            means: Floats = heard @ self._design.initial / heard.sum(axis=1, keepdims=True)
            return means
        if self._design.motion.is_static:
            return self._filters.means(self._pairs[0, up], np.zeros_like(self._means[up]))
        return self._means[up]

    def _take_news(self, before: Ints) -> None:
        firsts = _oldest_news(before, self.reach)
        if self._design.motion.is_static:
            for rounds, observations in self._batches_since(int(firsts.min())):
                new = (before[:, observations.agent] < rounds) & (
                    rounds <= self.reach.newest[:, observations.agent]
                )
                self._pairs[0] += self._filters.observed(observations, new)
            return
        now = self.reach.round
        for round_ in range(int(firsts.min()), now + 1):
            self._refilter(round_, (firsts <= round_).nonzero()[0])
        guesses = self._means @ self._design.motion.dynamics.T
        self._means = self._filters.means(self._pairs[now % len(self._pairs)], guesses)

    def _refilter(self, round_: int, agents: Ints) -> None:
        observations, slots = self._observations[round_ % self._depth], len(self._pairs)
        pairs = self._filters.observed(
            observations, (self.reach.newest[agents] >= round_)[:, observations.agent]
        )
        if round_:
            earlier = self._pairs[(round_ - 1) % slots, agents]
            pairs += self._filters.predicted(earlier, self._means[agents])
        else:
            pairs += self._filters.prior
        self._pairs[round_ % slots, agents] = pairs

    def _batches_since(self, first: int) -> Iterator[tuple[Ints, Observations]]:
        """The observations from that round on, with the round of each."""
        most, now = _NUMBERS_AT_ONCE // sum(self._means.shape), self.reach.round
        parts, count = [], 0
        for round_ in range(first, now + 1):
            parts.append(self._observations[round_ % self._depth])
            count += len(parts[-1])
            if count >= most or round_ == now:
                rounds = np.arange(round_ + 1 - len(parts), round_ + 1)
                yield np.repeat(rounds, [len(part) for part in parts]), Observations.join(parts)
                parts, count = [], 0


def history_needed(scenario: Scenario) -> int:
    """How many rounds the bound has to keep, found by playing the network alone. Or TooLarge."""
    design, rounds = scenario.design, scenario.rounds
    agents, links = len(design.network.agents), len(design.network.senders)
    filters = design.algorithm_traits.observes
    refilters = filters and not design.motion.is_static
    pair = filters * design.dimension * (design.dimension + 1)
    observations = _observations_a_round(scenario)
    for_one_agent = filters * _WORK_OF_A_SMALL_MATRIX + pair * (design.dimension + observations)
    work = rounds * (2 * _WORK_OF_A_STEP + agents * (10 * (agents + links) + 4 * for_one_agent))
    numbers_a_round = refilters * agents * pair + filters * observations * (design.dimension + 3)
    _check_limits(agents * max(agents + links, pair, observations), work)
    if not filters:
        return 1
    reach, depth = Reach(scenario), 1
    for round_ in range(1, rounds + 1):
        before = reach.newest
        reach.step()
        lags = round_ + 1 - _oldest_news(before, reach)
        longest = int(lags.max())
        depth = max(depth, longest)
        if refilters:
            work += longest * _WORK_OF_A_STEP + int(lags.sum()) * for_one_agent
        else:
            work += longest * observations * agents * (10 + pair / 20)
        _check_limits(depth * numbers_a_round, work)
    return depth


def _oldest_news(before: Ints, reach: Reach) -> Ints:
    """By agent, the oldest round of which it has just learnt something; at most this round."""
    firsts: Ints = np.where(reach.newest > before, before + 1, reach.round).min(axis=1)
    return firsts


def _observations_a_round(scenario: Scenario) -> float:
    if scenario.recording is not None:
        return int(scenario.recording.rounds.searchsorted(scenario.rounds + 1)) / scenario.rounds
    return 0 if scenario.sensors is None else len(scenario.sensors.variance)


def _check_limits(numbers: float, work: float) -> None:
    if numbers > _MOST_NUMBERS:
        raise TooLarge("so many agents, or such long delays, pass its limit on memory")
    if work > _MOST_WORK:
        raise TooLarge("refiltering so many agents and rounds would take too long")
