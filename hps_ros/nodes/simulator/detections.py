"""Publishes each agent's share of a round: an `Observation`, or else a `DetectionList`."""

from itertools import pairwise

import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSProfile

from hps_ros.core.models.detection import DEFAULT_SOURCE, Detection, TeamDetections
from hps_ros.core.models.observations import Observations
from hps_ros.msg import DetectionList, Observation
from hps_ros.nodes.shared.cue_topic import takes_cues
from hps_ros.nodes.shared.detection_lists import SIMULATED_TOPIC, Contents, DetectionWire
from hps_ros.nodes.shared.wire import doubles, time_message
from hps_ros.scenario.model import Scenario
from hps_ros.sim.cues import CueRadio
from hps_ros.sim.loss import deliveries, server_deliveries


class SensorTopics:
    """In lockstep it also plays the radio for the cues: each agent gets those that reach it."""

    def __init__(self, node: Node, scenario: Scenario, profile: QoSProfile, lockstep: bool) -> None:
        design = self._design = scenario.design
        self._lockstep, self._is_whole = lockstep, scenario.has_detections
        self._message = Observation()
        self._message.header.frame_id = scenario.frame
        self._wire = DetectionWire(design, scenario.frame)
        kind, topic = (
            (DetectionList, SIMULATED_TOPIC) if self._is_whole else (Observation, DEFAULT_SOURCE)
        )
        self._publishers = [
            node.create_publisher(kind, f"{name}/{topic}", profile)
            for name in design.network.agents
        ]
        self._radio = CueRadio(design)
        self._carries_cues = lockstep and self._is_whole and takes_cues(scenario)
        if self._carries_cues:
            self._deliveries = zip(deliveries(scenario), server_deliveries(scenario), strict=False)

    def are_heard(self) -> bool:
        return all(publisher.get_subscription_count() for publisher in self._publishers)

    def publish(
        self, origin: int, round_: int, observations: Observations, detections: TeamDetections
    ) -> None:
        period_ns, message = self._design.period_ns, self._message
        message.header.stamp = time_message((origin + round_) * period_ns)
        observations = observations[np.argsort(observations.agent, kind="stable")]
        bounds = observations.agent.searchsorted(np.arange(len(self._publishers) + 1)).tolist()
        # An empty message completes a round in lockstep, and starts an agent that waits.
        send_empty = self._lockstep or round_ <= self._design.max_skew
        for agent, (first, last) in enumerate(pairwise(bounds)):
            if not (last > first or send_empty or agent in detections):
                continue
            own = observations[first:last]
            if self._is_whole:
                whole = [Detection.linear(DEFAULT_SOURCE, round_ * period_ns, own)] * bool(len(own))
                whole += detections.get(agent, ())
                contents = Contents(round_, whole, self._radio.heard(agent, round_))
                self._publishers[agent].publish(self._wire.encode(contents, origin))
            else:
                message.y, message.h = doubles(own.y), doubles(own.h)
                message.variance = doubles(own.variance)
                self._publishers[agent].publish(message)
        if self._carries_cues:
            self._radio.measure(round_, detections)
            if round_:
                links, (reports, answers) = next(self._deliveries)
                self._radio.exchange(round_, links, reports, answers)
