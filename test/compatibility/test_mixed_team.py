"""Release 0.2.0's own code among this one's: both get the picture, and neither is too sure."""

from collections import defaultdict

import numpy as np
import pytest

from hps_ros.core.estimation.sums.flat import Flat
from hps_ros.core.models.geometric import Range
from hps_ros.core.relay.holders import make_agent, make_server
from hps_ros.core.relay.saved_map import restore
from hps_ros.errors import Rejected
from hps_ros.formats.saved_map import MapCodec
from hps_ros.legacy.store import BundleStore
from support.mixed_team import HOMES, MixedTeam
from support.slow import long_case, slow_cases

CHI_SQUARED_95 = 5.991
POSITION, VELOCITY = np.eye(4)[:2], np.eye(4)[2:]
MIXES = ["a", "bS", "S", "abde", "abdeS"]  # who is old; a and d are the speakers, S is the server
UTM = np.array([500_000.0, 5_000_000.0])
CV = {"model": "constant_velocity_2d"}
WORLDS = {  # the scenario's keys; by agent, h and the variance; the detections' other fields
    "plain": ({}, {}, {}),
    "slow server": ({"fusion_period": 5}, {}, {}),
    "agile": ({"target": {**CV, "noise_density": 100}}, {}, {}),
    "one axis each": ({}, {n: (POSITION[k % 2, None], 0.04) for k, n in enumerate(HOMES)}, {}),
    "velocity": ({}, {"a": (VELOCITY, 0.01), "c": (VELOCITY, 0.01)}, {}),
    "precise": ({}, {"b": (POSITION, 1e-4)}, {}),
    "late": ({}, {}, {"age": 2}),
    "bias": ({}, {}, {"bias": 0.09 * np.eye(2)}),
    "turning": ({"target": {"model": "coordinated_turn_2d", "noise_density": 0.1}}, {}, {}),
    "contracting": (
        {"target": {"dynamics": (0.8 * np.eye(4)).tolist(), "process_noise": 0.1}},
        {},
        {},
    ),
}


def moved(team, states):
    motion = team.design.motion
    noise = team.chance.multivariate_normal(
        np.zeros(motion.dimension), motion.process_noise, len(states)
    )
    return np.array([motion.moved(state) for state in states]) + noise


def reading(team, state, h=None, variance=0.04, offset=0.0, **more):
    h = np.eye(2, len(state)) if h is None else h
    y = h @ state + offset + team.chance.normal(0, variance**0.5, len(h))
    return {"y": y, "variance": variance, "h": h, **more}


class Scores:
    """Of positions, apart for old and new agents."""

    def __init__(self):
        self._found = defaultdict(list)

    def add(self, side, state, covariance, truth):
        error = (state - truth)[:2]
        self._found[side].append(
            (error @ error, error @ np.linalg.solve(covariance[:2, :2], error))
        )

    def check(self, most_error):
        for side, found in sorted(self._found.items()):
            squares, distances = np.array(found).T
            error, coverage = squares.mean() ** 0.5, (distances < CHI_SQUARED_95).mean()
            print(f"{side}: RMSE {error:.3f}, coverage {coverage:.1%}")
        for found in self._found.values():
            squares, distances = np.array(found).T
            assert (distances < CHI_SQUARED_95).mean() >= 0.92
            assert squares.mean() ** 0.5 < most_error


def side_of(team, name):
    return "old" if name in team.old else "new"


def follow_one(released, old, world, seeds, rounds, watchers=HOMES):
    (keys, sensors, more), scores = WORLDS[world], Scores()
    for seed in seeds:
        team = MixedTeam(released, old, keys, seed=seed)
        path = [np.zeros(team.design.dimension)] * 3
        path[-1] = np.append(UTM * (world == "plain"), np.zeros(len(path[0]) - 2))
        offsets = {name: team.chance.normal(0, 0.3, 2) * ("bias" in more) for name in HOMES}
        for round_ in range(rounds):
            path.append(moved(team, path[-1:])[0])
            seen = path[-1 - more.get("age", 0)]
            team.play(
                {
                    name: [reading(team, seen, *sensors.get(name, ()), **more)]
                    if "bias" not in more
                    else [reading(team, seen, offset=offsets[name], **more)]
                    for name in watchers
                }
            )
            for name, agent in team.agents.items() if round_ >= 20 else ():
                estimate = agent.estimate()
                scores.add(side_of(team, name), estimate.state[0], estimate.covariance[0], path[-1])
        assert not any(agent.findings().warnings() for agent in team.speakers.values())
    return scores


@pytest.mark.parametrize("old", ["aS", *slow_cases("a", "bcde")])
@pytest.mark.parametrize("watcher", "ae")
def test_what_one_robot_alone_sees_reaches_both_releases(released, old, watcher):
    follow_one(released, old, "plain", [0], 150, watcher).check(most_error=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "world"), [("abde", "plain"), *(long_case("bS", world) for world in WORLDS)]
)
def test_the_covariance_of_one_target_is_honest(request, released, old, world):
    if world == "contracting":
        request.applymarker(pytest.mark.xfail(strict=True, reason="see docs/upgrading.md#from-020"))
    seeds, rounds = (range(12), 40) if world == "bias" else (range(6), 250)
    follow_one(released, old, world, seeds, rounds).check(most_error=0.8)


@pytest.mark.parametrize(
    ("old", "excludes"),
    [
        ("b", True),
        *(
            pytest.param(*x, marks=pytest.mark.slow)
            for x in (("bS", False), ("e", True), ("ac", True))
        ),
    ],
)
def test_a_faulty_sensor_is_named_whichever_release_it_runs(released, old, excludes):
    team, state = MixedTeam(released, old, {"exclude_faulty": excludes}), np.zeros(4)
    faulty, errors = "e" if old == "e" else "b", []
    for _ in range(110):
        state = moved(team, [state])[0]
        team.play({name: [reading(team, state, offset=1.0 * (name == faulty))] for name in HOMES})
        errors.append([(agent.estimate().state[0] - state)[:2] for agent in team.agents.values()])
    for name in set(HOMES) - {faulty}:
        own, bridged = (each[name].findings().suspects for each in (team.agents, team.speakers))
        assert dict(own + bridged) == {faulty: not excludes}, name
    assert (np.abs(np.mean(errors[-40:], axis=0)).max() < 0.1) == excludes


def follow_ranges(released, seed, scores):
    team, state = MixedTeam(released, "aS", seed=seed), np.array([3.0, 4, 0, 0])
    anchors = dict(zip("bcde", np.array([[-40.0, -40, 0], [40, -40, 0], [0, 50, 0], [0, -60, 0]])))  # noqa: B905
    team.new_server = make_server(team.design, 1, 0)  # beside the old one, or no cluster has a fix
    for round_ in range(200):
        state = moved(team, [state])[0]
        gaps = {name: np.linalg.norm(place[:2] - state[:2]) for name, place in anchors.items()}
        team.play(
            {
                name: [
                    {
                        "y": team.chance.normal(gap, 0.1, 1),
                        "variance": 0.01,
                        "h": Range(anchors[name], 2),
                    }
                ]
                for name, gap in gaps.items()
            }
        )
        for name, agent in team.agents.items() if round_ >= 40 else ():
            estimate = agent.estimate()
            scores.add(side_of(team, name), estimate.state[0], estimate.covariance[0], state)


@pytest.mark.slow
@pytest.mark.long
def test_old_robots_follow_what_new_anchors_find_from_ranges(released):
    scores = Scores()
    for seed in range(6):
        follow_ranges(released, seed, scores)
    scores.check(most_error=0.2)


@pytest.mark.parametrize("keys", [{}, {"tracks": {}}], ids=["one target", "tracks"])
def test_numbers_that_are_cut_short_or_absurd_are_refused(released, keys):
    team = MixedTeam(released, "a", keys)
    for _ in range(8):
        team.play(scans(team, np.ones((1, 4)), ["a"], bias=np.eye(2)))
    parcel, store = team.agents["a"].broadcast().parcel, BundleStore(team.design)
    values, integers = team.agents["a"].store.flatten(parcel)
    count = len(parcel.records)
    assert len(store.unflatten(Flat(values, integers), count).records) == count
    for wrong in ((values[:-1], integers), (values * 1e99, integers), (values, -1 - integers)):
        with pytest.raises(Rejected):
            store.unflatten(Flat(*wrong), count)


def shown(team):
    """By agent, the ids from left to right."""
    tracks = {name: agent.tracks() for name, agent in team.agents.items()}
    return {name: [t.ids[n] for n in t.states[:, 0].argsort()] for name, t in tracks.items()}


def scans(team, states, watchers, **more):
    """`watchers` names those who see each target."""
    found = defaultdict(list)
    for state, names in zip(states, watchers, strict=True):
        for name in names:
            found[name].append(reading(team, state, variance=0.01, listed=True, **more))
    return found


@pytest.mark.parametrize("old", ["aS", *map(long_case, MIXES)])
def test_both_releases_show_the_same_tracks_under_the_same_ids(released, old):
    watchers, scores = ["a", "c", "e", "abcde", "ac", "abcde", "ce", "ab"], Scores()
    team = MixedTeam(released, old, {"tracks": {}})
    states = np.array([[100.0 * n, 0, 0, 1] for n in range(len(watchers))])
    ids = []
    for round_ in range(120):
        states = moved(team, states)
        found = scans(team, states, watchers)
        found["a"][0]["label"], found["c"][0]["label"] = "pallet", "forklift"
        team.play(found)
        for name, agent in team.agents.items() if round_ >= 40 else ():
            tracks = agent.tracks()
            for state, covariance in zip(tracks.states, tracks.covariances, strict=True):
                scores.add(side_of(team, name), state, covariance, states[round(state[0] / 100)])
        ids += shown(team).values() if round_ >= 40 else ()
    usual = max(ids, key=ids.count)
    print(f"the same ids: {ids.count(usual) / len(ids):.1%}")
    assert len(usual) == len(watchers)
    assert usual[:2] == ["pallet", "forklift"]
    assert {id_ for some in ids for id_ in some} == set(usual)
    assert ids.count(usual) > 0.95 * len(ids)
    scores.check(most_error=0.2)
    for _ in range(40):
        team.play({})
    assert not any(shown(team).values())


LANDMARKS = {"tracks": {}, "target": {"model": "constant_position_2d", "noise_density": 0}}


@pytest.mark.parametrize("old", ["aS", *slow_cases("b", "abde")])
def test_no_sighting_of_a_landmark_counts_twice_however_long_it_goes_round(released, old):
    team, posts = MixedTeam(released, old, LANDMARKS), np.array([[0.0, 0], [5, 0], [9, 0]])
    for _ in range(20):
        team.play(scans(team, posts, ["abcde", "a", "e"]))
    for _ in range(60):
        team.play({})
    assert len({tuple(ids) for ids in shown(team).values()}) == 1
    for agent in team.agents.values():
        tracks = agent.tracks()
        counted = 0.01 / tracks.covariances[tracks.states[:, 0].argsort(), 0, 0] / [100, 20, 20]
        assert (counted <= 1.001).all()
        assert (counted > 0.8).all()


def test_an_old_newcomer_gets_the_landmarks_that_were_seen_before_it_came(released):
    team, posts = MixedTeam(released, "", LANDMARKS), np.array([[0.0, 0], [5, 0]])
    for _ in range(20):
        team.play(scans(team, posts, ["abc", "e"]))
    for _ in range(10):
        team.play({})
    ids = shown(team)["a"]
    team.open_bridges()
    team.start("b", is_old=True)
    for _ in range(30):
        team.play({})
        assert (0.01 / team.agents["b"].tracks().covariances[:, 0, 0] <= 20).all()
    assert len(ids) == 2
    assert shown(team) == dict.fromkeys(HOMES, ids)


def test_a_teams_map_that_the_release_saved_opens_whole(released):
    team = MixedTeam(released, "abcdeS", LANDMARKS)
    posts = np.array([[0.0, 0], [0.25, 0], [5, 0], [9, 0], [14, 0]]) + UTM
    for _ in range(30):
        found = scans(team, posts, ["a", "a", "abcde", "c", "e"], bias=1e-4 * np.eye(2))
        found["e"][-1]["label"] = "dock"
        team.play(found)
    saver = team.agents["b"]
    codec = released("formats.saved_map").MapCodec({}, saver.store, 2)
    data = codec.encode(released("core.exchange.relay.saved_map").snapshot(saver))
    agent = make_agent(team.design, "b", "east", 99, 0)
    restore(agent, MapCodec({}, team.design).decode(data))
    was, now = saver.tracks(), agent.tracks()
    assert len(was) == len(posts)
    assert sorted(now.ids) == sorted(was.ids)
    order = [now.ids.index(id_) for id_ in was.ids]
    np.testing.assert_allclose(now.states[order], was.states, rtol=0, atol=1e-6)
    np.testing.assert_allclose(now.covariances[order], was.covariances, atol=1e-9)
    assert now.seen_by[order].tolist() == was.seen_by.tolist()


def test_tracks_keep_their_ids_while_a_fleet_is_upgraded_robot_by_robot(released):
    team = MixedTeam(released, "abcdeS", {"tracks": {}})
    states, ids = np.array([[0.0, 0, 0, 1], [100, 0, 0, 1]]), set()
    for upgraded in ["", *HOMES]:
        if upgraded:
            team.start(upgraded, is_old=False)
        for _ in range(20):
            states = moved(team, states)
            team.play(scans(team, states, ["abcde", "ce"]))
        ids |= {tuple(some) for some in shown(team).values()}
    assert [len(some) for some in ids] == [2]
