"""The bytes that relay sends, as DDS serializes them, beside forwarding raw observations."""

import tempfile
import time
from pathlib import Path

import numpy as np
from rclpy.serialization import serialize_message

from benchmarks.figures import Figure, Figures
from benchmarks.grid import write_grid
from benchmarks.teams import clusters
from hps_ros import Scenario, load_scenario
from hps_ros.core.exchange.relay.packets import Packet
from hps_ros.nodes.shared.relay.wire import HEADER_BYTES, RelayWire
from hps_ros.sim.baselines.reach import Reach
from hps_ros.sim.engine import Simulation

_ROUNDS, _SETTLED = 100, 50
_GRID_CASE = Path(__file__).resolve().parents[2] / "shared" / "cases" / "grid" / "scenario.yaml"
_SLANTED = {"sensor": {"h": [[1, 0.5, 0, 0], [0, 1, 0, 0]], "variance": 0.25}}
_RAW_BYTES = 28  # x, y and a variance as float64, and 4 bytes for the origin and the age


def measure_relay() -> Figures:
    team = {"profile": "relay", "fusion_period": 1, "clusters": clusters(64), "sensors": {}}
    # One slanted sensor mixes the axes for everyone, and leaves no zeros to be spared.
    for name, agents in (("axes apart", {}), ("axes mixed", {"a0": _SLANTED})):
        team["agents"] = agents
        mean, largest = traffic(scenario := load_scenario("tracking", team))
        yield Figure(f"relay, d = 4, 8 clusters of 8, {name}", mean, "bytes a round", at_most=2000)
        yield Figure("  largest datagram", largest + HEADER_BYTES, "bytes", at_most=1400)
    once, repeated = _raw_forwarding(scenario)
    yield Figure("  raw observations, each sent once", once, "bytes a round")
    yield Figure("  raw observations, repeated until 99% have arrived", repeated, "bytes a round")
    for size in (4, 16, 32):
        team["clusters"] = {"generate": "complete", "count": 2, "size": size}
        mean, _ = traffic(load_scenario("tracking", team))
        yield Figure(f"relay, d = 4, clusters of {size}, axes mixed", mean, "bytes a round")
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


def _raw_forwarding(scenario: Scenario) -> tuple[int, int]:
    """For the same accuracy, every agent needs every observation of the team as early as can be.

    Once each is a floor that takes lossless links. Without acknowledgements, an agent repeats what
    it holds up to the age by which 99% of observations have reached their receivers.
    """
    reach, ages = Reach(scenario), []
    for _ in range(_ROUNDS):
        reach.step()
        ages.append(reach.round - reach.newest)
    settled = np.array(ages[_SETTLED:])
    held = np.maximum(np.quantile(settled, 0.99) + 1 - settled, 0).sum(axis=2).mean()
    return len(reach.newest) * _RAW_BYTES, round(held * _RAW_BYTES)
