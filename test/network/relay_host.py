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
from hps_ros.nodes.shared.relay.wire import RelayWire
from hps_ros.scenario.loader import load_scenario


class TimedRobot(Robot):
    def _write(self, header, **fields):
        super()._write(header, time=time.time_ns(), **fields)


def tap_the_wire(log):
    """A message is named by its sender's life, its round and a checksum."""
    encode, decode = RelayWire.encode, RelayWire.decode

    def note(event, message):
        checksum = zlib.crc32(message.values, zlib.crc32(message.names.encode()))
        name = f"{message.life} {message.round} {checksum}"
        print(json.dumps({"time": time.time_ns(), event: name}), file=log)
        return message

    def noting_encode(wire, packet, life):
        return (note("sent", message) for message in encode(wire, packet, life))

    def noting_decode(wire, message):
        return decode(wire, note("got", message))

    RelayWire.encode, RelayWire.decode = noting_encode, noting_decode


def create(world, name, origin, log):
    if name not in world.design.network.agent_index:
        return [ParameterServerNode()]
    return [AgentNode(agent=name), TimedRobot(world, name, origin, log)]


if __name__ == "__main__":
    path, name, origin = sys.argv[1:4]
    with Path(path).with_name(f"{name}.jsonl").open("a", buffering=1) as log:
        tap_the_wire(log)
        sys.exit(run_nodes(lambda: create(load_scenario(path), name, int(origin), log)))
