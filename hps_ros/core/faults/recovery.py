"""A static record never forgets a fault. This tells its origin when to start a clean one."""

import numpy as np
from scipy.special import chdtri

from hps_ros.core.arrays import Floats
from hps_ros.core.estimation.sums.sparse import SparseRecord
from hps_ros.core.faults.fitting import solved
from hps_ros.core.models.detection import Belief
from hps_ros.core.models.observations import Observations

_SIGHTINGS_TO_JUDGE = 24
_CHANCE = 1e-3
_IMPROVEMENT = 4.0  # in the mean squared offset


class Recovery:
    """Follows the latest observations of an agent that is outvoted."""

    def __init__(self) -> None:
        self._recent: list[Observations] = []

    def are_made(self, latest: Observations, record: SparseRecord, belief: Belief) -> bool:
        """Whether they agree with the team's estimate, and far better than its record does."""
        self._recent.append(latest)
        if len(self._recent) < _SIGHTINGS_TO_JUDGE:
            return False
        state = belief()[0]
        recent = SparseRecord.observed(Observations.join(self._recent), state)
        self._recent = []
        now, ever = _misfit(recent, state), _misfit(record, state)
        if now > chdtri(max(np.count_nonzero(recent.diagonal), 1), _CHANCE):
            return False
        return bool(_IMPROVEMENT * now * record.diagonal.sum() < ever * recent.diagonal.sum())


def _misfit(record: SparseRecord, state: Floats) -> float:
    pair = record.dense(state)
    return float(pair[:, -1].dot(solved(pair[:, :-1], pair[:, -1])))
