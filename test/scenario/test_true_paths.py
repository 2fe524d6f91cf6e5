"""A truth file of several targets."""

import numpy as np
import pytest

from hps_ros.errors import InputError

SEVERAL = ("profile=relay", "tracks={}", "target={model: constant_velocity_2d}")


@pytest.fixture
def paths(load, write):
    """Of a run at 10 Hz."""
    return lambda text: load(*SEVERAL, f"truth.file={write('truth.csv', text)}").true_paths


@pytest.mark.parametrize("columns", ["w0,w1", "x,y"])
def test_targets_are_interpolated_between_their_rows_but_not_across_a_gap(paths, columns):
    rows = [f"{step / 2},ann,{step},0" for step in range(9) if step != 4]
    rows += [f"{step / 2},007,0,{step}" for step in (3, 4, 5)]
    truth = paths("\n".join([f"time,id,{columns}", *reversed(rows)]))
    assert [truth.at(round_).ids for round_ in (0, 15, 16, 20, 25, 26)] == [
        *(("ann",), ("007", "ann"), ("007",), ("007",), ("007", "ann"), ("ann",))
    ]
    np.testing.assert_allclose(truth.at(7).states, [[1.4, 0]])
    assert [round_ for round_ in range(41) if truth.at(round_).scored] == list(range(0, 41, 5))
    assert truth.at(41) is None


def test_targets_that_are_logged_at_different_times_are_all_present(paths):
    rows = [
        f"{step + lag},{name},{step},0"
        for step in range(5)
        for name, lag in zip("ab", (0, 0.5), strict=True)
    ]
    truth = paths("\n".join(["time,id,x,y", *rows]))
    assert truth.at(15).scored
    np.testing.assert_allclose(truth.at(15).states, [[1.5, 0], [1, 0]])


def test_rows_of_one_time_are_landmarks_for_the_whole_run(paths):
    truth = paths("time,id,x,y\n0,a,1,2\n0,b,3,4\n0,b,3,4\n")
    assert truth.at(17).scored
    assert truth.at(17).states.tolist() == [[1, 2], [3, 4]]


def test_a_truth_without_ids_is_one_target(paths):
    assert paths("time,x,y\n0,1,2\n1,3,4\n").at(5).ids == ("target",)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,id,x,y\n0,a,1,2\n0,a,1,3\n", ":3: line 2 puts 'a' elsewhere at the same time"),
        ("time,x,y\n0,1,2\n0,1,3\n", "Add a column id"),
        ("time,id,x,y\n0,a,1,2\n1,,1,3\n", ":3: the id is empty"),
    ],
)
def test_rows_that_name_no_one_place_are_refused(paths, text, cause):
    with pytest.raises(InputError, match=cause):
        paths(text)


def test_ids_that_look_alike_are_pointed_out(load, write):
    truth = write("truth.csv", "time,id,x,y\n0,ann,1,2\n1,Ann,1,3\n")
    (warning,) = load(*SEVERAL, f"truth.file={truth}").warnings
    assert ":3: 'Ann' and 'ann' look alike" in warning


def test_several_ids_need_the_tracks_section(refusal, write):
    truth = write("truth.csv", "time,id,x,y\n0,a,1,2\n1,b,1,3\n")
    assert "Add tracks: {}" in refusal(f"truth.file={truth}")
