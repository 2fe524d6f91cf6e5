"""Refuses detections that the scenario's filter cannot take."""

from hps_ros.core.design import Design
from hps_ros.formats.problems import Key, KeyProblem
from hps_ros.sensing.detection_log import DetectionLog
from hps_ros.sensing.refusals import refusal_of_lists, refusal_of_nonlinear


def check_filter_takes(log: DetectionLog, key: Key, design: Design) -> None:
    if not log.source.is_linear and (cause := refusal_of_nonlinear(design)):
        raise KeyProblem(key, cause)
    if log.source.has_lists and (cause := refusal_of_lists(design)):
        raise KeyProblem(key, cause)
