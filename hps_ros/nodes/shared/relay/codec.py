"""How a relay team's packets travel in ROS: sums as `Records`, and sightings as `Gossip`."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol

from rclpy.node import Node

from hps_ros.core.relay.packets import Packet, Received
from hps_ros.core.relay.wire import DATAGRAM_BYTES, MOST_BYTES, GossipWire, names_in
from hps_ros.msg import Gossip
from hps_ros.nodes.shared.parameters import declare
from hps_ros.nodes.shared.relay.topics import GOSSIP_TOPICS, TopicNames
from hps_ros.nodes.shared.relay.wire import RelayWire
from hps_ros.scenario.model import Scenario
from hps_ros.scenario.shared_keys import keys_stamp, relay_keys

_CDR_BYTES = 12  # the encapsulation, the array's length and the most padding


class Codec(Protocol):
    """All that a node needs to know of what its team relays."""

    message_type: Any
    topics: TopicNames

    def encode(self, packet: Packet, life: int) -> Iterable[Any]:
        """Each message may be reused for the next."""

    def decode(self, message: Any) -> Received:
        """Raises Rejected."""

    def names_in(self, message: Any) -> Sequence[str]:
        """The sender and its cluster first, even in another scenario. Raises Rejected."""


class GossipCodec:
    """`part_bytes` is the size above which a packet is split."""

    message_type, topics = Gossip, GOSSIP_TOPICS

    def __init__(self, scenario: Scenario, part_bytes: int = DATAGRAM_BYTES) -> None:
        self.stamp = keys_stamp(relay_keys(scenario))
        self._wire = GossipWire(scenario.design, self.stamp, part_bytes - _CDR_BYTES)
        self._outgoing = Gossip()

    def encode(self, packet: Packet, life: int) -> Iterator[Gossip]:
        for data in self._wire.encode(packet, life):
            self._outgoing.data = array("B", data)
            yield self._outgoing

    def decode(self, message: Gossip) -> Received:
        return self._wire.decode(bytes(message.data))

    def names_in(self, message: Gossip) -> Sequence[str]:
        return names_in(bytes(message.data))


def make_codec(scenario: Scenario, part_bytes: int = DATAGRAM_BYTES) -> Codec:
    return (GossipCodec if scenario.design.relays_sightings else RelayWire)(scenario, part_bytes)


def declare_codec(node: Node, scenario: Scenario, lockstep: bool) -> Codec:
    """Lockstep loses nothing, so it has no need to split a packet."""
    description = "Keep each message within one datagram. False saves CPU where none is ever lost."
    splits = declare(node, "split_messages", True, description)
    return make_codec(scenario, DATAGRAM_BYTES if splits and not lockstep else MOST_BYTES)
