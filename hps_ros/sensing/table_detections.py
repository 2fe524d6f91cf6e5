"""The columns of a file of positions, ranges or bearings, as detections."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.models.detection import DEFAULT_SOURCE, Detection, Linear, MeasurementModel
from hps_ros.core.models.geometric import Bearing, Range, ray_and_normals


@dataclass(frozen=True, eq=False)
class Columns:
    """By row of the file."""

    kind: str  # position, range, bearing or range_bearing
    names: Sequence[str]  # of the values
    axes: int
    dimension: int
    values: Floats  # x, y[, z]; or [range][, azimuth[, elevation]]
    variances: Floats  # infinite for the height of a fix that has none
    biases: Floats | None  # standard deviations
    labels: list[str] | None
    places: Floats | None  # the sensor's, where the file gives it
    agent_places: Callable[[float], Floats]  # by agent, at a time of the run
    directions: Floats | None = None  # of `variances`, where a position's errors are correlated
    has_lists: bool = False  # its positions are those of several objects

    @property
    def is_linear(self) -> bool:
        return self.kind not in ("range", "bearing")

    def position_rows(self, numbers: Ints | int) -> tuple[Floats, Floats]:
        """h and y, by row of the file and then by independent component."""
        values = self.values[numbers]
        count = values.shape[-1]
        h = np.zeros((*values.shape, self.dimension))
        if self.directions is None:
            h[..., :count] = np.eye(count)
            return h, values
        h[..., :count] = directions = self.directions[numbers]
        return h, (directions @ values[..., None])[..., 0]

    def detection(self, number: int, agent: int, stamp_ns: int) -> Detection:
        values, variances = self.values[number], self.variances[number]
        model: MeasurementModel
        if self.kind == "position":
            h, values = self.position_rows(number)
            if variances[-1] == np.inf:
                h, values, variances = h[:-1], values[:-1], variances[:-1]
            model = Linear(h)
        else:
            place = (
                self.agent_places(stamp_ns / 1e9)[agent]
                if self.places is None
                else self.places[number]
            )
            if self.kind == "range_bearing":
                values, variances, model = self._as_position(place, values, variances)
            else:
                model = (Range if self.kind == "range" else Bearing)(place, self.axes)
        detection = Detection(DEFAULT_SOURCE, stamp_ns, values, variances, model)
        detection.listed = self.has_lists
        if self.labels is not None:
            detection.label = self.labels[number] or None
        if self.biases is not None and self.biases[number]:
            detection.bias = self.biases[number] ** 2 * np.eye(len(values))
        return detection

    def _as_position(
        self, place: Floats, values: Floats, variances: Floats
    ) -> tuple[Floats, Floats, Linear]:
        """Along and across the line of sight, where the errors are independent."""
        distance = values[0]
        ray, normals, scales = ray_and_normals(values[1:])
        directions = np.vstack([ray, normals])
        spreads = np.append(variances[0], variances[1:] * (distance / scales) ** 2)
        if self.axes == 2 and len(values) == 3:
            level = ray_and_normals(values[1:2])[0]
            spreads = np.array([(directions @ level) ** 2 @ spreads, spreads[1]])
            directions = np.array([level, normals[0]])
        seen = directions @ (place + distance * ray)
        h = np.zeros((len(seen), self.dimension))
        h[:, : self.axes] = directions[:, : self.axes]
        return seen, spreads, Linear(h)
