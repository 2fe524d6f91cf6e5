"""Real nodes name a faulty sensor, and their ballots survive the wire."""

from array import array
from copy import deepcopy
from dataclasses import replace

import pytest

from hps_ros import load_scenario
from hps_ros.core.relay.ballots import Ballot, Suspect
from hps_ros.errors import Rejected
from hps_ros.nodes.shared.relay.wire import RelayWire
from hps_ros.sim.engine import Simulation
from support.relay_fleet import CONSTANT

CLUSTERS = [{"name": "east", "agents": ["a", "b"]}, {"name": "west", "agents": ["c", "d"]}]
BALLOT = Ballot(2, 1, 3, (Suspect("a1", True), Suspect("cluster ü", False)), True, (0.1, -2, 0, 5))


@pytest.mark.slow
@pytest.mark.parametrize("excludes", [True, False])
def test_every_node_names_it_and_none_is_ok_while_it_counts(fleet, excludes):
    fleet.document = {**CONSTANT, "clusters": CLUSTERS, "exclude_faulty": excludes}
    for name in ("server", *"abcd"):
        fleet.add(name)
    fleet.run(15, "abcd")
    fleet.run_until(fleet.all_have_counted)
    for _ in range(90):
        fleet.observe("a", y=[8.0])  # within the default gate, which would leave it out by itself
        fleet.step("bcd")
    fleet.reports()
    reports, conditions = fleet.reports(), fleet.conditions()
    state = "left_out" if excludes else "counted"
    assert [report.values["faulty_sensor/a"] for report in reports.values()] == [state] * 5
    assert reports["a"].values["faulty_input/observations"] == "disagrees"
    for name, held in conditions.items():
        own = {"faulty_sensor"} if name in ("a", "server") else set()
        assert held == (own if excludes else own | {"may_be_dragged"})
    assert all((abs(e.state[0] - 3) < 1e-6) == excludes for e in fleet.estimates.values())


@pytest.fixture(scope="module")
def wire_and_message():
    scenario = load_scenario(
        "estimation", {"profile": "relay", "algorithm": "information", "target": {"dimension": 4}}
    )
    report = Simulation(scenario).agents.agents[0].report()
    report = replace(report, labels=[report.labels[0]._replace(ballot=BALLOT)])
    wire = RelayWire(scenario)
    return wire, deepcopy(next(wire.encode(report, 1)))


def test_a_ballot_arrives_whole(wire_and_message):
    wire, message = wire_and_message
    assert wire.decode(message).packet.labels[0].ballot == BALLOT


@pytest.mark.parametrize(
    ("place", "words"),
    [(-12, [1]), (-11, [-1]), (-7, [3]), (-7, [1]), (-5, [3]), (-2, []), (-2, [-1])],
)
def test_a_damaged_ballot_is_refused(wire_and_message, place, words):
    wire, message = wire_and_message[0], deepcopy(wire_and_message[1])
    message.labels[place : place + 1] = array("q", words)
    with pytest.raises(Rejected):
        wire.decode(message)
