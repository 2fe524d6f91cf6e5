import itertools
import math

import numpy as np
import pytest
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import Marker, MarkerArray

from hps_ros.core.estimation.solving import LARGEST_VARIANCE
from hps_ros.errors import InputError
from hps_ros.nodes.agent.markers import Markers, agent_positions
from hps_ros.nodes.agent.outputs import CLOUD_TOPICS, UNKNOWN_VARIANCE, Outputs
from support.stack import team
from support.upstream import needs, needs_absent


def xyz(vector):
    return [vector.x, vector.y, vector.z]


def random_covariance(size, seed=0):
    root = np.random.default_rng(seed).normal(size=(size, size))
    return root @ root.T


def first_message(graph, message_type, topic, outputs, state, covariance):
    heard, seconds = [], itertools.count(1)
    graph.node(name="viewer").create_subscription(message_type, topic, heard.append, 10)
    graph.until(lambda: heard, lambda: outputs.publish(Time(sec=next(seconds)), state, covariance))
    return heard[0]


def own_topics(node):
    topics = {publisher.topic_name for publisher in node.publishers}
    return {topic.rpartition("/")[2] for topic in topics} - {"parameter_events"}


def test_odometry_holds_position_velocity_and_their_covariances(graph):
    outputs = Outputs(graph.node(), team(frame="world"), 0)
    covariance = random_covariance(4)
    message = first_message(graph, Odometry, "odometry", outputs, np.arange(1.0, 5), covariance)
    assert message.header.frame_id == "world"
    assert message.child_frame_id == f"{graph.team[1:]}/a/target"
    assert (xyz(message.pose.pose.position), message.pose.pose.orientation.w) == ([1, 2, 0], 1)
    assert xyz(message.twist.twist.linear) == [3, 4, 0]
    for part, block in [(message.pose, slice(0, 2)), (message.twist, slice(2, 4))]:
        expected = UNKNOWN_VARIANCE * np.eye(6)
        expected[:2, :2] = covariance[block, block]
        np.testing.assert_array_equal(part.covariance.reshape(6, 6), expected)


def test_what_is_not_estimated_is_not_called_exact(graph):
    outputs = Outputs(graph.node(), team("constant_position_3d"), 0)
    state = np.array([1.0, 2, 3])
    pose = first_message(graph, PoseWithCovarianceStamped, "pose", outputs, state, None).pose
    twist = first_message(graph, Odometry, "odometry", outputs, state, np.eye(3)).twist
    assert xyz(pose.pose.position) == [1, 2, 3]
    assert set(pose.covariance[::7]) == set(twist.covariance[::7]) == {UNKNOWN_VARIANCE}


def test_a_target_that_was_never_seen_is_not_drawn(graph):
    outputs, seconds = Outputs(graph.node(), team(), 0), itertools.count(1)
    drawn, unknown = [], LARGEST_VARIANCE * np.eye(4)

    def play_rounds():
        outputs.publish(Time(sec=next(seconds)), np.zeros(4), unknown)
        outputs.publish(Time(sec=next(seconds)), np.ones(4), unknown)  # lost, but once known

    graph.node(name="rviz").create_subscription(
        MarkerArray, f"{graph.team}/markers", drawn.append, 100
    )
    graph.until(lambda: len(drawn) >= 4, play_rounds)
    assert {message.markers[0].pose.position.x for message in drawn} == {1.0}


def test_a_team_draws_on_one_topic_under_its_agents_names(graph):
    scenario, drawn, seconds = team(), set(), itertools.count(1)
    agents = [Outputs(graph.node(robot=name), scenario, i) for i, name in enumerate("abc")]

    def hear(message):
        drawn.update((marker.ns, marker.id) for marker in message.markers)

    def play_round():
        stamp = Time(sec=next(seconds))
        for index, outputs in enumerate(agents):
            outputs.publish(stamp, np.zeros(4), np.eye(4))
            outputs.show_links(stamp, [index - 1], [0.5])

    graph.node(name="rviz").create_subscription(MarkerArray, f"{graph.team}/markers", hear, 100)
    graph.until(lambda: len(drawn) >= 15, play_round)
    assert drawn == set(itertools.product("abc", range(5)))


@pytest.mark.parametrize(("axes", "seed"), list(itertools.product((2, 3), range(6))))
def test_the_ellipsoid_is_the_95_percent_surface(axes, seed):
    from scipy.stats import chi2

    covariance = random_covariance(axes, seed)
    _, ellipsoid = Markers(team(), 0).estimate(Time(), np.ones(axes), covariance).markers
    turn = ellipsoid.pose.orientation
    semi_axes = Rotation.from_quat([*xyz(turn), turn.w]).as_matrix() * xyz(ellipsoid.scale) / 2
    shape = (semi_axes @ semi_axes.T)[:axes, :axes]
    np.testing.assert_allclose(shape, chi2.ppf(0.95, axes) * covariance, atol=1e-5)


def test_links_run_between_positions_and_are_coloured_by_delivery():
    positions = np.array([[5e6, 0, 0], [5e6 + 9, 0, 0], [5e6, 9, 0]])
    markers = Markers(team(positions=positions), 0)
    lines = markers.links(Time(), [1, 2, 2], [1.0, 0.0, math.nan]).markers[-1]
    assert lines.type == Marker.LINE_LIST
    ends = np.array([xyz(point) for point in lines.points]) + xyz(lines.pose.position)
    np.testing.assert_allclose(ends, positions[[1, 0, 2, 0, 2, 0]], rtol=0, atol=0.1)
    assert [(c.r, c.g) for c in lines.colors[::2]] == [(0, 1), (1, 0), (0.5, 0.5)]


def test_the_diagram_keeps_agents_apart():
    positions = agent_positions(team())
    assert min(math.dist(*pair) for pair in itertools.combinations(positions, 2)) > 1


@pytest.mark.parametrize(
    ("model", "parameters", "topics"),
    [
        (
            "constant_velocity_3d",
            {},
            {"odometry", "pose", "markers", "predicted_paths", *CLOUD_TOPICS},
        ),
        (
            "constant_velocity_3d",
            {f"publish_{each}": False for each in ("pose", "markers", "paths", "obstacles")},
            {"odometry"},
        ),
        (5, {}, {"markers"}),
    ],
)
def test_which_topics_are_offered_and_that_closing_removes_them(graph, model, parameters, topics):
    node, scenario = graph.node(parameters), team(model)
    for _ in range(2):
        outputs = Outputs(node, scenario, 0)
        outputs.publish(Time(), np.zeros(scenario.design.dimension), None)
        assert own_topics(node) == topics
        outputs.close()
        assert own_topics(node) == set()


@needs("tf2_msgs")
def test_the_target_is_broadcast_on_tf(graph):
    from tf2_msgs.msg import TFMessage

    outputs = Outputs(graph.node({"publish_tf": True, "target_frame": "ball"}), team(), 0)
    (sent,) = first_message(graph, TFMessage, "/tf", outputs, np.arange(1.0, 5), None).transforms
    assert (sent.header.frame_id, sent.child_frame_id) == ("map", "ball")
    assert (xyz(sent.transform.translation), sent.transform.rotation.w) == ([1, 2, 0], 1)


@needs_absent("tf2_msgs")
def test_publish_tf_without_tf2_msgs_is_explained(graph):
    with pytest.raises(InputError, match="publish_tf is true, but tf2_msgs is not installed"):
        Outputs(graph.node({"publish_tf": True}), team(), 0)


def test_bad_output_settings_are_explained(graph):
    with pytest.raises(InputError, match="not a position"):
        Outputs(graph.node({"publish_tf": True}), team(5), 0)
    with pytest.raises(InputError, match="other than the shared one"):
        Outputs(graph.node({"target_frame": "map"}, robot="b"), team(), 0)
