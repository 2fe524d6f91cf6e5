"""A `DetectionList` gives back what went in, and a malformed one is refused."""

import math

import numpy as np
import pytest

from hps_ros.core.estimation.locating.cues import Cue
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.models.geometric import Bearing, Range
from hps_ros.errors import Rejected
from hps_ros.nodes.shared.detection_lists import Contents, DetectionWire
from support.stack import SECOND, team

WIRE = DetectionWire(team().design, "map")
ONE, PLACE = np.ones(1), np.array([1.0, 2.0, 3.0])
SCAN = Detection("camera", SECOND - 5, np.ones(2), np.ones(2), Linear(np.eye(2, 4)), label="é")
RANGE = Detection("uwb", SECOND, 4 * ONE, ONE, Range(PLACE, 2), bias=np.array([[0.25]]))
CUE = Cue("b/eye/0", 7, Detection("eye", 0, ONE, ONE, Bearing(PLACE, 2)))


def test_detections_and_cues_come_back_on_the_receivers_clock():
    round_, (scan, ranged), (cue,) = WIRE.decode(
        WIRE.encode(Contents(10, [SCAN, RANGE], [CUE]), 90)
    )
    assert (round_, scan.stamp_ns, scan.source, scan.label) == (100, 10 * SECOND - 5, "camera", "é")
    assert scan.model.h.tolist() == SCAN.model.h.tolist()
    assert (type(ranged.model), *ranged.model.place, ranged.bias.item()) == (Range, 1, 2, 3, 0.25)
    assert (cue.sensor, cue.round, type(cue.detection.model)) == ("b/eye/0", 97, Bearing)


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("format", 2, "other_format"),
        ("kind", [9], "malformed"),
        ("size", [4_000_000_000], "malformed"),
        ("label", [], "wrong_size"),
        ("before", [-1], "malformed"),
        ("values", [1.0, 1.0], "malformed"),
        ("values", [math.nan, 1.0, 1.0, 2.0, 3.0], "not_finite"),
        ("values", [1.0, 0.0, 1.0, 2.0, 3.0], "bad_covariance"),
    ],
)
def test_a_malformed_list_is_refused(field, value, cause):
    message = WIRE.encode(Contents(10, [], [CUE]))
    setattr(message, field, value)
    with pytest.raises(Rejected) as caught:
        WIRE.decode(message)
    assert caught.value.cause == cause
