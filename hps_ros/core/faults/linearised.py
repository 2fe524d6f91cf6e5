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
class Linearised:
    """One detection's observations of the present state."""

    source: str
    observations: Observations
    effect: Floats | None = None  # of a stated bias

    @staticmethod
    def of(detection: Detection, motion: Motion, belief: Belief) -> "Linearised":
        observations, bias = detection.observations(motion, belief), detection.bias
        if bias is not None and len(bias) == len(observations):
            bias = bias + detection.model.lasting_error(observations.h)
        if bias is None or not len(observations) or not bias.any():
            return Linearised(detection.source, observations)
        if len(bias) != len(observations):
            bias = np.diag(np.resize(bias.diagonal(), len(observations)))
        effect = _effect(
            np.asarray(bias, float).tobytes(), observations.h.tobytes(), len(observations)
        )
        return Linearised(detection.source, observations, effect)

    def only(self, kept: Bools) -> "Linearised":
        effect = None if self.effect is None else self.effect[kept]
        return Linearised(self.source, self.observations[kept], effect)

    def weakened(self, factors: Floats) -> "Linearised":
        observations = self.observations
        weaker = Observations(
            observations.agent, observations.h, observations.y, observations.variance * factors
        )
        return Linearised(self.source, weaker, self.effect)

    def errors(self) -> Floats:
        """Each observation's variance, with its stated bias."""
        if self.effect is None:
            return self.observations.variance
        errors: Floats = self.observations.variance + np.square(self.effect).sum(axis=1)
        return errors


def joined(parts: Sequence[Linearised]) -> Observations:
    """Of at least one. They are `BiasedObservations` if any has a stated bias."""
    observations = Observations.join([part.observations for part in parts])
    if all(part.effect is None for part in parts):
        return observations
    effects = [np.zeros(p.observations.h.shape) if p.effect is None else p.effect for p in parts]
    return BiasedObservations(
        observations.agent,
        observations.h,
        observations.y,
        observations.variance,
        np.concatenate(effects),
    )


def variances_along(h: Floats, covariance: Floats) -> Floats:
    """hPhᵀ for each observation. Rounding can make it negative, beside an unseen direction."""
    spreads: Floats = np.abs((h.dot(covariance) * h).sum(axis=1))
    return spreads


@lru_cache(maxsize=256)
def _effect(bias_bytes: bytes, h_bytes: bytes, count: int) -> Floats:
    """C^½·(hhᵀ)^−½·h, so that e lies along the state's axes however the observations turn."""
    bias, h = (np.frombuffer(data).reshape(count, -1) for data in (bias_bytes, h_bytes))
    touched, effect = h.any(axis=0), np.zeros(h.shape)
    if touched.any():
        left, strengths, right = np.linalg.svd(h[:, touched], full_matrices=False)
        values, vectors = np.linalg.eigh(bias)
        root = vectors * np.sqrt(np.maximum(values, 0.0)) @ vectors.T
        effect[:, touched] = root @ (left * (strengths > 1e-12 * strengths[0])) @ right
    return effect
