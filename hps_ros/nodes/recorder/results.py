"""What the recorder listens to and writes: estimates of one target, or tracks of several."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from hps_ros.core.arrays import Floats, from_triangle
from hps_ros.core.association.shown import Tracks
from hps_ros.core.design import Design
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.errors import Rejected
from hps_ros.msg import Estimate, TrackArray, TrueTargets, Truth
from hps_ros.nodes.shared import track_messages
from hps_ros.scenario import crowd
from hps_ros.sim.run_writer import RunWriter


class Results(Protocol):
    """The readers raise Rejected for a message of another scenario."""

    agent_topic: tuple[Any, str]  # the type, and the name below each agent's
    truth_topic: tuple[Any, str]

    def read(self, message: Any) -> Any: ...

    def read_truth(self, message: Any) -> Any: ...

    def write(self, round_: int, by_agent: Mapping[int, Any], truth: Any, recorded: bool) -> None:
        """`truth` is None if none came."""


def results_of(design: Design, writer: RunWriter) -> Results:
    return (_OneTarget if design.tracks is None else _SeveralTargets)(design, writer)


class _OneTarget:
    agent_topic, truth_topic = (Estimate, "estimate"), (Truth, "truth")

    def __init__(self, design: Design, writer: RunWriter) -> None:
        self._writer, self._dimension = writer, design.dimension
        size, traits = design.dimension, design.algorithm_traits
        self._sizes = {
            "state": size,
            "covariance": size * (size + 1) // 2 * traits.has_covariance,
            "running_mean": size * traits.has_running_mean,
        }

    def read(self, message: Estimate) -> Estimate:
        if any(len(getattr(message, field)) != size for field, size in self._sizes.items()):
            raise Rejected("wrong_size", "its estimate has another size")
        return message

    def read_truth(self, message: Truth) -> Floats | None:
        if len(message.state) > self._dimension:
            raise Rejected("wrong_size", "the truth is longer than the state")
        return np.array(message.state) if len(message.state) else None

    def write(
        self, round_: int, by_agent: Mapping[int, Estimate], truth: Floats | None, recorded: bool
    ) -> None:
        if not recorded:
            return
        agents = sorted(by_agent)
        states, triangles, means = (
            np.reshape([getattr(by_agent[agent], field) for agent in agents], (len(agents), size))
            for field, size in self._sizes.items()
        )
        estimates = Estimates(
            states,
            from_triangle(triangles, self._dimension) if self._sizes["covariance"] else None,
            means if self._sizes["running_mean"] else None,
        )
        self._writer.add_round(round_, np.array(agents, np.int64), estimates, truth)


class _SeveralTargets:
    agent_topic = TrackArray, track_messages.TRACKS_TOPIC
    truth_topic = TrueTargets, track_messages.TRUE_TARGETS_TOPIC

    def __init__(self, design: Design, writer: RunWriter) -> None:
        self._writer, self._design = writer, design

    def read(self, message: TrackArray) -> Tracks:
        return track_messages.decode_tracks(message, self._design.dimension)

    def read_truth(self, message: TrueTargets) -> crowd.TrueTargets:
        return track_messages.decode_targets(message)

    def write(
        self,
        round_: int,
        by_agent: Mapping[int, Tracks],
        truth: crowd.TrueTargets | None,
        recorded: bool,
    ) -> None:
        names = self._design.network.agents
        shown = {names[agent]: by_agent[agent] for agent in sorted(by_agent)}
        self._writer.add_tracks(round_, shown, truth, recorded)
