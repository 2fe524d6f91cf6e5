from collections import defaultdict

import numpy as np
import pytest

from hps_ros.errors import InputError
from hps_ros.report.mcap import write_mcap
from hps_ros.scenario.loader import load_scenario
from hps_ros.sim.engine import Simulation, simulate
from hps_ros.sim.recording import record_simulation

highlevel = pytest.importorskip("rosbags.highlevel")
ROUNDS = 12


def run(folder, name, *overrides, every=1):
    scenario = load_scenario(name, [f"rounds={ROUNDS}", *overrides])
    record_simulation(Simulation(scenario), folder, every, lambda _: None, lambda: False)
    return scenario


def by_topic(bag, decode=None):
    """AnyReader knows only the definitions that the bag holds."""
    messages = defaultdict(list)
    with highlevel.AnyReader([bag / "recording.mcap"]) as reader:
        for connection, _, data in reader.messages():
            messages[connection.topic].append(
                (decode or reader.deserialize)(data, connection.msgtype)
            )
    return messages


def test_the_recording_opens_with_its_own_definitions_and_holds_the_run(tmp_path):
    scenario = run(tmp_path, "tracking", "rate_hz=10", every=5)
    messages, expected = by_topic(write_mcap(tmp_path, scenario)), simulate(scenario, every=5)
    for index, name in enumerate(expected.agents):
        estimates = messages[f"/{name}/estimate"]
        assert [(m.agent, m.round) for m in estimates] == [(name, t) for t in (5, 10, 12)]
        np.testing.assert_array_equal([m.state for m in estimates], expected.estimates[:, index])
        triangle = expected.covariances[-1, index][np.triu_indices(scenario.design.dimension)]
        np.testing.assert_array_equal(estimates[-1].covariance, triangle)
        assert len(messages[f"/{name}/observations"]) == ROUNDS + 1
    np.testing.assert_array_equal([m.state for m in messages["/truth"]], expected.truth)
    header = messages["/truth"][-1].header
    assert (header.stamp.sec, header.stamp.nanosec, header.frame_id) == (1, 200_000_000, "map")


def test_ros_itself_reads_the_recorded_bytes(tmp_path):
    serialization = pytest.importorskip("rclpy.serialization")
    from hps_ros import msg

    def decode(data, name):
        return serialization.deserialize_message(data, getattr(msg, name.rpartition("/")[2]))

    gradient = ["algorithm=dual_averaging", "step_size={schedule: constant, initial: 0.01}"]
    scenario = run(tmp_path, "estimation", *gradient, "constraint={ball: 10}")
    expected = simulate(scenario)
    last = by_topic(write_mcap(tmp_path, scenario), decode)[f"/{expected.agents[0]}/estimate"][-1]
    assert list(last.state) == expected.estimates[-1, 0].tolist()
    assert (len(last.covariance), len(last.running_mean)) == (0, scenario.design.dimension)


@pytest.mark.parametrize("name", ["tracking", "tracking_paper"])
@pytest.mark.parametrize("rate", [0.1, 3, 20])
def test_replaying_the_recording_reproduces_the_run(tmp_path, name, rate):
    scenario = run(tmp_path, name, f"rate_hz={rate}")
    replay = load_scenario(write_mcap(tmp_path, scenario) / "replay.yaml")
    original, again = simulate(scenario), simulate(replay)
    assert replay.recording is not None
    np.testing.assert_allclose(again.estimates, original.estimates, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(again.truth, original.truth, rtol=1e-9, atol=1e-9)


def test_half_a_last_line_is_left_out(tmp_path):
    scenario = run(tmp_path, "consensus")
    with (tmp_path / "truth.csv").open("a") as file:
        file.write("13,0.12")
    assert by_topic(write_mcap(tmp_path, scenario))["/truth"][-1].round == ROUNDS


def test_an_interrupted_recording_leaves_nothing_and_a_whole_one_is_kept(tmp_path):
    def interrupt(_):
        raise KeyboardInterrupt

    scenario = run(tmp_path, "consensus")
    with pytest.raises(KeyboardInterrupt):
        write_mcap(tmp_path, scenario, interrupt)
    bag = write_mcap(tmp_path, scenario)
    with pytest.raises(InputError, match="exists already"):
        write_mcap(tmp_path, scenario)
    assert (bag / "recording.mcap").is_file()
