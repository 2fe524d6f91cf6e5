"""What drivers send in place of a reading or an id, and the good readings that look like it."""

import math

import numpy as np
import pytest

from hps_ros import InputError
from hps_ros.errors import Rejected
from hps_ros.formats.bags.message_types import typestore
from hps_ros.sensing.frames import Frames, mount_transform
from hps_ros.sensing.geodesy import Datum
from hps_ros.sensing.readers import make_reader
from support.sensor_messages import SensorMessages
from support.stack import solve, team

pytest.importorskip("rosbags")
make = SensorMessages(typestore().types.__getitem__)
FILE = ("observations.file=rows.csv", "rounds=null", "observations.variance=0.0001")
TRACKS = ("profile=relay", "target={model: constant_velocity_2d}", "tracks={}")
PLACED = "agents={a: {position: [0, 0]}, b: {position: [5, 0]}}"
ZERO = (0, 0, 0)


def heard(kind, messages, model="constant_velocity_2d", datum=(45, 7), **keys):
    """The detections of each message that has some, and the causes for what was left out."""
    frames, faults, found = Frames("map", lambda *_: mount_transform([0] * 6)), [], []
    options = {"variance": 1e-4, **keys}
    reader = make_reader(
        kind, team(model).design, frames, options, "", datum=Datum(*datum), reject=faults.append
    )
    for message in messages:
        try:
            found.append(
                [d for d in reader.detections("in", reader.read(message)) if d.variance.size]
            )
        except Rejected as error:
            faults.append(error)
    return found, [fault.cause for fault in faults]


def place(detection):
    return solve(detection.observations(None, None))[0].round(3).tolist()


def scans(*objects, **keys):
    return heard("detection_3d_array", [make.objects_3d(list(each)) for each in objects], **keys)


def test_a_fix_at_zero_is_none_unless_the_world_is_set_there():
    blank = [make.fix(0, 0, 0, np.eye(3))]
    assert heard("gps", blank, datum=(0.3, 0.3)) == ([], ["no_gps_fix"])
    assert place(heard("gps", blank, datum=(0, 0))[0][0][0]) == [0, 0]


@pytest.mark.parametrize("junk", [math.nan, -1, 0, math.inf])
def test_a_fix_without_a_variance_of_height_gives_x_and_y(junk):
    fix = make.fix(45.001, 7, 0, np.diag([1, 4, junk]))
    ((seen,),), _ = heard("gps", [fix], "constant_velocity_3d")
    assert np.flatnonzero(abs(seen.model.h).max(axis=0) > 1e-3).tolist() == [0, 1]
    np.testing.assert_allclose(seen.variance, [1, 4], rtol=1e-6)


def test_a_range_at_its_maximum_counts():
    ((seen,),), _ = heard("range", [make.range(10, 1, (0.1, 10))])
    assert seen.measurement.tolist() == [10]


PATHS = pytest.mark.parametrize(
    ("xs", "kept"),
    [
        ([3, 3.1, 0, 0, 3.4], [3, 3.1, 3.4]),
        ([0, 0, 3, 3.1], [3, 3.1]),
        ([-2, -1, 0, 1], [-2, -1, 0, 1]),
        ([-2, -1, 0, 0, 0], [-2, -1, 0, 0, 0]),
    ],
)


@PATHS
@pytest.mark.parametrize("kind", ["point", "pose", "pose_array"])
def test_zeros_count_only_where_the_readings_lead(kind, xs, kept):
    build = {"point": make.point, "pose": make.plain_pose}.get(kind, lambda at: make.poses([at]))
    messages = [build((x, 0, 0)) for x in xs]
    found, causes = heard(kind, messages)
    assert [place(each)[0] for scan in found for each in scan] == kept
    assert causes == ["zero_position"] * (len(xs) - len(kept))
    assert not heard(kind, messages, keep_zeros=True)[1]


@PATHS
def test_so_they_do_in_a_file(write, load, xs, kept):
    write("rows.csv", "time,agent,x,y\n" + "".join(f"{t},a,{x},0\n" for t, x in enumerate(xs)))
    rows = load(*FILE).recording.rows
    assert rows.y[rows.h[:, 0] == 1].tolist() == kept


def test_a_files_target_may_start_at_the_origin(write, load):
    write("rows.csv", "time,agent,x,y\n0,a,0,0\n1,a,1,0\n2,a,2,0\n0,b,0,0\n")
    scenario = load(*FILE)
    assert scenario.recording.rows.agent.tolist() == [0] * 6
    assert "1 rejected as zero_position; the first: the reading on line 5" in scenario.warnings[0]


def test_no_target_is_inside_its_sensor_or_at_no_depth():
    near = [make.point((x, 0, 0), "lens") for x in (0.2, 0.1, 0)]
    flat = make.point((320, 240, 0), "camera_optical_frame")
    assert heard("point", [*near, flat])[1] == ["zero_position"] * 2


def test_odometry_starts_at_zero_but_has_an_orientation():
    found, causes = heard("odometry", [make.odometry(ZERO), make.odometry(ZERO, turn=[0] * 4)])
    assert (len(found), causes) == (1, ["zero_position"])


def test_a_box_in_pixels_is_no_position():
    ranged = make.object_3d((2, 1, 0), box=(300.3, 240.1, 0))
    (scan,), causes = scans([make.object_3d(ZERO, box=(20.7, 16.2, 0)), ranged])
    assert ([place(each) for each in scan], causes) == ([[2, 1]], ["pixel_box"])
    assert scans([make.object_3d(ZERO, box=(208, 160.5, 0))]) == ([[]], ["pixel_box"])
    assert place(scans([make.object_3d(ZERO, box=(208.3, 160.1, 0))])[0][0][0]) == [208.3, 160.1]


def test_a_2d_detection_is_where_its_result_says():
    def new(name, **fields):
        return make._new(f"vision_msgs/{name}", **fields)

    centre = new("Pose2D", position=new("Point2D", x=3.0, y=4.0), theta=0.0)
    shared = {"header": make.header("map", 0), "id": ""}
    shared["bbox"] = new("BoundingBox2D", center=centre, size_x=1.0, size_y=1.0)
    objects = [
        new("Detection2D", results=make.object_3d(at).results, **shared) for at in (ZERO, (2, 1, 0))
    ]
    message = new("Detection2DArray", header=shared["header"], detections=objects)
    (scan,), causes = heard("detection_2d_array", [message])
    assert ([place(each) for each in scan], causes) == ([[2, 1]], ["pixel_box"])


def test_a_file_may_lack_a_range_or_a_height(write, load):
    write("rows.csv", "time,agent,range\n0,a,inf\n1,a,NaN\n2,a,3\n")
    scenario = load(*FILE, PLACED)
    assert [each.measurement.item() for _, each in scenario.recording.detections] == [3]
    assert "2 rejected as no_reading" in scenario.warnings[0]
    header = "time,agent,latitude,longitude,altitude,altitude_variance"
    write("rows.csv", f"{header}\n0,a,45,7,5,nan\n1,a,45,7,nan,1\n2,a,45,7,5,1\n")
    log = load(
        *FILE, "target.dimension=3", "datum={latitude: 45, longitude: 7}"
    ).recording.detections
    assert [len(each.measurement) for _, each in log] == [2, 2, 3]


IDS = pytest.mark.parametrize(
    ("ids", "labels"),
    [
        ([["-1", "7", "person"]], [[None, "7", None]]),
        ([["7", "7", "8"], ["7"]], [[None, None, "8"], ["7"]]),
        ([["car", "car"]] * 3 + [["car"]], [[None, None]] * 3 + [[None]]),
    ],
)


@IDS
def test_ids_that_are_no_identities_name_nothing(ids, labels):
    lists = [[make.object_3d((n + 1, 0, 0), id_=id_) for n, id_ in enumerate(own)] for own in ids]
    assert [[each.label for each in scan] for scan in scans(*lists)[0]] == labels


@IDS
def test_nor_do_they_in_a_file(write, load, ids, labels):
    rows = [
        f"{t},a,{id_},person,{n + 1},0\n" for t, own in enumerate(ids) for n, id_ in enumerate(own)
    ]
    write("rows.csv", "time,agent,id,class,x,y\n" + "".join(rows))
    seen = [each for _, each in load(*FILE, *TRACKS).recording.detections]
    seen.sort(key=lambda each: (each.stamp_ns, each.measurement[0]))
    assert [each.label for each in seen] == [label for scan in labels for label in scan]


@pytest.mark.parametrize(
    ("key", "value", "xs", "cause"),
    [
        ("min_score", 0.5, [1, 3], "low_score"),
        ("classes", ["dog"], [2, 3], "other_class"),
        ("id", 2, [2], "other_id"),
    ],
)
def test_keys_choose_among_the_objects(write, load, key, value, xs, cause):
    table = [(1, 0.9, "cat"), (2, 0.4, "dog"), (3, 0.5, "dog")]
    objects = [make.object_3d((x, 0, 0), id_=str(x), score=s, kind=kind) for x, s, kind in table]
    (scan,), causes = scans(objects, **{key: value})
    assert ([place(each)[0] for each in scan], causes) == (xs, [cause])
    rows = "".join(f"0,a,{x},{x},0,{score},{kind}\n" for x, score, kind in table)
    write("rows.csv", f"time,agent,id,x,y,score,class\n{rows}")
    scenario = load(*FILE, *TRACKS, f"observations.{key}={value}")
    assert sorted(each.measurement[0] for _, each in scenario.recording.detections) == xs
    assert any(f"rejected as {cause}" in warning for warning in scenario.warnings)


def test_several_tags_are_never_one_target(write, load, refusal):
    write("rows.csv", "time,agent,id,range\n0,a,tag1,3\n1,b,tag2,4\n")
    assert "several targets ('tag1', 'tag2')" in refusal(*FILE, PLACED)
    assert "Did you mean" in refusal(*FILE, PLACED, "observations.id=tag3")
    write("truth.csv", "time,id,x,y\n0,tag1,3,0\n0,tag2,1,0\n")
    scenario = load(*FILE, PLACED, "observations.id=tag2", "truth.file=truth.csv")
    assert [each.measurement.item() for _, each in scenario.recording.detections] == [4]
    assert scenario.truth.states.tolist() == [[1, 0]]
    inputs = "[{agent: a, topic: p, id: 1}, {agent: a, topic: q, id: 2}]"
    assert "several targets ('1', '2')" in refusal(f"observations={{bag: b, inputs: {inputs}}}")


def test_a_key_that_could_do_nothing_is_refused(write, refusal):
    write("rows.csv", "time,agent,x,y\n0,a,1,2\n")
    assert "needs a column score" in refusal(*FILE, "observations.min_score=0.5")
    assert "Give it to each input" in refusal("observations={live: true, unit: mm}")
    with pytest.raises(InputError, match="min_score has no effect"):
        heard("point", [], min_score=0.5)


def test_named_positions_that_could_be_mixed_are_refused(write, load, refusal):
    write("rows.csv", "time,agent,id,x,y\n0,a,p,1,1\n0.1,b,q,2,1\n")
    assert load(*FILE).has_lists
    assert "several targets ('p', 'q')" in refusal(*FILE, "observations.variance=0.25")
    assert not load(*FILE, "observations.variance=0.25", "observations.use_ids=false").has_lists
