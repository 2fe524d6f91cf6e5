"""The bytes that relay sends, as it encodes them."""

import tempfile
import time
from pathlib import Path

from rclpy.serialization import serialize_message

from benchmarks.figures import Figure, Figures
from benchmarks.grid import write_grid
from benchmarks.teams import crowd
from hps_ros import Scenario, load_scenario
from hps_ros.core.relay.packets import Packet
from hps_ros.core.relay.wire import DATAGRAM_BYTES
from hps_ros.nodes.shared.relay.wire import RelayWire
from hps_ros.sim.engine import Simulation
from hps_ros.studies.traffic import measured_traffic

_ROUNDS, _SETTLED = 100, 50
_GRID_CASE = Path(__file__).resolve().parents[2] / "shared" / "cases" / "grid" / "scenario.yaml"


def measure_relay() -> Figures:
    for name, scenario, most in (
        ("tracking", load_scenario("tracking", {"profile": "relay"}), 400),
        ("20 targets", load_scenario(crowd(20)), 2000),
    ):
        sent = measured_traffic(scenario)
        yield Figure(f"relay, {name}", sent.agent_round, "bytes a round", at_most=most)
        yield Figure("  largest datagram", sent.largest, "bytes", at_most=DATAGRAM_BYTES)
    with tempfile.TemporaryDirectory() as folder:
        grids = {"a generated grid of 118 buses": write_grid(Path(folder), 118, 3, 1, sparse=True)}
        grids |= {"the IEEE 118-bus case": _GRID_CASE} if _GRID_CASE.exists() else {}
        for name, path in grids.items():
            mean, largest = _traffic_of_sums(load_scenario(path))
            yield Figure(f"relay, {name}", mean, "bytes a round", at_most=20_000)
            yield Figure("  largest message", largest, "bytes")


def _traffic_of_sums(scenario: Scenario) -> tuple[int, int]:
    """The mean bytes of an agent-round, reports and answers included, and the largest message."""
    simulation, wire, sizes = Simulation(scenario), RelayWire(scenario), []
    agents, period = simulation.agents.agents, scenario.design.fusion_period

    def weigh(packet: Packet) -> None:
        sizes.extend(len(serialize_message(part)) for part in wire.encode(packet, time.time_ns()))

    for round_ in range(1, _ROUNDS + 1):
        simulation.step()
        if round_ <= _SETTLED:
            continue
        for agent in agents:
            weigh(agent.broadcast())
        if round_ % period == 0:
            for agent in agents:
                if agent.is_speaker():
                    weigh(agent.report())
            for name, answer in simulation.fusion.server.answers().items():
                answer.sender = name
                weigh(answer)
    return round(sum(sizes) / (len(agents) * (_ROUNDS - _SETTLED))), max(sizes)
