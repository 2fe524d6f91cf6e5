"""Which of a suspect agent's inputs is the wrong one. Its record holds them all."""

from collections.abc import Sequence

import numpy as np

from hps_ros.core.faults.linearised import Linearised
from hps_ros.core.models.detection import Belief

_MEMORY = 16  # detections
_SHARE_OF_THE_WORST = 0.5


class Blame:
    """Keeps each input's mean squared residual, beyond what its stated error explains."""

    def __init__(self) -> None:
        self.excess: dict[str, float] = {}

    def weigh(self, offered: Sequence[Linearised], belief: Belief) -> None:
        state = belief()[0]
        for part in offered:
            if len(observations := part.observations):
                residuals = observations.y - observations.h.dot(state)
                excess = float(np.mean(np.square(residuals) / part.errors())) - 1.0
                before = self.excess.get(part.source, excess)
                self.excess[part.source] = before + (excess - before) / _MEMORY

    def worst(self) -> list[str]:
        most = max(self.excess.values(), default=0.0)
        least = min(most, _SHARE_OF_THE_WORST * most)
        return [source for source, excess in self.excess.items() if excess >= least]
