"""Teams of fixed range or bearing sensors, in any layout."""

import numpy as np

from hps_ros import load_scenario, simulate

UTM = np.array([500_000.0, 5_000_000.0, 0.0])
VARIANCES = {"range": 0.01, "bearing": 4e-4}


def watched(places, start, measures="range", *, static=False, **keys):
    """One agent at each place, in a ring at 30% loss. `measures` may be a list, by agent."""
    axes = len(places[0])
    kinds = [measures] * len(places) if isinstance(measures, str) else measures
    target = {"model": f"constant_velocity_{axes}d", "noise_density": 0.3}
    if static:
        target = {"model": f"constant_position_{axes}d", "noise_density": 0}
    agents = {
        f"a{number}": {
            "position": [float(x) for x in place],
            "sensor": {"measures": kind, "variance": VARIANCES.get(kind, 1.0)},
        }
        for number, (place, kind) in enumerate(zip(places, kinds, strict=True))
    }
    document = {
        "format": 1,
        "algorithm": "information",
        "profile": "relay",
        "rounds": 30,
        "target": target | {"initial": [float(x) for x in start]},
        "clusters": {"generate": "ring", "count": 1, "size": len(places)},
        "agents": agents,
        "loss": {"model": "bernoulli", "probability": 0.3},
    }
    return load_scenario(document | keys)


def random_layout(seed, count, axes=2, flatness=1.0):
    """Places within 5 m, squashed along a random axis, and a state inside or far outside them."""
    generator = np.random.default_rng(seed)
    places = generator.uniform(-5, 5, (count, axes))
    places[:, -1] *= flatness
    turn = np.linalg.qr(generator.normal(size=(axes, axes)))[0]
    shift = UTM[:axes] * (seed % 2)
    position = generator.normal(size=axes) * (2, 6, 20)[seed % 3] + shift
    return places @ turn + shift, np.append(position, generator.normal(size=axes))


def outcome(scenario):
    """By round and agent: the position's error in its own standard deviations, and its sigma."""
    result, axes = simulate(scenario), scenario.design.motion.axes
    errors = result.estimates[..., :axes] - result.truth[:, None, :axes]
    covariances = result.covariances[..., :axes, :axes]
    variances = np.einsum("taii->ta", covariances)
    padded = covariances + 1e-12 * variances[..., None, None] * np.eye(axes)
    scores = np.einsum("tai,tai->ta", errors, np.linalg.solve(padded, errors[..., None])[..., 0])
    return np.where(variances < 1e6, np.sqrt(np.abs(scores)), 0.0), np.sqrt(variances)
