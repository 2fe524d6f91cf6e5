"""The scenarios that several benchmarks share, and what it costs to run one."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import yaml


def clusters(agents: int) -> dict[str, Any]:
    """As in the paper's large network: random directed clusters of eight."""
    size = min(8, agents // 2)
    return {"generate": "random_directed", "count": agents // size, "size": size}


def consensus_keys(agents: int, rounds: int) -> dict[str, Any]:
    return {
        "format": 1,
        "algorithm": "consensus",
        "rounds": rounds,
        "fusion_period": 10,
        "target": {"dimension": 25},
        "clusters": clusters(agents),
        "loss": {"model": "bounded_geometric", "window": 5},
    }


def saved(keys: dict[str, Any], folder: Path) -> Path:
    path = folder / "team.yaml"
    path.write_text(yaml.safe_dump(keys))
    return path


def cost_of_sim(scenario: Path, *flags: str) -> tuple[float, float]:
    """CPU seconds and peak megabytes of `hps sim`, into the folder `run` beside the scenario."""
    arguments = ["sim", str(scenario), "--out", str(scenario.with_name("run")), *flags]
    command, log = [sys.executable, "-m", "hps_ros", *arguments], scenario.with_name("log")
    with log.open("w") as output, subprocess.Popen(command, stdout=output, stderr=output) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"hps sim failed: {log.read_text()}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def crowd(targets: int) -> dict[str, Any]:
    """Two clusters of four that each see every target in every round, at one target in 20 m²."""
    side = (20 * targets) ** 0.5
    return {
        "format": 1,
        "algorithm": "information",
        "profile": "relay",
        "rounds": 600,
        "rate_hz": 20,
        "tracks": {},
        "target": {"model": "constant_velocity_2d", "noise_density": 0.1},
        "clusters": {"generate": "complete", "count": 2, "size": 4},
        "crowd": {"count": targets, "area": [side, side], "speed": 1.2},
        "detectors": {"variance": 0.02, "detection_probability": 0.9, "clutter": targets / 20},
        "loss": {"model": "bernoulli", "probability": 0.3},
    }
