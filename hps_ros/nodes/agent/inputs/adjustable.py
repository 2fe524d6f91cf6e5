"""Readers that follow their input's `variance` parameter while the agent runs."""

from dataclasses import replace

from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from hps_ros.errors import InputError
from hps_ros.sensing.sightings import SightingReader


class AdjustableReaders:
    """It refuses a variance that the input's reader would have refused at the start."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._readers: dict[str, SightingReader] = {}  # by the parameter's name

    def add(self, name: str, reader: SightingReader) -> None:
        if not self._readers:
            self._node.add_on_set_parameters_callback(self._check)
        self._readers[f"{name}.variance"] = reader

    def current(self, name: str) -> SightingReader:
        key = f"{name}.variance"
        variance = float(self._node.get_parameter(key).value)
        if variance != self._readers[key].variance:
            self._readers[key] = replace(self._readers[key], variance=variance)
        return self._readers[key]

    def close(self) -> None:
        if self._readers:
            self._node.remove_on_set_parameters_callback(self._check)
        self._readers.clear()

    def _check(self, parameters: list[Parameter]) -> SetParametersResult:
        for parameter in parameters:
            reader = self._readers.get(parameter.name)
            if reader is not None and type(parameter.value) in (int, float):
                prefix = parameter.name.removesuffix("variance")
                try:
                    replace(reader, variance=float(parameter.value)).check(prefix)
                except InputError as error:
                    return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)
