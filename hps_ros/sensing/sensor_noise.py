"""`observations.sensors`: what the scenario says of each agent's noise, over what its file says."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.formats.problems import KeyProblem
from hps_ros.sensing.checks import LARGEST_VARIANCE, SMALLEST_VARIANCE, VARIANCE_RULE
from hps_ros.wording import suggest

SensorNoise = Mapping[str, Mapping[str, Any]]  # by agent's name: variance, variance_scale, bias
_KEY = "observations", "sensors"


class RowNoise:
    """The settings for each row of one file."""

    def __init__(self, sensors: SensorNoise, agents: Ints, index: Mapping[str, int]) -> None:
        self._sensors, self._agents, self._index = sensors, agents, index

    def check_columns(self, columns: Sequence[str]) -> None:
        """A setting by column must name the file's, and one number cannot be in two units."""
        for name, entry in self._sensors.items():
            for key in ("variance", "variance_scale"):
                given = entry.get(key, {})
                if not isinstance(given, dict):
                    if key == "variance" and {"range", "bearing"} <= {*columns}:
                        cause = "give one by column, as {range: 0.01, bearing: 0.0004}."
                        raise KeyProblem((*_KEY, name, key), cause)
                elif unknown := sorted(given.keys() - {*columns}):
                    cause = f"the file measures no {unknown[0]}. {suggest(unknown[0], columns)}"
                    raise KeyProblem((*_KEY, name, key), cause)

    def given(self, key: str, column: str = "") -> Floats:
        """NaN where the row's agent has none. An elevation may go by the bearing's."""
        by_agent = np.full(len(self._index), np.nan)
        for name, entry in self._sensors.items():
            value = entry.get(key)
            if isinstance(value, dict):
                value = value.get(column, value.get("bearing") if column == "elevation" else None)
            by_agent[self._index[name]] = np.nan if value is None else value
        return by_agent[self._agents]

    def scales(self, column: str) -> Floats:
        return np.asarray(np.nan_to_num(self.given("variance_scale", column), nan=1.0))

    def variances(self, column: str, stated: Floats) -> Floats:
        own = self.given("variance", column)
        variances: Floats = np.where(np.isnan(own), stated, own) * self.scales(column)
        if (is_out := (variances < SMALLEST_VARIANCE) | (variances > LARGEST_VARIANCE)).any():
            agent = self._agents[is_out.argmax()]
            name = next(name for name, number in self._index.items() if number == agent)
            raise KeyProblem((*_KEY, name, "variance_scale"), f"the variance {VARIANCE_RULE}.")
        return variances

    def covariances(self, first: str, second: str, stated: Floats) -> Floats:
        """A variance that replaces the file's leaves the errors independent."""
        is_kept = np.isnan(self.given("variance", first)) & np.isnan(self.given("variance", second))
        return np.asarray(stated * is_kept * np.sqrt(self.scales(first) * self.scales(second)))

    def biases(self, stated: Floats) -> Floats:
        own = self.given("bias")
        return np.where(np.isnan(own), stated, own)
