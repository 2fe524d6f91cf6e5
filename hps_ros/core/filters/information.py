"""`algorithm: information`: a federated Kalman filter whose cluster totals come from push-sum."""

import numpy as np

from hps_ros.core.arrays import Floats, Ints, add_carrying, batches, per_agent
from hps_ros.core.exchange.agents import Agents
from hps_ros.core.filters.estimates import Estimates
from hps_ros.core.filters.estimators import Estimator
from hps_ros.core.filters.gate import Gate
from hps_ros.core.filters.last_values import LastValues
from hps_ros.core.filters.overcounting import Overcounting
from hps_ros.core.filters.payload import InformationPayload
from hps_ros.core.filters.solving import RELATIVE_NOISE
from hps_ros.core.models.observations import Observations

# The shares and the overcounting change slowly, and cost as much as a round.
_FIRST_REVIEW_PERIOD = 4
_LONGEST_REVIEW_PERIOD = 32
# A static total that changes by this share between reviews may be as ill mixed as a new one.
_UNSETTLED_CHANGE = 1 / 8


class Information(Estimator):
    """z is an information pair, so totals add up and a covariance comes with the estimate."""

    def __init__(self, agents: Agents, group_sizes: Floats) -> None:
        super().__init__(agents, group_sizes)
        assert isinstance(agents.payload, InformationPayload)
        self._payload = agents.payload
        self._layout = agents.payload.layout
        count = len(agents.ids)
        self._team_size = len(self.design.network.agents)
        self._gate = None
        if self.design.gate is not None:
            self._gate = Gate(self.design, self._layout, self.rejected)
        # For the gate: the team's totals before the prediction, and the rounds since.
        self._last_known: tuple[Floats, int] | None = None
        self._overcounting = Overcounting(self.design.network, agents.ids, self._payload.retention)
        self._last_values = LastValues(self._layout, agents.fused, self._cluster_totals)
        self._reviewed_diagonals = np.zeros((count, self.design.dimension))
        self._partly_blind = np.zeros(0, np.int64)
        self._trust = np.ones((count, 1))
        self._own_shares = np.ones((count, 1))
        self._noise_scales = np.ones((2 * count, 1))  # for x, then for the fused total
        self._own_noise_scales = self._noise_scales[:count]
        self._recent = np.zeros((count, self._layout.width))
        self._remainder = np.zeros((count, 0 if self._payload.moves else self._layout.width))
        self._review_period, self._rounds_since_review = _FIRST_REVIEW_PERIOD, 0
        self._values, self._masses = agents.x[:, :-1], agents.x[:, -1:]
        self._reviewed_deliveries = agents.deliveries.copy()
        if not self._payload.moves:  # a prediction would mingle it with the rest
            self.unsent = np.zeros_like(agents.x)

    def initial(self, agents: Ints) -> Floats:
        values = np.zeros((len(agents), self._layout.width))
        if self.design.prior_variance is not None:
            values[:, self._layout.diagonal] = 1.0 / self.design.prior_variance / self._team_size
        return values

    def begin_life(self, agents: Ints) -> None:
        super().begin_life(agents)
        self._own_shares[agents] = self.group_sizes[agents] / self._team_size
        self._noise_scales[len(self._trust) + agents] = 1.0
        self._trust[agents] = 1.0 / self.group_sizes[agents]  # nothing has spread yet
        self._review_period = _FIRST_REVIEW_PERIOD
        self._recent[agents] = self._reviewed_diagonals[agents] = 0.0
        self._remainder[agents] = 0.0
        self._last_values.forget(agents)
        if self._gate is not None:
            self._gate.reopen(agents)

    def predict(self, rounds: int) -> None:
        self._last_values.end_round()
        if self._rounds_since_review >= self._review_period:
            self._review()
        elif len(self._partly_blind):
            self._drop_noise(self._partly_blind)
        self._rounds_since_review += 1
        if self._gate is not None:
            self._last_known = self._team_totals(), rounds
        if self._payload.moves:
            self._move(rounds)
        self._last_values.begin_round()

    def _move(self, rounds: int) -> None:
        agents, payload = self.agents, self._payload
        # Mass that waits on links is retired, and issued again here at the agent's own ratio.
        kept, held = payload.retention**rounds, per_agent(self._masses)
        masses = held * kept + (1.0 - kept)
        agents.x *= masses / held
        # A cluster that holds a share β of the information takes the process noise Q/β.
        shares = masses * per_agent(self._own_shares)
        self._own_noise_scales[:] = per_agent(self.group_sizes) / shares
        payload.predict(agents.totals, rounds, self._noise_scales)
        if payload.retention == 0.0:
            agents.fused *= agents.fused[:, -1:] > 0.0  # a singular A informs even an empty pair

    def observe(self, rows: Observations) -> None:
        if self._gate is not None:
            totals, rounds_ago = self._last_known or (self._team_totals(), 0)
            rows = self._gate.admit(rows, totals, rounds_ago, self._last_values.current)
        if len(rows):
            added = self._layout.observed(rows, len(self._recent))
            self._recent += added
            if self.unsent is None:
                self._values += added
            else:  # a static total never forgets its rounding, which shows far from the origin
                add_carrying(self._values, added, self._remainder)
                self.unsent[:, :-1] += added

    def cluster_means(self, agents: Ints) -> Floats:
        means = self._cluster_totals()[agents] / self.group_sizes[agents]
        means[:, -1] = 1.0
        return means

    def estimates(self) -> Estimates:
        solution = self._layout.solution(self._team_totals(), self._last_values.current)
        return Estimates(solution.mean, solution.covariance())

    def _cluster_totals(self) -> Floats:
        x, trust = self.agents.x, per_agent(self._trust)
        weights = per_agent(self.group_sizes) / per_agent(self._masses)
        if self.unsent is None:
            return x * (weights * trust)
        # What has not left the agent yet is no sample of the cluster, so it counts once.
        return ((x - self.unsent) * weights + self.unsent) * trust

    def _team_totals(self) -> Floats:
        return self._cluster_totals() + self.agents.fused

    def _review(self) -> None:
        """Measure each cluster's share of the information, and how fast it turns over."""
        own, others = self._cluster_totals(), self.agents.fused
        solution = self._layout.solution(own + others, self._last_values.current)
        self._last_values.means = solution.mean
        count = len(own)
        amounts, shares = np.empty((3, count)), np.empty((2, count))
        for part in batches(count, self.design.dimension**2):
            covariance = solution.seen[part]
            stacked = np.concatenate((own[part, :-1], others[part, :-1], self._recent[part]))
            matrices = self._layout.unpack(stacked)[:, :, :-1].reshape(3, *covariance.shape)
            parts = covariance @ matrices
            amounts[:, part] = np.maximum(np.einsum("kaii->ka", parts), 1e-12)
            # The mean eigenvalue, weighted by itself: the share in the directions that are seen.
            shares[:, part] = np.einsum("kaij,kaji->ka", parts[:2], parts[:2]) / amounts[:2, part]
        shares = np.clip(shares, 1.0 / self._team_size, 1.0)
        self._own_shares[:, 0] = shares[0]
        self._noise_scales[count:, 0] = 1.0 / shares[1]

        weights = (self.group_sizes * self._trust)[:, 0]
        turnover = np.minimum(weights * amounts[2] / amounts[0] / self._rounds_since_review, 1.0)
        rates, sizes = self._measure_delivery(), self.group_sizes[:, 0]
        unsettled = 1.0 if self._payload.moves else self._measure_change(own)
        self._trust[:, 0] = 1.0 / self._overcounting.factors(turnover, rates, sizes, unsettled)
        self._recent[:] = 0.0
        self._review_period = min(2 * self._review_period, _LONGEST_REVIEW_PERIOD)
        self._rounds_since_review = 0
        if self._payload.contracts:
            self._anchor(solution.mean)
        elif self._payload.moves:
            self._layout.drop_noise(self.agents.x, solution.mean)
            self._partly_blind = solution.partly_blind()

    def _measure_change(self, own: Floats) -> Floats:
        """From 0, if the cluster's total has stood still since the last review, to 1."""
        diagonals = own[:, self._layout.diagonal] / self._trust
        change = np.abs(diagonals - self._reviewed_diagonals).sum(axis=1)
        self._reviewed_diagonals = diagonals
        total = np.maximum(diagonals.sum(axis=1), 1e-300)
        return np.asarray(
            np.minimum(change, _UNSETTLED_CHANGE * total) / (_UNSETTLED_CHANGE * total)
        )

    def _drop_noise(self, agents: Ints) -> None:
        """Each round, where no other cluster's information would drown the noise."""
        x = self.agents.x[agents]
        self._layout.drop_noise(x, self._last_values.means[agents])
        self.agents.x[agents] = x

    def _measure_delivery(self) -> Floats:
        agents, count = self.agents, len(self._trust)
        heard = np.bincount(agents.receivers, agents.deliveries - self._reviewed_deliveries, count)
        links = np.maximum(np.bincount(agents.receivers, minlength=count), 1)
        self._reviewed_deliveries[:] = agents.deliveries
        return np.minimum(heard / (links * self._rounds_since_review), 1.0)

    def _anchor(self, mean: Floats) -> None:
        """Add a trace of information at the estimate itself.

        Rounding can make Y negative in an unseen direction, and a contraction would amplify that.
        """
        x = self.agents.x
        trace = RELATIVE_NOISE * np.abs(x[:, self._layout.diagonal])
        x[:, self._layout.diagonal] += trace
        x[:, -1 - self.design.dimension : -1] += trace * mean
