"""Tracks are born, confirmed, hidden, found again and dropped, alike on every agent."""

from dataclasses import replace

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter

from hps_ros.core.models.detection import Linear
from support.scenes import Watchers


def crossing(time):
    return [(time, 0.5 * time), (4 - time, 0.5 * time + 0.3)]


def walker(time):
    return [(time, 1.0)]


def nobody(time):
    return []


def test_targets_that_cross_keep_their_ids_through_loss():
    team = Watchers(["ab", "cd"], loss=0.3)
    team.watch(10, crossing)
    ids = team.ids_on(crossing)
    team.watch(30, crossing)
    assert team.ids_on(crossing) == ids
    assert all(len(text) == 9 and text.isdigit() for text in ids)


def test_a_lone_track_is_the_central_kalman_filter():
    team = Watchers()
    central, motion = KalmanFilter(4, 2), team.design.motion
    central.F, central.Q, central.H = motion.dynamics, motion.process_noise, np.eye(2, 4)
    central.P, central.R = 1e4 * np.eye(4), 0.01 * np.eye(2)
    for _ in range(40):
        scans = {name: team.scan(walker(team.seconds)) for name in "ab"}
        team.step(**scans)
        central.predict()
        for scan in scans.values():
            central.update(scan[0].measurement)
    tracks = team["a"].tracks()
    assert tracks.states[0] == pytest.approx(central.x.ravel(), abs=0.005)
    assert tracks.covariances[0] == pytest.approx(central.P, rel=0.03, abs=1e-9)


def test_a_flicker_is_never_shown():
    team = Watchers()
    for paths in (walker, walker, nobody, nobody, nobody):
        team.watch(1, paths)
        assert team.ids([]) == ()


@pytest.mark.parametrize(("unseen", "same_id"), [(12, True), (30, False)])
def test_a_hidden_target_is_found_again_until_it_is_dropped(unseen, same_id):
    team = Watchers()
    team.watch(15, walker)
    ids = team.ids_on(walker)
    team.watch(2, nobody)
    assert team.ids_on(walker) == ids
    team.watch(unseen - 2, nobody)
    assert team.ids([]) == ()
    team.watch(6, walker)
    assert (team.ids_on(walker) == ids) is same_id


def test_the_tracks_of_a_robot_that_dies_end():
    team = Watchers()
    team.watch(10, walker, by="a")
    team.loss = 1.0
    team.has_server = False
    team.watch(18, walker, by="a")
    assert (len(team["a"].tracks()), len(team["b"].tracks())) == (1, 0)
    team.watch(40, walker, by="a")
    assert not len(team["b"].tracker.keys)


def test_min_agents_counts_robots_and_not_their_restarts():
    team = Watchers(min_agents=2)
    team.watch(10, walker, by="a")
    team.restart("a")
    for _ in range(6):
        team.watch(1, walker, by="a")
        assert team.ids([]) == ()
    team.watch(3, walker)
    assert len(team.ids_on(walker)) == 1
    assert team["b"].tracks().seen_by.tolist() == [2]


def test_labels_are_kept_and_take_over_an_unlabelled_track():
    team = Watchers(["a", "b"])
    team.watch(8, crossing, by="b")
    for _ in range(25):
        positions = crossing(team.seconds)
        team.step(a=team.scan(positions, ["7", "Kiste, grün"]), b=team.scan(positions))
    assert team.ids_on(crossing) == ("7", "Kiste, grün")


def test_two_labels_at_one_place_stay_two():
    team = Watchers()
    for _ in range(3):
        team.step(a=team.scan([0, 0], ["1"]), b=team.scan([0, 0], ["2"]))
    assert sorted(team["a"].tracks().ids) == ["1", "2"]


def test_what_cannot_be_used_is_counted():
    team = Watchers()
    scan = team.scan(np.zeros((5, 2)), ["a", "a", "x" * 65, "two\nlines", None])
    one_axis = Linear(np.eye(1, 4))
    scan[-1] = replace(scan[-1], measurement=np.ones(1), variance=np.ones(1), model=one_axis)
    team.step(a=scan)
    assert team["a"].tracker.dropped == {"repeated_label": 1, "bad_label": 2, "not_a_position": 1}
    assert team.ids([0, 0]) == ("a",)


def test_a_far_origin_changes_nothing():
    shift, states = np.array([5e5, 5e6]), []
    for paths in (crossing, lambda time: np.add(crossing(time), shift)):
        team = Watchers(["ab", "c"], sigma=0.02, loss=0.3)
        team.watch(30, paths)
        states.append(team["c"].tracks().states)
    assert states[1] - [*shift, 0, 0] == pytest.approx(states[0], abs=1e-5)


def test_late_scans_do_not_drag_a_fast_target():
    def cars(time):
        return [(6 * time, 0), (6 * time, 3)]

    team = Watchers()
    for _ in range(30):
        late = team.scan(cars(team.seconds - 0.4), age=4)
        team.step(a=late, b=team.scan(cars(team.seconds)[0]))
    assert len(team.ids_on(cars, within=0.3)) == 2


def test_a_slow_sensor_needs_no_settings():
    team = Watchers(["a"])
    for second in range(8):
        team.watch(1, walker)
        for _ in range(9):
            team.step()
            assert second < 4 or len(team.ids_on(walker)) == 1


def test_a_detector_may_publish_each_object_alone():
    team = Watchers(["a"])
    for _ in range(30):
        positions = enumerate(crossing(team.seconds + 3))
        team.step(a=[team.scan(place, stamp_ns=n)[0] for n, place in positions])
    assert len(team.ids(crossing(6))) == 2


@pytest.mark.parametrize(
    "model", ["constant_position_3d", "constant_velocity_3d", "constant_acceleration_3d"]
)
def test_other_models(model):
    def drones(time):
        return [(0.3 * time, 0, 1), (0.3 * time, 0, 3)]

    team = Watchers(target={"model": model, "noise_density": 0.1})
    team.watch(15, drones)
    assert len(team.ids_on(drones)) == 2


def test_sensors_that_are_offset_make_one_track():
    team = Watchers(["ab"], sigma=0.05)
    for _ in range(30):
        team.step(a=team.scan([team.seconds, 1.12]), b=team.scan([team.seconds, 0.88]))
    assert len(team.ids_on(walker, within=0.1)) == 1


def test_a_stated_bias_stays_in_the_covariance():
    team = Watchers(["ab"], sigma=0.05)
    for _ in range(20):
        scans = [team.scan([team.seconds, shift]) for shift in (0.6, -0.2)]
        a, b = ([replace(scan[0], bias=0.25 * np.eye(2))] for scan in scans)
        team.step(a=a, b=b)
    assert len(team.ids([2, 0])) == 1
    of_two_robots = 0.25 / 2 * np.eye(2)
    assert team["a"].tracks().covariances[0, :2, :2] == pytest.approx(of_two_robots, abs=0.01)


@pytest.mark.parametrize("times", [1, 3, 10])
def test_a_detector_that_is_far_noisier_than_it_states_is_reported(times):
    team = Watchers(["a"], sigma=0.03)
    for _ in range(80):
        true = np.array([(team.seconds, 8.0 * lane) for lane in range(3)])
        team.step(a=team.scan(true + team.random.normal(0, 0.03 * (times**2 - 1) ** 0.5, (3, 2))))
    assert team["a"].findings().warnings() == ["sightings_disagree"] * (times > 1)


def test_a_crowd_that_appears_at_once_in_clutter_is_no_disagreement():
    team = Watchers(["a"])
    for _ in range(40):
        team.step(a=team.scan([*crossing(team.seconds), *team.random.uniform(-9, 9, (5, 2))]))
        assert not team["a"].findings().warnings()
