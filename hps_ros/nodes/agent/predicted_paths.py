"""Where an agent expects its tracks to go, as a message and as lines for RViz."""

import math

import numpy as np
from rclpy.node import Node
from visualization_msgs.msg import Marker

from hps_ros.core.arrays import Floats, to_triangle
from hps_ros.core.association.short_labels import short_labels
from hps_ros.core.estimation.prediction import Predictor
from hps_ros.errors import InputError
from hps_ros.msg import PathPoint, PredictedPath
from hps_ros.nodes.agent.markers import point
from hps_ros.nodes.agent.snapshot import Snapshot
from hps_ros.nodes.shared.parameters import about, declare
from hps_ros.nodes.shared.wire import doubles

_MOST_STEPS = 100


class PredictedPaths:
    """A path ends early where the motion model stops being finite."""

    def __init__(self, node: Node, predictor: Predictor, axes: int) -> None:
        self._predictor, self._axes = predictor, axes
        horizon = declare(
            node, "path_seconds", 3.0, "How far ahead paths go.", minimum=0.0, maximum=3600.0
        )
        step = declare(node, "path_step", 0.5, "Seconds between their points.", minimum=0.001)
        steps = math.ceil(round(horizon / step, 6))
        if steps > _MOST_STEPS:
            raise InputError(
                f"{about(node, 'path_step')} is {step}, which makes {steps} steps of path_seconds. "
                f"Give at least {horizon / _MOST_STEPS:g}."
            )
        self._seconds = [min(n * step, horizon) for n in range(steps + 1)]

    def messages(self, snapshot: Snapshot) -> list[PredictedPath]:
        states, spreads = self._predictor.predict(
            snapshot.states, snapshot.covariances, self._seconds
        )
        triangles = states[:, :, :0] if spreads is None else to_triangle(spreads)
        are_finite = np.asarray(np.isfinite(np.dstack([states, triangles])).all(axis=2))
        paths = []
        for track, label in enumerate(short_labels(snapshot.ids)):
            rows = zip(
                self._seconds, states[track], triangles[track], are_finite[track], strict=True
            )
            points = [
                PathPoint(ahead=ahead, state=doubles(state), covariance=doubles(triangle))
                for ahead, state, triangle, is_finite in rows
                if is_finite
            ]
            paths.append(PredictedPath(id=snapshot.ids[track], label=label, points=points))
        return paths

    def shape_lines(self, lines: list[Marker], states: Floats) -> None:
        """Make each the path from its state."""
        paths = self._predictor.predict(states, None, self._seconds)[0][:, :, : self._axes]
        for line, path in zip(lines, paths, strict=True):
            line.pose.position = point(path[0])  # RViz draws points in single precision
            line.points = list(map(point, path[np.isfinite(path).all(axis=1)] - path[0]))
