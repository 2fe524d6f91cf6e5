"""Relay beside push-sum as the cluster grows: accuracy, bytes and CPU."""

import math
import time

from rclpy.serialization import serialize_message

from benchmarks.figures import Figure, Figures
from hps_ros import Scenario, load_scenario
from hps_ros.nodes.shared.relay.wire import RelayWire
from hps_ros.nodes.shared.wire import Wire
from hps_ros.sim.engine import Simulation
from hps_ros.sim.scoring import PushSum, score
from hps_ros.studies.traffic import measured_traffic

_SIZES = (2, 4, 8, 16, 32, 64, 128)
_ROUNDS_TO_SETTLE = 40


def measure() -> Figures:
    for size in _SIZES:
        sparse = min(1.0, (math.log(size) + 1) / size)
        network = {"generate": "random_directed", "count": 2, "size": size, "probability": sparse}
        for profile in ("relay", "robust"):
            keys = {"profile": profile, "clusters": network, "fusion_period": 1}
            scenario = load_scenario("tracking", keys)
            started = time.process_time()
            rmse = score(PushSum(scenario), scenario, 1).rmse
            each = (time.process_time() - started) / (2 * size * scenario.rounds)
            yield Figure(f"2 clusters of {size}, {profile}: RMSE", rmse, "m")
            yield Figure("  a broadcast", broadcast_bytes(scenario), "bytes")
            yield Figure("  an agent-round in the simulator", 1e6 * each, "µs of CPU")


def broadcast_bytes(scenario: Scenario) -> int:
    """As encoded, once the team has settled."""
    if scenario.design.relays_sightings:
        return round(measured_traffic(scenario).broadcast)
    simulation = Simulation(scenario)
    for _ in range(_ROUNDS_TO_SETTLE):
        simulation.step()
    if scenario.design.profile_traits.relays:
        agent = simulation.agents.agents[0]
        messages = RelayWire(scenario).encode(agent.broadcast(), agent.life)
    else:
        messages = [Wire(scenario.design).encode_broadcast(simulation.agents.broadcast(0))]
    return sum(len(serialize_message(message)) for message in messages)
