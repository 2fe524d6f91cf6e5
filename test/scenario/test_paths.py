"""Moving agents: the `paths` key, and the ranges that depend on it."""

import numpy as np
import pytest

from hps_ros import InputError, load_scenario

PATHS = """\
time,agent,x,y
2,a,10,0
1,a,0,0
3,a,10,0
4,a,10,-5
0,b,1,2
0,c,3,4
"""
FROM_FILE = "paths.file=paths.csv", "agents.d.position=[7, 8, 9]"


def test_an_agent_goes_straight_between_its_rows_and_waits_outside_them(write, load):
    write("paths.csv", PATHS)
    scenario = load(*FROM_FILE, read_data=False)
    places = [scenario.positions_at(round_)[0, :2].tolist() for round_ in (0, 15, 25, 38, 99)]
    np.testing.assert_allclose(places, [[0, 0], [5, 0], [10, 0], [10, -4], [10, -5]])
    assert scenario.positions_at(15)[1:].tolist() == [[1, 2, 0], [3, 4, 0], [7, 8, 9]]
    headings = [scenario.headings_at(round_)[0] for round_ in (15, 25, 38, 99)]
    np.testing.assert_allclose(headings, [0, 0, -np.pi / 2, -np.pi / 2])


def test_absolute_times_count_from_the_start_of_the_recording(write, load, refusal):
    rows = [f"177236640{t},{agent},{t},0" for t in (2, 4) for agent in "abcd"]
    write("paths.csv", "\n".join(["time,agent,x,y", *rows]))
    assert load("paths.file=paths.csv").positions_at(10)[0, 0] == 3
    write("o.csv", "time,agent,y,variance,h\n1772366400,a,1,1,h0=1\n1772366400,a,1,1,h1=1\n")
    keys = "paths.file=paths.csv", "observations.file=o.csv"
    assert "observations.start" in refusal(*keys)
    assert load(*keys, "observations.start=1772366400").positions_at(30)[0, 0] == 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PATHS + "2,a,11,0\n", "paths.csv:8: line 2 puts a elsewhere"),
        (PATHS + "2,e,11,0\n", "unknown agent 'e'"),
        (PATHS + "5,a,nan,0\n", "paths.csv:8: x is 'nan'"),
        (PATHS.replace("0,c,3,4\n", ""), "no rows for c"),
        ("time,agent,x,y\n", "no rows below the header"),
    ],
)
def test_a_bad_file_of_paths_is_named(write, refusal, text, cause):
    write("paths.csv", text)
    assert cause in refusal(*FROM_FILE)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (["paths={area: 5}"], "exactly one of file and generate"),
        (["radio_range=5"], "where the agents are"),
        (["paths.generate=roam", "sensing_range=5"], "target.axes"),
        (["paths.generate=roam", "radio_range=5", "algorithm=consensus", "profile=paper"], "relay"),
        (
            ["paths.generate=roam", "loss={model: acoustic, packet_duration: 1, send_rate: 1}"],
            "stand still",
        ),
        (["faults=[{agent_moves: a, to: west}]"], "profile: relay"),
        (["profile=relay", "faults=[{agent_moves: a}]"], "faults.0.to"),
        (["profile=relay", "faults=[{agent_moves: a, to: wets}]"], "'west'"),
    ],
)
def test_what_cannot_work_is_refused(refusal, keys, cause):
    assert cause in refusal(*keys)


def test_generated_paths_keep_their_area_and_speed():
    scenario = load_scenario("fleet", ["agents.a0.position=[99, 0]"])
    places = np.array([scenario.positions_at(round_) for round_ in range(0, 20_000, 10)])
    assert (places[:, 0] == [99, 0, 0]).all()
    assert (np.abs(places[:, 1:]) <= [25, 20, 0]).all()
    assert places[:, 1:4, 0].max() <= 0 <= places[:, 4:8, 0].min()  # patches of their own
    speeds = np.linalg.norm(np.diff(places[:, 1:], axis=0), axis=2) / 0.5
    np.testing.assert_allclose(np.sqrt((speeds**2).mean(axis=0)), 2, rtol=0.05)
    other = load_scenario("fleet", ["seed=1"])
    assert not np.allclose(other.positions_at(7)[1:], scenario.positions_at(7)[1:])


def test_clusters_are_linked_wherever_their_agents_come_in_range_and_not_far_beyond():
    scenario = load_scenario("fleet", ["clusters.count=25", "paths.area=100", "radio_range=5"])
    network = scenario.design.network
    linked = np.eye(100, dtype=bool)
    linked[network.senders, network.receivers] = True
    for round_ in range(0, 4000, 20):
        places = scenario.positions_at(round_)
        assert linked[np.linalg.norm(places[:, None] - places, axis=2) <= 5].all()
    assert linked.sum(axis=1).max() == 9 * 4


@pytest.mark.parametrize("clusters", ["count: 1, size: 1025", "count: 4097, size: 1"])
def test_a_team_that_relay_has_no_room_for_is_refused(clusters):
    with pytest.raises(InputError, match="relay's limit"):
        load_scenario("tracking", ["profile=relay", f"clusters={{generate: ring, {clusters}}}"])
