"""Frames, clocks and anchors that the agents find for themselves, against surveyed ones.

python -m benchmarks.calibration [--cases FOLDER] [PART ...]
"""

import argparse
import math
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import calibration_scenes as scenes
from hps_ros import Scenario, load_scenario
from hps_ros.core.calibration.alignment import Alignment
from hps_ros.sim.crowd.scores import TeamScore
from hps_ros.sim.engine import Simulation

_CHI_SQUARE_95 = 5.991
_MIDDLE, _CORNERS = 4 + 1.7j, (2 + 0.1j, 2 + 3.3j, 6 + 0.1j, 6 + 3.3j)  # of the people's room


@dataclass
class Run:
    """Errors are scored from `since` seconds on."""

    first_fixes: dict[str, float] = field(default_factory=dict)  # seconds
    last: dict[str, Alignment] = field(default_factory=dict)
    jumps: int = 0
    score: TeamScore = field(default_factory=TeamScore)
    squares: list[float] = field(default_factory=list)
    covered: list[bool] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)  # of CPU, by round

    @property
    def rmse(self) -> float:
        return math.sqrt(np.mean(self.squares))

    @property
    def mota(self) -> float:
        return self.score.figures()["mota"]


def play(scenario: Scenario, since: float) -> Run:
    simulation, run, rate = Simulation(scenario), Run(), scenario.design.rate_hz
    for round_ in range(1, scenario.rounds + 1):
        started = time.process_time()
        simulation.step()
        shown = simulation.tracks() if scenario.design.tracks else simulation.agents.estimates()
        run.seconds.append(time.process_time() - started)
        statuses = {agent.name: agent.calibration.status() for agent in simulation.gossip_agents()}
        run.jumps = sum(status.jumps for status in statuses.values())
        for name, status in statuses.items():
            if status.alignment is not None:
                run.first_fixes.setdefault(name, round_ / rate)
                run.last[name] = status.alignment
        if round_ < since * rate:
            continue
        if isinstance(shown, dict):
            run.score.add_tracks(simulation.targets if round_ % 5 == 0 else None, shown, 2)
        elif simulation.truth is not None and shown.covariance is not None:
            errors = (shown.state[:, :2] - simulation.truth[:2])[:, :, None]
            scores = (errors * np.linalg.solve(shown.covariance[:, :2, :2], errors)).sum(axis=(1, 2))
            run.squares += np.square(errors).sum(axis=(1, 2)).tolist()
            run.covered += (scores <= _CHI_SQUARE_95).tolist()
    return run


def people(cases: Path, folder: Path) -> None:
    for case in ("three", "ten"):
        path = cases / "people" / case / "scenario.yaml"
        surveyed = play(load_scenario(path), 20)
        for asked in (["frame"], ["frame", "clock"]):
            random = np.random.default_rng(1)
            settings = [
                f"agents.{name}={{calibrate: {asked}, true_frame: "
                f"{scenes.any_frame(random, delay * ('clock' in asked))}}}"
                for name, delay in (("cam2", 1.0), ("cam3", -0.85), ("cam4", 0.4))
            ]
            scenario = load_scenario(path, settings)
            run, index = play(scenario, 20), scenario.design.network.agent_index
            print(f"people/{case}, {asked}: MOTA {run.mota:.3f}, surveyed {surveyed.mota:.3f}; ", end="")
            print(f"{run.jumps} jumps; {_cost(run, surveyed)}")
            for name, found in run.last.items():
                true = scenario.true_frames[index[name]].start
                seen = [complex(*true.inverse().about(corner)[:2]) for corner in _CORNERS]
                worst = max(np.hypot(*(found.about(p) - true.about(p))[:2]) for p in seen)
                print(
                    f"  {name}: fix at {run.first_fixes[name]:.1f} s; then {worst:.2f} m, "
                    f"{math.degrees(math.remainder(found.yaw - true.yaw, math.tau)):+.1f}°, "
                    f"{found.delay - true.delay:+.3f} s"
                )


def robots(cases: Path, folder: Path) -> None:
    names = [f"r{n}" for n in range(6)]
    for seed, variance in enumerate((0.01, 0.04, 0.25)):
        random = np.random.default_rng(seed)

        def played(asks: dict[str, Any], drifts: bool, seed: int = seed, variance: float = variance, random: Any = random) -> Run:
            sensor = {"h": [[1, 0, 0, 0], [0, 1, 0, 0]], "variance": variance}
            agents: dict[str, Any] = {name: {"sensor": sensor, **asks} for name in names[1:]}
            for entry in agents.values() if drifts else ():
                way = random.uniform(0, math.tau)
                entry["true_frame"] = scenes.any_frame(random) | {
                    "drift": [0.01 * math.cos(way), 0.01 * math.sin(way)],
                    "yaw_drift_deg": float(random.choice([-0.05, 0.05])),
                }
            keys = {"seed": seed, "rate_hz": 20, "loss": {"model": "bernoulli", "probability": 0.3}}
            document = scenes.team(names, 80, agents={"r0": {"sensor": sensor}, **agents}, **keys)
            document["target"]["noise_density"] = 0.05
            return play(scenes.loaded(folder, document), 20)

        known, asks = played({}, False), {"calibrate": ["frame"]}
        for label, run in (("drifting", played(asks, True)), ("right all along", played(asks, False))):
            print(
                f"six robots, σ {variance**0.5:g} m, {label}: RMSE {run.rmse / known.rmse:.2f}×, coverage "
                f"{np.mean(run.covered):.1%}, last fix at {max(run.first_fixes.values()):.1f} s, "
                f"{run.jumps} jumps; {_cost(run, known)}"
            )


def anchors(cases: Path, folder: Path) -> None:
    path = cases / "ranges" / "scenario.yaml"
    scenario = load_scenario(path)
    half, settings = scenario.rounds / scenario.design.rate_hz / 2, []
    assert scenario.positions is not None
    for number, (x, y) in {1: (0.6, 0.8), 4: (-1.0, 0.0), 6: (0.6, -0.8)}.items():
        guess = (scenario.positions[number] + [x, y, 0]).tolist()
        settings.append(f"agents.a{number}={{position: {guess}, calibrate: [position]}}")
    surveyed, run = play(scenario, half), play(load_scenario(path, settings), half)
    print(f"ranges: RMSE {run.rmse / surveyed.rmse:.2f}×; {run.jumps} jumps; {_cost(run, surveyed)}")
    for name, found in run.last.items():
        print(f"  {name}: fix at {run.first_fixes[name]:.1f} s; moved {found.x:+.2f}, {found.y:+.2f} m")


def undecidable(cases: Path, folder: Path, seeds: range = range(20)) -> None:
    fixes, count = Counter[str](), 0
    for seed in seeds:
        random = np.random.default_rng(seed)
        for kind, scene in scenes.undecidable(random).items():
            fixes[kind] += bool(play(scenes.two_cameras(folder, scene, 25, random), 99).first_fixes)
            count += 1
    print(f"{count} scenes that cannot be decided: {fixes.total()} fixes {dict(+fixes) or ''}")


def _cost(run: Run, surveyed: Run) -> str:
    later = slice(len(run.seconds) // 2, None)
    ratio = sum(run.seconds[later]) / sum(surveyed.seconds[later])
    return f"cost {ratio:.2f}×, the team's slowest round {1e3 * max(run.seconds[2:]):.0f} ms"


PARTS = {part.__name__: part for part in (people, robots, anchors, undecidable)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; all by default")
    parser.add_argument("--cases", type=Path, help="the folder that holds people/ and ranges/")
    arguments = parser.parse_args()
    for name in arguments.parts or PARTS:
        if name in ("people", "anchors") and arguments.cases is None:
            print(f"{name}: skipped, as it needs --cases")
            continue
        with tempfile.TemporaryDirectory() as folder:
            PARTS[name](arguments.cases, Path(folder))


if __name__ == "__main__":
    main()
