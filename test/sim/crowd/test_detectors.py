"""What simulated detectors measure, and the scenarios that track from ranges and bearings."""

import csv

import numpy as np
import pytest

from hps_ros import InputError, SensorModel, load_scenario, simulate
from hps_ros.sim.world import World
from support.runs import summary_of


class Speed(SensorModel):
    def expected(self, state):
        return state[2]


def readings(scenario, rounds):
    """Each labelled detection, with its agent and its target's true state."""
    world = World(scenario)
    for _ in range(rounds):
        world.next()
        true = dict(zip(world.targets.ids, world.targets.states, strict=True))
        for agent, own in world.detections.items():
            yield from ((agent, each, true[each.label]) for each in own if each.label)


def errors_of(scenario, measures, rounds=60):
    errors = []
    for agent, each, state in readings(scenario, rounds):
        x, y, z = np.append(state[:2], 0.0) - scenario.positions[agent]
        true = {"range": np.linalg.norm([x, y, z]), "bearing": np.arctan2(y, x)}
        errors.append(each.measurement - true.get(measures, state[: len(each.measurement)]))
    return np.array(errors)


@pytest.mark.parametrize(
    ("measures", "variances"),
    [("range", [0.01]), ("bearing", [0.01]), ("position_velocity", [0.01, 0.01, 0.04, 0.04])],
)
def test_readings_have_the_stated_noise(measures, variances):
    errors = errors_of(load_scenario("tags", {"detectors.measures": measures}), measures)
    assert np.mean(errors**2, axis=0) == pytest.approx(variances, rel=0.15)


def test_outliers_and_a_bias_reach_the_readings():
    wild = load_scenario("tags", {"outliers": {"probability": 0.2, "size": 50}})
    assert np.mean(np.abs(errors_of(wild, "range")) > 1) == pytest.approx(0.2, abs=0.04)
    biased = load_scenario("tags", {"detectors.bias": 1, "detectors.bias_time": 0.01})
    assert errors_of(biased, "range").std() == pytest.approx(1, rel=0.15)
    assert all(each.bias == 1 for _, each, _ in readings(biased, 2))


def test_a_stuck_anchor_repeats_each_tags_own_range():
    keys = {"faults": [{"sensor": "west_a", "stuck": True}], "detectors.detection_probability": 1}
    seen = list(readings(load_scenario("tags", keys), 12))[40:]
    assert len({(each.label, each.measurement[0]) for n, each, _ in seen if n == 0}) == 5


@pytest.mark.parametrize("name", ["tags", "bearings"])
def test_a_scan_that_saw_nothing_is_still_a_scan(name):
    keys = {"detectors.detection_probability": 0, "detectors.clutter": 0}
    world = World(scenario := load_scenario(name, keys))
    world.next()
    sizes = [[len(each.measurement) for each in own] for own in world.detections.values()]
    assert sizes == [[0]] * len(scenario.design.network.agents)


def test_velocities_are_the_slopes_of_a_file_of_positions(tmp_path):
    (tmp_path / "truth.csv").write_text("time,id,x,y\n0,p,0,0\n10,p,20,5\n")
    keys = {"crowd": None, "truth.file": str(tmp_path / "truth.csv")}
    scenario = load_scenario("tags", keys).with_sensor("west_a", Speed(), 1e-8)
    speeds = [each.measurement[0] for _, each, _ in readings(scenario, 3) if each.source == "Speed"]
    assert speeds == pytest.approx([2, 2, 2], abs=1e-3)


def test_targets_follow_a_turn():
    world = World(
        load_scenario("tags", {"target.model": "coordinated_turn_2d", "target.noise_density": 0})
    )
    before, after = [(world.next(), world.targets.states)[1] for _ in range(2)]
    turned = np.angle((after[:, 2] + 1j * after[:, 3]) / (before[:, 2] + 1j * before[:, 3]))
    assert turned == pytest.approx(before[:, 4] / 20, abs=1e-6)
    assert turned.all()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"detectors.measures": "rang"}, "range"),
        ({"detectors.measures": ["range"]}, "each of the 8 agents"),
        ({"agents": None}, "measured from a place"),
        (
            {"detectors.measures": "position_velocity", "target.model": "constant_position_2d"},
            "no velocity",
        ),
    ],
)
def test_detectors_that_cannot_work_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario("tags", keys)


@pytest.mark.parametrize("name", ["tags", "bearings"])
def test_compare_sets_the_team_between_agents_alone_and_a_filter_told_the_ids(name, hps, tmp_path):
    assert "MOTA" in hps("compare", name, "--set=rounds=40", "--out", tmp_path)
    team, alone, central = summary_of(tmp_path)["methods"]
    assert alone["mota"] < 0.2 < 0.7 < team["mota"] <= central["mota"]
    assert central["track_rmse"] < team["track_rmse"] < 0.2
    assert summary_of(tmp_path / "run")["trusted"]
    assert (tmp_path / "report.html").is_file()


def test_tracks_csv_has_each_tracks_covariance(hps, tmp_path):
    hps("sim", "crowd", "--set=rounds=12", "--out", tmp_path, "--no-report")
    with (tmp_path / "tracks.csv").open() as file:
        header, *rows = csv.reader(file)
    upper = np.triu_indices(4)
    assert header[7:] == [f"cov_{i}_{j}" for i, j in zip(*upper, strict=True)]
    tracks = simulate(load_scenario("crowd", {"rounds": 12})).tracks[-1]["west_a"]
    written = [list(map(float, row[7:])) for row in rows if row[:2] == ["12", "west_a"]]
    assert written == [each[upper].tolist() for each in tracks.covariances] != []


def test_a_recording_of_ranges_replays_from_its_scenario(hps, tmp_path):
    hps("sim", "tags", "--set=rounds=6", "--mcap", "--no-report", "--out", tmp_path)
    assert load_scenario(tmp_path / "recording" / "replay.yaml").detectors.measures[0] == "range"


def test_a_plan_with_tracks_runs(hps, tmp_path):
    (tmp_path / "graph.csv").write_text("a,b\nb,c\nc,a\nc,d\nd,e\ne,f\nf,d\n")
    plan = tmp_path / "plan.yaml"
    hps("plan", tmp_path / "graph.csv", "--clusters=2", "--set=tracks={}", "--out", plan)
    assert len(simulate(load_scenario(plan, {"rounds": 12})).tracks[-1]["a"]) == 5
