"""Keeps a scenario's observations within what the nodes accept, so that `sim` and `run` agree."""

import numpy as np

from hps_ros.formats.problems import Key, KeyProblem
from hps_ros.scenario.model import Scenario
from hps_ros.sensing.checks import (
    LARGEST_VALUE,
    LARGEST_VARIANCE,
    SMALLEST_VARIANCE,
    VALUE_RULE,
    VARIANCE_RULE,
)


def check_simulated_rows(scenario: Scenario, own_sensors: set[int]) -> None:
    """`own_sensors` are the agents whose sensor is not a generated one."""
    sensors = scenario.sensors
    assert sensors is not None

    def refuse(row: int, name: str, rule: str) -> KeyProblem:
        agent = int(sensors.agent[row])
        own: Key = ("agents", scenario.design.network.agents[agent], "sensor")
        holder = own if agent in own_sensors else ("sensors",)
        return KeyProblem((*holder, name), f"{rule}. Change the units.")

    outside = (sensors.variance < SMALLEST_VARIANCE) | (sensors.variance > LARGEST_VARIANCE)
    if outside.any():
        raise refuse(int(outside.argmax()), "variance", VARIANCE_RULE)
    if (too_large := (np.abs(sensors.h) > LARGEST_VALUE).any(axis=1)).any():
        raise refuse(int(too_large.argmax()), "h", VALUE_RULE)

    start, prior = scenario.target_initial, scenario.design.prior_variance
    for key, values in (
        (("target", "initial"), start),
        (("truth", "file"), scenario.truth.states if scenario.truth else None),
    ):
        if values is not None and np.abs(values).max() > LARGEST_VALUE:
            raise KeyProblem(key, f"what is observed {VALUE_RULE}. Change the units.")
    if start is None and prior is not None and prior.max() > LARGEST_VARIANCE:
        raise KeyProblem(
            ("target", "prior_variance"),
            f"the simulated state is drawn from it, and {VALUE_RULE}. Give target.initial.",
        )
