"""`profile: relay` beside the best that the links allow, and the honesty of its covariance."""

import json
from dataclasses import replace

import numpy as np
import pytest

from hps_ros import InputError, load_scenario, simulate
from hps_ros.core.models.observations import Observations
from hps_ros.scenario.model import Recording
from hps_ros.sim.baselines.bound import DelayLimitedBound
from hps_ros.sim.baselines.flat import flat_scenario
from hps_ros.sim.engine import Simulation
from hps_ros.sim.world import World
from support.setups import LARGE_NETWORK, kalman_states, least_squares, rms, scenario_for, window

ALL_HEAR_ALL = {"clusters": [{"agents": list("abcde")}], "loss": {"model": "none"}}
TWO_FOURS = [{"agents": list("abcd")}, {"agents": list("efgh")}]
ELLIPSE_95 = 5.991


def relayed(task, **keys):
    return scenario_for(task, **{"profile": "relay", "fusion_period": 1, **keys})


def squared_sigmas(result):
    """Each position error in standard deviations, squared, by round and agent."""
    errors = (result.estimates - result.truth[:, None])[..., :2, None]
    return (errors * np.linalg.solve(result.covariances[..., :2, :2], errors)).sum(axis=(2, 3))


def bound_errors(scenario):
    bound, errors = DelayLimitedBound(scenario), []
    for _ in range(scenario.rounds):
        truth = bound.step()
        errors.append(np.linalg.norm(bound.states()[:, :2] - truth[:2], axis=1))
    return np.array(errors)


def assert_accurate_and_honest(result, bound, most, scored=slice(99, None)):
    rmse, coverage = rms(result.errors(2)[scored]), (squared_sigmas(result)[scored] < ELLIPSE_95)
    print(f"RMSE {rmse:.4f} m, {rmse / bound:.3f} times the bound; coverage {coverage.mean():.1%}")
    assert rmse <= most * bound
    assert 0.92 <= coverage.mean() <= 0.99


def reference_of(folder):
    return json.loads((folder / "reference.json").read_text())


@pytest.mark.parametrize(
    "target",
    [
        {"model": "constant_velocity_2d"},
        {"model": "constant_acceleration_3d", "noise_density": 5},
        {"dimension": 2, "dynamics": [[1, 0.05], [0, 0.1]], "process_noise": 0.01},
        {"dimension": 2, "dynamics": [[1.01, 0.1], [-0.1, 1.01]], "process_noise": 0.01},
        {"dimension": 3},
    ],
    ids=["velocity", "acceleration", "damped", "growing", "static"],
)
def test_a_team_that_hears_itself_whole_is_a_central_kalman_filter(target):
    sensors = {"generate": "identity", "variance": {"uniform": [0.001, 0.1]}}
    target = {**target, "prior_variance": 2}
    scenario = relayed("tracking", target=target, sensors=sensors, rounds=120, **ALL_HEAR_ALL)
    result = simulate(scenario)
    gaps = np.abs(result.estimates - kalman_states(scenario)[:, None])
    sigmas = np.sqrt(np.einsum("raii->rai", result.covariances))
    # A sighting is rounded to within a 64th of its sigma. Sums are not rounded.
    assert gaps.max() < 1e-9 if scenario.design.motion.is_static else (gaps < sigmas / 25).all()


def test_singular_dynamics_are_refused():
    target = {"dimension": 2, "dynamics": [[1, 1], [0, 0]], "process_noise": 1}
    with pytest.raises(InputError, match=r"target\.dynamics: A is singular.*profile: robust"):
        relayed("tracking", target=target)


@pytest.mark.parametrize("loss", [0.3, pytest.param(0.7, marks=pytest.mark.slow)])
def test_tracking_is_at_the_bound(loss):
    scenario = load_scenario("tracking", {"profile": "relay", "loss.probability": loss})
    assert_accurate_and_honest(simulate(scenario), rms(bound_errors(scenario)[99:]), 1.02)


@pytest.mark.slow
@pytest.mark.parametrize(("gap", "period", "most"), [(1, 1, 1.02), (5, 1, 1.02), (5, 10, 1.02)])
def test_a_manoeuvring_target_is_tracked_at_the_bound(manoeuvre, gap, period, most):
    keys = {"profile": "relay", "loss.window": gap, "fusion_period": period}
    scenario = load_scenario(manoeuvre / "scenario.yaml", keys)
    bound = reference_of(manoeuvre)[f"bound_rmse_m_window_{gap}"]
    if period > 1:
        bound = rms(bound_errors(scenario)[99:])
    assert_accurate_and_honest(simulate(scenario), bound, most)


@pytest.mark.slow
def test_roaming_robots_are_at_the_bound(cases):
    result = simulate(load_scenario(cases / "roaming" / "scenario.yaml"), every=10)
    bound = reference_of(cases / "roaming")["bound_rmse_m"]
    assert_accurate_and_honest(result, bound, 1.02, scored=result.rounds >= 100)


@pytest.mark.slow
def test_the_covariance_is_honest_across_partitions_that_heal():
    faults = [{"cluster_cut_off": "c0", "from": r, "until": r + 60} for r in range(100, 600, 100)]
    sensors = {"generate": "one_axis", "variance": 0.25}
    scenario = relayed("tracking", faults=faults, sensors=sensors, rounds=600)
    assert_accurate_and_honest(simulate(scenario), rms(bound_errors(scenario)[99:]), 1.02)


def test_the_parts_of_a_split_cluster_hear_each_other_through_the_server():
    """One part sees only x, and the other only y."""
    links = [["a", "b"], ["b", "a"], ["c", "d"], ["d", "c"]]
    rows = {"a": [1, 0, 0, 0], "b": [1, 0, 0, 0], "c": [0, 1, 0, 0], "d": [0, 1, 0, 0]}
    agents = {name: {"sensor": {"h": h, "variance": 0.25}} for name, h in rows.items()}
    clusters = [{"agents": list("abcd"), "links": links}]
    result = simulate(relayed("tracking", clusters=clusters, agents=agents, rounds=150))
    assert np.einsum("raii->rai", result.covariances[50:, :, :2, :2]).max() < 0.4**2
    assert (squared_sigmas(result)[50:] < ELLIPSE_95).mean() > 0.85


@pytest.mark.parametrize("model", ["position", "acceleration"])
def test_precise_one_axis_sensors_on_poor_links_hide_no_error(model):
    """Agents that know very different amounts predict their records very differently."""
    random, size = np.random.default_rng(1), 2 if model == "position" else 6
    agents = {
        name: {"sensor": {"h": [float(x) for x in np.pad(along, (0, size - 2))], "variance": v}}
        for name, along, v in zip(
            "abcdefgh", random.normal(size=(8, 2)), [0.001, 1, 0.04, 1] * 2, strict=True
        )
    }
    keys = {"clusters": TWO_FOURS, "fusion_period": 10, "rate_hz": 5, "agents": agents}
    target = {"model": f"constant_{model}_2d", "noise_density": 0.5, "prior_variance": 1}
    loss = {"model": "bernoulli", "probability": 0.9}
    result = simulate(relayed("tracking", target=target, loss=loss, **keys))
    assert squared_sigmas(result)[50:].max() < 6**2


def test_sensors_of_velocity_as_well_as_position_keep_the_covariance_honest():
    """With one gain for all its stale records, this team is ten times further out."""
    sensor = {"sensor": {"h": np.eye(4).tolist(), "variance": [0.25, 0.25, 0.04, 0.04]}}
    agents = {f"a{number}": sensor for number in range(8)}
    clusters = {"generate": "ring", "count": 2, "size": 4}
    result = simulate(relayed("tracking", agents=agents, clusters=clusters, rounds=150))
    assert (squared_sigmas(result)[50:] < ELLIPSE_95).mean() > 0.9
    assert np.einsum("raii->rai", result.covariances[50:, :, :2, :2]).max() < 0.1**2


def test_one_bearing_a_second_of_an_agile_target_does_not_diverge():
    """Records that are pinned to their holder's estimate would feed on each other here."""
    target = {"model": "constant_acceleration_2d", "noise_density": 0.5}
    clusters = {"generate": "ring", "count": 2, "size": 3}
    scenario = relayed("tracking", target=target, clusters=clusters, rate_hz=1, rounds=70)
    random = np.random.default_rng(6)
    angles, agents = random.uniform(0, np.pi, 70), random.integers(6, size=70)
    h = np.pad(np.column_stack([np.cos(angles), np.sin(angles)]), ((0, 0), (0, 4)))
    rows = Observations(agents, h, random.normal(0, 0.1, 70), np.full(70, 0.01))
    result = simulate(replace(scenario, sensors=None, recording=Recording(np.arange(70), rows)))
    sigmas = np.sqrt(np.einsum("raii->rai", result.covariances))
    assert (np.abs(result.estimates) < 4 * sigmas).all()
    assert np.median(sigmas[-1, :, :2]) < 10


@pytest.mark.slow
def test_consensus_is_exact_in_a_fifth_of_the_rounds_of_the_papers_flat_baseline():
    def rounds_until(scenario, error):
        unconverged = simulate(scenario).errors().max(axis=1) >= error
        assert not unconverged[-1]
        return np.flatnonzero(unconverged)[-1] + 2

    ours, theirs = [], []
    for seed in range(5):
        keys = {"clusters": LARGE_NETWORK, "loss": window(5), "fusion_period": 10, "seed": seed}
        ours.append(rounds_until(relayed("consensus", rounds=70, **keys), 1e-14))
        flat = flat_scenario(scenario_for("consensus", profile="paper", rounds=900, **keys))
        unconverged = simulate(flat).errors().mean(axis=1) >= 1e-6
        theirs.append(np.flatnonzero(unconverged)[-1] + 2)
    print(f"exact in {np.median(ours)} rounds; flat reaches 1e-6 in {np.median(theirs)}")
    assert 5 * np.median(ours) <= np.median(theirs)


def test_consensus_follows_those_who_are_there():
    faults = [{"agent_down": "b", "from": 20}, {"agent_down": "f", "from": 20, "until": 25}]
    scenario = relayed("consensus", clusters=TWO_FOURS, faults=faults, rounds=120)
    final = np.delete(simulate(scenario).estimates[-1], 1, axis=0)
    mean = np.delete(scenario.design.initial, 1, axis=0).mean(axis=0)
    np.testing.assert_allclose(final, np.tile(mean, (7, 1)), atol=1e-12)


def test_a_map_survives_restarts_and_counts_once():
    faults = [{"agent_down": "b", "from": r, "until": r + 3} for r in range(30, 200, 20)]
    scenario = relayed("estimation", clusters=TWO_FOURS, rounds=20)
    exact, world = least_squares(scenario), simulate(scenario)
    recorded = replace(scenario, sensors=None, recording=recording_of(scenario), rounds=260)
    quiet = simulate(recorded, every=260)
    faulty = relayed("estimation", clusters=TWO_FOURS, faults=faults).faults
    restarted = simulate(replace(recorded, faults=faulty), every=260)
    assert np.abs(world.estimates[-1] - exact).max() > 1e-6, "the last rows are still on their way"
    np.testing.assert_allclose(restarted.estimates[-1], np.tile(exact, (8, 1)), atol=1e-10)
    np.testing.assert_allclose(restarted.covariances, quiet.covariances, atol=1e-12)


@pytest.mark.parametrize("noise", [0, 1e-9, 0.5])
def test_the_records_of_past_restarts_do_not_pile_up(noise):
    faults = [{"agent_down": "b", "from": r, "until": r + 1} for r in range(5, 150, 10)]
    target = {"model": "constant_velocity_2d", "noise_density": noise}
    keys = {"clusters": [{"agents": list("abc")}], "link_timeout": 8}
    simulation = Simulation(relayed("tracking", target=target, faults=faults, **keys))
    for _ in range(170):
        simulation.step()
    assert max(len(agent.broadcast().labels) for agent in simulation.agents.agents) <= 5


def recording_of(scenario):
    world = World(scenario)
    parts = [world.next()[0] for _ in range(scenario.rounds + 1)]
    rounds = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    return Recording(rounds, Observations.join(parts))


@pytest.mark.slow
def test_every_bus_of_the_grid_reaches_least_squares(cases):
    scenario = load_scenario(cases / "grid" / "scenario.yaml", {"profile": "relay", "rounds": 100})
    exact = least_squares(scenario)
    assert np.abs(simulate(scenario, every=100).estimates[-1] - exact).max() < 1e-6


@pytest.mark.slow
def test_real_sightings_give_the_central_filters_error(cases):
    landmarks, tracking = cases / "mrclam" / "landmarks", cases / "mrclam" / "tracking"
    scenario = load_scenario(landmarks / "scenario.yaml", {"profile": "relay"})
    errors = simulate(scenario, every=scenario.rounds).errors()[-1]
    worst = errors.max() / np.sqrt(scenario.design.dimension / 2)
    mapping = worst / reference_of(landmarks)["central_rmse_m"]
    result = simulate(load_scenario(tracking / "scenario.yaml", {"profile": "relay"}))
    reference = reference_of(tracking)
    scored = np.array(reference["scored_rounds"]) - 1
    following = rms(result.errors(2)[scored]) / reference["central_rmse_m"]
    print(f"times central: mapping {mapping:.4f}, tracking {following:.4f}")
    assert mapping <= 1.01
    assert following <= 1.05
