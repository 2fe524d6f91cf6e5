"""Lets only those into a relay team who share the node's model, frame and rate."""

from contextlib import suppress
from typing import Any

from rclpy.node import Node

from hps_ros.errors import OTHER_SCENARIO, OtherScenario, Rejected
from hps_ros.nodes.shared.agreement import Agreement, memory_seconds
from hps_ros.nodes.shared.relay.codec import Codec
from hps_ros.scenario.model import Scenario
from hps_ros.scenario.shared_keys import keys_stamp, relay_keys
from hps_ros.wording import printable

STRANGER = "a stranger"


def relay_agreement(node: Node, scenario: Scenario, name: str, topic: str) -> Agreement:
    keys = relay_keys(scenario)
    return Agreement(
        node,
        name,
        keys,
        keys_stamp(keys),
        own_topic=topic,
        others_topic=topic,
        memory_seconds=memory_seconds(scenario.design),
    )


def sender_of(codec: Codec, message: Any) -> str:
    """Of a message that may be malformed."""
    with suppress(Rejected):
        return printable(codec.names_in(message)[0])
    return STRANGER


def explained(agreement: Agreement, sender: str, error: Rejected) -> str:
    """The error's detail, naming the key if it is about another scenario."""
    if not isinstance(error, OtherScenario):
        return error.detail
    return f"{OTHER_SCENARIO}: {agreement.refuse(sender, error.stamp)}"
