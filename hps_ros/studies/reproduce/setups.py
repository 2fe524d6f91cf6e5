"""The runs behind each figure. docs/paper.md says which settings are the paper's."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.scenario.loader import load_scenario
from hps_ros.scenario.model import Scenario
from hps_ros.sim.engine import simulate
from hps_ros.sim.scoring import score
from hps_ros.studies.compare import FLAT, HIERARCHICAL
from hps_ros.studies.costs import Costs

PROFILES = ("paper", "robust")
PERIODS = (1, 5, 10, 25)
TRACKING_WINDOWS = (1, 5)
_POINTS = 400
_QUICK_DIVISOR = 10


def _estimation(dimension: int) -> dict[str, Any]:
    return {
        "algorithm": "dual_averaging",
        "target": {"dimension": dimension},
        "sensors": {"generate": "random", "rows": dimension},
        "step_size": {"schedule": "inverse_sqrt", "initial": 0.01},
        "constraint": {"ball": 10},
    }


_LARGE_NETWORK = {"generate": "random_directed", "count": 8, "size": 8, "probability": 0.3}
_TASKS: dict[str, dict[str, Any]] = {
    "small": {
        **_estimation(9),
        "rounds": 4_000,
        "rate_hz": 0.1,
        "clusters": {"generate": "random_geometric", "count": 3, "size": 5, "spacing": 500},
        "loss": {"model": "acoustic", "packet_duration": 0.1, "send_rate": 0.2},
    },
    "large": {**_estimation(25), "rounds": 2_000, "clusters": _LARGE_NETWORK},
    "tracking": {
        "algorithm": "projected_gradient",
        "rounds": 400,
        "target": {"dimension": 2, "dynamics": 0.99},
        "clusters": _LARGE_NETWORK,
        "sensors": {"generate": "identity"},
        "step_size": {"schedule": "inverse", "initial": 0.1},
        "constraint": {"ball": 5},
    },
}


@dataclass(frozen=True)
class Series:
    """One line of a figure."""

    task: str  # small, large or tracking
    profile: str
    period: int | None = 10  # Γ; None is the flat baseline
    window: int = 5  # B; the small network has the acoustic channel instead
    noise: float = 0.2  # σ̄

    def scenario(self, seed: int, quick: bool = False, **changes: Any) -> Scenario:
        keys = {
            "format": 1,
            "profile": self.profile,
            "seed": seed,
            "fusion_period": self.period or 1,
            "loss": {"model": "bounded_geometric", "window": self.window},
            **_TASKS[self.task],
        }
        if quick:
            keys["rounds"] //= _QUICK_DIVISOR
        return load_scenario(
            keys, {"sensors.variance": {"uniform": [0, 2 * self.noise]}, **changes}
        )


@dataclass(frozen=True)
class Panel:
    """Lines that are drawn together, against delay and against rounds."""

    title: str
    lines: dict[str, Series]


@dataclass(frozen=True, eq=False)
class Curves:
    """A series' mean error over agents, by seed and then by round."""

    rounds: Ints
    delays: Floats
    errors: Floats


def by_period(task: str, profile: str) -> Panel:
    lines = {f"Γ = {period}": Series(task, profile, period) for period in PERIODS}
    return Panel(f"{profile} profile", {**lines, "flat": Series(task, profile, None)})


def ablations(task: str, profile: str) -> list[Panel]:
    usual, title = Series(task, profile), f"{'estimation' if task == 'large' else task}, {profile}"
    return [
        Panel(f"{title}, σ̄ = 0.2", {f"B = {b}": replace(usual, window=b) for b in (1, 5, 10)}),
        Panel(f"{title}, B = 5", {f"σ̄ = {s:g}": replace(usual, noise=s) for s in (0.2, 2, 20)}),
    ]


def tracking_against_flat(profile: str, window: int) -> Panel:
    hierarchical = Series("tracking", profile, window=window)
    lines = {"Γ = 10": hierarchical, "flat": replace(hierarchical, period=None)}
    return Panel(f"{profile} profile, B = {window}", lines)


# By file name: the title, and rows of panels.
ERROR_FIGURES: dict[str, tuple[str, list[list[Panel]]]] = {
    "1_small_estimation.png": (
        "Estimation on the small, underwater network (d = 9)",
        [[by_period("small", profile)] for profile in PROFILES],
    ),
    "2_large_estimation.png": (
        "Estimation on the large network (d = 25, B = 5)",
        [[by_period("large", profile)] for profile in PROFILES],
    ),
    "3_ablation.png": (
        "The delivery window B and the mean noise variance σ̄, on the large network (Γ = 10)",
        [ablations(task, profile) for task in ("large", "tracking") for profile in PROFILES],
    ),
    "4_tracking.png": (
        "Tracking on the large network, hierarchical against flat",
        [[tracking_against_flat(profile, b) for b in TRACKING_WINDOWS] for profile in PROFILES],
    ),
}


def every_series() -> list[Series]:
    panels = [panel for _, rows in ERROR_FIGURES.values() for row in rows for panel in row]
    return list(dict.fromkeys(series for panel in panels for series in panel.lines.values()))


@dataclass(frozen=True)
class PaperRun:
    """A job for a worker."""

    series: Series
    seed: int
    costs: Costs
    quick: bool

    def play(self) -> Curves:
        scenario = self.series.scenario(self.seed, self.quick)
        method = FLAT if self.series.period is None else HIERARCHICAL
        result = score(
            method.start(scenario), scenario, _POINTS, max(scenario.rounds // _POINTS, 1)
        )
        delays = method.delay(self.costs, scenario.design, result.rounds)
        return Curves(result.rounds, delays, result.errors[None])


def joined(by_seed: list[Curves]) -> Curves:
    return replace(by_seed[0], errors=np.concatenate([curves.errors for curves in by_seed]))


@dataclass(frozen=True, eq=False)
class Tracks:
    """Where the target is, and where each cluster thinks that it is."""

    rounds: Ints
    delays: Floats
    truth: Floats  # by round
    means: Floats  # by seed, cluster and round


def cluster_tracks(profile: str, seeds: int, costs: Costs, quick: bool) -> Tracks:
    """The target starts at one place under every seed, so that the seeds can share a plot."""
    means = []
    for seed in range(seeds):
        scenario = Series("tracking", profile).scenario(seed, quick, **{"target.initial": [2, 1]})
        result, network = simulate(scenario), scenario.design.network
        means.append([result.estimates[:, members].mean(axis=1) for members in network.members])
    delays = costs.hierarchical(scenario.design, result.rounds)
    return Tracks(result.rounds, delays, result.truth, np.array(means))
