"""Refuses detections that the scenario's filter cannot take."""

from hps_ros.core.design import Design
from hps_ros.formats.problems import Key, KeyProblem
from hps_ros.sensing.detection_log import DetectionLog
from hps_ros.sensing.lists import refusal_of_lists


def check_filter_takes(log: DetectionLog, key: Key, design: Design) -> None:
    if not log.source.is_linear and (cause := refusal_of_nonlinear(design)):
        raise KeyProblem(key, cause)
    if log.source.has_lists and (cause := refusal_of_lists(design)):
        raise KeyProblem(key, cause)


def refusal_of_nonlinear(design: Design) -> str | None:
    traits = design.algorithm_traits
    if traits.observes and not traits.has_covariance:
        return (
            f"ranges and bearings need a covariance, and {design.algorithm} has none. "
            "Use algorithm: information."
        )
    if design.tracks is not None:
        return (
            "tracks need positions, as a range or a bearing alone cannot tell targets apart. "
            "Remove the tracks section, or give positions."
        )
    return None
