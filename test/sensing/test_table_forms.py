"""Files of positions, GPS fixes, ranges and bearings."""

import math

import numpy as np
import pytest

from hps_ros.core.models.geometric import Bearing, Range
from support.stack import solve

FILE = ("observations.file=rows.csv", "rounds=null")
PLACED = "agents={a: {position: [1, 2, 3]}, b: {position: [5, 0]}}"
UNIX = 1_772_366_400
FORMS = pytest.mark.parametrize(
    ("header", "cells"), [("x,y,id", "{},4,tag"), ("range", "{}"), ("bearing", "0.{}")]
)


def detections(scenario):
    return [each for _, each in scenario.recording.detections]


def test_a_range_is_corrected_and_from_the_agents_place(write, load):
    write("rows.csv", "time,agent,range\n0.1,a,10\n0.2,a,0\n0.3,a,-1\n")
    keys = ("variance=0.04", "range_scale=0.9", "range_offset=0.5")
    scenario = load(*FILE, PLACED, *(f"observations.{key}" for key in keys))
    (only,) = detections(scenario)
    assert isinstance(only.model, Range)
    assert (*only.measurement, *only.variance, *only.model.place) == (9.5, 0.04, 1, 2, 3)
    assert "2 rejected as bad_range" in scenario.warnings[0]


def test_a_row_may_say_where_its_sensor_was_and_looked(write, load):
    write("rows.csv", "time,agent,bearing,variance,sensor_x,sensor_y,sensor_yaw\n0,a,1,.1,7,8,2\n")
    (only,) = detections(load(*FILE))
    assert isinstance(only.model, Bearing)
    assert (*only.measurement, *only.model.place) == (3, 7, 8, 0)


def test_a_moving_agent_measures_from_its_path(write, load):
    write("paths.csv", "time,agent,x,y\n" + "".join(f"0,{n},0,0\n2,{n},4,0\n" for n in "abcde"))
    write("rows.csv", "time,agent,range,variance\n0.5,a,3,1\n")
    team = "clusters=[{agents: [a, b, c, d, e]}]"
    (only,) = detections(load(*FILE, team, "profile=relay", "paths.file=paths.csv"))
    assert only.model.place.tolist() == [1, 0, 0]


def test_a_range_and_a_bearing_are_a_position(write, load):
    write("rows.csv", f"time,agent,range,bearing\n0,b,10,{math.pi / 2}\n")
    (only,) = detections(load(*FILE, PLACED, "observations.variance={range: 1, bearing: 0.0004}"))
    mean, covariance = solve(only.observations(None, None))
    np.testing.assert_allclose(mean, [5, 10])
    np.testing.assert_allclose(covariance, [[0.04, 0], [0, 1]], atol=1e-12)


def test_fixes_are_metres_about_the_datum(write, load):
    write("rows.csv", "time,agent,latitude,longitude,variance\n0,a,45.001,7.001,4\n1,a,0,0,4\n")
    scenario = load(*FILE, "datum={latitude: 45, longitude: 7}")
    # A degree at 45° is 78,847 m of longitude, and 111,132 m of latitude.
    np.testing.assert_allclose(solve(scenario.recording.rows)[0], [78.847, 111.132], atol=0.003)
    assert "1 rejected as no_fix" in scenario.warnings[0]


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        ("range,variance\n0,a,1,1", (), "Give agents.a.position"),
        ("range\n0,a,1", (PLACED,), "observations.variance: 0.01"),
        ("range,bearing,variance\n0,a,1,1,1", (PLACED,), "range_variance"),
        ("bearing,variance\n0,a,270,1", (PLACED,), "radians, not degrees"),
        ("latitude,longitude,variance\n0,a,45,7,1", (), "datum: {latitude: 45.00000"),
        ("x,y,variance\n0,a,1,2,0", (), "rows.csv:2: variance must be above zero"),
        ("x,y,variance,bias\n0,a,1,2,1,1", (), "profile: relay"),
        ("x,y,variance,xy_covariance\n0,a,1,2,1,-1", (), "rows.csv:2: xy_covariance must be"),
        ("distance\n0,a,1", (), "time, agent, range"),
    ],
)
def test_what_is_missing_is_named(write, refusal, text, keys, cause):
    write("rows.csv", f"time,agent,{text}\n")
    assert cause in refusal(*FILE, *keys)


@pytest.fixture
def save(write, header, cells):
    def rows(*seen):
        lines = "".join(f"{time},{agent},{cells.format(value)},1\n" for time, agent, value in seen)
        write("rows.csv", f"time,agent,{header},variance\n{lines}")

    return rows


@FORMS
def test_repeats_and_strays_are_dropped(save, load):
    save((5, "a", 9), *((UNIX + t, "a", 3) for t in (1, 2, 2, 3, 4)), (UNIX + 4, "a", 4))
    scenario = load(*FILE, PLACED)
    assert len(scenario.recording.detections) == 5
    assert "1 rejected as stray_stamp" in scenario.warnings[0]
    assert "1 rejected as duplicate" in scenario.warnings[1]


@FORMS
def test_clocks_and_passes_are_told_apart(save, load, refusal):
    save(*((t + clock, name, 3) for t in range(4) for clock, name in ((850, "a"), (UNIX, "b"))))
    assert "a and b are on different clocks" in refusal(*FILE, PLACED)
    save(*((t, "a", value) for value in (3, 4) for t in range(1, 5)))
    second = detections(load(*FILE, PLACED, "observations.pass=2"))
    assert [each.measurement[0] in (4, 0.4) for each in second] == [True] * 4


@pytest.mark.parametrize("tag", ["", "tag"])
def test_a_position_may_have_a_whole_covariance(write, load, tag):
    header = "time,agent,id,x,y,z,x_variance,y_variance,z_variance,xy_covariance,yz_covariance"
    write("rows.csv", f"{header}\n0,a,{tag},1,2,3,4,5,6,-2,1\n")
    whole = np.array([[4, -2, 0], [-2, 5, 1], [0, 1, 6]])
    for axes in (2, 3):
        scenario = load(*FILE, f"target.dimension={axes}")
        rows = detections(scenario)[0].observations(None, None) if tag else scenario.recording.rows
        mean, covariance = solve(rows)
        np.testing.assert_allclose(mean, [1, 2, 3][:axes])
        np.testing.assert_allclose(covariance, whole[:axes, :axes], atol=1e-12)


def test_a_fixs_variances_turn_with_the_datum(write, load):
    write("rows.csv", "time,agent,latitude,longitude,latitude_variance,variance\n0,a,45,7,9,1\n")
    scenario = load(*FILE, f"datum={{latitude: 45, longitude: 7, yaw: {math.pi / 2}}}")
    np.testing.assert_allclose(solve(scenario.recording.rows)[1], np.diag([9, 1]), atol=1e-9)


@pytest.mark.parametrize("column", ["range", "bearing"])
def test_an_agents_rows_at_one_time_are_a_scan_with_their_ids(write, load, column):
    rows = "".join(f"{UNIX}.1,a,{tag},{value},1\n" for tag, value in (("p", 1), ("", 2)))
    write("rows.csv", f"time,agent,id,{column},variance\n{rows}")
    scan = detections(load(*FILE, PLACED))
    assert {each.measurement.item(): each.label for each in scan} == {1: "p", 2: None}
    assert len({(each.source, each.stamp_ns) for each in scan}) == 1


def test_ranges_with_bearings_at_one_time_are_a_list(write, load):
    write("rows.csv", "time,agent,range,bearing\n0,b,10,1\n0,b,5,2\n")
    scan = detections(load(*FILE, PLACED, "observations.variance={range: 1, bearing: 0.0004}"))
    assert [each.listed for each in scan] == [True, True]
