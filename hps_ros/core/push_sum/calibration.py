"""How far `information` trusts each agent's cluster total, and how it shares the process noise."""

import numpy as np

from hps_ros.core.arrays import Floats, Ints, as_factor, batches, per_agent
from hps_ros.core.design import Design
from hps_ros.core.push_sum.holdings import Holdings
from hps_ros.core.push_sum.overcounting import Overcounting
from hps_ros.core.push_sum.payload import InformationPayload

# The shares and the overcounting change slowly, and cost as much as a round.
_FIRST_REVIEW_PERIOD = 4
_LONGEST_REVIEW_PERIOD = 32
# A static total that changes by this share between reviews may be as ill mixed as a new one.
_UNSETTLED_CHANGE = 1 / 8


class Calibration:
    """The caller adds new pairs to `recent`, counts `rounds`, and reviews after `period` rounds."""

    def __init__(self, design: Design, ids: Ints, payload: InformationPayload) -> None:
        network, count = design.network, len(ids)
        self._layout, self._moves = payload.layout, payload.moves
        self._team_size = len(network.agents)
        self._overcounting = Overcounting(network, ids, payload.retention)
        self._receivers = network.receivers[np.isin(network.receivers, ids)] - ids[0]
        self._links = np.maximum(np.bincount(self._receivers, minlength=count), 1)
        self.recent = np.zeros((count, payload.layout.width))
        self.period, self.rounds = _FIRST_REVIEW_PERIOD, 0
        self._trust = np.ones((count, 1))
        self._own_shares = np.ones((count, 1))
        self._as_floats()
        self._noise_scales = np.ones((2 * count, 1))  # for x, then for the fused total
        self._own_noise_scales = as_factor(self._noise_scales[:count])
        self._weights = as_factor(np.empty((count, 1)))
        self._reviewed_diagonals = np.zeros((count, design.dimension))
        self._reviewed_deliveries = np.zeros(len(self._receivers), np.int64)

    def start(self, held: Holdings, agents: Ints) -> None:
        self._own_shares[agents] = held.group_sizes[agents] / self._team_size
        self._noise_scales[len(self._trust) + agents] = 1.0
        self._trust[agents] = 1.0 / held.group_sizes[agents]  # nothing has spread yet
        self._as_floats()
        self.period = _FIRST_REVIEW_PERIOD
        self.recent[agents] = self._reviewed_diagonals[agents] = 0.0

    def cluster_totals(self, held: Holdings, x: Floats) -> Floats:
        """`x` is `held.x`, or other values with the same masses."""
        trust, weights = self._own_trust, per_agent(held.group_sizes) / per_agent(held.masses)
        if held.unsent is None:
            self._weights[()] = weights * trust
            return x * self._weights
        # What has not left the agent yet is no sample of the cluster, so it counts once.
        return ((x - held.unsent) * weights + held.unsent) * trust

    def noise_scales(self, held: Holdings, masses: Floats | float) -> Floats:
        """For `held.totals`. A cluster that holds a share β of the information takes Q/β."""
        shares = masses * self._own_share
        self._own_noise_scales[()] = per_agent(held.group_sizes) / shares
        return self._noise_scales

    def review(self, held: Holdings, own: Floats, covariances: Floats) -> None:
        """Measure each cluster's share of the information, and how fast it turns over."""
        count = len(own)
        amounts, shares = np.empty((3, count)), np.empty((2, count))
        for part in batches(count, self._layout.dimension**2):
            covariance = covariances[part]
            stacked = np.concatenate((own[part, :-1], held.fused[part, :-1], self.recent[part]))
            matrices = self._layout.unpack(stacked)[:, :, :-1].reshape(3, *covariance.shape)
            parts = covariance @ matrices
            amounts[:, part] = np.maximum(np.einsum("kaii->ka", parts), 1e-12)
            # The mean eigenvalue, weighted by itself: the share in the directions that are seen.
            shares[:, part] = np.einsum("kaij,kaji->ka", parts[:2], parts[:2]) / amounts[:2, part]
        shares = np.minimum(np.maximum(shares, 1.0 / self._team_size), 1.0)
        self._own_shares[:, 0] = shares[0]
        self._noise_scales[count:, 0] = 1.0 / shares[1]

        weights = (held.group_sizes * self._trust)[:, 0]
        turnover = np.minimum(weights * amounts[2] / amounts[0] / self.rounds, 1.0)
        rates, sizes = self._measure_delivery(held.deliveries), held.group_sizes[:, 0]
        unsettled = 1.0 if self._moves else self._measure_change(own)
        self._trust[:, 0] = 1.0 / self._overcounting.factors(turnover, rates, sizes, unsettled)
        self._as_floats()
        self.recent[:] = 0.0
        self.period, self.rounds = min(2 * self.period, _LONGEST_REVIEW_PERIOD), 0

    def _as_floats(self) -> None:
        self._own_trust, self._own_share = per_agent(self._trust), per_agent(self._own_shares)

    def _measure_change(self, own: Floats) -> Floats:
        """From 0, if the cluster's total has stood still since the last review, to 1."""
        diagonals = own[:, self._layout.diagonal] / self._trust
        change = np.abs(diagonals - self._reviewed_diagonals).sum(axis=1)
        self._reviewed_diagonals = diagonals
        total = np.maximum(diagonals.sum(axis=1), 1e-300)
        return np.asarray(
            np.minimum(change, _UNSETTLED_CHANGE * total) / (_UNSETTLED_CHANGE * total)
        )

    def _measure_delivery(self, deliveries: Ints) -> Floats:
        heard = np.bincount(
            self._receivers, deliveries - self._reviewed_deliveries, len(self._links)
        )
        self._reviewed_deliveries[:] = deliveries
        return np.minimum(heard / (self._links * self.rounds), 1.0)
