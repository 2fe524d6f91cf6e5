"""A robot or a server of support.radio_fleet. It also logs each packet that it sends or gets."""

import json
import sys
import time
import zlib
from pathlib import Path

from network.robot import Robot

from hps_ros.nodes.agent.node import AgentNode
from hps_ros.nodes.server.node import ParameterServerNode
from hps_ros.nodes.shared.process import run_nodes
from hps_ros.nodes.shared.relay.codec import GossipCodec
from hps_ros.scenario.loader import load_scenario


class TimedRobot(Robot):
    def _write(self, header, **fields):
        super()._write(header, time=time.time_ns(), **fields)


def tap_the_wire(log):
    """A message is named by its sender's life, its round and a checksum."""
    encode, decode = GossipCodec.encode, GossipCodec.decode

    def note(event, message, life, round_):
        name = f"{life} {round_} {zlib.crc32(message.data)}"
        print(json.dumps({"time": time.time_ns(), event: name}), file=log)
        return message

    def noting_encode(codec, packet, life):
        return (note("sent", each, life, packet.round) for each in encode(codec, packet, life))

    def noting_decode(codec, message):
        received = decode(codec, message)
        note("got", message, received.life, received.packet.round)
        return received

    GossipCodec.encode, GossipCodec.decode = noting_encode, noting_decode


def create(world, name, origin, log):
    if name not in world.design.network.agent_index:
        return [ParameterServerNode()]
    return [AgentNode(agent=name), TimedRobot(world, name, origin, log)]


if __name__ == "__main__":
    path, name, origin = sys.argv[1:4]
    with Path(path).with_name(f"{name}.jsonl").open("a", buffering=1) as log:
        tap_the_wire(log)
        sys.exit(run_nodes(lambda: create(load_scenario(path), name, int(origin), log)))
