"""How the target moves from one round to the next."""

from dataclasses import dataclass, field
from functools import cached_property
from math import factorial

import numpy as np
from numpy.typing import ArrayLike

from hps_ros.core.arrays import Floats
from hps_ros.core.models.custom import CautiousModel, MotionModel, checked
from hps_ros.errors import InputError

# name: (axes, how many of position, velocity and acceleration the state holds)
KINEMATIC_MODELS = {
    f"constant_{quantity}_{axes}d": (axes, order)
    for order, quantity in enumerate(("position", "velocity", "acceleration"), start=1)
    for axes in (2, 3)
}
_SMALLEST_CONTRACTED_VARIANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Motion:
    """w[t] = dynamics · w[t-1] + noise.

    A kinematic state has `axes` positions, then as many velocities, then accelerations.
    `axes` is 0 when the state has no such meaning.
    With a `law` that is how the state moves, and `dynamics` is only a rough linear stand-in.
    """

    dynamics: Floats
    process_noise: Floats
    axes: int = 0
    law: MotionModel | None = None
    period: float = 0.0  # seconds, for the law
    # By component that may go unseen: its variance about zero before anything is known.
    likely_variances: dict[int, float] = field(default_factory=dict)

    @property
    def dimension(self) -> int:
        return len(self.dynamics)

    @cached_property
    def is_identity(self) -> bool:
        return self.law is None and bool(np.array_equal(self.dynamics, np.eye(self.dimension)))

    @cached_property
    def is_static(self) -> bool:
        return self.is_identity and not self.process_noise.any()

    @cached_property
    def least_growth(self) -> float:
        """The smallest modulus of an eigenvalue."""
        return float(np.abs(np.linalg.eigvals(self.dynamics)).min())

    @property
    def contracts(self) -> bool:
        return self.least_growth < 1 - 1e-9

    @cached_property
    def typical_dynamics(self) -> Floats:
        """What tells which components the sensors can reveal: a turn shows only on the move."""
        return self.dynamics if self.law is None else self._jacobian(np.ones(self.dimension))

    def moved(self, state: Floats) -> Floats:
        """One round later, with no noise."""
        if self.law is None:
            return self.dynamics.dot(state)
        return self._finite(self.law.step(state.copy(), self.period), state, "step", 1)

    def tangent(self, state: Floats, covariance: Floats | None = None) -> tuple["Motion", Floats]:
        """The linear motion and the offset that move states near this one as the law does."""
        at, noise = state, self.process_noise
        if covariance is not None and isinstance(self.law, CautiousModel):
            at, left_out = self.law.allowance(state, covariance, self.period)
            noise = noise + left_out
        dynamics = self._jacobian(at)
        return Motion(dynamics, noise, self.axes), self.moved(state) - dynamics @ state

    def _jacobian(self, state: Floats) -> Floats:
        assert self.law is not None
        return self._finite(self.law.jacobian(state.copy(), self.period), state, "jacobian", 2)

    def _finite(self, value: ArrayLike, state: Floats, method: str, rank: int) -> Floats:
        array = checked(value, (self.dimension,) * rank, self.law, method)
        if not np.isfinite(array).all():
            raise InputError(
                f"{type(self.law).__name__}.{method} is not finite at the state {state.tolist()}."
            )
        return array

    def with_variance_floor(self) -> "Motion":
        """Without noise, information about a contracting direction would grow and overflow."""
        if not self.contracts:
            return self
        values, vectors = np.linalg.eigh(np.eye(self.dimension) - self.dynamics @ self.dynamics.T)
        contraction = (vectors * np.maximum(values, 0.0)) @ vectors.T
        floor = _SMALLEST_CONTRACTED_VARIANCE * contraction
        return Motion(self.dynamics, self.process_noise + floor, self.axes)

    def over(self, rounds: int) -> "Motion":
        """The motion across several rounds at once. Of a law, it is the stand-in."""
        dynamics, noise = np.eye(self.dimension), np.zeros_like(self.process_noise)
        leap, leap_noise = self.dynamics, self.process_noise
        while rounds:
            if rounds & 1:
                dynamics, noise = leap @ dynamics, leap @ noise @ leap.T + leap_noise
            rounds >>= 1
            if rounds:
                leap, leap_noise = leap @ leap, leap @ leap_noise @ leap.T + leap_noise
        return Motion(dynamics, noise, self.axes)


def position_axes(motion: Motion) -> int:
    """How many leading components a sensor of places sees."""
    return motion.axes or (3 if motion.dimension == 3 else 2)


def kinematic_motion(model: str, period: float, noise_density: float) -> Motion:
    """A named model whose highest derivative is driven by white noise of this density."""
    axes, order = KINEMATIC_MODELS[model]
    dynamics, noise = np.zeros((order, order)), np.zeros((order, order))
    for row in range(order):
        for column in range(order):
            if column >= row:
                dynamics[row, column] = period ** (column - row) / factorial(column - row)
            above, beside = order - 1 - row, order - 1 - column
            power = above + beside + 1
            noise[row, column] = period**power / (power * factorial(above) * factorial(beside))
    identity = np.eye(axes)
    return Motion(
        np.kron(dynamics, identity).astype(np.float64),
        np.kron(noise_density * noise, identity).astype(np.float64),
        axes,
    )
