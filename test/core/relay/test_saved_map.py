"""A fleet that is switched off, in any order, resumes with its map and counts nothing twice."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hps_ros import load_scenario
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.relay.holders import make_agent
from hps_ros.core.relay.saved_map import restore, snapshot
from hps_ros.core.relay.team import RelayTeam
from hps_ros.formats.saved_map import MapCodec
from support.probed_fleet import CLUSTERS, EVERY_LINK, NAMES, SIZE, Fleet, design_for

DESIGN = design_for(moves=False)
HOMES = dict(zip(NAMES, "xxyyz", strict=True))
few_examples = settings(max_examples=settings.default.max_examples // 13)


class SavingFleet(Fleet):
    """`files` holds all that each agent has ever saved."""

    def __init__(self, seed=0):
        super().__init__(DESIGN, seed)
        self.codec = MapCodec({}, DESIGN)
        self.files = {name: [] for name in NAMES}
        self.agents, self.round = {}, 1000
        self.restart_servers()
        self.switch_on(NAMES)

    def restart_servers(self):
        self.servers = [self.server(), self.server()]

    def save(self, names):
        for name in set(names) & set(self.agents):
            self.files[name].append(self.codec.encode(snapshot(self.agents[name])))

    def switch_off(self, names, saving=True):
        self.save(names * saving)
        self.agents = {name: agent for name, agent in self.agents.items() if name not in names}
        self.in_flight = [sent for sent in self.in_flight if sent[1] not in set(names)]

    def switch_on(self, names, version=-1, cluster=None):
        for name in [name for name in names if name not in self.agents]:
            self.agents[name] = agent = make_agent(
                DESIGN,
                name,
                cluster or HOMES[name],
                next(self.lives),
                self.round,
                designated=name in "ace",
                keeps_map=True,
            )
            if version is not None and (files := self.files[name]):
                restore(agent, self.codec.decode(files[version % len(files)]))

    def black_out(self, round_):
        """Everything goes off, and the clock then stands at that round."""
        self.switch_off(NAMES)
        self.round, self.in_flight = round_, []
        self.restart_servers()

    def run(self, rounds, links=EVERY_LINK, servers=True, delivery=1.0, **rough):
        present = {*self.agents, *(0, 1)[: 2 * servers]}
        links = {link for link in links if set(link) <= present}
        for _ in range(rounds):
            self.play(links, delivery, **rough)
            assert set(self.times_counted().flat) <= {0, 1}

    def observe(self, name):
        """Returns the observation's number."""
        agent = self.agents[name]
        agent.observe_start(self.sighting(agent, 1.0))
        return self.observed - 1

    def known(self):
        """To every agent that is on."""
        return np.flatnonzero(self.times_counted().all(axis=0)).tolist()


def rough_days(fleet, careless):
    """With `careless`, also crashes, stale and lost files, and changes of cluster."""
    chance = fleet.chance
    for _ in range(8):
        if chance.random() < 0.3:
            fleet.black_out(chance.choice([0, max(fleet.round - 20, 0), fleet.round + 10**6]))
        elif chance.random() < 0.3:
            fleet.restart_servers()
        for name in NAMES:
            if chance.random() < 0.35:
                fleet.switch_off(name, saving=not careless or chance.random() < 0.5)
            if chance.random() < 0.6:
                version = chance.choice([-1, None, chance.randrange(99)]) if careless else -1
                moves = careless and chance.random() < 0.2
                fleet.switch_on(name, version, chance.choice(CLUSTERS) if moves else None)
        density = chance.choice([0.3, 1.0])
        links = [link for link in EVERY_LINK if chance.random() < density]
        for _ in range(2):
            rough = {"delivery": 0.7, "longest_delay": 3, "observing": 0.15}
            fleet.run(chance.randint(1, 6), links, chance.random() < 0.6, **rough)
            fleet.save(NAMES)


@few_examples
@given(seed=st.integers(0, 2**32), servers=st.booleans())
def test_with_orderly_stops_every_observation_counts_once(seed, servers):
    fleet = SavingFleet(seed)
    rough_days(fleet, careless=False)
    fleet.switch_on(NAMES)
    fleet.run(40, servers=servers)
    assert fleet.known() == list(range(fleet.observed))


@few_examples
@given(seed=st.integers(0, 2**32), servers=st.booleans())
def test_with_stale_and_lost_files_nothing_counts_twice_and_new_observations_count(seed, servers):
    fleet = SavingFleet(seed)
    rough_days(fleet, careless=True)
    fleet.switch_on(NAMES)
    new = [fleet.observe(name) for name in NAMES if fleet.observed < SIZE]
    fleet.run(40, servers=servers)
    assert set(new) <= set(fleet.known())


def mapped(servers=True):
    fleet = SavingFleet()
    for name in NAMES:
        fleet.observe(name)
    fleet.run(5 * fleet.agents["a"].patience.takeover + 4, servers=servers)
    assert fleet.known() == [0, 1, 2, 3, 4]
    return fleet


@pytest.mark.parametrize("servers", [True, False], ids=["served", "unserved"])
@pytest.mark.parametrize("served_before", [True, False], ids=["was served", "was unserved"])
def test_those_who_stay_off_stay_in_the_map_while_it_grows(served_before, servers):
    fleet = mapped(served_before)
    for day, names in enumerate(["be", "bd"]):
        fleet.black_out(0)
        fleet.switch_on(names)
        assert fleet.known() == [0, 1, 2, 3, 4]  # before any message
        for name in names:
            fleet.observe(name)
        for _ in range(45):
            fleet.run(1, servers=servers)
            assert fleet.known()[:5] == [0, 1, 2, 3, 4]
        assert fleet.known() == list(range(7 + 2 * day))


@pytest.mark.parametrize("version", [0, None], ids=["stale", "missing"])
@pytest.mark.parametrize("servers", [True, False], ids=["served", "unserved"])
def test_one_good_file_in_a_cluster_makes_up_for_the_others(servers, version):
    fleet = SavingFleet()
    fleet.save(NAMES)
    for name in NAMES:
        fleet.observe(name)
    fleet.run(5)
    fleet.black_out(3)
    fleet.switch_on("ac", version)
    fleet.run(15, servers=servers)
    fleet.switch_on("bde")
    fleet.run(25, servers=servers)
    assert fleet.known() == [0, 1, 2, 3, 4]


def test_a_cluster_that_lost_every_file_gets_its_past_from_the_others():
    fleet = mapped()
    fleet.black_out(0)
    fleet.switch_on("ab", version=None)
    fleet.switch_on("e")
    fleet.run(10)
    assert fleet.known() == [0, 1, 2, 3, 4]


def test_what_an_agent_saw_out_of_reach_reaches_those_who_kept_running():
    fleet = mapped()
    fleet.observe("b")
    fleet.run(3, links=[])
    fleet.switch_off("b")
    fleet.run(10)
    fleet.switch_on("b")
    fleet.run(5)
    assert fleet.known() == [0, 1, 2, 3, 4, 5]


def test_an_agent_resumes_in_another_cluster_with_the_whole_map():
    fleet = mapped()
    fleet.black_out(0)
    fleet.switch_on("a", cluster="y")
    assert fleet.known() == [0, 1, 2, 3, 4]
    fleet.switch_on("bc")
    fleet.run(20)
    assert fleet.known() == [0, 1, 2, 3, 4]


def test_restarts_do_not_pile_up_and_the_absent_are_not_taken_for_present():
    fleet = mapped()
    for _ in range(12):
        fleet.black_out(0)
        fleet.switch_on("a")
        fleet.observe("a")
        fleet.run(1)
    agent = fleet.agents["a"]
    assert fleet.known() == list(range(17))
    assert len(agent.ledger.labels) == 6  # a's past and present, b, y, z, and the server's sum
    assert [label.origin.name for label in agent.members()] == ["a"]
    assert not agent.ledger.restarts_seen


def test_the_whole_team_says_so_when_a_cluster_has_no_room_for_a_newcomer(monkeypatch):
    monkeypatch.setattr("hps_ros.core.relay.ledger.MOST_ORIGINS", 2)
    fleet = SavingFleet()
    for newcomer, warnings in (("", []), ("e", ["map_full"])):
        fleet.switch_off(newcomer)
        fleet.switch_on(newcomer, cluster="x", version=None)
        fleet.run(10)
        for holder in (*fleet.agents.values(), *fleet.servers):
            assert holder.findings().warnings() == warnings


def test_a_run_whose_map_fills_up_says_so(hps, tmp_path, monkeypatch):
    monkeypatch.setattr("hps_ros.core.relay.ledger.MOST_ORIGINS", 2)
    keys = {"profile": "relay", "rounds": 20, "target": {"dimension": 1}}
    keys["clusters"] = [{"name": "x", "agents": ["a", "b"]}, {"name": "y", "agents": ["c"]}]
    keys["faults"] = [{"agent_moves": "c", "to": "x", "from": 5}]
    (path := tmp_path / "site.yaml").write_text(
        json.dumps({"format": 1, "algorithm": "information", **keys})
    )
    said = hps("sim", path, "--out", tmp_path / "run", "--no-report")
    assert "NOT TO BE TRUSTED" in said
    assert "The map lacks some robots' observations" in said


def test_a_faulty_sensor_is_left_out_from_the_first_round_on():
    keys = {"target": {"dimension": 1}, "clusters": [{"agents": list(NAMES)}]}
    keys |= {"profile": "relay", "exclude_faulty": True, "observations": {"live": True}}
    design = load_scenario({"format": 1, "algorithm": "information", **keys}).design
    team = RelayTeam(design)
    for round_ in range(1, 11):
        team.round = round_
        for agent in team.agents:
            reading = np.array([5.0 * (agent.name == "b")])
            agent.begin_round(round_, [Detection("eye", 0, reading, np.ones(1), Linear(np.eye(1)))])
        team.deliver(np.arange(len(design.network.senders)))
    saved = snapshot(team.agents[0])
    team.restart(0)
    restore(resumed := team.agents[0], saved)
    assert resumed.estimate().state.item() == pytest.approx(0.0, abs=1e-9)
    assert [suspect.name for suspect in resumed.findings().suspects] == ["b"]
