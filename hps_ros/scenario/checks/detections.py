"""Refuses detections that the scenario's filter cannot take."""

import numpy as np

from hps_ros.core.design import Design
from hps_ros.core.models.detection import Linear
from hps_ros.formats.problems import Key, KeyProblem
from hps_ros.scenario.checks.combinations import require
from hps_ros.sensing.detection_log import DetectionLog
from hps_ros.sensing.labels import several_targets

_MOST_COMPARED, _NEIGHBOURS = 20_000, 64  # detections, and those that follow each in time
_SAME_TIME = 1.0  # seconds
_GATES = 10.0  # standard deviations, at which the gates about two objects touch


def check_filter_takes(log: DetectionLog, key: Key, design: Design) -> None:
    if not log.source.is_linear:
        require(design, "geometric", key)
    if log.source.has_lists:
        require(design, "lists", key)
    if log.source.has_lists and design.tracks is None and (ids := _confusable_ids(log)):
        raise KeyProblem(
            key,
            f"{several_targets(ids)}, or choose one with the key id, as they come too close to be "
            "told apart by position. If the ids are not the targets', set use_ids: false.",
        )


def _confusable_ids(log: DetectionLog) -> set[str]:
    """Those that the best match of a list could mix."""
    early = log[np.argsort(log.times, kind="stable")[:_MOST_COMPARED]]
    named = [
        (each.label, each.stamp_ns / 1e9, each.variance.max() ** 0.5, each.measurement @ model.h)
        for _, each in early
        if each.label and isinstance(model := each.model, Linear)
    ]
    if not named:
        return set()
    labels, times, deviations, places = map(np.array, zip(*named, strict=True))
    found: set[str] = set()
    for shift in range(1, min(_NEIGHBOURS, len(named))):
        one, other = slice(-shift), slice(shift, None)
        apart = np.linalg.norm(places[one] - places[other], axis=1)
        close = apart < _GATES * np.maximum(deviations[one], deviations[other])
        close &= (labels[one] != labels[other]) & (times[other] - times[one] <= _SAME_TIME)
        found |= {*labels[one][close].tolist(), *labels[other][close].tolist()}
    return found
