"""The bytes that an agent broadcasts in a round, as DDS serializes them."""

import numpy as np
from rclpy.serialization import serialize_message

from benchmarks.figures import Figure, Figures
from benchmarks.wire_relay import measure_relay
from hps_ros import load_scenario
from hps_ros.core.traits import ALGORITHMS, PROFILES
from hps_ros.nodes.shared.wire import Wire
from hps_ros.sim.engine import Simulation

_ROUNDS = 256  # one generation of the running sums


def measure() -> Figures:
    for algorithm in ALGORITHMS:
        for profile, traits in PROFILES.items():
            if traits.relays or algorithm not in traits.algorithms:
                continue
            for dimension in (4, 25):
                keys = {"algorithm": algorithm, "profile": profile, "target.dimension": dimension}
                size = _mean_size({**keys, "sensors": {"generate": "identity"}})
                yield Figure(f"{algorithm}, {profile}, d = {dimension}", size, "bytes a round")
    moving = _mean_size({"target": {"model": "constant_velocity_2d"}, "sensors": {}})
    yield Figure("information, a moving target, d = 4", moving, "bytes a round")
    yield from measure_relay()


def _mean_size(overrides: dict[str, object]) -> float:
    simulation = Simulation(load_scenario("estimation", overrides))
    wire, sizes = Wire(simulation.scenario.design), []
    for _ in range(2 * _ROUNDS):
        simulation.step()
        sizes.append(len(serialize_message(wire.encode_broadcast(simulation.agents.broadcast(0)))))
    return round(float(np.mean(sizes[_ROUNDS:])))
