"""Moving robots, in the run folder and in the report."""

import numpy as np
import pytest

from hps_ros import load_scenario

FAULTS = [{"agent_down": "a2", "from": 10}, {"agent_moves": "a1", "to": "c2", "from": 10}]


def test_the_report_has_each_robot_where_it_was_and_in_its_cluster(results, figures):
    folder = results("sim", "fleet", "--every=5", rounds=20, faults=FAULTS)
    robots = figures(folder, "tracks")[0]["robots"]
    assert (robots["rounds"], robots["radio"], robots["sensing"]) == ([5, 10, 15, 20], 14, 16)
    expected = load_scenario("fleet").positions_at(20)
    expected[2] = np.nan
    drawn = np.array(robots["places"][-1], float).reshape(-1, 3) + robots["origin"]
    np.testing.assert_allclose(drawn, expected, atol=0.01)
    assert [clusters[1] for clusters in robots["clusters"]] == [0, 2, 2, 2]


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["information", "consensus"])
def test_the_browser_draws_the_robots_and_the_links_in_reach(results, chromium, algorithm):
    folder = results("sim", "fleet", rounds=20, algorithm=algorithm)
    chromium.get((folder / "report.html").as_uri())
    places = load_scenario("fleet").positions_at(20)
    in_reach = np.triu(np.linalg.norm(places[:, None] - places, axis=2) <= 14, 1).sum()
    assert len(chromium.find_elements("css selector", ".robot")) == 12
    assert len(chromium.find_elements("css selector", ".reach")) == in_reach
    assert chromium.get_log("browser") == []
