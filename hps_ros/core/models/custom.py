"""The motion and measurement models that a user supplies as functions of the state."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from hps_ros.core.arrays import Floats
from hps_ros.errors import InputError


class MotionModel(ABC):
    """How the state moves, apart from the process noise."""

    @abstractmethod
    def step(self, state: Floats, seconds: float) -> ArrayLike:
        """The state one round of this length later."""

    def jacobian(self, state: Floats, seconds: float) -> ArrayLike:
        """The derivative of `step` by the state. By default, from differences."""
        return differences(lambda near: self.step(near, seconds), state)


class CautiousModel(MotionModel):
    """A built-in one, which knows how its tangent fails while the state is uncertain."""

    @abstractmethod
    def allowance(self, state: Floats, covariance: Floats, seconds: float) -> tuple[Floats, Floats]:
        """Where to take the slope, and the covariance of what the tangent leaves out."""


class SensorModel(ABC):
    """How a measurement depends on the state."""

    @abstractmethod
    def expected(self, state: Floats) -> ArrayLike:
        """What the sensor would read with no noise: a number, or a vector."""

    def jacobian(self, state: Floats) -> ArrayLike:
        """The derivative of `expected` by the state. By default, from differences."""
        here = np.asarray(self.expected(state), np.float64)
        return differences(lambda near: self.residual(np.asarray(self.expected(near)), here), state)

    def residual(self, measured: Floats, expected: Floats) -> ArrayLike:
        """Override it for angles, which wrap."""
        return measured - expected


def differences(function: Callable[[Floats], ArrayLike], state: Floats) -> Floats:
    """Central ones, with steps that rounding does not swallow far from the origin."""
    sizes = 1e-4 + 1e-9 * np.abs(state)
    ups, downs = state + np.diag(sizes), state - np.diag(sizes)
    spans = (ups - downs).diagonal()
    changes = [
        np.atleast_1d(function(up)) - np.atleast_1d(function(down))
        for up, down in zip(ups, downs, strict=True)
    ]
    return np.asarray(np.transpose(changes) / spans)


def checked(value: ArrayLike, shape: tuple[int, ...], model: object, method: str) -> Floats:
    """What a user's method returned, as an array. It may hold NaN."""
    array = np.array(value, np.float64, ndmin=len(shape))
    if array.shape != shape:
        raise InputError(
            f"{type(model).__name__}.{method} returned the shape {array.shape}, but the filter "
            f"needs {shape}."
        )
    return array
