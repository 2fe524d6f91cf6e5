"""The bytes that relay sends, as DDS serializes them."""

import tempfile
import time
from pathlib import Path

from rclpy.serialization import serialize_message

from benchmarks.figures import Figure, Figures
from benchmarks.grid import write_grid
from benchmarks.teams import clusters
from hps_ros import Scenario, load_scenario
from hps_ros.core.relay.packets import Packet
from hps_ros.nodes.shared.relay.wire import HEADER_BYTES, RelayWire
from hps_ros.sim.engine import Simulation

_ROUNDS, _SETTLED = 100, 50
_GRID_CASE = Path(__file__).resolve().parents[2] / "shared" / "cases" / "grid" / "scenario.yaml"
_SLANTED = {"sensor": {"h": [[1, 0.5, 0, 0], [0, 1, 0, 0]], "variance": 0.25}}


def measure_relay() -> Figures:
    team = {"profile": "relay", "fusion_period": 1, "clusters": clusters(64), "sensors": {}}
    # One slanted sensor mixes the axes for everyone, and leaves no zeros to be spared.
    for name, agents in (("axes apart", {}), ("axes mixed", {"a0": _SLANTED})):
        team["agents"] = agents
        mean, largest = traffic(load_scenario("tracking", team))
        yield Figure(f"relay, d = 4, 8 clusters of 8, {name}", mean, "bytes a round", at_most=2000)
        yield Figure("  largest datagram", largest + HEADER_BYTES, "bytes", at_most=1400)
    with tempfile.TemporaryDirectory() as folder:
        grids = {"a generated grid of 118 buses": write_grid(Path(folder), 118, 3, 1, sparse=True)}
        grids |= {"the IEEE 118-bus case": _GRID_CASE} if _GRID_CASE.exists() else {}
        for name, path in grids.items():
            mean, largest = traffic(load_scenario(path))
            yield Figure(f"relay, {name}", mean, "bytes a round", at_most=20_000)
            yield Figure("  largest message", largest, "bytes")


def traffic(scenario: Scenario) -> tuple[int, int]:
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
