"""The simulated targets and their detectors."""

import numpy as np
import pytest

from hps_ros import InputError, load_scenario
from hps_ros.sim.world import World


def rounds_of(count, **overrides):
    """Each round's true targets, and its detections by agent."""
    world = World(load_scenario("crowd", {k.replace("__", "."): v for k, v in overrides.items()}))
    rounds = []
    for _ in range(count):
        world.next()
        scans = {a: [d for d in own if len(d.measurement)] for a, own in world.detections.items()}
        rounds.append((world.targets, scans))
    return rounds


def places(scan):
    return np.array([detection.measurement for detection in scan]).reshape(-1, 2)


def test_targets_cross_the_area_and_are_replaced_under_new_ids():
    truths = [truth for truth, _ in rounds_of(800, detectors__rate_hz=0.1)]
    paths = {}
    for round_, truth in enumerate(truths):
        assert len(set(truth.ids)) == 8
        assert (np.abs(truth.states[:, :2]) <= [11, 4.5]).all()
        for id_, state in zip(truth.ids, truth.states, strict=True):
            paths.setdefault(id_, []).append([round_, *state])
    assert len(paths) > 20
    for path in map(np.array, paths.values()):
        assert (np.diff(path[:, 0]) == 1).all()
        np.testing.assert_allclose(np.diff(path[:, 1:3], axis=0), path[1:, 3:] / 20, atol=0.02)
    assert sum(path[0][1] * path[-1][1] < -50 for path in paths.values()) >= 5


def test_the_seed_decides_all_and_the_detectors_leave_the_targets_alone():
    (truth, scans), (again, same) = rounds_of(9)[-1], rounds_of(9)[-1]
    assert np.array_equal(truth.states, again.states)
    assert np.array_equal(places(scans[0]), places(same[0]))
    assert np.array_equal(truth.states, rounds_of(9, detectors__clutter=5)[-1][0].states)
    assert not np.array_equal(truth.states, rounds_of(9, seed=1)[-1][0].states)


def test_a_detector_sees_its_share_of_the_view_with_its_noise_and_clutter():
    detectors = {"variance": 0.09, "detection_probability": 0.7, "clutter": 2, "ids": True}
    detectors |= {"field_of_view_deg": 90, "headings_deg": {"west_a": 90}}
    visible, errors, clutter = 0, [], []
    for truth, scans in rounds_of(200, detectors=detectors, crowd__count=30):
        x, y = (truth.states[:, :2] - [-7, -6]).T
        in_view = (np.abs(x) <= y) & (np.hypot(x, y) <= 10)
        visible += in_view.sum()
        for detection in scans[0]:
            if detection.label is None:
                clutter.append(detection.measurement - [-7, -6])
            else:
                row = truth.ids.index(detection.label)
                assert in_view[row]
                errors.append(detection.measurement - truth.states[row, :2])
    assert len(errors) / visible == pytest.approx(0.7, abs=0.04)
    assert np.std(errors) == pytest.approx(0.3, rel=0.06)
    x, y = np.transpose(clutter)
    assert len(x) == pytest.approx(400, rel=0.15)
    assert ((np.abs(x) <= y) & (np.hypot(x, y) <= 10)).all()


def test_the_view_of_a_moving_robot_turns_with_it(write):
    path = write("paths.csv", "time,agent,x,y\n0,west_a,0,0\n1,west_a,1,0\n2,west_a,0,0\n")
    truth = write("truth.csv", "time,id,x,y\n0,right,4,0\n0,left,-4,0\n")
    detectors = {"field_of_view_deg": 60, "ids": True}
    rounds = rounds_of(
        31, paths={"file": path}, truth={"file": truth}, crowd=None, detectors=detectors
    )
    assert [[seen.label for seen in rounds[at][1][0]] for at in (10, 30)] == [["right"], ["left"]]


def test_a_model_without_motion_makes_landmarks_that_lie_apart():
    rounds = rounds_of(5, target={"model": "constant_position_2d", "noise_density": 0})
    first, last = rounds[0][0], rounds[-1][0]
    assert first.ids == last.ids
    assert np.array_equal(first.states, last.states)
    distances = np.linalg.norm(first.states[:, None] - first.states, axis=2)
    assert np.sort(distances, axis=1)[:, 1].min() > 1


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        (["tracks=null"], "Add tracks: {}"),
        (["agents=null", "sensing_range=null"], "Give each a position"),
        (["detectors.headings_deg={nobody: 0}"], "nobody"),
        (["detectors.headings_deg={west_a: north}"], "expected an angle"),
        (["detectors.variance=[1, 2]"], "one for each agent"),
        (["detectors.clutter=1000000"], "the limit is 1,000,000"),
    ],
)
def test_settings_that_cannot_work_are_refused(overrides, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario("crowd", overrides)
