"""An agent says `ok` only while its estimate is of use."""

from dataclasses import replace

import pytest

from support.fleet import running_fleet
from support.teams import EAST, TRACKING, WEST

LOST = {"no_fix", "target_lost"}


@pytest.mark.slow
def test_agents_report_no_fix_then_a_lost_target_and_a_sigma_beyond_the_limit(tmp_path):
    words = {"team": ["-p", "max_sigma:=2"]}
    with running_fleet(tmp_path, TRACKING, {"team": EAST + WEST}, words) as fleet:

        def shown():
            reports = fleet.reports()
            return {frozenset(reports[agent].conditions & LOST) for agent in fleet.agents}

        def seen_by(*agents, noise=1.0):
            def deliver(agent, round_, rows):
                if agent in agents:
                    fleet.observe(agent, round_, replace(rows, variance=rows.variance * noise))

            fleet.deliver = deliver

        seen_by()
        for name in fleet.layout:
            fleet.start(name)
        fleet.join()
        assert all("no_fix" in conditions for conditions in shown())

        seen_by("a1", "b1")
        fleet.run_until(lambda: all(map(fleet.has_fused, fleet.agents)), "fusion")
        fleet.run(60)
        assert shown() == {frozenset()}

        seen_by("a1")  # nobody sees y
        fleet.run(90)
        assert shown() == {frozenset({"target_lost"})}
        assert fleet.reports()["a1"]["target_age"] > 60

        seen_by("a1", "b1")
        fleet.run(40)
        assert shown() == {frozenset()}

        seen_by("a1", "b1", noise=1000.0)
        fleet.run(100)
        assert shown() == {frozenset({"target_lost"})}
        assert fleet.reports()["a1"]["sigma"] > 2
