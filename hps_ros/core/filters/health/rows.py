"""A detection on its way into a record."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hps_ros.core.arrays import Bools, Floats
from hps_ros.core.models.detection import Belief, Detection
from hps_ros.core.models.motion import Motion
from hps_ros.core.models.observations import Observations


@dataclass(eq=False, slots=True)
class BiasedObservations(Observations):
    """y = h·w + effect·e + noise, where e ~ N(0, I) is the agent's own, and stays."""

    effect: Floats


@dataclass(eq=False, slots=True)
class Rows:
    """One detection's observations of the present state."""

    source: str
    observations: Observations
    effect: Floats | None = None  # of a stated bias

    @staticmethod
    def of(detection: Detection, motion: Motion, belief: Belief) -> "Rows":
        rows, bias = detection.observations(motion, belief), detection.bias
        if bias is not None and len(bias) == len(rows):
            bias = bias + detection.model.lasting_error(rows.h)
        if bias is None or not len(rows) or not bias.any():
            return Rows(detection.source, rows)
        if len(bias) != len(rows):
            bias = np.diag(np.resize(bias.diagonal(), len(rows)))
        effect = _effect(np.asarray(bias, float).tobytes(), rows.h.tobytes(), len(rows))
        return Rows(detection.source, rows, effect)

    def only(self, kept: Bools) -> "Rows":
        effect = None if self.effect is None else self.effect[kept]
        return Rows(self.source, self.observations[kept], effect)

    def weakened(self, factors: Floats) -> "Rows":
        rows = self.observations
        weaker = Observations(rows.agent, rows.h, rows.y, rows.variance * factors)
        return Rows(self.source, weaker, self.effect)

    def errors(self) -> Floats:
        """Each row's variance, with its stated bias."""
        if self.effect is None:
            return self.observations.variance
        errors: Floats = self.observations.variance + np.square(self.effect).sum(axis=1)
        return errors


def joined(parts: Sequence[Rows]) -> Observations:
    """Of at least one. They are `BiasedObservations` if any has a stated bias."""
    rows = Observations.join([part.observations for part in parts])
    if all(part.effect is None for part in parts):
        return rows
    effects = [np.zeros(p.observations.h.shape) if p.effect is None else p.effect for p in parts]
    return BiasedObservations(rows.agent, rows.h, rows.y, rows.variance, np.concatenate(effects))


def variances_along(h: Floats, covariance: Floats) -> Floats:
    """hPhᵀ for each row. Rounding can make it negative, beside an unseen direction."""
    spreads: Floats = np.abs((h.dot(covariance) * h).sum(axis=1))
    return spreads


@lru_cache(maxsize=256)
def _effect(bias_bytes: bytes, h_bytes: bytes, count: int) -> Floats:
    """C^½·(hhᵀ)^−½·h, so that e lies along the state's axes however the rows turn."""
    bias, h = (np.frombuffer(data).reshape(count, -1) for data in (bias_bytes, h_bytes))
    touched, effect = h.any(axis=0), np.zeros(h.shape)
    if touched.any():
        left, strengths, right = np.linalg.svd(h[:, touched], full_matrices=False)
        values, vectors = np.linalg.eigh(bias)
        root = vectors * np.sqrt(np.maximum(values, 0.0)) @ vectors.T
        effect[:, touched] = root @ (left * (strengths > 1e-12 * strengths[0])) @ right
    return effect
