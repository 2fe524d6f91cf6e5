"""How the target moves from one round to the next."""

from dataclasses import dataclass
from functools import cached_property
from math import factorial

import numpy as np

from hps_ros.core.arrays import Floats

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
    """

    dynamics: Floats
    process_noise: Floats
    axes: int = 0

    @property
    def dimension(self) -> int:
        return len(self.dynamics)

    @cached_property
    def is_identity(self) -> bool:
        return bool(np.array_equal(self.dynamics, np.eye(self.dimension)))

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

    def with_variance_floor(self) -> "Motion":
        """Without noise, information about a contracting direction would grow and overflow."""
        if not self.contracts:
            return self
        values, vectors = np.linalg.eigh(np.eye(self.dimension) - self.dynamics @ self.dynamics.T)
        contraction = (vectors * np.maximum(values, 0.0)) @ vectors.T
        floor = _SMALLEST_CONTRACTED_VARIANCE * contraction
        return Motion(self.dynamics, self.process_noise + floor, self.axes)

    def over(self, rounds: int) -> "Motion":
        """The motion across several rounds at once."""
        dynamics, noise = np.eye(self.dimension), np.zeros_like(self.process_noise)
        leap, leap_noise = self.dynamics, self.process_noise
        while rounds:
            if rounds & 1:
                dynamics, noise = leap @ dynamics, leap @ noise @ leap.T + leap_noise
            rounds >>= 1
            if rounds:
                leap, leap_noise = leap @ leap, leap @ leap_noise @ leap.T + leap_noise
        return Motion(dynamics, noise, self.axes)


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
