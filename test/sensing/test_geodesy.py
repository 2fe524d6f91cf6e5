"""Fixes about a datum, against what WGS 84's two radii imply."""

import math
import sys

import numpy as np
import pytest

from hps_ros.errors import InputError
from hps_ros.sensing.frames import Frames
from hps_ros.sensing.geodesy import Datum
from hps_ros.sensing.readers import make_reader
from support.stack import team

EQUATORIAL, POLAR = 6_378_137.0, 6_356_752.314245
DATUMS = [Datum(47.4, 8.5, 488), Datum(-33.9, -180, 0, yaw=2.0), Datum(89.5, 350, -30, yaw=-1.0)]


def test_the_poles_and_the_equator_lie_at_the_earths_radii():
    found = Datum(0, 0).to_shared([0, 90, -90, 0, 0], [0, 0, 0, 90, -360], [10, 0, 0, 5, 0])
    expected = [
        [0, 0, 10],
        [0, POLAR, -EQUATORIAL],
        [0, -POLAR, -EQUATORIAL],
        [EQUATORIAL + 5, 0, -EQUATORIAL],
        [0, 0, 0],
    ]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4)


def test_yaw_turns_x_from_east_towards_north():
    x, y, _ = Datum(0, 0, yaw=math.pi / 2).to_shared(90, 0, 0)
    assert (x, y) == pytest.approx((POLAR, 0), abs=1e-4)


@pytest.mark.parametrize("datum", DATUMS)
def test_the_axes_at_a_far_fix_are_the_ways_that_it_moves(datum):
    fix = np.array([datum.latitude - 3, datum.longitude + 5, 0])
    east_north_up = np.array([[0, 1e-4, 0], [1e-4, 0, 0], [0, 0, 1]])
    moves = datum.to_shared(*(fix + east_north_up).T) - datum.to_shared(*(fix - east_north_up).T)
    directions = moves.T / np.linalg.norm(moves, axis=1)
    np.testing.assert_allclose(datum.turn_from(*fix[:2]), directions, atol=1e-7)


def test_a_gps_input_names_the_missing_library_as_it_is_set_up(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymap3d", None)
    design = team("constant_velocity_2d").design
    with pytest.raises(InputError, match="python3-pymap3d"):
        make_reader("gps", design, Frames("map"), {}, "in.", datum=DATUMS[0])
