"""Tells from the graph whether a 0.2.0 node is there. It opens nothing."""

from rclpy.node import Node

from hps_ros.nodes.shared.relay.topics import RECORDS_TOPICS

# An agent of this release publishes here, though never a message, while it has 0.2.0's topics open.
BRIDGING = "gossip/bridging"


def old_agent_is_there(node: Node, team: str = "") -> bool:
    """`team` is the namespace of the team's topics, with its slash, if it is not the node's."""
    reports, bridging = (
        node.count_publishers(node.resolve_topic_name(team + topic))
        for topic in (RECORDS_TOPICS.reports, BRIDGING)
    )
    return bool(reports > bridging)


def records_are_served(node: Node, team: str) -> bool:
    """By a 0.2.0 server, or by one of this release that sees a 0.2.0 agent."""
    return bool(node.count_subscribers(node.resolve_topic_name(team + RECORDS_TOPICS.reports)))
