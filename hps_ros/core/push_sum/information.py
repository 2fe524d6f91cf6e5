"""`algorithm: information`: a federated Kalman filter whose cluster totals come from push-sum."""

import numpy as np

from hps_ros.core.arrays import Floats, Ints, as_factor, per_agent
from hps_ros.core.design import Design
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.core.estimation.solving import RELATIVE_NOISE, Solution
from hps_ros.core.models.observations import Observations
from hps_ros.core.push_sum.calibration import Calibration
from hps_ros.core.push_sum.estimators import Estimator
from hps_ros.core.push_sum.gate import Gate
from hps_ros.core.push_sum.holdings import Holdings
from hps_ros.core.push_sum.last_values import LastValues
from hps_ros.core.push_sum.payload import InformationPayload, Payload


class Information(Estimator):
    """z is an information pair, so totals add up and a covariance comes with the estimate."""

    _payload: InformationPayload

    def __init__(self, design: Design, ids: Ints, payload: Payload) -> None:
        assert isinstance(payload, InformationPayload)
        super().__init__(design, ids, payload)
        self.accumulates = not payload.moves  # a prediction would mingle the unsent with the rest
        self._layout, self._count = payload.layout, len(ids)
        self._gate = None
        if design.gate is not None:
            self._gate = Gate(design, self._layout, self.rejected, self.is_held_out)
        # For the gate: the team's totals before the prediction, and the rounds since.
        self._last_known: tuple[Floats, int] | None = None
        self._calibration = Calibration(design, ids, payload)
        self._predicted = np.zeros((2 * len(ids), payload.width))
        self._x, self._fused = np.split(self._predicted, 2)
        self._growth = as_factor(np.empty((len(ids), 1)))
        self._last_values = LastValues(self._layout, self._fused, self._calibration)
        self._partly_blind = np.zeros(0, np.int64)

    def start(self, held: Holdings, agents: Ints) -> Floats:
        self._calibration.start(held, agents)
        self._last_values.forget(agents)
        if self._gate is not None:
            self._gate.reopen(agents)
        design, pairs = self.design, np.zeros((len(agents), self._layout.width))
        if design.prior_variance is not None:
            team_size = len(design.network.agents)
            pairs[:, self._layout.diagonal] = 1.0 / design.prior_variance / team_size
        return pairs

    def predict(self, held: Holdings, rounds: int) -> Floats | None:
        calibration, moves, x = self._calibration, self._payload.moves, held.x
        self._last_values.end_round(held)
        if moves:
            x = self._x
            x[...] = held.x
        if calibration.rounds >= calibration.period:
            self._review(held, x)
        elif len(self._partly_blind):
            self._drop_noise(x, self._partly_blind)
        calibration.rounds += 1
        if self._gate is not None:
            self._last_known = self._team_totals(held, x), rounds
        self._fused[...] = held.fused
        return self._moved(held, rounds) if moves else None

    def observe(self, held: Holdings, observations: Observations) -> Floats | None:
        if self._gate is not None:
            totals, rounds_ago = self._last_known or (self._team_totals(held, held.x), 0)
            observations = self._gate.admit(
                observations, totals, rounds_ago, lambda: self._last_values.current(held)
            )
        if not len(observations.y):
            return None
        added = self._layout.observed(observations, self._count)
        self._calibration.recent += added
        return added

    def estimates(self, held: Holdings) -> Estimates:
        solution = self._solution(held, self._calibration.cluster_totals(held, held.x))
        return Estimates(solution.mean, solution.covariance())

    def cluster_means(self, held: Holdings, agents: Ints) -> Floats:
        means = self._calibration.cluster_totals(held, held.x)[agents] / held.group_sizes[agents]
        means[:, -1] = 1.0
        return means

    def _team_totals(self, held: Holdings, x: Floats) -> Floats:
        return self._calibration.cluster_totals(held, x) + held.fused

    def _solution(self, held: Holdings, own: Floats) -> Solution:
        return self._layout.solution(own + held.fused, lambda: self._last_values.current(held))

    def _moved(self, held: Holdings, rounds: int) -> Floats:
        payload = self._payload
        # Mass that waits on links is retired, and issued again here at the agent's own ratio.
        kept, before = payload.retention**rounds, per_agent(held.masses)
        masses = before * kept + (1.0 - kept)
        self._growth[()] = masses / before
        self._x *= self._growth
        payload.predict(self._predicted, rounds, self._calibration.noise_scales(held, masses))
        if payload.retention == 0.0:
            self._fused *= self._fused[:, -1:] > 0.0  # a singular A informs even an empty pair
        return self._predicted

    def _review(self, held: Holdings, x: Floats) -> None:
        """Calibrate anew, and clean a moving target's `x` of rounding."""
        own = self._calibration.cluster_totals(held, x)
        solution = self._solution(held, own)
        self._last_values.means = solution.mean
        self._calibration.review(held, own, solution.seen)
        if self._payload.contracts:
            self._anchor(x, solution.mean)
        elif self._payload.moves:
            self._layout.drop_noise(x, solution.mean)
            self._partly_blind = solution.partly_blind()

    def _drop_noise(self, x: Floats, agents: Ints) -> None:
        """Each round, where no other cluster's information would drown the noise."""
        pairs = x[agents]
        self._layout.drop_noise(pairs, self._last_values.means[agents])
        x[agents] = pairs

    def _anchor(self, x: Floats, mean: Floats) -> None:
        """Add a trace of information at the estimate itself.

        Rounding can make Y negative in an unseen direction, and a contraction would amplify that.
        """
        trace = RELATIVE_NOISE * np.abs(x[:, self._layout.diagonal])
        x[:, self._layout.diagonal] += trace
        x[:, -1 - self.design.dimension : -1] += trace * mean
