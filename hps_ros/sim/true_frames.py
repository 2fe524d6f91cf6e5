"""Puts agents' readings in their own frames and on their own clocks, as `true_frame` says."""

from dataclasses import replace

from hps_ros.core.models.detection import DEFAULT_SOURCE, Detection, TeamDetections
from hps_ros.core.models.observations import Observations
from hps_ros.scenario.model import Scenario


class TrueFrames:
    """Call `apply` once for each round, in order. A reading comes no sooner than its stamp."""

    def __init__(self, scenario: Scenario) -> None:
        self._frames, self._design = scenario.true_frames, scenario.design
        self._held: dict[int, list[tuple[int, Detection]]] = {agent: [] for agent in self._frames}

    def apply(
        self, round_: int, observations: Observations, detections: TeamDetections
    ) -> tuple[Observations, TeamDetections]:
        design, detections = self._design, dict(detections)
        for agent, frame in self._frames.items():
            found, is_own = list(detections.pop(agent, ())), observations.agent == agent
            if is_own.any():
                stamp = round_ * design.period_ns
                found.append(Detection.linear(DEFAULT_SOURCE, stamp, observations[is_own]))
                observations = observations[~is_own]
            true, held = frame.at(round_, design.rate_hz), self._held[agent]
            for detection in found:
                moved = true.inverse().moved(detection, design.motion.axes) or detection
                stamp = moved.stamp_ns + round(true.delay * 1e9)
                held.append((-(-stamp // design.period_ns), replace(moved, stamp_ns=stamp)))
            if due := [replace(each, age=round_ - at) for at, each in held if at <= round_]:
                detections[agent] = due
                held[:] = [(at, each) for at, each in held if at > round_]
        return observations, detections
