"""The parameter server node."""

from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from hps_ros.nodes.server.service import Service
from hps_ros.nodes.shared import diagnostics
from hps_ros.nodes.shared.cue_topic import CueEcho, takes_cues
from hps_ros.nodes.shared.scenario_parameters import declare_lockstep, declare_scenario
from hps_ros.nodes.shared.timers import wall_timer
from hps_ros.scenario.keys.radio import check_radio_can_run
from hps_ros.scenario.model import Scenario


class ParameterServerNode(Node):
    """Joins the clusters: it answers each one's report with the total of the others."""

    def __init__(self, scenario: Scenario | None = None, **node_options: Any) -> None:
        super().__init__("parameter_server", **node_options)
        scenario = declare_scenario(self, scenario)
        lockstep = declare_lockstep(self)
        self._service = _open_service(self, scenario, lockstep)
        self._cues = CueEcho(self, scenario) if takes_cues(scenario) and not lockstep else None
        self.create_service(Trigger, "~/reset", self._reset)
        wall_timer(self, diagnostics.PERIOD_SECONDS, self._service.report_health)

    def _reset(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._service.reset()
        response.success, response.message = True, "Forgot every report."
        return response


def _open_service(node: Node, scenario: Scenario, lockstep: bool) -> Service:
    if scenario.design.profile_traits.relays:  # imported here, since it loads SciPy
        from hps_ros.nodes.server.on_radio import RelayOnRadio
        from hps_ros.nodes.server.relay import RelayInLockstep, RelayInRealTime

        if scenario.design.radio is not None:
            check_radio_can_run(scenario, lockstep)
            return RelayOnRadio(node, scenario, lockstep)
        return (RelayInLockstep if lockstep else RelayInRealTime)(node, scenario, lockstep)
    from hps_ros.nodes.server.push_sum import FuseService

    return FuseService(node, scenario, lockstep)
