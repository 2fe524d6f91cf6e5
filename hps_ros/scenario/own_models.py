"""Checks the motion and sensor models that a user supplies from Python."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.core.models.custom import MotionModel, SensorModel
from hps_ros.errors import InputError
from hps_ros.sensing.checks import LARGEST_VARIANCE, SMALLEST_VARIANCE, VARIANCE_RULE


def refusal_of_law(design: Design) -> str | None:
    if not (design.profile_traits.relays and design.algorithm_traits.has_covariance):
        return (
            "a motion that is not linear needs profile: relay and algorithm: information, since "
            "push-sum's running sums must move alike on every agent. Change those, or use a linear "
            "model such as constant_velocity_2d."
        )
    return None


def with_law(design: Design, model: MotionModel) -> Design:
    if not isinstance(model, MotionModel):
        raise InputError(f"with_motion: expected a MotionModel; found {type(model).__name__}.")
    if cause := refusal_of_law(design):
        raise InputError(f"with_motion: {cause}")
    motion = replace(design.motion, law=model, period=1 / design.rate_hz)
    return replace(design, motion=motion)


def checked_variances(design: Design, model: SensorModel, variance: ArrayLike, call: str) -> Floats:
    """One for each number that the sensor measures."""
    if not isinstance(model, SensorModel):
        raise InputError(f"{call}: expected a SensorModel; found {type(model).__name__}.")
    if not design.algorithm_traits.has_covariance:
        raise InputError(f"{call}: a SensorModel needs algorithm: information.")
    variances = np.array(variance, np.float64, ndmin=1)
    in_range = (variances >= SMALLEST_VARIANCE) & (variances <= LARGEST_VARIANCE)
    if variances.ndim > 1 or not len(variances) or not in_range.all():
        raise InputError(f"{call}: give a variance for each measured number. It {VARIANCE_RULE}.")
    return variances
