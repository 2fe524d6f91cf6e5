"""The byte in which an observer says what it makes of a sighting and its track."""

from typing import Final

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.estimation.entries import WEIGHT_BITS, WEIGHT_STEP

# Bits 0 to 2 raise its variance, and 3 to 5 choose what it adds to a tentative track's score.
EVIDENCE: Final = np.array([-3.0, -1.5, 0.0, 1.0, 2.0, 3.0, 4.5, 6.0])
SUPPORTED: Final = 64  # the sensor keeps detecting the target, so this is no stray
CONFIRMED: Final = 128
_EVIDENCE_SHIFT = 3
_BETWEEN = (EVIDENCE[1:] + EVIDENCE[:-1]) / 2


def marks_of(chances: Floats, evidence: Floats, supported: Bools, confirmed: Bools) -> Ints:
    """A sighting that may well be another target's, or clutter, counts for less."""
    weights = np.minimum(np.rint(-np.log2(np.maximum(chances, 1e-9)) / WEIGHT_STEP), WEIGHT_BITS)
    levels = _BETWEEN.searchsorted(evidence) << _EVIDENCE_SHIFT
    marks: Ints = weights.astype(np.int64) | levels | supported * SUPPORTED | confirmed * CONFIRMED
    return marks


def evidence_of(marks: Ints) -> Floats:
    evidence: Floats = EVIDENCE[marks >> _EVIDENCE_SHIFT & 7]
    return evidence


def weakening_of(marks: Ints) -> Floats:
    factors: Floats = np.exp2(WEIGHT_STEP * (marks & WEIGHT_BITS))
    return factors
