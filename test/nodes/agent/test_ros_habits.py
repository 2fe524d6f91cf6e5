"""Agent processes as part of a robot's stack."""

import pytest
from geometry_msgs.msg import Point, PointStamped
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.qos import ReliabilityPolicy, qos_profile_sensor_data
from std_srvs.srv import Trigger

from hps_ros.launching.supervisor import private_domain
from hps_ros.msg import RunningSum
from hps_ros.nodes.shared.wire import nanoseconds_of
from hps_ros.scenario.loader import dump_document
from hps_ros.sensing.checks import stamp_of
from support.observer import Observer
from support.processes import Processes, node_command

PAIR = {"name": "pair", "agents": ["r1", "r2"], "links": [["r1", "r2"], ["r2", "r1"]]}
RING = {"agents": ["r3", "r4", "r5"], "links": [["r3", "r4"], ["r4", "r5"], ["r5", "r3"]]}
LIVE = {
    "format": 1,
    "algorithm": "information",
    "fusion_period": 2,
    "rate_hz": 10,
    "target": {"model": "constant_position_2d", "noise_density": 0.1},
    "clusters": [PAIR, RING],
    "observations": {"live": True},
}
# `variance` is a float parameter.
PARAMETER_FILE = """
/red/r1/agent:
  ros__parameters:
    inputs: [camera]
    camera: {type: point, topic: camera/target, variance: 1}
    qos_overrides:
      /red/r1/fleet_target: {publisher: {reliability: best_effort}}
"""
TARGETS = {"red": (3.0, -4.0), "blue": (-70.0, 80.0)}


@pytest.fixture(scope="module")
def teams(tmp_path_factory):
    """Two teams with the same scenario on one domain. In each, only r1 sees the target."""
    folder = tmp_path_factory.mktemp("teams")
    scenario, parameters = folder / "live.yaml", folder / "r1.yaml"
    scenario.write_text(dump_document(LIVE))
    parameters.write_text(PARAMETER_FILE)
    eye = {"inputs": ["camera"], "camera.type": "point", "camera.variance": 1.0}
    remapped = ("-r", "odometry:=fleet_target", "-r", "camera/target:=/red_camera")
    commands = {
        "red_r1": ("agent", "/red/r1", ("--params-file", parameters, *remapped), {}),
        "red": ("host", "/red", (), {"agents": ["r2", *RING["agents"]]}),
        "red_server": ("parameter_server", "/red", (), {}),
        "blue_r1": ("agent", "/blue/r1", ("-r", "camera:=/blue_camera"), eye),
        "blue": (
            *("host", "/blue", ("-p", "qos_overrides./blue/r3/estimate.publisher.reliability:=no")),
            {"agents": ["r2", "r3"], "services": ["parameter_server"], "autostart": False},
        ),
    }
    with private_domain() as domain, Processes(folder, domain) as processes:
        for name, (node, namespace, words, values) in commands.items():
            command = node_command(
                node, "-r", f"__ns:={namespace}", *words, scenario=scenario, **values
            )
            processes.start(name, command)
        with Observer(processes) as observer:
            for team, (x, y) in TARGETS.items():
                start_camera(observer.node, f"/{team}_camera", Point(x=x, y=y))
            for name in ("red/r2", "red/r5", "blue/r1", "blue/r2"):
                observer.follow(name)
            yield observer
            processes.check_alive()


def start_camera(node, topic, point):
    publisher = node.create_publisher(PointStamped, topic, qos_profile_sensor_data)

    def publish():
        message = PointStamped(point=point)
        message.header.frame_id, message.header.stamp = "map", node.get_clock().now().to_msg()
        publisher.publish(message)

    node.create_timer(0.1, publish)


def until_on_target(teams, name):
    heard, target = teams.estimates[name], TARGETS[name.partition("/")[0]]
    heard.clear()
    teams.until(lambda: heard and list(heard[-1].state) == pytest.approx(target, abs=0.01), name)


def state_of(teams, name):
    return teams.call(GetState, f"/{name}/agent/get_state").current_state.id


def test_a_point_goes_in_and_odometry_comes_out_under_remapped_names(teams):
    heard = teams.collect(Odometry, "/red/r1/fleet_target", qos_profile_sensor_data)
    teams.until(lambda: heard and heard[-1].pose.covariance[0] < 1, "odometry")
    position = heard[-1].pose.pose.position
    assert (position.x, position.y) == pytest.approx(TARGETS["red"], abs=0.01)
    assert (heard[-1].header.frame_id, heard[-1].child_frame_id) == ("map", "red/r1/target")
    assert not teams.node.count_publishers("/red/r1/odometry")


def test_qos_can_be_overridden(teams):
    for topic, reliability in (
        ("/red/r1/fleet_target", ReliabilityPolicy.BEST_EFFORT),
        ("/red/r1/pose", ReliabilityPolicy.RELIABLE),
        ("/red/r1/running_sum", ReliabilityPolicy.BEST_EFFORT),
    ):
        (info,) = teams.until(lambda t=topic: teams.node.get_publishers_info_by_topic(t), topic)
        assert info.qos_profile.reliability == reliability


def test_parameters_are_described_and_an_integer_serves_for_a_float(teams):
    agent = "/red/r1/agent"
    (variance,) = teams.call(
        GetParameters, f"{agent}/get_parameters", names=["camera.variance"]
    ).values
    assert (variance.double_value, variance.integer_value) == (1.0, 0)
    names = teams.call(ListParameters, f"{agent}/list_parameters").result.names
    ours = [n for n in names if n not in ("use_sim_time", "start_type_description_service")]
    described = teams.call(DescribeParameters, f"{agent}/describe_parameters", names=ours)
    by_name = {descriptor.name: descriptor for descriptor in described.descriptors}
    assert all(by_name[name].description for name in ours)
    assert by_name["camera.variance"].floating_point_range[0].from_value == 0.0


def test_two_teams_share_a_domain_without_mixing(teams):
    for name in ("red/r2", "red/r5", "blue/r1"):
        until_on_target(teams, name)


def test_an_agent_listens_only_to_its_in_neighbours_and_its_own_observations(teams):
    until_on_target(teams, "red/r5")
    teams.until(lambda: ("agent", "/red/r5") in teams.node.get_node_names_and_namespaces(), "r5")

    def topics():
        return dict(teams.node.get_subscriber_names_and_types_by_node("agent", "/red/r5")).keys()

    teams.until(lambda: len(topics()) >= 2, "its subscriptions")
    assert topics() == {"/red/r4/running_sum", "/red/r5/observations"}


def test_the_lifecycle_can_be_left_to_a_manager(teams):
    name, heard = "blue/r2", teams.estimates["blue/r2"]
    assert state_of(teams, "blue/r1") == State.PRIMARY_STATE_ACTIVE
    assert state_of(teams, name) == State.PRIMARY_STATE_UNCONFIGURED
    assert not teams.call(Trigger, f"/{name}/agent/reset").success
    assert not teams.node.count_publishers(f"/{name}/estimate")
    teams.change_state(name, "CONFIGURE")
    teams.until(lambda: "inactive" in teams.statuses.shown["r2"], "its status")
    assert not heard

    teams.change_state(name, "ACTIVATE")
    until_on_target(teams, name)
    teams.change_state(name, "DEACTIVATE")
    stopped = teams.node.get_clock().now().to_msg()
    teams.until(lambda: stamp_of(teams.estimates["blue/r1"][-1].header) > later(stopped), "time")
    assert stamp_of(heard[-1].header) <= nanoseconds_of(stopped)
    teams.change_state(name, "ACTIVATE")
    until_on_target(teams, name)

    for transition in ("DEACTIVATE", "CLEANUP", "CONFIGURE", "ACTIVATE"):
        teams.change_state(name, transition)
    until_on_target(teams, name)
    teams.change_state(name, "ACTIVE_SHUTDOWN")
    teams.until(lambda: not teams.node.count_publishers(f"/{name}/estimate"), "its topics to close")


def test_a_failed_configure_leaves_nothing_open_and_the_process_alive(teams):
    teams.change_state("blue/r3", "CONFIGURE", succeeds=False)
    assert state_of(teams, "blue/r3") == State.PRIMARY_STATE_UNCONFIGURED
    assert "reliable or best_effort" in teams.processes.log("blue")
    count_sums = teams.node.count_publishers
    teams.until(lambda: not count_sums("/blue/r3/running_sum"), "its publisher to close")
    teams.until(lambda: not teams.node.count_subscribers("/blue/r3/observations"), "its input")


def later(stamp):
    return nanoseconds_of(stamp) + 500_000_000


def test_an_agent_and_the_server_can_be_reset(teams):
    sums = teams.collect(RunningSum, "/red/r5/running_sum", qos_profile_sensor_data)
    before = teams.until(lambda: sums, "a running sum")[-1].incarnation
    assert teams.call(Trigger, "/red/r5/agent/reset").success
    assert teams.call(Trigger, "/red/parameter_server/reset").success
    teams.until(lambda: sums[-1].incarnation != before, "a new life")
    teams.until(lambda: "resets" in teams.statuses.shown["r5"], "its status")
    until_on_target(teams, "red/r5")
