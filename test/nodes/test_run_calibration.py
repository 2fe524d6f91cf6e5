"""Real nodes that find their own frames and clocks."""

import cmath
from importlib.util import find_spec

import numpy as np
import pytest
from geometry_msgs.msg import PointStamped, Pose, PoseArray

from benchmarks.calibration_scenes import wandering
from hps_ros.cli.main import main
from hps_ros.msg import Calibration, TrackArray
from hps_ros.nodes.shared.wire import time_message
from support.relay_fleet import PERIOD_NS, relay_fleet
from support.runs import complete_run, summary_of

pytestmark = pytest.mark.slow


def test_lockstep_writes_the_simulators_calibration_and_tracks(tmp_path):
    words = [
        "unsurveyed",
        "--set=rounds=130",
        "--set=agents.stairs.true_frame.delay=-0.33",
        "--no-report",
    ]
    nodes = complete_run(tmp_path / "nodes", *words, "--lockstep", "--processes=1")
    assert main(["sim", *words, "--out", str(tmp_path / "sim")]) == 0
    for name in ("calibration.csv", "tracks.csv"):
        assert (nodes / name).read_text() == (tmp_path / "sim" / name).read_text()
    assert all(each["first_fix"] for each in summary_of(nodes)["calibration"].values())


@pytest.fixture
def fleet(ros_context):
    with relay_fleet(ros_context) as fleet:
        yield fleet


@pytest.mark.parametrize("rounds_late", [-19, 19])
def test_a_live_robot_gets_the_teams_tracks_in_its_own_frame(fleet, rounds_late):
    random = np.random.default_rng(0)
    walks, turn = [wandering(random, 3 * n) for n in range(3)], cmath.rect(1, 2.0)
    fleet.document = fleet.document | {
        "target": {"model": "constant_velocity_2d", "noise_density": 0.3},
        "tracks": {},
        "agents": {"b": {"calibrate": ["frame", "clock"], "frame": "b/map"}},
    }
    camera = {"camera.type": "pose_array", "camera.topic": "people", "camera.variance": 0.0025}
    for name in "ab":
        fleet.add(name, inputs=["camera"], **camera)
    fleet.agents = lambda: ["a"]  # b has nothing to say in its own frame yet
    fixes = fleet.collect(Calibration, "b/calibration", 64)
    shared = fleet.collect(TrackArray, "b/team_frame/tracks", 64)
    if has_tf := find_spec("tf2_msgs"):
        from tf2_msgs.msg import TFMessage

        transforms = fleet.collect(TFMessage, "/tf", 64)

    def look(rounds):
        for _ in range(rounds):
            team = np.array([walk(fleet.round % 1000 / 10) for walk in walks])
            own = (team[:2] - 20) / turn
            for name, frame, points, late in (
                ("a", "map", team, 0),
                ("b", "b/map", own, rounds_late),
            ):
                message = PoseArray(poses=[Pose() for _ in points])
                message.header.frame_id = frame
                message.header.stamp = time_message(fleet.stamp() + late * PERIOD_NS)
                for pose, point in zip(message.poses, points.tolist(), strict=True):
                    pose.position.x, pose.position.y = point.real, point.imag
                fleet.publish(f"{name}/people", message)
            fleet.step()
        return team

    look(15)
    assert "calibrating" in fleet.conditions()["b"]
    assert "waiting for" in fleet.statuses["b"].values["calibrating"]
    assert "b" not in fleet.estimates
    team = look(95)
    assert fleet.conditions()["b"] == set()
    found = fixes[-1]
    assert (found.header.frame_id, found.child_frame_id) == ("map", "b/map")
    assert (found.x, found.y, found.yaw, found.delay) == pytest.approx(
        (20, 0, 2.0, rounds_late / 10), abs=0.1
    )
    for message, frame, points in (
        (shared[-1], "map", team),
        (fleet.estimates["b"], "b/map", (team - 20) / turn),
    ):
        assert message.header.frame_id == frame
        shown = np.array([complex(*track.state[:2]) for track in message.tracks])
        assert np.abs(shown[:, None] - points).min(axis=0).max() < 0.25
    assert sorted(track.seen_by for track in shared[-1].tracks) == [1, 2, 2]
    if has_tf:
        (stamped,) = transforms[-1].transforms
        shift, half = stamped.transform.translation, stamped.transform.rotation
        assert (stamped.header.frame_id, stamped.child_frame_id) == ("map", "b/map")
        assert (shift.x, shift.y, complex(half.w, half.z) ** 2) == pytest.approx(
            (20, 0, turn), abs=0.1
        )


def test_two_robots_that_each_call_their_own_frame_map_follow_one_target(fleet):
    walk, turn = wandering(np.random.default_rng(0), 0), cmath.rect(1, -1.0)
    fleet.document = fleet.document | {
        "target": {"model": "constant_velocity_2d", "noise_density": 0.5},
        "agents": {"b": {"calibrate": ["frame", "clock"]}},
    }
    camera = {"camera.type": "point", "camera.topic": "detections", "camera.variance": 0.04}
    for name in "ab":
        fleet.add(name, inputs=["camera"], **camera)
    fleet.agents = lambda: ["a"]
    fixes = fleet.collect(Calibration, "b/calibration", 64)
    for _ in range(300):
        team = walk(fleet.round % 1000 / 10)
        for name, point in (("a", team), ("b", own := (team - 20) / turn)):
            message = PointStamped()
            message.header.frame_id, message.header.stamp = "map", time_message(fleet.stamp())
            message.point.x, message.point.y = point.real, point.imag
            fleet.publish(f"{name}/detections", message)
        fleet.step()
    assert fleet.conditions()["b"] == set()
    assert (fixes[-1].header.frame_id, fixes[-1].child_frame_id) == ("team_map", "map")
    assert abs(complex(*fleet.estimates["b"].state[:2]) - own) < 0.3
