"""A user's `SensorModel`, as the filters take it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hps_ros.core.arrays import Floats
from hps_ros.core.models.custom import SensorModel, checked
from hps_ros.core.models.detection import Belief, MeasurementModel, own_agent
from hps_ros.core.models.observations import Observations

_WORST_TANGENT = 100.0  # its error's variance, as a multiple of the sensor's


@dataclass(eq=False, slots=True)
class Supplied(MeasurementModel):
    """The tangent's error one deviation out on each axis of the belief adds to the variance."""

    model: SensorModel

    @np.errstate(all="ignore")
    def linearised(self, measurement: Floats, variance: Floats, belief: Belief) -> Observations:
        state, covariance = belief()
        count, model = len(measurement), self.model
        here = self.expected(state, count)
        h = checked(model.jacobian(state.copy()), (count, len(state)), model, "jacobian")
        scales = np.sqrt(covariance.diagonal())
        values, vectors = np.linalg.eigh(covariance / scales / scales[:, None])
        axes = (vectors * np.sqrt(np.maximum(values, 0.0))).T * scales
        misses = [
            self._residual(self.expected(state + away, count), here) - h @ away
            for away in (*axes, *-axes)
        ]
        bends = np.square(misses).sum(axis=0)
        y = self._residual(measurement, here) + h @ state
        if not ((bends <= _WORST_TANGENT * variance).all() and np.isfinite(y).all()):
            return Observations.empty(len(state))
        return Observations(own_agent(count), h, y, variance + bends)

    def expected(self, state: Floats, count: int) -> Floats:
        try:
            value: ArrayLike = self.model.expected(state.copy())
        except (ArithmeticError, ValueError):  # as `math` raises where NumPy would give NaN
            value = np.full(count, np.nan)
        return checked(value, (count,), self.model, "expected")

    def _residual(self, measured: Floats, expected: Floats) -> Floats:
        return checked(
            self.model.residual(measured, expected), measured.shape, self.model, "residual"
        )
