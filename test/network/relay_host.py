"""A robot or a server of support.radio_fleet. It also logs each packet that it sends or gets."""

import json
import sys
import time
from pathlib import Path

from network.robot import Robot

from hps_ros.core.exchange.relay.packets import AGENT
from hps_ros.nodes.agent.node import AgentNode
from hps_ros.nodes.server.node import ParameterServerNode
from hps_ros.nodes.shared.process import run_nodes
from hps_ros.nodes.shared.relay.wire import RelayWire
from hps_ros.scenario.loader import load_scenario


class TimedRobot(Robot):
    def _write(self, header, **fields):
        super()._write(header, time=time.time_ns(), **fields)


def tap_the_wire(log):
    """A packet is named by its sender's life, its round, its addressee and its kind."""
    encode, decode = RelayWire.encode, RelayWire.decode

    def note(event, packet, life):
        kinds = {label.origin.kind for label in packet.labels}
        name = f"{life} {packet.round} {packet.sender} {AGENT in kinds:d}"
        print(json.dumps({"time": time.time_ns(), event: name}), file=log)

    def noting_encode(wire, packet, life):
        note("sent", packet, life)
        return encode(wire, packet, life)

    def noting_decode(wire, message):
        letter = decode(wire, message)
        note("got", letter.packet, letter.life)
        return letter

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
