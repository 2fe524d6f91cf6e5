"""The delay-limited bound, against its definition."""

from dataclasses import replace

import numpy as np
import pytest

from hps_ros import simulate
from hps_ros.core.models.observations import Observations
from hps_ros.scenario.model import Recording
from hps_ros.sim.baselines.bound import DelayLimitedBound, TooLarge, history_needed
from hps_ros.sim.baselines.flat import flat_scenario
from hps_ros.sim.baselines.reach import NOTHING, Reach
from hps_ros.sim.loss import server_deliveries
from hps_ros.sim.world import World
from support.setups import rms, scenario_for

TWO_RINGS = [
    {"agents": ["a", "b", "c"], "links": [["a", "b"], ["b", "c"], ["c", "a"]]},
    {"agents": ["d", "e"], "links": [["d", "e"], ["e", "d"]]},
]
ONE_AXIS = {"generate": "one_axis", "variance": 0.25}
FAULTS = [
    {"agent_down": "a0", "from": 5, "until": 12},
    {"cluster_cut_off": "c1", "from": 3, "until": 22},
    {"server_down": True, "from": 25, "until": 28},
]


def rings(**keys):
    return scenario_for("tracking", clusters=TWO_RINGS, loss={"model": "none"}, **keys)


def newest_after(scenario, rounds):
    reach = Reach(scenario)
    for _ in range(rounds):
        reach.step()
    return reach.newest


def played(scenario):
    """The bound's estimates and the truths, by round."""
    bound = DelayLimitedBound(scenario)
    truths, states = zip(
        *((bound.step(), bound.states()) for _ in range(scenario.rounds)), strict=True
    )
    return np.array(states), np.array(truths)


def test_news_takes_a_hop_a_round_and_then_goes_through_the_server():
    assert (10 - newest_after(rings(fusion_period=1), 10)).tolist() == [
        [0, 1, 0, 0, 0],
        [0, 0, 1, 1, 1],
        [1, 0, 0, 2, 2],
        [0, 1, 0, 0, 0],
        [1, 2, 1, 0, 0],
    ]
    assert newest_after(rings(fusion_period=4), 11)[0].tolist() == [11, 10, 11, 8, 8]


@pytest.mark.parametrize("keys", [{"server_loss": 1}, {"faults": [{"server_down": True}]}])
def test_without_a_server_only_links_between_clusters_carry_news(keys):
    assert (newest_after(rings(**keys), 10)[:3, 3:] == NOTHING).all()
    assert (newest_after(flat_scenario(rings(**keys)), 10) >= 7).all()


def test_an_answer_can_arrive_though_its_report_was_lost():
    scenario = rings(fusion_period=1, server_loss=0.5)
    reach, at_server, expected, unasked = Reach(scenario), NOTHING, NOTHING, 0
    for round_, (reports, answers) in zip(range(1, 40), server_deliveries(scenario), strict=False):
        reach.step()
        at_server = round_ if reports[3] else at_server
        if answers[0]:
            unasked += at_server > expected and not reports[0]
            expected = at_server
        assert reach.newest[0, 3] == expected
    assert unasked


def test_a_stand_in_speaks_for_a_designated_agent_that_is_down():
    newest = newest_after(rings(fusion_period=1, faults=[{"agent_down": "d", "from": 4}]), 10)
    assert newest[0, 3:].tolist() == [3, 10]


def filtered(design, history, newest):
    """FilterPy's estimate from the observations that one line of `newest` allows."""
    from filterpy.kalman import predict, update

    state, covariance = np.zeros(design.dimension), np.diag(design.prior_variance)
    for round_, every in enumerate(history):
        if round_:
            motion = design.motion
            state, covariance = predict(state, covariance, motion.dynamics, motion.process_noise)
        if len(rows := every[newest[every.agent] >= round_]):
            state, covariance = update(state, covariance, rows.y, np.diag(rows.variance), rows.h)
    return state


@pytest.mark.parametrize(
    "target",
    [
        {"model": "constant_velocity_2d", "noise_density": 0.5},
        {"dimension": 2},
        {"dimension": 80},
        {"dynamics": [0.9, 0.5], "process_noise": 0.01},
        {"dynamics": [[0.9, 0.5], [0, 0]], "process_noise": 0.01},
    ],
    ids=["moving", "static", "large", "contracting", "singular"],
)
def test_it_is_the_kalman_filter_of_just_what_can_have_arrived(target):
    sensors = {"generate": "random", "rows": 7} if target.get("dimension") == 80 else ONE_AXIS
    keys = {"sensors": sensors, "faults": FAULTS, "server_loss": 0.3, "rounds": 32}
    scenario = scenario_for("tracking", target={**target, "prior_variance": 2}, **keys)
    bound, world = DelayLimitedBound(scenario), World(scenario)
    history = [world.next()[0]]
    for round_ in range(1, scenario.rounds + 1):
        bound.step()
        rows, up = world.next()[0], bound.reach.outages.agents_up
        history.append(rows[up[rows.agent]])
        if round_ in (1, 8, 24, 32):
            expected = [filtered(scenario.design, history, k) for k in bound.reach.newest[up][::4]]
            np.testing.assert_allclose(bound.states()[::4], expected, atol=1e-7)


def test_in_consensus_it_is_exact_once_every_value_has_arrived():
    states, truths = played(scenario_for("consensus", rounds=30))
    errors = np.abs(states - truths[:, None]).max(axis=(1, 2))
    assert errors[0] > 0.1
    assert errors[-1] < 1e-12


@pytest.mark.parametrize("model", ["constant_velocity_2d", "constant_acceleration_2d"])
@pytest.mark.parametrize(("sensors", "first_round"), [("position", 1), ("one_axis", 15)])
def test_with_no_prior_it_is_the_same_at_utm_coordinates(model, sensors, first_round):
    target = {"model": model, "noise_density": 0.5}
    near = scenario_for("tracking", target=target, sensors={"generate": sensors}, rounds=60)
    world, shift = World(near), np.zeros(near.design.dimension)
    shift[:2] = 5e5, 5e6
    parts = [world.next()[0] for _ in range(61)]
    rows, rounds = Observations.join(parts), np.repeat(np.arange(61), len(parts[0]))
    far = replace(near, recording=Recording(rounds, replace(rows, y=rows.y + rows.h @ shift)))
    differences = played(far)[0] - shift - played(near)[0]
    assert np.abs(differences[first_round - 1 :, :, :2]).max() < 0.01


def test_what_no_cluster_hears_of_spoils_nothing_that_it_sees():
    target = {"model": "constant_velocity_2d", "noise_density": 0.5, "initial": [5e5, 5e6, 0, 0]}
    scenario = rings(target=target, sensors=ONE_AXIS, server_loss=1, rounds=1500)
    oblique = np.where(scenario.sensors.agent[:, None] < 3, [0.6, 0.8, 0, 0], [0.8, -0.6, 0, 0])
    states, truths = played(replace(scenario, sensors=replace(scenario.sensors, h=oblique)))
    assert rms(((states - truths[:, None]) * oblique).sum(axis=2)[20:]) < 0.2


def test_the_default_profile_does_not_beat_it():
    scenario = scenario_for("tracking", sensors=ONE_AXIS, server_loss=0.3)
    states, truths = played(scenario)
    bound = rms(np.linalg.norm((states - truths[:, None])[50:, :, :2], axis=2))
    assert bound < rms(simulate(scenario).errors(2)[50:]) < 2 * bound


def test_only_a_partition_that_heals_needs_a_long_history():
    cut = {"server_down": True, "from": 10}
    assert history_needed(rings(faults=[cut], rounds=1000)) < 10
    assert 890 < history_needed(rings(faults=[{**cut, "until": 900}], rounds=1000)) < 900


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"clusters": {"generate": "ring", "count": 100, "size": 100}}, "memory"),
        ({"rounds": 10**8}, "too long"),
    ],
)
def test_what_is_too_large_is_refused_before_it_starts(keys, cause):
    with pytest.raises(TooLarge, match=cause):
        DelayLimitedBound(scenario_for("tracking", **keys))
