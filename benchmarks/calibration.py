"""Frames, clocks and anchors that the agents find for themselves, against surveyed ones."""

import csv
import math
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import calibration_scenes as scenes
from benchmarks.figures import Figure, Figures
from hps_ros import Scenario, load_scenario
from hps_ros.core.calibration.alignment import Alignment
from hps_ros.sim.crowd.scores import TeamScore
from hps_ros.sim.engine import Simulation

_CHI_SQUARE_95 = 5.991
_CASES = Path(__file__).resolve().parents[2] / "shared" / "cases"
_CORNERS = (2 + 0.1j, 2 + 3.3j, 6 + 0.1j, 6 + 3.3j)  # of the people's room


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
    slowest: float = 0.0  # the most that one agent's calibration has taken in a round

    def all_fixed(self, count: int) -> float:
        return max(self.first_fixes.values()) if len(self.first_fixes) == count else math.inf

    @property
    def rmse(self) -> float:
        return math.sqrt(np.mean(self.squares))

    @property
    def mota(self) -> float:
        return self.score.figures()["mota"]


def play(scenario: Scenario, since: float) -> Run:
    simulation, run, rate = Simulation(scenario), Run(), scenario.design.rate_hz
    for agent in simulation.gossip_agents():
        agent.calibration.corrected = _timed(agent.calibration.corrected, run)  # type: ignore[method-assign]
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
            scores = (errors * np.linalg.solve(shown.covariance[:, :2, :2], errors)).sum(
                axis=(1, 2)
            )
            run.squares += np.square(errors).sum(axis=(1, 2)).tolist()
            run.covered += (scores <= _CHI_SQUARE_95).tolist()
    return run


def people(folder: Path) -> Figures:
    for case in ("three", "ten"):
        path = _CASES / "people" / case / "scenario.yaml"
        surveyed = play(load_scenario(path), 20)
        for asked, loss in ((["frame"], 0.03), (["frame", "clock"], 0.05)):
            random, has_clock = np.random.default_rng(1), "clock" in asked
            frames = {
                name: Alignment(
                    *random.uniform(-35, 35, 2), 0, random.uniform(-3, 3), delay * has_clock
                )
                for name, delay in (("cam2", 1.0), ("cam3", -0.85), ("cam4", 0.4))
            }
            keys = {
                "agents": {name: {"calibrate": asked} for name in frames},
                "observations.file": _rewritten(path.with_name("observations.csv"), folder, frames),
            }
            run, what = play(load_scenario(path, keys), 20), f"people/{case}, {' and '.join(asked)}"
            errors = [_errors(run.last.get(name), frame) for name, frame in frames.items()]
            places, yaws, delays = np.max(errors, axis=0)
            yield Figure(f"{what}: the last first fix", run.all_fixed(3), "s", at_most=15)
            yield Figure(f"{what}: the worst corner", places, "m", at_most=0.15)
            yield Figure(f"{what}: the worst yaw", yaws, "degrees", at_most=1.5)
            if has_clock:
                yield Figure(f"{what}: the worst delay", delays, "s", at_most=0.05)
            yield Figure(f"{what}: MOTA from 20 s", run.mota, at_least=surveyed.mota - loss)
            yield from _costs(what, run, surveyed)


def robots(folder: Path) -> Figures:
    for seed, sigma in enumerate((0.1, 0.4)):
        known = play(_six_robots(folder, seed, sigma), 20)
        for label, drifts, most in (("drifting", True, 1.25), ("right all along", False, 1.05)):
            run = play(_six_robots(folder, seed, sigma, asks=True, drifts=drifts), 20)
            what = f"six robots, noise {sigma} m, {label}"
            yield Figure(f"{what}: RMSE", run.rmse / known.rmse, "times", at_most=most)
            yield Figure(f"{what}: coverage", float(np.mean(run.covered)), at_least=0.9)
            yield from _costs(what, run, known)


def anchors(folder: Path) -> Figures:
    path = _CASES / "ranges" / "scenario.yaml"
    scenario = load_scenario(path)
    assert scenario.positions is not None
    guesses = {
        f"agents.a{n}": {
            "position": (scenario.positions[n] + error).tolist(),
            "calibrate": ["position"],
        }
        for n, error in {1: (0.6, 0.8, 0), 4: (-1.0, 0, 0), 6: (0.6, -0.8, 0)}.items()
    }
    half, what = scenario.rounds / scenario.design.rate_hz / 2, "ranges, three anchors 1 m out"
    surveyed, run = play(scenario, half), play(load_scenario(path, guesses), half)
    yield Figure(f"{what}: the last first fix", run.all_fixed(3), "s")
    yield Figure(f"{what}: RMSE", run.rmse / surveyed.rmse, "times", at_most=1.2)
    yield from _costs(what, run, surveyed)


def undecidable(folder: Path, seeds: range = range(20)) -> Figures:
    fixes = Counter[str]()
    for seed in seeds:
        random = np.random.default_rng(seed)
        for kind, scene in scenes.undecidable(random).items():
            fixes[kind] += bool(play(scenes.two_cameras(folder, scene, 25, random), 99).first_fixes)
    for kind, count in fixes.items():
        yield Figure(f"fixes in {len(seeds)} scenes: {kind}", count, at_most=0)


def measure() -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        for part in (robots, undecidable, people, anchors):
            if part in (people, anchors) and not _CASES.is_dir():
                print(f"  {part.__name__} skipped: the reference cases are not there")
            else:
                yield from part(Path(folder))


def _six_robots(
    folder: Path, seed: int, sigma: float, *, asks: bool = False, drifts: bool = False
) -> Scenario:
    random, names = np.random.default_rng(seed), [f"r{n}" for n in range(6)]
    sensor = {"h": [[1, 0, 0, 0], [0, 1, 0, 0]], "variance": sigma**2}
    agents: dict[str, Any] = {name: {"sensor": sensor} for name in names}
    for name in names[1:] if asks else ():
        agents[name]["calibrate"], way = ["frame"], random.uniform(0, math.tau)
        if drifts:
            agents[name]["true_frame"] = scenes.any_frame(random) | {
                "drift": [0.01 * math.cos(way), 0.01 * math.sin(way)],
                "yaw_drift_deg": float(random.choice([-0.05, 0.05])),
            }
    loss = {"model": "bernoulli", "probability": 0.3}
    document = scenes.team(names, 60, agents=agents, seed=seed, rate_hz=20, loss=loss)
    document["target"]["noise_density"] = 0.05
    return scenes.loaded(folder, document)


def _timed(step: Callable[..., Any], run: Run) -> Callable[..., Any]:
    def timed(*arguments: Any) -> Any:
        started, result = time.thread_time(), step(*arguments)
        run.slowest = max(run.slowest, time.thread_time() - started)
        return result

    return timed


def _rewritten(source: Path, folder: Path, frames: dict[str, Alignment]) -> str:
    """The recording, as cameras in those frames would have made it."""
    lines = ["time,agent,x,y,variance"]
    for row in csv.DictReader(source.read_text().splitlines()):
        frame = frames.get(row["agent"], Alignment())
        x, y = frame.inverse().about(complex(float(row["x"]), float(row["y"])))[:2]
        if (stamp := float(row["time"]) + frame.delay) >= 0:
            lines.append(f"{stamp:.3f},{row['agent']},{x:.4f},{y:.4f},{row['variance']}")
    (folder / "seen.csv").write_text("\n".join(lines) + "\n")
    return str(folder / "seen.csv")


def _errors(found: Alignment | None, true: Alignment) -> tuple[float, float, float]:
    """In metres at the room's worst corner, degrees and seconds."""
    if found is None:
        return math.inf, math.inf, math.inf
    corners = [complex(*true.inverse().about(corner)[:2]) for corner in _CORNERS]
    worst = max(np.hypot(*(found.about(each) - true.about(each))[:2]) for each in corners)
    yaw = math.degrees(math.remainder(found.yaw - true.yaw, math.tau))
    return worst, abs(yaw), abs(found.delay - true.delay)


def _costs(what: str, run: Run, surveyed: Run) -> Figures:
    later = slice(len(run.seconds) // 2, None)
    ratio = sum(run.seconds[later]) / sum(surveyed.seconds[later])
    yield Figure(f"{what}: fixes lost", run.jumps, at_most=0)
    yield Figure(f"{what}: a round's cost", ratio, "times", at_most=1.5)
    yield Figure(f"{what}: calibration's slowest round", 1e3 * run.slowest, "ms", at_most=25)
