"""Where the origin is changes no estimate, and what is unseen stays where it was."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hps_ros import load_scenario, simulate
from hps_ros.core.models.observations import Observations
from hps_ros.core.push_sum.payload import InformationPayload
from hps_ros.scenario.model import Recording
from hps_ros.sim.engine import Simulation
from hps_ros.sim.scoring import Central
from support.peer_team import PeerTeam, radio
from support.setups import scenario_for
from support.slow import slow_cases

FAULTS = Path(__file__).parent / "faults"
UTM = np.array([512_348.0, 5_572_098.0, 310.0])
SOUTHERN_UTM = np.array([833_000.0, 9_990_000.0, 2_800.0])
ECEF = np.array([-2_694_045.0, -4_293_642.0, 3_857_878.0])
TEAMS = [
    [{"agents": ["a"]}],
    {"generate": "ring", "count": 2, "size": 3},
    [{"agents": ["a"]}, {"agents": ["b"]}, {"agents": ["c"]}],
]
ROUNDS = 70

worlds = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 1000),
        "axes": st.sampled_from([2, 3]),
        "model": st.sampled_from(["static", "position", "velocity", "acceleration"]),
        "team": st.sampled_from(TEAMS),
        "rate": st.sampled_from([1, 10, 50]),
        "gate": st.sampled_from([{}, {"gate": 4}]),
        "gap": st.sampled_from([1, 7, 30]),
        # Across the line of sight, and along it; None is a bearing alone.
        "deviations": st.sampled_from([(0.2, 0.2), (0.02, 5.0), (0.01, 10.0), (0.1, None)]),
        "turning": st.booleans(),
    }
)


def watched(origin, seed, axes, model, team, rate, gate, gap, deviations, turning):
    """A scenario in which one agent at a time sights a target near `origin`."""
    target = {"model": f"constant_{model}_{axes}d", "noise_density": 0.5}
    scenario = scenario_for(
        "tracking",
        target={"dimension": axes} if model == "static" else target,
        sensors={},
        clusters=team,
        rate_hz=rate,
        rounds=ROUNDS,
        seed=seed,
        **gate,
    )
    design, random = scenario.design, np.random.default_rng(seed)
    across, along = deviations
    spread = np.array([across] * (axes - 1) + ([along] if along else []))
    velocity = random.normal(size=axes) * (model != "static") / rate
    rounds, parts, frame = [], [], None
    for round_ in range(2, ROUNDS, gap):
        if turning or frame is None:
            frame = np.linalg.qr(random.normal(size=(axes, axes)))[0][: len(spread)]
        y = frame @ (origin[:axes] + 3.0 + velocity * round_)
        y += spread * random.normal(size=len(y))
        h = np.pad(frame, ((0, 0), (0, design.dimension - axes)))
        agent = random.integers(len(design.network.agents))
        parts.append(Observations(np.full(len(y), agent), h, y, spread**2))
        rounds += [round_] * len(y)
    return replace(
        scenario, sensors=None, recording=Recording(np.array(rounds), Observations.join(parts))
    )


def simulated(scenario):
    """Agents' estimates, and then the central filter's."""
    simulation, central = Simulation(scenario), Central(scenario)
    for _ in range(ROUNDS):
        simulation.step()
        central.step()
        estimates = simulation.agents.estimates()
        yield estimates.state, estimates.covariance
        pair = central._filter._pair
        yield central.states(), simulation.agents.payload.layout.solve(pair)[1]


def relayed(scenario):
    simulation = Simulation(replace(scenario, design=replace(scenario.design, profile="relay")))
    for _ in range(ROUNDS):
        simulation.step()
        estimates = simulation.agents.estimates()
        yield estimates.state, estimates.covariance


def as_nodes(scenario):
    team = PeerTeam(scenario, radio(scenario.seed))
    for _ in range(ROUNDS):
        team.step()
        for estimates in (peer.estimate() for peer in team.peers.values()):
            yield estimates.state, estimates.covariance


def worst_change(run, world, origin):
    """As a share of what is allowed: 10 cm, or a fiftieth of σ, beside what relay rounds off."""
    # Each of the two runs rounds a sighting by up to σ/64, and a velocity is a difference of two.
    share = 1 / 50 + (run is relayed) * 4 / 64
    near, far = watched(0 * origin, **world), watched(origin, **world)
    shift = np.pad(origin[: world["axes"]], (0, near.design.dimension - world["axes"]))
    return np.max(
        [
            np.max(np.abs(there - shift - here) / np.maximum(0.1, sigmas(covariance) * share))
            for (here, covariance), (there, _) in zip(run(near), run(far), strict=True)
        ]
    )


def sigmas(covariances):
    return np.sqrt(np.einsum("aii->ai", covariances))


@pytest.mark.parametrize("run", [simulated, *slow_cases(as_nodes, relayed)])
@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(world=worlds, origin=st.sampled_from([UTM, SOUTHERN_UTM, ECEF]))
def test_moving_the_world_changes_no_estimate(run, world, origin):
    assert worst_change(run, world, origin) <= 1


def test_one_sighting_stays_put_with_a_large_variance():
    result = simulate(load_scenario(FAULTS / "utm_flies_off_after_first_sighting" / "s.yaml"))
    assert np.abs(result.estimates - [*UTM[:2], 0, 0]).max() < 1e-3
    assert (result.covariances[1:10, 0, 0, 0] > 1e6).all()


def test_a_long_leap_leaves_one_sighting_unsure_of_the_velocity():
    target = {"model": "constant_acceleration_2d"}
    payload = InformationPayload(scenario_for("tracking", target=target, rate_hz=1).design)
    pair = np.ones((1, payload.width))
    pair[:, :-1] = payload.layout.observed(
        Observations(np.zeros(2, np.int64), np.eye(2, 6), UTM[:2], np.full(2, 0.04)), 1
    )
    payload.predict(pair, 40)
    mean, covariance = payload.layout.solve(pair)
    assert np.abs(mean - [*UTM[:2], 0, 0, 0, 0]).max() < 0.1
    assert sigmas(covariance).min() > 1e7


def test_the_gate_takes_clean_sightings():
    simulation = Simulation(load_scenario(FAULTS / "utm_gate_rejects_clean_sightings" / "s.yaml"))
    for round_ in range(1, 71):
        simulation.step()
        if round_ >= 10:
            assert np.abs(simulation.agents.estimates().state - [*UTM[:2], 0, 0]).max() < 1e-3
    assert not simulation.agents.estimator.rejected.any()


@pytest.mark.parametrize("mishap", ["server stops", "server restarts", "other robot restarts"])
def test_a_robot_that_goes_blind_keeps_its_last_value(mishap):
    sighting = Observations(np.zeros(2, np.int64), np.eye(2, 4), UTM[:2], np.full(2, 0.04))
    recording = Recording(np.repeat([9, 10, 11], 2), Observations.join([sighting] * 3))
    scenario = scenario_for(
        "tracking",
        target={"model": "constant_velocity_2d"},
        clusters=[{"agents": ["sees"]}, {"agents": ["blind"]}],
        fusion_period=1,
    )
    team = PeerTeam(replace(scenario, sensors=None, recording=recording), lambda: [0])
    for _ in range(11):
        team.step()
    if mishap == "other robot restarts":
        team.start(0)
    else:
        team.kill(0)
        team.start_server() if mishap == "server restarts" else team.cut_off.add(1)
    for _ in range(1000 if mishap == "server stops" else 50):
        team.step()
        estimate = team.peers[1].estimate()
        assert np.abs(estimate.state - [*UTM[:2], 0, 0]).max() < 0.1
    assert estimate.covariance[0, 0, 0] > 1e12
