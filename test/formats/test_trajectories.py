"""The truth as other tools write it."""

import pytest

START = 1_800_000_000
TURN, SPREAD = "0,0,0,1", ",0.0" * 36
PLOTTED = "__time,/a/pose/position/x,/a/pose/position/y"
FORMS = {
    "tum": ("# ground truth\n# timestamp tx ty tz qx qy qz qw\n", "{s}.5 {x} 4 9 0 0 0 1"),
    "bare tum": ("", "{s}.5 {x} 4 9 0 0 0 1"),
    "euroc": ("#timestamp [ns], p_RS_R_x [m], p_RS_R_y [m], q_RS_w []\n", "{s}500000000,{x},4,1"),
    "plotjuggler": (f"{PLOTTED},/imu/x,\n", "{s}.5,{x},4,,\n{s}.7,,,1,"),
    "stamped": (f"{PLOTTED},/a/header/stamp/sec,/a/header/stamp/nanosec\n", "{s}.9,{x},4,{s},5e8"),
    "point": ("WARNING: topic [/a] does not appear\n", "{s},500000000,map,{x},4,9"),
    "pose": ("", "{s},500000000,map,{x},4,9," + TURN + "\nA message was lost!!!"),
    "covariance": ("", "{s},500000000,map,{x},4,9," + TURN + SPREAD),
    "transform": ("", "{s},500000000,map,base,{x},4,9," + TURN),
    "odometry": ("", "{s},500000000,map,base,{x},4,9," + TURN + SPREAD + ",0" * 6 + SPREAD),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_path(write, load, form):
    header, row = FORMS[form]
    write("path.txt", header + "".join(row.format(s=START + n, x=n - 0.25) + "\n" for n in (0, 1)))
    scenario = load("truth.file=path.txt")
    assert scenario.truth.times.tolist() == [0.5, 1.5]
    assert scenario.truth.states.tolist() == [[-0.25, 4], [0.75, 4]]
    assert scenario.warnings == ()


def test_one_of_several_topics_must_be_chosen(write, load, refusal):
    write("path.csv", f"{PLOTTED},/ab/point/x,/ab/point/y\n0,1,2,3,4\n")
    assert "Set truth.topic" in refusal("truth.file=path.csv")
    assert load("truth={file: path.csv, topic: /a}").truth.states.tolist() == [[1, 2]]


def test_another_frame_or_message_is_not_taken_silently(write, load, refusal):
    write("path.csv", "1,0,odom,1,2,3\n")
    assert "in the frame 'odom'" in load("truth.file=path.csv").warnings[0]
    write("path.csv", "1,0,gps,0,1,45.0,7.0,100.0" + ",0.0" * 9 + ",0\n")
    assert "found no header" in refusal("truth.file=path.csv")


def test_an_id_and_its_guarded_form_are_two_targets(write, load):
    write("truth.csv", "time,id,x,y\n0,=1+1,1,2\n0,'=1+1,3,4\n")
    keys = "profile=relay", "target={model: constant_velocity_2d}", "tracks={}"
    paths = load(*keys, "truth.file=truth.csv").true_paths
    assert sorted(paths.at(0).ids) == ["'=1+1", "=1+1"]


@pytest.mark.parametrize("cell", ["", "nan"])
def test_a_damaged_first_row_is_not_taken_for_a_title(write, refusal, cell):
    write("path.csv", f"1,0,map,{cell},2,3\n2,0,map,1,2,3\n")
    assert "path.csv:1: x is" in refusal("truth.file=path.csv")
