"""Independent random streams from one seed, so that changing the loss leaves the target alone."""

from enum import IntEnum

import numpy as np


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
