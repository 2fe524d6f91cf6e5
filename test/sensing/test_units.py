"""Readings in other units: converted when the unit is given, and named when it is not."""

import math

import numpy as np
import pytest

from hps_ros.errors import Rejected
from hps_ros.formats.bags.message_types import typestore
from hps_ros.sensing.frames import Frames
from hps_ros.sensing.readers import make_reader
from support.sensor_messages import SensorMessages
from support.stack import EPOCH, SECOND, solve, team

pytest.importorskip("rosbags")
make = SensorMessages(typestore().types.__getitem__)
FILE = ("observations.file=rows.csv", "rounds=null")
PLACES = {"a": (-6, -6), "b": (6, -6), "c": (6, 6), "d": (-6, 6)}
TIMES = np.arange(100) / 10
PATH = 3 * np.column_stack([np.cos(TIMES / 5), np.sin(TIMES / 5)])
NOISE = np.random.default_rng(0).normal(size=(4, 100, 2))


def placed(scale=1):
    places = (
        f"{name}: {{position: [{x * scale}, {y * scale}]}}" for name, (x, y) in PLACES.items()
    )
    return f"agents={{{', '.join(places)}}}"


def table(header, rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def ranges(scales):
    rows = [
        (time, name, scale * (math.dist(at, PLACES[name]) + 0.05 * noise[0]))
        for name, scale, own in zip(PLACES, scales, NOISE, strict=True)
        for time, at, noise in zip(TIMES, PATH, own, strict=True)
    ]
    return table("time,agent,range", rows)


def reader_of(kind, **keys):
    return make_reader(kind, team().design, Frames("map", None), {"place": [0] * 6, **keys}, "")


def outcomes(reader, messages):
    for message in messages:
        try:
            yield reader.detections("in", reader.read(message))[0]
        except Rejected as error:
            yield error.cause


@pytest.mark.parametrize(("unit", "scale", "word"), [("mm", 1000, "millim"), ("cm", 100, "centim")])
def test_ranges_that_fit_no_place_are_refused_until_their_unit_is_given(
    write, load, refusal, unit, scale, word
):
    keys = (*FILE, placed(), "observations.variance=0.0025")
    write("rows.csv", ranges([1] * 4))
    clean = load(*keys)
    write("rows.csv", ranges([scale] * 4))
    assert f"probably in {word}etres. Set unit: {unit} " in refusal(*keys)
    mended = load(*keys, f"observations.unit={unit}")
    found = [sorted(d.measurement[0] for _, d in s.recording.detections) for s in (clean, mended)]
    np.testing.assert_allclose(*found)
    assert clean.warnings == mended.warnings == ()


def test_one_sensor_or_the_places_in_millimetres_are_named(write, load):
    write("rows.csv", ranges([1, 1, 1000, 1]))
    said = load(*FILE, placed(), "observations.variance=0.0025").warnings
    assert "Those of c are probably in millimetres" in said[-1]
    write("rows.csv", ranges([1] * 4))
    (said,) = load(*FILE, placed(1000), "observations.variance=0.0025").warnings
    assert "places are probably in millimetres" in said


SCATTERS = pytest.mark.parametrize(
    ("scale", "variance", "cause"),
    [
        (1, 0.0025, None),
        (1, 0.01, None),
        (1000, 0.0025, "millimetres"),
        (100, 0.0025, "centimetres"),
        (1, 0.05, "a standard deviation: give its square"),
        (1, 0.0025**2, "and squared"),
        (1, 0.00004, "raise the variance"),
    ],
)


@SCATTERS
@pytest.mark.parametrize("others", [[], [(9, 9)]])
def test_a_files_scatter_names_the_cause(write, load, scale, variance, cause, others):
    seen = zip(TIMES, PATH + 0.05 * NOISE[0], strict=True)
    rows = [(t, "a", *scale * (at + shift)) for t, at in seen for shift in [(0, 0), *others]]
    write("rows.csv", table("time,agent,x,y", rows))
    said = [w for w in load(*FILE, f"observations.variance={variance}").warnings if "scatters" in w]
    assert [cause in each for each in said] == [True] * bool(cause)


@SCATTERS
def test_so_does_that_of_messages(scale, variance, cause):
    reader = reader_of("point", variance=variance)
    for step, (x, y) in enumerate(scale * (PATH + 0.05 * NOISE[0])):
        junk = 1e3 * NOISE[1, step, 0]
        reader.read(make.point((x, y, junk), stamp=EPOCH + step * SECOND // 10))
    doubt = reader.history.scatter.doubt()
    assert cause in doubt.text if cause else doubt is None


def test_a_targets_own_motion_is_not_taken_for_noise(write, load):
    for path in (NOISE[0].cumsum(axis=0), NOISE[0].cumsum(axis=0).cumsum(axis=0), 100 * PATH):
        write("rows.csv", table("time,agent,x,y", ((t, "a", *at) for t, at in enumerate(path))))
        assert load(*FILE, "observations.variance=1e-6").warnings == ()


def test_small_angles_in_degrees_show_by_their_scatter(write, load):
    rows = ((t, "a", 2 + 0.3 * noise[0]) for t, noise in zip(TIMES, NOISE[0], strict=True))
    write("rows.csv", table("time,agent,bearing", rows))
    keys = (*FILE, placed(), f"observations.variance={math.radians(0.3) ** 2}")
    assert "probably in degrees" in load(*keys).warnings[0]
    assert load(*keys, "observations.angle_unit=deg").warnings == ()


def test_the_truth_shows_a_unit_too(write, load):
    write("rows.csv", "time,agent,x,y,variance\n0,a,3,4,1\n")
    write("truth.csv", "time,x,y\n0,3010,3990\n")
    keys = (FILE[0], "truth.file=truth.csv")
    assert "true positions are probably in millimetres" in load(*keys).warnings[0]
    np.testing.assert_allclose(load(*keys, "truth.unit=mm").truth.states, [[3.01, 3.99]])


def test_all_of_a_files_columns_are_in_its_units(write, load):
    header = "time,agent,range,bearing,range_variance,sensor_x,sensor_y,sensor_yaw"
    write("rows.csv", f"{header}\n0,a,1000,60,100,500,0,30\n")
    keys = "unit=cm", "angle_unit=deg", "variance={bearing: 0.0004}"
    ((_, seen),) = load(*FILE, *(f"observations.{key}" for key in keys)).recording.detections
    mean, covariance = solve(seen.observations(None, None))
    np.testing.assert_allclose(mean, [5, 10])
    np.testing.assert_allclose(covariance, np.diag([0.04, 0.01]), atol=1e-12)


@pytest.mark.parametrize(
    ("kind", "message", "variances"),
    [
        ("pose_with_covariance", make.pose((0, 5000, 0), 1e4 * np.eye(3)), [0.01, 0.01]),
        ("pose_with_covariance", make.pose((0, 5000, 0), [[-1]]), [2, 2]),
        ("pose_array", make.poses([(0, 5000, 0)]), [2, 2]),
        (
            "range_bearing",
            make.range_bearing(5000, 90, (1e4, math.degrees(0.1) ** 2)),
            [0.25, 0.01],
        ),
    ],
)
def test_and_all_of_a_messages_numbers(kind, message, variances):
    angles = {"angle_unit": "deg"} if kind == "range_bearing" else {}
    (seen,) = outcomes(reader_of(kind, unit="mm", variance=2, **angles), [message])
    mean, covariance = solve(seen.observations(None, None))
    np.testing.assert_allclose([*mean, *covariance.diagonal()], [0, 5, *variances], atol=1e-9)


@pytest.mark.parametrize("limits", [(0.1, 20), (100, 20_000), (0, 0)])
def test_a_ranges_limits_may_be_in_either_unit(limits):
    (seen,) = outcomes(reader_of("range", unit="mm"), [make.range(5000, 100, limits)])
    assert [*seen.measurement, *seen.variance] == pytest.approx([5, 1e-4])


def test_ranges_far_past_their_limit_are_in_another_unit_unless_they_are_a_code():
    def causes(*readings):
        return list(outcomes(reader_of("range"), (make.range(r, 1, (0.1, 20)) for r in readings)))

    assert causes(5000, 5010, 5020)[-1] == "wrong_unit"
    assert causes(8190, 8190, 8190) == ["no_reading"] * 3


def test_after_three_bearings_in_degrees_the_small_ones_are_too():
    def rejected(*angles, **keys):
        messages = (make.range_bearing(5, angle) for angle in angles)
        return [
            each == "wrong_unit" for each in outcomes(reader_of("range_bearing", **keys), messages)
        ]

    assert rejected(1, 99, 1, 30, 20, 10, 1) == [False, True, False, True, True, True, True]
    assert rejected(30, angle_unit="rad") == [False]
