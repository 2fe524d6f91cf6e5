"""Agents that find their own frames, clocks and places."""

import csv
import json
import math

import numpy as np
import pytest

from benchmarks import calibration_scenes as scenes
from hps_ros import InputError, load_scenario
from hps_ros.cli.main import main
from hps_ros.core.calibration import search
from hps_ros.formats.bags.message_types import typestore
from hps_ros.sim.engine import Simulation
from support.stack import EPOCH, SECOND, bag_messages

FAR = {"x": 30.0, "y": -20.0, "yaw_deg": 130.0}
POSITION = {"h": [[1, 0, 0, 0], [0, 1, 0, 0]], "variance": 0.01}


def people(count, middle=0j, seed=0):
    random = np.random.default_rng(seed)
    return [scenes.wandering(random, middle + 2 * np.exp(2j * n)) for n in range(count)]


def watching(folder, views, seconds, agents, **keys):
    return scenes.recorded(folder, views, seconds, np.random.default_rng(1), agents=agents, **keys)


def played(scenario):
    """The simulation at its end, and by round each agent's status."""
    simulation, statuses = Simulation(scenario), []
    for _ in range(scenario.rounds):
        simulation.step()
        statuses.append(
            {each.name: each.calibration.status() for each in simulation.gossip_agents()}
        )
    return simulation, statuses


def assert_right(scenario, statuses, agent, near=0j):
    """At the end, and never far out while it has a fix but for a moment after a jump."""
    frame = scenario.true_frames[scenario.design.network.agent_index[agent]]
    assert statuses[-1][agent].alignment, statuses[-1][agent]
    for round_, status in enumerate(statuses, 1):
        is_fresh = any(0 <= round_ - first <= 30 for first, _ in frame.jumps)
        if (found := status[agent].alignment) is not None and not is_fresh:
            true = frame.at(round_, scenario.design.rate_hz)
            point = complex(*true.inverse().about(near)[:2])
            x, y, z, yaw, delay, offset = found.about(point) - true.about(point)
            assert math.hypot(x, y, z, offset) < 0.15
            assert abs(math.degrees(math.remainder(yaw, math.tau))) < 2.5
            assert abs(delay) < 0.06


@pytest.mark.parametrize(("count", "delay"), [(1, -1.9), (3, 1.9)])
def test_it_finds_any_frame_and_delay_and_then_counts(tmp_path, count, delay):
    walks, keys = people(count), {"tracks": {"min_agents": 2}} if count > 1 else {}
    asks = {"b": {"calibrate": ["frame", "clock"], "true_frame": {**FAR, "delay": delay}}}
    scenario = watching(tmp_path, {"a": walks, "b": walks}, 18, asks, **keys)
    simulation, statuses = played(scenario)
    assert_right(scenario, statuses, "b", walks[0](10))
    a, b = simulation.gossip_agents()
    assert a.findings().warnings() == b.findings().warnings() == []
    if count > 1:
        assert len(a.tracks()) == count


@pytest.mark.parametrize("kind", list(scenes.undecidable(np.random.default_rng(0))))
def test_a_scene_that_cannot_be_decided_gives_no_fix_and_adds_nothing(tmp_path, kind):
    random = np.random.default_rng(0)
    simulation, statuses = played(
        scenes.two_cameras(tmp_path, scenes.undecidable(random)[kind], 14, random)
    )
    assert not any(each["b"].alignment for each in statuses)
    a, b = simulation.gossip_agents()
    assert b.findings().warnings() == ["calibrating"]
    assert len(set(a.tracker.estimator.recent()[:, 2])) == 1  # one sensor
    reasons = {
        "one target stands": search.NOT_MOVED,
        "one target goes straight, clock unknown": search.STEADY,
        "people stand in a regular polygon": search.SYMMETRIC,
        "people move in symmetry": search.SYMMETRIC,
    }
    assert statuses[-1]["b"].waiting_for == reasons.get(kind, statuses[-1]["b"].waiting_for)


@pytest.mark.parametrize(
    ("count", "jump"), [(1, {"x": 0.5}), (3, {"x": 0.7}), (3, {"yaw_deg": 60})]
)
def test_a_jump_is_noticed_and_fixed_again(tmp_path, count, jump):
    walks, keys = people(count), {"tracks": {}} if count > 1 else {}
    frame = {**FAR, "jumps": [{"round": 120, **jump}]}
    asks = {"b": {"calibrate": ["frame"], "true_frame": frame}}
    scenario = watching(tmp_path, {"a": walks, "b": walks}, 26, asks, **keys)
    statuses = played(scenario)[1]
    assert statuses[118]["b"].alignment
    assert statuses[-1]["b"].jumps == 1
    assert_right(scenario, statuses, "b", walks[0](20))


def test_targets_that_leave_as_others_come_do_not_cost_the_fix_for_long(tmp_path):
    (common,), (stranger,) = people(1), people(1, 20 + 0j, seed=3)
    own = [lambda time: stranger(time) if 16 < time < 18 else common(time)]
    asks = {"b": {"calibrate": ["frame"], "true_frame": FAR}}
    statuses = played(watching(tmp_path, {"a": [common], "b": own}, 23, asks, tracks={}))[1]
    assert [bool(statuses[n]["b"].alignment) for n in (159, 182, 229)] == [True, False, True]
    assert statuses[-1]["b"].jumps == 0


def test_all_may_ask_and_one_is_reached_through_another(tmp_path):
    west, east = people(3), people(3, 30 + 0j, seed=5)
    agents = {name: {"calibrate": ["frame"]} for name in "abc"}
    agents["b"]["true_frame"], agents["c"]["true_frame"] = FAR, {"x": -9.0, "yaw_deg": -70.0}
    scenario = watching(tmp_path, {"a": west, "b": west + east, "c": east}, 20, agents, tracks={})
    simulation, statuses = played(scenario)
    assert not any(statuses[-1]["a"].alignment)
    assert_right(scenario, statuses, "b")
    assert statuses[-1]["c"].variance > statuses[-1]["b"].variance / 4
    found = statuses[-1]["c"].alignment
    point = complex(*scenario.true_frames[2].start.inverse().about(30 + 0j)[:2])
    assert abs(complex(*found.about(point)[:2]) - 30) < 0.4
    assert [len(tracks) for tracks in simulation.tracks().values()] == [6, 6, 6]


def test_height_and_drift_are_followed_in_three_dimensions(tmp_path):
    sensor = {"h": np.eye(6)[:3].tolist(), "variance": 0.01}
    frame = {**FAR, "z": 2.0, "drift": [0.01, 0.0], "yaw_drift_deg": 0.05}
    agents = {
        "a": {"sensor": sensor},
        "b": {"sensor": sensor, "calibrate": ["frame"], "true_frame": frame},
    }
    document = scenes.team(["a", "b"], 30, agents=agents)
    document["target"] = {
        "model": "constant_velocity_3d",
        "noise_density": 0.02,
        "initial": [0, 0, 0, 1, 0, 0],
    }
    scenario = scenes.loaded(tmp_path, document)
    simulation, statuses = played(scenario)
    assert_right(
        scenario,
        [{"b": each["b"]._replace(alignment=None)} for each in statuses[:-1]] + statuses[-1:],
        "b",
        complex(*simulation.truth[:2]),
    )


def test_an_anchor_finds_its_place_and_its_offset(tmp_path):
    walk = people(1)[0]
    rows = [f"{t / 10},{walk(t / 10).real},{walk(t / 10).imag}" for t in range(301)]
    (tmp_path / "path.csv").write_text("\n".join(["time,w0,w1", *rows]))
    places = {"a": [-4, -4], "b": [7, -4], "c": [2, 6], "d": [-3, 3]}
    agents = {name: {"position": at} for name, at in places.items()}
    agents["d"] |= {
        "calibrate": ["position"],
        "true_frame": {"x": 0.8, "y": -0.6, "range_offset": 0.3},
    }
    keys = {"sensors": {"generate": "range", "variance": 0.0009}, "truth": {"file": "path.csv"}}
    scenario = scenes.loaded(tmp_path, scenes.team(list(places), 30, agents=agents, **keys))
    statuses = played(scenario)[1]
    found = statuses[-1]["d"].alignment
    assert found, statuses[-1]["d"]
    assert (found.x, found.y, found.range_offset) == pytest.approx((0.8, -0.6, 0.3), abs=0.12)


def run(folder, out):
    assert main(["sim", str(folder / "scenario.yaml"), "--out", str(folder / out)]) == 0
    return json.loads((folder / out / "summary.json").read_text())


def test_the_result_is_kept_and_serves_as_a_start(tmp_path):
    walks, asks = people(3), {"b": {"calibrate": ["frame"], "true_frame": FAR}}
    watching(tmp_path, {"a": walks, "b": walks}, 12, asks, tracks={})
    summary = run(tmp_path, "first")
    rows = list(csv.DictReader((tmp_path / "first" / "calibration.csv").read_text().splitlines()))
    assert list(rows[0]) == ["round", "agent", "x", "y", "yaw", "delay"]
    assert int(rows[0]["round"]) == summary["calibration"]["b"]["first_fix"] > 10
    assert math.degrees(float(rows[-1]["yaw"])) == pytest.approx(130, abs=1)
    assert "Calibration" in (tmp_path / "first" / "report.html").read_text()

    saved, still = {"file": "first/calibration.csv"}, [scenes.straight(1j, 0)]
    scenario = watching(tmp_path, {"a": still, "b": still}, 4, asks, tracks={}, calibration=saved)
    simulation, statuses = played(scenario)
    assert statuses[0]["b"].alignment
    assert simulation.tracks()["a"].seen_by.tolist() == [2]

    asks["b"]["true_frame"] = {**FAR, "x": 50.0}
    scenario = watching(tmp_path, {"a": walks, "b": walks}, 16, asks, tracks={}, calibration=saved)
    assert played(scenario)[1][-1]["b"].alignment.x == pytest.approx(50, abs=0.6)


@pytest.mark.parametrize(
    ("frame", "key"),
    [
        ({"delay": 0.8}, "[clock]"),
        ({"x": 0.4, "yaw_deg": 5.0, "delay": 0.3}, "[frame, clock]"),
    ],
)
def test_one_that_does_not_ask_is_told_named_and_left_out(tmp_path, frame, key):
    walks = people(3)
    views = dict.fromkeys("abc", walks)
    watching(tmp_path, views, 22, {"c": {"true_frame": frame}}, tracks={}, exclude_faulty=True)
    summary = run(tmp_path, "out")
    assert not summary["trusted"]
    assert list(summary["misaligned"]) == summary["faulty_sensors"] == ["c"]
    assert f"agents.c.calibrate: {key}" in summary["misaligned"]["c"]
    last = [row for row in (tmp_path / "out" / "tracks.csv").open() if row.startswith("218,a,")]
    assert len(last) == 3


@pytest.mark.parametrize(
    ("agents", "cause"),
    [
        ({"a": {"calibrate": ["frame"]}, "b": {"calibrate": ["clock"]}}, "every agent calibrates"),
        ({"b": {"calibrate": ["frame", "position"]}}, "Keep one"),
        ({"b": {"calibrate": ["position"], "sensor": POSITION}}, "b measures none"),
        ({"b": {"frame": "b/map"}}, "Add calibrate"),
    ],
)
def test_what_cannot_work_is_refused(agents, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(scenes.team(["a", "b"], 1, agents=agents))


def test_a_bag_may_hold_an_own_frame_and_late_stamps(tmp_path):
    rosbag2, make, walk = pytest.importorskip("rosbags.rosbag2"), bag_messages(), people(1)[0]
    store, kind = typestore(), "geometry_msgs/msg/PointStamped"
    with rosbag2.Writer(tmp_path / "bag", version=8) as writer:
        topics = {name: writer.add_connection(f"/{name}", kind, typestore=store) for name in "ab"}
        for tenth in range(140):
            made, seen = EPOCH + tenth * SECOND // 10, walk(tenth / 10)
            for name, frame, point, late in (
                ("a", "map", seen, 0),
                ("b", "b/map", (seen - 9) / 1j, 1.7),
            ):
                message = make.point((point.real, point.imag, 0), stamp=made + round(late * SECOND))
                message.header.frame_id = frame
                writer.write(topics[name], made, store.serialize_cdr(message, kind))
    inputs = [{"agent": name, "topic": f"/{name}", "variance": 0.001} for name in "ab"]
    agents = {"b": {"calibrate": ["frame", "clock"], "frame": "b/map"}}
    keys = {"agents": agents, "observations": {"bag": "bag", "inputs": inputs}}
    found = played(scenes.loaded(tmp_path, scenes.team(["a", "b"], 14, **keys)))[1][-1]["b"]
    assert found.alignment == pytest.approx((9, 0, 0, math.pi / 2, 1.7, 0), abs=0.03)
