"""Checks the motion and sensor models that a user supplies from Python."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hps_ros.core.arrays import Floats
from hps_ros.core.combinations import refusal_in
from hps_ros.core.design import Design
from hps_ros.core.models.custom import MotionModel, SensorModel
from hps_ros.errors import InputError
from hps_ros.sensing.checks import LARGEST_VARIANCE, SMALLEST_VARIANCE, VARIANCE_RULE


def with_law(design: Design, model: MotionModel) -> Design:
    if not isinstance(model, MotionModel):
        raise InputError(f"with_motion: expected a MotionModel; found {type(model).__name__}.")
    if cause := refusal_in(design, "own_motion"):
        raise InputError(f"with_motion: {cause}")
    motion = replace(design.motion, law=model, period=1 / design.rate_hz)
    return replace(design, motion=motion)


def checked_variances(design: Design, model: SensorModel, variance: ArrayLike, call: str) -> Floats:
    """One for each number that the sensor measures."""
    if not isinstance(model, SensorModel):
        raise InputError(f"{call}: expected a SensorModel; found {type(model).__name__}.")
    if cause := refusal_in(design, "own_sensor"):
        raise InputError(f"{call}: {cause}")
    variances = np.array(variance, np.float64, ndmin=1)
    in_range = (variances >= SMALLEST_VARIANCE) & (variances <= LARGEST_VARIANCE)
    if variances.ndim > 1 or not len(variances) or not in_range.all():
        raise InputError(f"{call}: give a variance for each measured number. It {VARIANCE_RULE}.")
    return variances
