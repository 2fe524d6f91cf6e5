"""What valid keys turn into."""

import math

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose, assert_array_equal

from hps_ros.core.models.constraints import Ball, Unconstrained
from hps_ros.core.models.motion import kinematic_motion
from hps_ros.limits import MAX_ROUNDS
from hps_ros.scenario.loader import bundled_scenarios, dump_document, load_scenario
from hps_ros.scenario.model import AcousticLoss, BernoulliLoss, BoundedGeometricLoss, Fault, NoLoss

GRADIENT = ("algorithm=projected_gradient", "step_size={schedule: inverse, initial: 0.1}")


def test_defaults(load):
    scenario = load()
    design, network = scenario.design, scenario.design.network
    assert (scenario.name, scenario.seed, scenario.frame) == ("team", 0, "map")
    assert (design.profile, design.gate, scenario.loss) == ("robust", None, NoLoss())
    assert (design.fusion_period, design.link_timeout) == (2, 40)
    assert (design.max_skew, design.horizon) == (10, 20)
    assert network.designated.tolist() == [0, 3]
    assert (network.senders.tolist(), network.receivers.tolist()) == ([0, 1, 2], [1, 2, 0])
    assert design.motion.is_static
    assert not design.initial.any()
    assert_array_equal(scenario.sensors.h, np.tile(np.eye(2), (4, 1)))
    assert_array_equal(scenario.sensors.variance, np.ones(8))
    assert scenario.warnings == ()


@pytest.mark.parametrize(
    ("loss", "window", "timeout"),
    [
        ("{model: bounded_geometric, window: 5}", 5, 40),
        ("{model: bounded_geometric, window: 50}", 50, 150),
        ("{model: bernoulli, probability: 0}", 1, 40),
        ("{model: bernoulli, probability: 0.1}", 2, 40),
        ("{model: bernoulli, probability: 0.3}", 4, 40),
        ("{model: bernoulli, probability: 0.9}", 44, 263),
    ],
)
def test_automatic_periods_follow_the_loss(load, loss, window, timeout):
    design = load(f"loss={loss}").design
    assert (design.fusion_period, design.link_timeout) == (2 * window, timeout)


def test_a_trace_sets_the_window_by_its_longest_silence(load, write):
    write("drops.csv", "round,sender,receiver\n4,a,b\n2,a,b\n3,a,b\n3,a,b\n5,b,c\n9,a,b\n")
    scenario = load("loss={model: trace, file: drops.csv}")
    assert scenario.loss.rounds.tolist() == [2, 3, 4, 5, 9]
    assert scenario.loss.links.tolist() == [0, 0, 0, 1, 0]
    assert scenario.design.fusion_period == 4 * 2


@pytest.mark.parametrize(("reach", "crowd"), [("null", 6), (150, 3)])
def test_the_acoustic_timeout_follows_aloha(load, reach, crowd):
    scenario = load(
        "clusters={generate: ring, count: 2, size: 3, spacing: 100}",
        "loss={model: acoustic, packet_duration: 0.1, send_rate: 2}",
        f"loss.interference_range={reach}",
        "agents={a3: {position: [900, 0]}, a4: {position: [900, 9]}, a5: {position: [900, 0, 9]}}",
    )
    assert isinstance(scenario.loss, AcousticLoss)
    assert scenario.positions[[0, 5]].tolist() == [[100, 50, 0], [900, 0, 9]]
    deliveries_per_round = 2 * math.exp(-2 * 0.1 * 2 * crowd) / 10
    assert scenario.design.link_timeout == math.ceil(math.log(1e12) / deliveries_per_round)


@pytest.mark.parametrize("form", ["0.5", "[0.5, 0.5]", "[[0.5, 0], [0, 5e-1]]"])
def test_forms_of_a_matrix(load, form):
    motion = load(f"target.dynamics={form}", f"target.process_noise={form}").design.motion
    assert_array_equal([motion.dynamics, motion.process_noise], [np.eye(2) / 2] * 2)


@pytest.mark.parametrize(
    ("model", "axes"),
    [("constant_velocity_2d", 2), ("constant_velocity_3d", 3), ("constant_acceleration_2d", 2)],
)
def test_named_models_and_their_matrices_are_kinematic(load, model, axes):
    expected = kinematic_motion(model, 0.1, 3.0)
    named = load(f"target.model={model}", "target.noise_density=3")
    assert_allclose(named.design.motion.process_noise, expected.process_noise)
    explicit = f"target={{dynamics: {expected.dynamics.round(7).tolist()}}}"
    assert named.design.motion.axes == load(explicit).design.motion.axes == axes
    assert load(explicit, "rate_hz=20").design.motion.axes == 0
    assert_array_equal(named.sensors.h[:axes], np.eye(expected.dimension)[:axes])


@pytest.mark.parametrize(
    ("box", "lower", "upper"),
    [
        ("2", [-2, -2], [2, 2]),
        ("[-1, 3]", [-1, -1], [3, 3]),
        ("{lower: 0, upper: [1, 2]}", [0, 0], [1, 2]),
        ("[[-1, 1], [-2, 2]]", [-1, -2], [1, 2]),
        ("[[-1, -2], [1, 2]]", [-1, -2], [1, 2]),
    ],
)
def test_forms_of_a_box(load, box, lower, upper):
    constraint = load(*GRADIENT, f"constraint.box={box}").design.constraint
    assert (constraint.lower.tolist(), constraint.upper.tolist()) == (lower, upper)


def test_an_agents_own_sensor_replaces_the_generated_one(load):
    sensors = load(
        "sensors={generate: one_axis, variance: 4}",
        "agents.b.sensor={h: [[1, 2], [3, 4]], variance: [5, 6]}",
    ).sensors
    assert sensors.agent.tolist() == [0, 1, 1, 2, 3]
    assert sensors.h.tolist() == [[1, 0], [1, 2], [3, 4], [1, 0], [0, 1]]
    assert sensors.variance.tolist() == [4, 5, 6, 4, 4]


def test_consensus_draws_only_the_values_that_are_not_given(load):
    drawn = load("algorithm=consensus").design.initial
    given = load("algorithm=consensus", "agents.b.initial=[7, 8]").design.initial
    assert given[1].tolist() == [7, 8]
    assert_array_equal(given[[0, 2, 3]], drawn[[0, 2, 3]])
    assert (load("algorithm=consensus", "seed=1").design.initial != drawn).all()


def test_faults_name_their_subjects_by_number():
    assert load_scenario("reference").faults == (
        Fault("agent_down", 1, 100, 150),
        Fault("server_down", 0, 180, 200),
        Fault("cluster_cut_off", 1, 240, 260),
        Fault("link_down", 3, 300, None),
    )


def test_an_algorithm_ignores_the_keys_of_others():
    information = load_scenario("reference").design
    assert (information.gate, information.step_size) == (4, None)
    assert isinstance(information.constraint, Unconstrained)
    gradient = load_scenario("reference", ["algorithm=projected_gradient"]).design
    assert (gradient.gate, gradient.constraint) == (None, Ball(100))
    consensus = load_scenario("reference", ["algorithm=consensus"])
    assert consensus.design.motion.is_static
    assert consensus.sensors is None


@pytest.mark.parametrize(
    ("overrides", "loss"),
    [
        (["loss.probability=1e-1"], BernoulliLoss(0.1)),
        (["loss.window=5"], BoundedGeometricLoss(5)),
        (["loss.model=bounded_geometric", "loss.window=5"], BoundedGeometricLoss(5)),
        (["loss={model: none}"], NoLoss()),
        (["loss.model=none"], NoLoss()),
        (["loss=null"], NoLoss()),
        ({"loss.window": np.int64(3)}, BoundedGeometricLoss(3)),
    ],
)
def test_overrides_switch_the_loss_model(overrides, loss):
    scenario = load_scenario("tracking", overrides)
    assert (scenario.loss, scenario.warnings) == (loss, ())


def test_overrides_reach_into_lists(load):
    network = load(
        "clusters.0.designated=c", "clusters[0].links[3]=[a, c]", "clusters.1=null"
    ).design.network
    assert (network.clusters, network.designated.tolist()) == (("east",), [2])
    assert network.out_degree.tolist() == [2, 1, 1]


def test_an_override_changes_one_use_of_an_alias(write, team_text):
    path = write("alias.yaml", team_text + "agents: {a: &x {initial: [1, 2]}, b: {<<: *x}}")
    initial = load_scenario(path, ["agents.a.initial.0=9"]).design.initial
    assert initial[:2].tolist() == [[9, 2], [1, 2]]


def test_a_mapping_may_hold_arrays_and_is_left_alone(team_text):
    source = yaml.safe_load(team_text) | {"target": {"dynamics": np.eye(3) / 2}}
    assert load_scenario(source, {"target.process_noise": (1, 2, 3)}).design.dimension == 3
    assert list(source["target"]) == ["dynamics"]


def test_a_live_run_needs_no_length(load):
    scenario = load("observations.live=true", "rounds=null")
    assert (scenario.live, scenario.rounds, scenario.sensors) == (True, MAX_ROUNDS, None)


@pytest.mark.parametrize("dump", [dump_document, yaml.safe_dump])
@pytest.mark.parametrize("name", bundled_scenarios())
def test_the_document_loads_to_the_same_scenario(name, dump, write):
    first = load_scenario(name, ["seed=7"])
    second = load_scenario(write("copy.yaml", dump(first.document)))
    assert (second.name, second.document) == (name, first.document)
    assert second.design.fingerprint == first.design.fingerprint
    assert_array_equal(second.design.initial, first.design.initial)


@pytest.mark.parametrize(
    ("overrides", "warning"),
    [
        ((*GRADIENT, "target.dynamics=1.01"), "its norm is 1.01"),
        ((*GRADIENT, "target.dynamics=-0.5"), "negative eigenvalue"),
        ((*GRADIENT, "target.model=constant_velocity_2d"), "not symmetric"),
        ((*GRADIENT, "profile=paper"), "need a bounded set"),
        (("loss={model: none, window: 3}",), "loss.window"),
        (("sensors.rows=3",), "only generate: random"),
        (("agents.a.position=[0, 0]",), "none for b, c, d"),
        (("fusion_period=21",), "never hear of each other"),
        (("faults=[{server_down: true, from: 21}]",), "after the last round"),
        (("target.dynamics=2", "rounds=2000"), "overflow"),
    ],
)
def test_warnings(load, overrides, warning):
    (found,) = load(*overrides).warnings
    assert warning in found
