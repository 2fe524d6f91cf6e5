"""Runs an estimation method, and measures its error as a run's summary does."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Protocol, cast

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.association.shown import Tracks
from hps_ros.errors import InputError
from hps_ros.scenario.crowd import TrueTargets
from hps_ros.scenario.model import Scenario
from hps_ros.sim.central import CentralFilter
from hps_ros.sim.engine import Simulation, is_recorded
from hps_ros.sim.world import World


class Method(Protocol):
    """Anything that estimates a scenario's target, a round at a time."""

    def step(self) -> Floats | None:
        """Play the next round, and give its truth if that is known."""

    def states(self) -> Floats:
        """The estimates of the agents that are up, a row each."""


class TrackingMethod(Protocol):
    """Anything that follows a scenario's several targets, a round at a time."""

    @property
    def targets(self) -> TrueTargets | None: ...

    def step(self) -> object: ...

    def tracks(self) -> dict[str, Tracks]: ...


class PushSum:
    """The scenario as `hps sim` runs it."""

    def __init__(self, scenario: Scenario) -> None:
        self.simulation = Simulation(scenario)

    def step(self) -> Floats | None:
        self.simulation.step()
        return self.simulation.truth

    def states(self) -> Floats:
        return self.simulation.agents.estimates().state[self.simulation.outages.agents_up]

    @property
    def targets(self) -> TrueTargets | None:
        return self.simulation.targets

    def tracks(self) -> dict[str, Tracks]:
        return self.simulation.tracks()


class Central:
    """One filter that gets every observation at once, whatever is lost or down."""

    def __init__(self, scenario: Scenario) -> None:
        self._world = World(scenario)
        self._filter = CentralFilter(scenario.design, self._world.next()[0], self._world.detections)

    def step(self) -> Floats | None:
        observations, truth = self._world.next()
        self._filter.step(observations, self._world.detections)
        return truth

    def states(self) -> Floats:
        return self._filter.estimate()[None]


@dataclass(frozen=True, eq=False)
class Score:
    """Errors are distances, in position alone if the state is kinematic. None: not finite."""

    rounds: Ints
    errors: Floats  # the mean over agents
    rmse: float | None  # over agents, and the second half of the run
    final_error: float | None
    of_tracks: dict[str, float] = field(default_factory=dict)  # MOTA and the like
    log_likelihood: float | None = None  # of a reading under the stated noise, where it is judged

    def points(self, delays: Floats) -> Iterator[tuple[int, float, float]]:
        """The curve as round, delay and error, given the delay at each of its rounds."""
        return zip(self.rounds.tolist(), delays.tolist(), self.errors.tolist(), strict=True)


def has_truth(scenario: Scenario) -> bool:
    return (
        scenario.recording is None or scenario.truth is not None or scenario.true_paths is not None
    )


def metric_name(scenario: Scenario) -> str:
    if scenario.design.tracks is not None:
        if not has_truth(scenario):
            raise InputError(
                f"{scenario.path or scenario.name}: truth: tracks can only be scored against one. "
                "Add truth.file, with rows of time,id,x,y."
            )
        return "GOSPA"
    return "error" if has_truth(scenario) else "distance from the central filter"


def score(
    method: Method | TrackingMethod,
    scenario: Scenario,
    points: int,
    every: int = 1,
    on_round: Callable[[int], None] = lambda _: None,
) -> Score:
    """Score each `every`-th round and the last, and keep about `points` of them as a curve."""
    if scenario.design.tracks is not None:
        from hps_ros.sim.crowd.scoring import score_tracks  # which loads SciPy

        return score_tracks(cast("TrackingMethod", method), scenario, points, on_round)
    method = cast("Method", method)
    central = None if has_truth(scenario) else Central(scenario)
    axes, last = scenario.design.motion.axes or None, scenario.rounds

    def squared_errors() -> Iterator[tuple[int, Floats]]:
        for round_ in range(1, last + 1):
            truth = method.step()
            on_round(round_)
            if central is not None:
                central.step()
            if not is_recorded(round_, every, last):
                continue
            truth = truth if central is None else central.states()[0]
            if truth is not None and len(states := method.states()):
                truth = truth[:axes]
                yield round_, ((states[:, : len(truth)] - truth) ** 2).sum(axis=1)

    return summarised(squared_errors(), last, every * math.ceil(last / every / points))


def summarised(squared_errors: Iterator[tuple[int, Floats]], last: int, stride: int) -> Score:
    """From each scored round and its squared errors by agent. The curve has one in each stride."""
    curve: dict[int, float] = {}
    squared_sum, count, error, due = 0.0, 0, math.nan, 0
    with np.errstate(all="ignore"):  # a baseline may diverge, and that is its result
        for round_, squared in squared_errors:
            error = float(np.sqrt(squared).mean())
            if 2 * round_ > last:
                squared_sum, count = squared_sum + float(squared.sum()), count + len(squared)
            if round_ >= due:
                curve[round_], due = error, min((round_ // stride + 1) * stride, last)
    rmse = math.sqrt(squared_sum / count) if count else math.nan
    rounds, errors = np.array(list(curve), np.int64), np.array(list(curve.values()))
    return Score(rounds, errors, _if_finite(rmse), _if_finite(error))


def _if_finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
