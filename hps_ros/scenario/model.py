"""A scenario once it has been read and checked."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.combinations import refusal
from hps_ros.core.design import Design
from hps_ros.core.models.constraints import ConstraintSet
from hps_ros.core.models.custom import MotionModel, SensorModel
from hps_ros.core.models.sparse_rows import RecordedRows
from hps_ros.errors import InputError
from hps_ros.scenario.crowd import Crowd, Detectors, TruePaths
from hps_ros.scenario.own_models import checked_variances, with_law
from hps_ros.scenario.paths import Paths
from hps_ros.scenario.sensor_errors import SensorFault, SimulatedBiases, TrueFrame
from hps_ros.sensing.detection_log import DetectionLog
from hps_ros.sensing.geodesy import Datum
from hps_ros.wording import show, suggest


@dataclass(frozen=True, eq=False)
class Sensors:
    """The observations that are simulated every round, sorted by agent."""

    agent: Ints
    h: Floats
    variance: Floats


@dataclass(frozen=True, eq=False)
class GeometricSensors:
    """The ranges and bearings that are simulated every round: one for each of these agents."""

    agent: Ints
    is_range: Bools
    variance: Floats
    axes: int
    places: Callable[[float], Floats]  # of all agents, at a time of the run


@dataclass(frozen=True, eq=False)
class Recording:
    """Recorded observations, sorted by round. Round 0 holds those at time zero."""

    rounds: Ints
    rows: RecordedRows
    detections: DetectionLog | None = None  # what linear rows cannot say
    detection_rounds: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    @property
    def all_rounds(self) -> Ints:
        """Of the rows, and then of the detections."""
        if self.detections is None:
            return self.rounds
        return np.concatenate((self.rounds, self.detection_rounds))

    def during(self, first: int, end: int) -> "Recording":
        """From the round `first` up to, not including, `end`."""
        rows = slice(*self.rounds.searchsorted((first, end)))
        if self.detections is None:
            return Recording(self.rounds[rows], self.rows[rows], None, self.detection_rounds)
        whole = slice(*self.detection_rounds.searchsorted((first, end)))
        return Recording(
            self.rounds[rows], self.rows[rows], self.detections[whole], self.detection_rounds[whole]
        )


@dataclass(frozen=True, eq=False)
class Truth:
    """The true state, or its leading components, at rising times. One row is a constant."""

    times: Floats  # seconds from the start of the run
    states: Floats


@dataclass(frozen=True)
class NoLoss:
    """Every message arrives."""


@dataclass(frozen=True)
class BernoulliLoss:
    """Each message is dropped with this probability."""

    probability: float


@dataclass(frozen=True)
class BoundedGeometricLoss:
    """The paper's model: each link delivers at least once in `window` rounds."""

    window: int


@dataclass(frozen=True, eq=False)
class TraceLoss:
    """The dropped messages, sorted by round."""

    rounds: Ints
    links: Ints


@dataclass(frozen=True)
class AcousticLoss:
    """An underwater channel. Each agent sends at Poisson times, from its position."""

    packet_duration: float  # seconds
    send_rate: float  # packets a second, for each agent
    sound_speed: float = 1500.0  # metres a second
    interference_range: float = float("inf")  # metres


Loss = NoLoss | BernoulliLoss | BoundedGeometricLoss | TraceLoss | AcousticLoss


@dataclass(frozen=True)
class Fault:
    """A scripted outage from round `start` up to, not including, round `end`."""

    kind: str  # agent_down, server_down, cluster_cut_off, link_down or agent_moves
    subject: int  # the agent, cluster or link; 0 for the server
    start: int
    end: int | None = None  # None: for good
    destination: int = 0  # the cluster that an agent moves to


@dataclass(frozen=True, eq=False)
class Scenario:
    """What the team agrees on (`design`), and the world in which it runs."""

    name: str
    design: Design
    rounds: int
    seed: int = 0
    frame: str = "map"
    loss: Loss = field(default_factory=NoLoss)
    positions: Floats | None = None  # by agent, x y z in metres; at round 0, if they move
    sensors: Sensors | None = None  # None in consensus, and with recorded or live observations
    target_initial: Floats | None = None  # the simulated state at round 0; drawn if None
    outlier_probability: float = 0.0  # of each simulated row
    outlier_size: float = 0.0  # the outliers' standard deviation
    recording: Recording | None = None
    live: bool = False  # observations come from the robots' own topics
    truth: Truth | None = None
    faults: tuple[Fault, ...] = ()
    path: Path | None = None
    document: dict[str, Any] = field(default_factory=dict)  # after --set, file names absolute
    warnings: tuple[str, ...] = ()
    server_loss: float = 0.0  # the chance of losing each report to the server, and each answer
    paths: Paths | None = None  # None if no agent moves
    radio_range: float | None = None  # metres, past which a link delivers nothing
    sensing_range: float | None = None  # metres, past which simulated sensors see nothing
    datum: Datum | None = None  # where the shared frame is on the Earth
    geometric_sensors: GeometricSensors | None = None  # simulated, beside `sensors`
    supplied_sensors: tuple[tuple[int, SensorModel, Floats], ...] = ()  # agent, model, variance
    true_paths: TruePaths | None = None  # with tracks, in place of `truth`
    crowd: Crowd | None = None  # with tracks, unless a file gives the truth or the observations
    detectors: Detectors | None = None  # with tracks, in place of `sensors`
    sensor_faults: tuple[SensorFault, ...] = ()
    simulated_biases: SimulatedBiases | None = None
    true_frames: dict[int, TrueFrame] = field(default_factory=dict)  # by agent

    @property
    def has_lists(self) -> bool:
        """Whether its recording lists several objects."""
        log = None if self.recording is None else self.recording.detections
        return log is not None and log.source.has_lists

    def frame_of(self, agent: str) -> str:
        """The name of the frame in which it gives its sightings."""
        return self.design.calibration.frames.get(agent, self.frame)

    def positions_at(self, round_: float) -> Floats | None:
        """By agent, x y z in metres. None unless the scenario places every agent."""
        if self.paths is None:
            return self.positions
        return self.paths.at(round_ / self.design.rate_hz)

    def headings_at(self, round_: float) -> Floats:
        """By agent, the direction of travel in radians. Zero for one that never moves."""
        if self.paths is None:
            return np.zeros(len(self.design.network.agents))
        return self.paths.headings(round_ / self.design.rate_hz)

    @property
    def has_detections(self) -> bool:
        """Whether its sensors say anything that linear rows cannot."""
        listed = self.design.tracks if self.recording is None else self.recording.detections
        causes = listed, self.geometric_sensors, self.simulated_biases, self.true_frames or None
        return bool(self.supplied_sensors) or any(cause is not None for cause in causes)

    def with_constraint(self, constraint: ConstraintSet) -> "Scenario":
        """The same scenario with one's own set, and perhaps proximal function."""
        return replace(self, design=replace(self.design, constraint=constraint))

    def with_motion(self, model: MotionModel) -> "Scenario":
        """The same scenario with one's own motion. The state and the process noise stay."""
        return replace(self, design=with_law(self.design, model))

    def with_sensor(self, agent: str, model: SensorModel, variance: ArrayLike) -> "Scenario":
        """The same scenario with one more simulated sensor, which that agent reads every round."""
        index = self.design.network.agent_index
        if agent not in index:
            raise InputError(f"with_sensor: unknown agent {show(agent)}. {suggest(agent, index)}")
        if self.design.calibration.of(agent):
            raise InputError(f"with_sensor: {refusal('calibrate', ('own_sensor',))}")
        variances = checked_variances(self.design, model, variance, "with_sensor")
        if cause := refusal("own_sensor", ["live"] * self.live):
            raise InputError(f"with_sensor: {cause}")
        is_whole = self.truth is not None and self.truth.states.shape[1] == self.design.dimension
        if self.sensors is None and not (is_whole or self.crowd or self.true_paths):
            raise InputError(
                "with_sensor: nothing is simulated here. Remove `observations`, or give a truth "
                "with the whole state for the sensor to watch."
            )
        if any(each.agent == index[agent] and np.ndim(each.size) for each in self.sensor_faults):
            raise InputError(
                f"with_sensor: a fault moves what {agent} sees, and a SensorModel has no place to "
                "move. Give the fault one number, which is added to each reading."
            )
        added = index[agent], model, variances
        return replace(self, supplied_sensors=(*self.supplied_sensors, added))
