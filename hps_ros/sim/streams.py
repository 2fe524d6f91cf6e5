"""Independent random streams from one seed, so that changing the loss leaves the target alone."""

from enum import IntEnum

import numpy as np

from hps_ros.core.arrays import Floats


class Stream(IntEnum):
    """What the numbers are for."""

    TARGET = 101
    SENSORS = 102
    OUTLIERS = 103
    LOSS = 104
    BASELINE = 105
    SERVER_LOSS = 106
    GEOMETRIC = 120
    SUPPLIED = 121
    BIASES = 120


def generator(seed: int, stream: Stream) -> np.random.Generator:
    return np.random.default_rng([seed, int(stream)])


def square_root(covariance: Floats) -> Floats:
    """The symmetric root, which exists for a singular matrix and is the same on any machine."""
    values, vectors = np.linalg.eigh(covariance)
    root: Floats = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
    return root
