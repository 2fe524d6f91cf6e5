"""The robust profile's algorithms: what an agent adds to z, and what it reads from it."""

from abc import ABC, abstractmethod
from pkgutil import resolve_name

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.design import Design
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.core.models.observations import Observations
from hps_ros.core.push_sum.gradient import gradients
from hps_ros.core.push_sum.holdings import Holdings
from hps_ros.core.push_sum.payload import Payload


class Estimator(ABC):
    """Is handed what the agents `ids` hold, and returns values. It never writes to their sums."""

    # An observation weighs 1/m until it has spread, so m must not get small.
    mass_floor = 0.5
    # Whether it needs z to be an exact sum of what was observed, and to be told what is `unsent`.
    accumulates = False

    def __init__(self, design: Design, ids: Ints, payload: Payload) -> None:
        self.design, self._ids, self._payload = design, ids, payload
        self.rejected = np.zeros(len(ids), np.int64)
        self.is_held_out = np.zeros(len(ids), bool)  # by the gate, as a faulty sensor

    @abstractmethod
    def start(self, held: Holdings, agents: Ints) -> Floats:
        """Forget these agents' past, and return their first z."""

    def predict(self, held: Holdings, rounds: int) -> Floats | None:
        """Close the round. Returns `held.totals` as they are `rounds` later, if they change.

        The caller takes a copy.
        """
        return None

    def observe(self, held: Holdings, observations: Observations) -> Floats | None:
        """What the current round's observations add to z, if anything."""
        return None

    @abstractmethod
    def estimates(self, held: Holdings) -> Estimates: ...

    def cluster_means(self, held: Holdings, agents: Ints) -> Floats:
        """What these agents tell the server."""
        x = held.x[agents]
        return x / x[:, -1:]


def make_estimator(design: Design, ids: Ints, payload: Payload) -> Estimator:
    kind: type[Estimator] = resolve_name(design.algorithm_traits.estimator)
    return kind(design, ids, payload)


def _team_means(held: Holdings) -> Floats:
    """Each agent's idea of the mean z over the whole team."""
    totals = held.x * (held.group_sizes / held.masses)
    totals += held.fused
    return totals[:, :-1] / totals[:, -1:]


class Consensus(Estimator):
    """The mean of the agents' initial values."""

    mass_floor = 0.03

    def start(self, held: Holdings, agents: Ints) -> Floats:
        return self.design.initial[self._ids[agents]]

    def estimates(self, held: Holdings) -> Estimates:
        return Estimates(_team_means(held))


class _GradientEstimator(Estimator):
    def _step_sizes(self, held: Holdings) -> Floats:
        assert self.design.step_size is not None
        return self.design.step_size.at(held.steps)


class DualAveraging(_GradientEstimator):
    """z sums gradients, and the estimate is the proximal point of the team's mean z."""

    def __init__(self, design: Design, ids: Ints, payload: Payload) -> None:
        super().__init__(design, ids, payload)
        self._latest = design.constraint.project(np.zeros((len(ids), design.dimension)))
        self._mean = np.zeros_like(self._latest)
        self._averaged = np.zeros((len(ids), 1))

    def start(self, held: Holdings, agents: Ints) -> Floats:
        self._averaged[agents] = -1.0  # the start is no round's estimate
        return np.zeros((len(agents), self.design.dimension))

    def predict(self, held: Holdings, rounds: int) -> None:
        closing = self.estimates(held)
        assert closing.running_mean is not None
        self._latest, self._mean = closing.state, closing.running_mean
        self._averaged += 1.0

    def observe(self, held: Holdings, observations: Observations) -> Floats:
        return gradients(observations, self._latest)

    def estimates(self, held: Holdings) -> Estimates:
        state = self.design.constraint.proximal(_team_means(held), self._step_sizes(held))
        mean = self._mean + (state - self._mean) / np.maximum(self._averaged + 1.0, 1.0)
        return Estimates(state, running_mean=mean)


class ProjectedGradient(_GradientEstimator):
    """z follows the dynamics and descends the gradient."""

    def start(self, held: Holdings, agents: Ints) -> Floats:
        return self.design.initial[self._ids[agents]]

    def predict(self, held: Holdings, rounds: int) -> Floats | None:
        if not self._payload.moves:
            return None
        totals = held.totals.copy()
        self._payload.advance(totals, rounds)
        return totals

    def observe(self, held: Holdings, observations: Observations) -> Floats:
        return -self._step_sizes(held) * gradients(observations, self.estimates(held).state)

    def estimates(self, held: Holdings) -> Estimates:
        return Estimates(self.design.constraint.project(_team_means(held)))
