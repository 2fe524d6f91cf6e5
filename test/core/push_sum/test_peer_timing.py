"""One agent's handling of mail that is early, late or repeated, and of jumps of its clock."""

import numpy as np
import pytest

from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.push_sum.peer import Peer
from support.peer_team import PeerTeam, perfect, radio
from support.setups import rms, scenario_for

ALONE = [{"agents": ["a"]}]
PAIR = [{"agents": ["a", "b"], "links": [["a", "b"], ["b", "a"]]}]


def position(x, y, variance=1e-4):
    return Detection(
        "camera", 0, np.array([x, y], float), np.full(2, variance), Linear(np.eye(2, 4))
    )


def play(peer, last_round):
    for round_ in range(peer.round + 1, last_round + 1):
        peer.begin_round(round_)
        peer.finish_round()


def lone_tracker():
    target = {"model": "constant_velocity_2d", "noise_density": 1e-9, "prior_variance": 100}
    return Peer(scenario_for("tracking", clusters=ALONE, target=target).design, 0, 1, 0)


def test_late_and_unordered_observations_count_at_their_stamp():
    sightings = {round_: position(1 + 0.1 * round_, -0.05 * round_) for round_ in (2, 5, 9, 12)}
    prompt, late = lone_tracker(), lone_tracker()
    for round_, rows in sightings.items():
        prompt.post_detection(round_, rows)
    play(late, 14)
    for round_ in (9, 2, 12, 5):
        assert late.post_detection(round_, sightings[round_]) is None
    play(prompt, 15)
    play(late, 15)
    np.testing.assert_allclose(prompt.estimate().state[0], [2.5, -0.75, 2, -1], atol=1e-3)
    np.testing.assert_allclose(late.estimate().state, prompt.estimate().state, atol=1e-6)


def test_observations_beyond_the_horizon_are_counted_and_dropped():
    peer, untouched = lone_tracker(), lone_tracker()
    play(peer, 50)
    assert peer.post_detection(25, position(9, 9)) == "too_late"
    assert peer.post_detection(80, position(9, 9)) == "from_the_future"
    play(peer, 90)
    play(untouched, 90)
    assert peer.rejected_observations == {"too_late": 1, "from_the_future": 1}
    np.testing.assert_array_equal(peer.estimate().state, untouched.estimate().state)


@pytest.mark.parametrize(
    ("sightings", "known_from", "estimate", "outliers"),
    [([3.0], 21, 3.0, 0), ([3.0, 3.2], 2, 3.1, 0), ([90.0, 3.0, 3.2], 3, 3.1, 1)],
    ids=["alone", "borne out", "outvoted"],
)
def test_a_gate_holds_a_first_sighting_until_it_is_checked(
    sightings, known_from, estimate, outliers
):
    keys = {"clusters": ALONE, "target": {"dimension": 1}, "gate": 4}
    peer = Peer(scenario_for("estimation", **keys).design, 0, 1, 0)
    for round_, y in enumerate(sightings, start=1):
        row = Detection("ruler", 0, np.array([y]), np.full(1, 0.01), Linear(np.ones((1, 1))))
        peer.post_detection(round_, row)
    play(peer, known_from - 1)
    assert peer.estimate().covariance.item() > 1e6
    play(peer, known_from)
    assert peer.estimate().state.item() == pytest.approx(estimate)
    assert peer.agents.estimator.rejected.item() == outliers


def test_skipped_rounds_are_predicted_across():
    steady, skipping = lone_tracker(), lone_tracker()
    for peer in (steady, skipping):
        peer.post_detection(1, position(0.1, 0))
        peer.post_detection(5, position(0.5, 0))
        play(peer, 6)
    play(steady, 30)
    skipping.begin_round(30)
    skipping.finish_round()
    np.testing.assert_allclose(skipping.estimate().state, steady.estimate().state, atol=1e-6)


@pytest.mark.parametrize(
    ("task", "jump", "continues"),
    [
        ("tracking", -3, True),
        ("tracking", -500, False),
        ("tracking", 20, True),
        ("tracking", 10**6, False),
        ("estimation", 10**6, True),
    ],
)
def test_which_clock_jumps_leave_the_state_worth_keeping(task, jump, continues):
    peer = Peer(scenario_for(task).design, 0, 1, 1000)
    assert peer.can_continue_at(1000 + jump) is continues


@pytest.mark.parametrize("task", ["consensus", "estimation", "dual_averaging", "tracking"])
@pytest.mark.parametrize("jump", [7, 45, 700])
def test_a_team_whose_clock_jumps_forward_carries_on(task, jump):
    target = {"target": {"model": "constant_position_2d"}} if task == "tracking" else {}
    calm, jumping = (PeerTeam(scenario_for(task, **target), radio(3)) for _ in range(2))
    calm.run(100)
    jumping.run(40)
    jumping.clocks += jump
    jumping.run(60)
    assert rms(jumping.run(20)) < 1.5 * rms(calm.run(20)) + 1e-6


def test_a_skew_of_a_few_rounds_works_and_a_larger_one_is_counted():
    scenario = scenario_for("consensus", clusters=PAIR)
    near, far = PeerTeam(scenario, perfect, [0, 6]), PeerTeam(scenario, perfect, [0, 30])
    assert near.run(400)[-1] < 1e-9
    assert not near.peers[0].rejected_messages
    far.run(20)
    assert far.peers[0].rejected_messages["clock_skew"] == 20
    assert far.peers[0].skews == [30]


@pytest.mark.parametrize("profile", ["paper", "robust"])
def test_a_restarted_sum_is_not_read_as_a_negative_increment(profile):
    team = PeerTeam(scenario_for("consensus", clusters=PAIR, profile=profile), radio(0))
    team.run(100)
    team.start(1)
    for _ in range(30):
        team.step()
        assert team.peers[0].agents.x[0, -1] > 0.0
    assert team.peers[0].agents.restarts_seen == 1
