"""Recordings by two cameras in different frames, of scenes that do or do not decide the frame."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from hps_ros import Scenario, load_scenario

Walk = Callable[[float], complex]
SIGMA = 0.1


@dataclass
class Scene:
    """What the surveyed camera sees, and what the other does."""

    theirs: list[Walk]
    ours: list[Walk]
    is_one_target: bool = False
    calibrate: tuple[str, ...] = ("frame",)


def wandering(random: np.random.Generator, middle: complex = 0j) -> Walk:
    sizes, rates = random.uniform(0.6, 1.6, (3, 2)), random.uniform(0.15, 0.7, (3, 2))
    phases = random.uniform(0, math.tau, (3, 2))
    return lambda time: middle + complex(*(sizes * np.sin(rates * time + phases)).sum(axis=0))


def straight(start: complex, velocity: complex) -> Walk:
    return lambda time: start + velocity * time


def turned(walk: Walk, angle: float) -> Walk:
    return lambda time: walk(time) * np.exp(1j * angle)


def undecidable(random: np.random.Generator) -> dict[str, Scene]:
    def way() -> complex:
        return complex(np.exp(1j * random.uniform(0, math.tau)))

    both, count = ("frame", "clock"), int(random.integers(2, 6))
    still, line = [straight(3 * way(), 0)], [straight(0, random.uniform(0.5, 2) * way())]
    radius, rate = random.uniform(1, 4), random.uniform(0.3, 0.8)
    circle: list[Walk] = [lambda time: radius * np.exp(1j * rate * time)]
    corners = [turned(still[0], math.tau * n / count) for n in range(count)]
    dancer = wandering(random, 7 * way())
    dancers = [turned(dancer, math.tau * n / count) for n in range(count)]
    row = [straight(2.0 * n, 0) for n in range(6)]

    def crowd() -> list[Walk]:
        return [wandering(random, 3 * way()) for _ in range(count)]

    return {
        "one target stands": Scene(still, still, True),
        "one target goes straight, clock unknown": Scene(line, line, True, both),
        "one target circles, clock unknown": Scene(circle, circle, True, both),
        "people stand in a regular polygon": Scene(corners, corners),
        "people stand in a row": Scene(row[:5], row[1:]),
        "people move in symmetry": Scene(dancers, dancers),
        "two people go straight at one pace": Scene([straight(0, way())], [straight(50, way())]),
        "each sees another person": Scene([wandering(random)], [wandering(random)]),
        "each sees another crowd": Scene(crowd(), crowd()),
        "each sees another crowd, clock unknown": Scene(crowd(), crowd(), False, both),
    }


def any_frame(random: np.random.Generator, delay: float = 0.0) -> dict[str, float]:
    x, y = random.uniform(-35, 35, 2).tolist()
    return {"x": x, "y": y, "yaw_deg": random.uniform(-180, 180), "delay": delay}


def team(names: list[str], seconds: float, **keys: Any) -> dict[str, Any]:
    return {
        "format": 1,
        "algorithm": "information",
        "profile": "relay",
        "rate_hz": 10,
        "rounds": round(seconds * keys.get("rate_hz", 10)),
        "target": {"model": "constant_velocity_2d", "noise_density": 0.3},
        "clusters": [{"name": "all", "agents": names}],
        **keys,
    }


def loaded(folder: Path, document: dict[str, Any]) -> Scenario:
    (folder / "scenario.yaml").write_text(yaml.safe_dump(document))
    return load_scenario(folder / "scenario.yaml")


def recorded(
    folder: Path,
    views: dict[str, list[Walk]],
    seconds: float,
    random: np.random.Generator,
    **keys: Any,
) -> Scenario:
    """Each agent scans five times a second."""
    lines = ["time,agent,x,y,variance"]
    for time in np.arange(0, seconds, 0.2).round(1).tolist():
        for agent, walks in views.items():
            points = [walk(time) + SIGMA * complex(*random.standard_normal(2)) for walk in walks]
            lines += [f"{time},{agent},{p.real:.4f},{p.imag:.4f},{SIGMA**2:g}" for p in points]
    (folder / "seen.csv").write_text("\n".join(lines) + "\n")
    return loaded(folder, team(list(views), seconds, observations={"file": "seen.csv"}, **keys))


def two_cameras(
    folder: Path, scene: Scene, seconds: float, random: np.random.Generator
) -> Scenario:
    frame = any_frame(random, random.uniform(-1, 1) * ("clock" in scene.calibrate))
    keys: dict[str, Any] = {} if scene.is_one_target else {"tracks": {}}
    keys["agents"] = {"b": {"calibrate": list(scene.calibrate), "true_frame": frame}}
    return recorded(folder, {"a": scene.theirs, "b": scene.ours}, seconds, random, **keys)
