"""`hps run --lockstep` gives the numbers of the paper's traces, and of the simulator."""

import json

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from hps_ros.cli.main import main
from support.cases import DATA
from support.runs import errors_of, read_table, summary_of, with_run
from support.setups import rms
from support.slow import slow_cases

TRACES = ["consensus", "dual_averaging", "projected_gradient"]
OPTIONS = ["--lockstep", "--no-report"]
RELAY = ["--set=profile=relay", "--set=clusters.size=3", "--set=server_loss=0.5", "--processes=1"]
RUNS = {
    "landmarks": ["mrclam/landmarks", "--every=1000"],
    "robot": ["mrclam/tracking"],
    "landmarks_by_gradient": [
        *("mrclam/landmarks", "--every=100", "--set=rounds=1000", "--set=constraint.box=6"),
        *("--set=algorithm=dual_averaging", "--set=step_size={schedule: constant, initial: 0.05}"),
    ],
    **{f"trace_{name}": [DATA / "traces" / name / "scenario.yaml"] for name in TRACES},
    "tracking": ["tracking", "--set=rounds=100", "--set=gate=3", "--mcap"],
    "consensus": ["consensus", "--set=rounds=300", "--set=loss.window=5", "--every=7"],
    "dual_averaging": ["estimation", "--set=rounds=60", "--set=algorithm=dual_averaging"],
    "projected_gradient": ["tracking_paper", "--set=rounds=60", "--set=profile=robust"],
    "lossy_server": ["tracking", "--set=rounds=60", "--set=server_loss=0.5"],
    "relay": ["fleet", "--set=rounds=50", "--set=server_loss=0.85", "--processes=1"],
    "relay_static": ["estimation", "--set=rounds=30", *RELAY, "--set=algorithm=information"],
    "relay_faulty": [
        *("tracking", "--set=rounds=70", *RELAY, "--set=exclude_faulty=true", "--set=gate=6"),
        *("--set=sensors.bias=0.1", "--set=faults=[{sensor: a0, offset: 3, from: 5}]"),
    ],
    "relay_consensus": ["consensus", "--set=rounds=40", *RELAY, "--set=fusion_period=3"],
    "lossy_server_paper": ["tracking_paper", "--set=rounds=60", "--set=server_loss=0.5"],
}


def assert_same_estimates(path, expected_path):
    (header, found), (expected_header, expected) = read_table(path), read_table(expected_path)
    assert header[: len(expected_header)] == expected_header
    assert found.keys() == expected.keys()
    np.testing.assert_allclose(
        [found[key][: len(values)] for key, values in expected.items()],
        list(expected.values()),
        rtol=0,
        atol=1e-9,
    )


@with_run("trace_consensus", *slow_cases("trace_dual_averaging", "trace_projected_gradient"))
def test_the_nodes_match_the_papers_traces(run):
    expected = DATA / "traces" / summary_of(run)["algorithm"] / "expected.csv"
    assert_same_estimates(run / "estimates.csv", expected)


@with_run("tracking", *slow_cases("consensus", "dual_averaging", "projected_gradient"))
def test_the_robust_profile_matches_the_simulator_under_loss(run, tmp_path):
    every = f"--every={summary_of(run)['every']}"
    assert main(["sim", str(run / "scenario.yaml"), every, "--no-report", f"--out={tmp_path}"]) == 0
    assert_same_estimates(run / "estimates.csv", tmp_path / "estimates.csv")
    for name in ("truth.csv", "central.csv", "links.csv"):
        assert (run / name).read_text() == (tmp_path / name).read_text(), name


@with_run("lossy_server", *slow_cases("lossy_server_paper"))
def test_the_nodes_match_the_simulator_when_the_servers_path_loses_messages(run, tmp_path):
    assert main(["sim", str(run / "scenario.yaml"), "--no-report", f"--out={tmp_path}"]) == 0
    assert_same_estimates(run / "estimates.csv", tmp_path / "estimates.csv")


@with_run("relay", *slow_cases("relay_static", "relay_faulty", "relay_consensus"))
def test_relay_matches_the_simulator_through_takeovers_and_bridging(run, tmp_path):
    assert main(["sim", str(run / "scenario.yaml"), "--no-report", f"--out={tmp_path}"]) == 0
    assert_same_estimates(run / "estimates.csv", tmp_path / "estimates.csv")
    assert (run / "links.csv").read_text() == (tmp_path / "links.csv").read_text()


@with_run("tracking")
def test_the_recording_opens_with_its_own_message_definitions(run):
    table = read_table(run / "estimates.csv")[1]
    with AnyReader([run / "recording"]) as bag:
        wanted = [c for c in bag.connections if c.topic.endswith("/estimate")]
        messages = [bag.deserialize(data, c.msgtype) for c, _, data in bag.messages(wanted)]
        assert bag.topics["/a0/observations"].msgcount == 101
    assert len(messages) == len(table) == 1200
    for message in messages:
        assert list(message.state) == list(table[message.round, message.agent][:4])


def reference(cases, name):
    return json.loads((cases / "mrclam" / name / "reference.json").read_text())


@pytest.mark.slow
@with_run("landmarks")
def test_every_robot_maps_the_landmarks_as_well_as_a_central_fit(run, cases):
    rounds, errors = errors_of(run, 30)
    per_landmark = errors[rounds == 3859] / np.sqrt(15)
    assert len(per_landmark) == 5
    assert per_landmark.max() <= 1.05 * reference(cases, "landmarks")["central_rmse_m"]


@pytest.mark.slow
@with_run("robot")
def test_a_robot_is_tracked_as_well_as_by_a_central_filter(run, cases):
    expected = reference(cases, "tracking")
    rounds, errors = errors_of(run, 2)
    scored = np.array(expected["scored_rounds"])
    assert np.isin(rounds, scored).sum() == 4 * len(scored)
    assert rms(errors[np.isin(rounds, scored)]) <= 1.1 * expected["central_rmse_m"]
    after_long_gaps = scored[1:][np.diff(scored) > 50]
    assert errors[np.isin(rounds, after_long_gaps)].max() < 0.5


@pytest.mark.slow
@with_run("landmarks_by_gradient")
def test_dual_averaging_learns_the_landmarks(run):
    rounds, errors = errors_of(run, 30)
    first, middle, last = (errors[rounds == round_].mean() for round_ in (100, 500, 1000))
    assert first > middle > last
    assert last < 0.5 * first
