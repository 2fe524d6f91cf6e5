"""Converts detections and cues to a `DetectionList` and back, and refuses malformed ones."""

from array import array
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.calibration.alignment import CLOCK, LARGEST_DELAY
from hps_ros.core.design import Design
from hps_ros.core.estimation.locating.cues import Cue
from hps_ros.core.models.detection import DEFAULT_SOURCE, Detection, Linear, MeasurementModel
from hps_ros.core.models.geometric import Bearing, Geometric, Range
from hps_ros.core.models.motion import position_axes
from hps_ros.errors import Rejected
from hps_ros.msg import DetectionList
from hps_ros.nodes.shared.timers import round_at
from hps_ros.nodes.shared.wire import doubles, nanoseconds_of, time_message
from hps_ros.sensing.checks import LARGEST_VARIANCE, check_values, check_variances, frame_name

SIMULATED_TOPIC = "detection_lists"
_MODELS = {DetectionList.RANGE: Range, DetectionList.BEARING: Bearing}
_KINDS: dict[type, int] = {model: kind for kind, model in _MODELS.items()}
_KINDS[Linear] = DetectionList.LINEAR


class Contents(NamedTuple):
    """Of one message."""

    round: int
    detections: list[Detection]
    cues: list[Cue]


class DetectionWire:
    """`decode` raises `Rejected`."""

    def __init__(self, design: Design, frame: str) -> None:
        self._dimension, self._period_ns = design.dimension, design.period_ns
        self._axes, self._frame = position_axes(design.motion), frame_name(frame)
        has_clocks = any(CLOCK in each for each in design.calibration.unknowns.values())
        self._most_ahead = has_clocks * (LARGEST_DELAY * 1e9 + design.period_ns)

    def encode(self, contents: Contents, origin: int = 0, searching: bool = False) -> DetectionList:
        """`origin` is the clock's round at the contents' round 0."""
        round_, detections, cues = contents
        end, period = round_ * self._period_ns, self._period_ns
        every = [*detections, *(cue.detection for cue in cues)]
        flags = [
            DetectionList.LISTED * each.listed
            | DetectionList.BIASED * (each.bias is not None)
            | DetectionList.CUE * (number >= len(detections))
            for number, each in enumerate(every)
        ]
        before = [
            min(max(end - each.stamp_ns, each.age * period), (each.age + 1) * period - 1)
            for each in detections
        ]
        message = DetectionList(
            format=DetectionList.FORMAT,
            searching=searching,
            kind=array("B", [_KINDS[type(each.model)] for each in every]),
            flags=array("B", flags),
            size=array("I", [len(each.measurement) for each in every]),
            before=array("q", before + [round_ - cue.round for cue in cues]),
            source=[each.source for each in detections] + [cue.sensor for cue in cues],
            label=[each.label or "" for each in every],
            values=doubles(np.concatenate([np.zeros(0), *map(_values_of, every)])),
        )
        message.header.stamp = time_message((origin + round_) * period)
        message.header.frame_id = self._frame
        return message

    def decode(
        self, message: DetectionList, is_news: Callable[[str, int], bool] = lambda *_: True
    ) -> Contents:
        """`is_news` is asked of each cue's sensor and round, and spares the work on the others."""
        columns = message.kind, message.flags, message.size, message.before, message.source
        self._check_header(message, (*columns, message.label))
        stamp, values = nanoseconds_of(message.header.stamp), np.array(message.values)
        contents, start = Contents(round_at(stamp, self._period_ns), [], []), 0
        for kind, flags, size, before, source, label in zip(*columns, message.label, strict=True):
            is_cue, is_biased = flags & DetectionList.CUE, flags & DetectionList.BIASED
            in_model = self._model_size(kind, size, is_cue)
            end = start + 2 * size + in_model + (size**2 if is_biased else 0)
            if end > len(values) or before < (0 if is_cue else -self._most_ahead):
                raise Rejected("malformed", "its values are cut short, or are from its future")
            if not is_cue:
                detection = self._detection(kind, size, in_model, values[start:end], stamp - before)
                detection.source, detection.label = source, label or None
                detection.age = before // self._period_ns
                detection.listed = bool(flags & DetectionList.LISTED)
                contents.detections.append(detection)
            elif is_news(source, contents.round - before):
                detection = self._detection(kind, size, in_model, values[start:end], stamp)
                contents.cues.append(Cue(source, contents.round - before, detection))
            start = end
        if start != len(values):
            raise Rejected("wrong_size", f"it has {len(values)} values, not {start}")
        return contents

    def _check_header(self, message: DetectionList, columns: Sequence[Sequence[object]]) -> None:
        if message.format != DetectionList.FORMAT:
            raise Rejected(
                "other_format", f"it has format {message.format}, not {DetectionList.FORMAT}"
            )
        if frame_name(frame := message.header.frame_id) != self._frame:
            raise Rejected("other_scenario", f"it is in {frame!r}, not {self._frame!r}")
        if len(set(map(len, columns))) > 1:
            raise Rejected("wrong_size", "its lists differ in length")

    def _model_size(self, kind: int, size: int, is_cue: int) -> int:
        if kind == DetectionList.LINEAR and not is_cue:
            return size * self._dimension
        most = {DetectionList.RANGE: 1, DetectionList.BEARING: self._axes - 1}.get(kind, 0)
        if not 0 < size <= most or self._dimension < self._axes:
            raise Rejected("malformed", f"it has a detection of kind {kind} and size {size}")
        return 3

    def _detection(
        self, kind: int, size: int, in_model: int, values: Floats, stamp: int
    ) -> Detection:
        measurement, variance = values[:size], values[size : 2 * size]
        described, bias = values[2 * size : 2 * size + in_model], values[2 * size + in_model :]
        check_values("a detection", (*measurement.tolist(), *described.tolist()))
        check_variances("a detection's variance", variance.tolist())
        model: MeasurementModel = (
            Linear(described.reshape(size, self._dimension))
            if kind == DetectionList.LINEAR
            else _MODELS[kind](described, self._axes)
        )
        detection = Detection(DEFAULT_SOURCE, stamp, measurement, variance, model)
        if len(bias):
            check_values("a detection's bias", bias.tolist(), LARGEST_VARIANCE)
            detection.bias = bias.reshape(size, size)
            if detection.bias.diagonal().min() < 0:
                raise Rejected("bad_covariance", "a detection's bias has a negative variance")
        return detection


def _values_of(detection: Detection) -> Floats:
    model = detection.model
    assert isinstance(model, Linear | Geometric)
    described = model.h.ravel() if isinstance(model, Linear) else model.place
    bias = () if detection.bias is None else detection.bias.ravel()
    return np.concatenate((detection.measurement, detection.variance, described, bias))
