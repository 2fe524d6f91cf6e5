"""Whether relay's covariance is honest, in seeded random worlds.

One world: ./hps exec python -m benchmarks.worlds SEED. Several: FIRST END.
"""

import sys
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import chi2

from benchmarks.figures import Figure, Figures
from hps_ros import Scenario, load_scenario
from hps_ros.core.arrays import Floats
from hps_ros.core.estimation.solving import UNSEEN_VARIANCE
from hps_ros.sim.crowd.scores import distances_between, near_pairs
from hps_ros.sim.engine import Simulation

_WORLDS, _ROUNDS, _SETTLED, _RATE_HZ = 200, 120, 30, 10
_FORMS = ("position", "one_axis", "slanted", "velocity", "range", "bearing", "biased")
_MEASURES = {"velocity": "position_velocity", "range": "range", "bearing": "bearing"}
_MODELS = {  # the size of the state, and the axes
    "constant_position_2d": (2, 2),
    "constant_velocity_2d": (4, 2),
    "constant_velocity_3d": (6, 3),
    "constant_acceleration_2d": (6, 2),
    "coordinated_turn_2d": (5, 2),
}
_LOSSES = (0.0, 0.1, 0.3, 0.5, 0.7)
_TOPOLOGIES = ("complete", "ring", "random_directed")
_PAIRED_WITHIN = 3.0  # metres: so far that a track which is wrongly sure still counts
_NO_SUMMARY = "no loss and no stated bias"


@dataclass(frozen=True)
class World:
    """A scenario, and the families that it belongs to."""

    scenario: Scenario
    families: tuple[str, ...]


def measure(seeds: Iterable[int] = range(_WORLDS)) -> Figures:
    shares: dict[str, dict[int, float]] = defaultdict(dict)
    for seed in seeds:
        world = random_world(seed)
        share = coverage(world.scenario)
        for family in world.families:
            shares[family][seed] = share
    for family, by_seed in sorted(shares.items()):
        worst = min(by_seed, key=by_seed.__getitem__)
        what = f"{family}: {len(by_seed)} worlds; worst {by_seed[worst]:.0%}, seed {worst}"
        most = 99 if family == _NO_SUMMARY else None
        yield Figure(what, 100 * float(np.mean([*by_seed.values()])), "% inside", 92, most)


def random_world(seed: int) -> World:
    random, form = np.random.default_rng(seed), _FORMS[seed % len(_FORMS)]
    # A simulated detector reads every axis, with independent errors.
    is_many = form not in ("one_axis", "slanted") and bool(random.integers(2))
    models = [name for name, (size, _) in _MODELS.items() if form != "velocity" or size > 2]
    model, loss, topology = (random.choice(each).item() for each in (models, _LOSSES, _TOPOLOGIES))
    (size, axes), variance = _MODELS[model], float(10 ** random.uniform(-2.5, -1))
    variance *= 1e-2 if form == "bearing" else 1.0
    density = float(10 ** random.uniform(-2, -0.5)) / (10 if "acceleration" in model else 1)
    count, members = int(random.integers(axes, 4)), 3
    angles = 2 * np.pi * (np.arange(count * members) + random.random()) / (count * members)
    places = np.column_stack(
        (15 * np.cos(angles), 15 * np.sin(angles), random.uniform(-8, 8, len(angles)) * (axes > 2))
    )
    agents: dict[str, Any] = {f"a{n}": {"position": at} for n, at in enumerate(places.tolist())}
    keys: dict[str, Any] = {
        "format": 1,
        "algorithm": "information",
        "profile": "relay",
        "seed": seed,
        "rounds": _ROUNDS,
        "rate_hz": _RATE_HZ,
        "fusion_period": int(random.choice((1, 1, 4))),
        "target": {"model": model, "noise_density": density},
        "clusters": {"generate": topology, "count": count, "size": members},
        "agents": agents,
        "loss": {"model": "bernoulli", "probability": loss},
    }
    noise: dict[str, Any] = {"variance": variance}
    if form == "biased":  # which drifts, or a world would hold one draw of it
        noise |= {"bias": variance**0.5, "bias_time": 3}
    if is_many:
        noise |= {"measures": _MEASURES.get(form, "position"), "ids": bool(random.integers(2))}
        keys |= {"tracks": {}, "crowd": {"count": 3, "area": [16, 16], "centre": [0, 0]}}
        keys["detectors"] = noise | {"detection_probability": 0.9}
    elif form in ("slanted", "velocity"):
        for own in agents.values():
            own["sensor"] = _rows(form, size, axes, variance, random)
    else:
        keys["sensors"] = noise | {"generate": "position" if form == "biased" else form}
    families = [
        f"sensors: {form}",
        f"motion: {model}",
        f"loss: {loss:.0%}",
        f"links: {topology}",
        f"targets: {'many' if is_many else 'one'}",
        *[_NO_SUMMARY] * (not loss and form != "biased"),
    ]
    return World(load_scenario(keys), tuple(families))


def _rows(
    form: str, size: int, axes: int, variance: float, random: np.random.Generator
) -> dict[str, Any]:
    """A full covariance is independent errors along its own axes."""
    if form == "velocity":
        return {"h": np.eye(2 * axes, size).tolist(), "variance": variance}
    turned = np.linalg.qr(random.standard_normal((axes, axes)))[0] @ np.eye(axes, size)
    return {"h": turned.tolist(), "variance": [variance / 10, *[variance * 10] * (axes - 1)]}


def coverage(scenario: Scenario) -> float:
    """The share of estimates whose 95% ellipse holds the true position. 0 if there are none."""
    simulation, axes, scores = Simulation(scenario), scenario.design.motion.axes, []
    for round_ in range(1, scenario.rounds + 1):
        simulation.step()
        for error, covariance in _errors(simulation, axes) if round_ > _SETTLED else ():
            if covariance.trace() < UNSEEN_VARIANCE / 1e4:
                scores.append(error @ np.linalg.solve(covariance, error))
    return float(np.mean(np.array(scores) <= chi2.ppf(0.95, axes))) if scores else 0.0


def _errors(simulation: Simulation, axes: int) -> Iterable[tuple[Floats, Floats]]:
    if (targets := simulation.targets) is None:
        estimates = simulation.agents.estimates()
        errors = estimates.state[:, :axes] - simulation.truth[:axes]
        yield from zip(errors, estimates.covariance[:, :axes, :axes], strict=True)
        return
    true = targets.states[:, :axes]
    for tracks in simulation.tracks().values():
        shown = tracks.states[:, :axes]
        for target, track in near_pairs(distances_between(true, shown), _PAIRED_WITHIN):
            yield shown[track] - true[target], tracks.covariances[track, :axes, :axes]


if __name__ == "__main__":
    first, *end = map(int, sys.argv[1:])
    for figure in measure(range(first, end[0] if end else first + 1)):
        print(figure)
