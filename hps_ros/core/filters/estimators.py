"""The robust profile's algorithms: what an agent adds to z, and what it reads from it."""

from abc import ABC, abstractmethod

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.exchange.agents import Agents
from hps_ros.core.filters.estimates import Estimates
from hps_ros.core.filters.gradient import gradients
from hps_ros.core.models.observations import Observations


class Estimator(ABC):
    """Works on the arrays of a group of agents, and knows nothing of their links."""

    # An observation weighs 1/m until it has spread, so m must not get small.
    mass_floor = 0.5

    def __init__(self, agents: Agents, group_sizes: Floats) -> None:
        self.agents = agents
        self.design = agents.design
        self.group_sizes = group_sizes  # a column that the caller keeps current
        self.rejected = np.zeros(len(agents.ids), np.int64)
        # The part of x that is the agent's own observations. The caller scales it along with x.
        self.unsent: Floats | None = None

    @abstractmethod
    def initial(self, agents: Ints) -> Floats:
        """z at the start."""

    @abstractmethod
    def estimates(self) -> Estimates: ...

    def begin_life(self, agents: Ints) -> None:
        self.agents.x[agents, :-1] = self.initial(agents)
        self.agents.x[agents, -1] = 1.0

    def predict(self, rounds: int) -> None:  # noqa: B027
        """Close the round, and carry x and the fused total `rounds` forward."""

    def observe(self, rows: Observations) -> None:  # noqa: B027
        """Add the current round's observations to z."""

    def cluster_means(self, agents: Ints) -> Floats:
        """What these agents tell the server."""
        x = self.agents.x[agents]
        return x / x[:, -1:]

    def team_means(self) -> Floats:
        """Each agent's idea of the mean z over the whole team."""
        x = self.agents.x
        totals = x * (self.group_sizes / x[:, -1:])
        totals += self.agents.fused
        return totals[:, :-1] / totals[:, -1:]


class Consensus(Estimator):
    """The mean of the agents' initial values."""

    mass_floor = 0.03

    def initial(self, agents: Ints) -> Floats:
        return self.design.initial[self.agents.ids[agents]]

    def estimates(self) -> Estimates:
        return Estimates(self.team_means())


class _GradientEstimator(Estimator):
    def _step_sizes(self) -> Floats:
        assert self.design.step_size is not None
        return self.design.step_size.at(self.agents.steps)


class DualAveraging(_GradientEstimator):
    """z sums gradients, and the estimate is the proximal point of the team's mean z."""

    def __init__(self, agents: Agents, group_sizes: Floats) -> None:
        super().__init__(agents, group_sizes)
        self._latest = self.design.constraint.project(self.initial(np.arange(len(agents.ids))))
        self._mean = np.zeros_like(self._latest)
        self._averaged = np.zeros((len(agents.ids), 1))

    def initial(self, agents: Ints) -> Floats:
        return np.zeros((len(agents), self.design.dimension))

    def begin_life(self, agents: Ints) -> None:
        super().begin_life(agents)
        self._averaged[agents] = -1.0  # the start is no round's estimate

    def predict(self, rounds: int) -> None:
        closing = self.estimates()
        assert closing.running_mean is not None
        self._latest, self._mean = closing.state, closing.running_mean
        self._averaged += 1.0

    def observe(self, rows: Observations) -> None:
        self.agents.x[:, :-1] += gradients(rows, self._latest)

    def estimates(self) -> Estimates:
        state = self.design.constraint.proximal(self.team_means(), self._step_sizes())
        mean = self._mean + (state - self._mean) / np.maximum(self._averaged + 1.0, 1.0)
        return Estimates(state, running_mean=mean)


class ProjectedGradient(_GradientEstimator):
    """z follows the dynamics and descends the gradient."""

    def initial(self, agents: Ints) -> Floats:
        return self.design.initial[self.agents.ids[agents]]

    def predict(self, rounds: int) -> None:
        self.agents.payload.advance(self.agents.totals, rounds)

    def observe(self, rows: Observations) -> None:
        self.agents.x[:, :-1] -= self._step_sizes() * gradients(rows, self.estimates().state)

    def estimates(self) -> Estimates:
        return Estimates(self.design.constraint.project(self.team_means()))
