"""A real-time run waits for discovery, on either executor."""

import pytest
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String
from std_srvs.srv import Trigger

from hps_ros.msg import Truth
from hps_ros.scenario.loader import dump_document
from support.processes import node_command
from support.slow import slow_cases
from support.teams import EAST, TRACKING, WEST

EVERYONE = {*EAST, *WEST}


@pytest.mark.parametrize("executor", ["", *slow_cases("single_threaded")])
def test_the_run_waits_for_neighbours_server_and_recorder(observer, executor):
    path = observer.processes.folder / "team.yaml"
    path.write_text(dump_document(TRACKING))
    latched = QoSProfile(depth=len(EVERYONE), durability=DurabilityPolicy.TRANSIENT_LOCAL)
    calls, truths = observer.collect(String, "/ready", latched), observer.collect(Truth, "/truth")

    def start(name, **parameters):
        command = node_command("host", scenario=path, wait_for_start=True, **parameters)
        observer.processes.start(name, command, HPS_EXECUTOR=executor)

    def only_ready(*names):
        observer.until(lambda: {call.data for call in calls} >= set(names), f"{names} to be ready")
        observer.spin(0.6)  # a few more looks, in which nobody else may speak up
        assert sorted(call.data for call in calls) == sorted(names)
        assert not truths

    # The west is a ring: b0 hears b2, and b1 is heard by it. a0 and b0 report to the server.
    most = sorted(EVERYONE - {"b2"})
    start("most", agents=most, services=["target_simulator"], wait_for_links=True)
    only_ready("a1", "a2")
    start("late", agents=["b2"], services=["parameter_server"], wait_for_recorder=True)
    only_ready(*most)
    observer.follow("b2")
    observer.until(lambda: truths and observer.estimates["b2"], "the run to begin")
    assert observer.call(Trigger, "/a1/agent/reset").success
