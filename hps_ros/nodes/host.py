"""A process that holds several of a team's nodes. Its namespace is the team's."""

import sys

from rclpy.node import Node

from hps_ros.errors import InputError
from hps_ros.nodes.agent.node import AgentNode
from hps_ros.nodes.agent.shared_alarm import SharedAlarm
from hps_ros.nodes.agent.shared_subscriptions import SharedSubscriptions
from hps_ros.nodes.recorder.node import RecorderNode
from hps_ros.nodes.server.node import ParameterServerNode
from hps_ros.nodes.shared.parameters import about, declare
from hps_ros.nodes.shared.process import in_namespace, parameter_reader, run_nodes
from hps_ros.nodes.shared.scenario_parameters import declare_scenario
from hps_ros.nodes.simulator.node import TargetSimulatorNode

_SERVICES = {
    "parameter_server": ParameterServerNode,
    "target_simulator": TargetSimulatorNode,
    "recorder": RecorderNode,
}


class _HostedAgent(AgentNode):
    _make_alarm = SharedAlarm().share  # type: ignore[assignment]
    _of_the_process = SharedSubscriptions()

    def _shared_subscriptions(self) -> SharedSubscriptions:
        return self._of_the_process


def _create() -> list[Node]:
    nothing: list[str] = []
    with parameter_reader("host") as (reader, _):
        agents = declare(reader, "agents", nothing, "The agents to run.")
        services = declare(reader, "services", nothing, "The other nodes to run.")
        scenario = declare_scenario(reader, None, read_data="target_simulator" in services)
        team = reader.get_namespace()
        for parameter, names, known in (
            ("agents", agents, scenario.design.network.agents),
            ("services", services, tuple(_SERVICES)),
        ):
            if len(set(names) & set(known)) < len(names) or not (agents or services):
                raise InputError(
                    f"{about(reader, parameter)} is {names}. "
                    f"List some of these, once each: {', '.join(known[:12])}."
                )
        return [
            *(_SERVICES[name](scenario) for name in services),
            *(_HostedAgent(scenario, name, **in_namespace(f"{team}/{name}")) for name in agents),
        ]


def main() -> int:
    return run_nodes(_create)


if __name__ == "__main__":
    sys.exit(main())
