"""Turns detections into observations, for the filters that take only those."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.core.models.detection import TeamDetections
from hps_ros.core.models.motion import Motion
from hps_ros.core.models.observations import Observations


def predicted(estimates: Estimates, agent: int, step: Motion | None) -> tuple[Floats, Floats]:
    """One agent's state and covariance, after `step` if there is one."""
    assert estimates.covariance is not None
    state, covariance = estimates.state[agent], estimates.covariance[agent]
    if step is None or step.is_static:
        return state, covariance
    return step.dynamics @ state, step.dynamics @ covariance @ step.dynamics.T + step.process_noise


def with_detections(
    observations: Observations,
    detections: TeamDetections,
    motion: Motion,
    estimates: Callable[[], Estimates],
    step: Motion | None,
) -> Observations:
    """These, and each agent's detections as linearised at its own estimate, `step` later."""
    if not detections:
        return observations
    known, parts = cache(estimates), [observations]

    def belief_of(agent: int) -> tuple[Floats, Floats]:
        return predicted(known(), agent, step)

    for agent, own in detections.items():
        for detection in own:
            part = detection.observations(motion, partial(belief_of, agent))
            parts.append(replace(part, agent=np.full(len(part), agent)))
    return Observations.join(parts)
