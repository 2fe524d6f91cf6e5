"""Scripted faults and biases change the readings, and what the team finds reaches the report."""

import json

import numpy as np
import pytest

from hps_ros import InputError, load_scenario, simulate
from hps_ros.cli.main import main
from hps_ros.sim.world import World
from support.setups import scenario_for

RELAY = {"profile": "relay"}
ANCHORS = {
    "clusters": [{"agents": ["a0", "a1"]}],
    "agents": {"a0": {"position": [5, 0]}, "a1": {"position": [0, 5]}},
    "sensors": {"generate": "range"},
    **RELAY,
}


def readings(*faults, **keys):
    """By round: all linear rows' values, and each agent's first detection."""
    world = World(scenario_for("tracking", faults=list(faults), **keys))
    rounds = [(world.next()[0].y, world.detections) for _ in range(8)]
    return np.array([y for y, _ in rounds]), [found for _, found in rounds]


@pytest.mark.parametrize(
    ("fault", "change"),
    [
        ({"offset": [2, -1]}, [[2, -1]] * 3),
        ({"offset": 3}, [[3, 3]] * 3),
        ({"drift": [20]}, [[0, 0], [1, 0], [2, 0]]),
    ],
)
def test_a_fault_changes_one_agents_readings_for_its_rounds(fault, change):
    expected = readings()[0]
    expected[3:6, 2:4] += change
    np.testing.assert_allclose(
        readings({"sensor": "a1", "from": 3, "until": 6, **fault})[0], expected
    )


def test_a_stuck_sensor_repeats_one_reading():
    sound, stuck = readings()[0], readings({"sensor": "a11", "stuck": True, "from": 3})[0]
    sound[3:, -2:] = sound[3, -2:]
    np.testing.assert_array_equal(stuck, sound)


def test_a_ranges_fault_moves_its_anchor_or_its_reading():
    def last(**fault):
        faults = [{"sensor": "a0", "from": 3, **fault}] if fault else []
        return readings(*faults, **ANCHORS)[1][-1][0][0]

    assert last(offset=[1, 2]).model.place.tolist() == [6, 2, 0]
    assert last(offset=1).measurement == pytest.approx(last().measurement + 1)
    assert last(stuck=True).measurement == readings(**ANCHORS)[1][3][0][0].measurement


@pytest.fixture
def recorded(tmp_path):
    lines = "".join(f"{time},r1,3,0.01,2\n" for time in range(50))
    (tmp_path / "o.csv").write_text("time,agent,y,variance,h0\n" + lines)
    return {
        "format": 1,
        "algorithm": "information",
        "rate_hz": 1,
        "target": {"dimension": 1},
        "clusters": [{"agents": ["r1"]}],
        "observations": {"file": str(tmp_path / "o.csv")},
    }


def test_a_recording_takes_a_fault_and_a_stated_bias(recorded):
    shifted = simulate(load_scenario({**recorded, "faults": [{"sensor": "r1", "offset": [1]}]}))
    assert shifted.estimates[-1].item() == pytest.approx(1.5 + 49 / 50)
    biased = simulate(load_scenario({**recorded, **RELAY}, {"observations.bias": 0.5}))
    assert biased.estimates[-1].item() == pytest.approx(1.5)
    assert biased.covariances[-1].item() == pytest.approx((0.25 + 0.01 / 50) / 4)
    with pytest.raises(InputError, match=r"observations\.bias: a stated bias needs profile: relay"):
        load_scenario(recorded, {"observations.bias": 0.5})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"exclude_faulty": True}, "exclude_faulty: leaving out .* needs profile: relay"),
        ({"sensors.bias": 1}, "sensors.bias: a stated bias needs profile: relay"),
        ({"agents.a0.sensor": {"measures": "gps", "bias": -1}, **RELAY}, "a0.sensor.bias"),
        ({"faults": [{"sensor": "a0"}]}, "exactly one of offset, drift, stuck"),
        ({"faults": [{"sensor": "b", "stuck": True}]}, "unknown agent"),
        ({"faults": [{"sensor": "a0", "offset": [1] * 5}]}, "4 at most; found 5"),
        ({"faults": [{"sensor": "a0", "offset": 1, "from": 5, "until": 5}]}, "must be after from"),
        ({"faults": [{"agent_down": "a0", "offset": 1}]}, "only a sensor's fault has this key"),
    ],
)
def test_what_cannot_work_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario("tracking", keys)


@pytest.mark.parametrize(("offset", "dragged"), [(2, 8), (9, 0)])  # within the gate, and past it
def test_the_events_the_summary_and_the_report_name_the_sensor(tmp_path, capsys, offset, dragged):
    words = ["--set=profile=relay", "--set=rounds=90", "--set=clusters.count=2"]
    words += [f"--set=faults=[{{sensor: a2, offset: {offset}, from: 10}}]", f"--out={tmp_path}"]
    assert main(["sim", "tracking", *words]) == 0
    assert "a2 kept disagreeing" in capsys.readouterr().out
    assert json.loads((tmp_path / "summary.json").read_text())["faulty_sensors"] == ["a2"]
    events = (tmp_path / "events.csv").read_text()
    for event in ("sensor_offset,a2", "faulty_sensor,a2", "faulty_input,a2/observations"):
        assert events.count(f"{event},begins") == 1
    assert events.count("may_be_dragged") == dragged
    assert not json.loads((tmp_path / "summary.json").read_text())["trusted"]
    assert "Faulty sensors" in (tmp_path / "report.html").read_text()
