"""Who speaks to relay's server in a simulation."""

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.relay.team import RelayFusion
from hps_ros.sim.engine import Simulation
from hps_ros.sim.outages import Event


def rounds_since_report(simulation: Simulation) -> Floats:
    """By agent. Infinite for one that the server does not answer."""
    assert isinstance(simulation.fusion, RelayFusion)
    index = simulation.scenario.design.network.agent_index
    ages = np.full(len(index), np.inf)
    for name, speaker in simulation.fusion.server.speakers.items():
        ages[index[name]] = simulation.agents.round - speaker.heard_at
    return ages


class TakeoverLog:
    """Adds a `takeover` to the events while the server hears an agent that is not designated."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._standing_in = np.zeros(len(simulation.agents.ids), bool)

    def step(self) -> None:
        simulation, network = self._simulation, self._simulation.scenario.design.network
        assert isinstance(simulation.fusion, RelayFusion)
        now = rounds_since_report(simulation) <= simulation.fusion.server.patience.takeover
        now[network.designated] = False
        simulation.events += [
            Event(simulation.round, "takeover", network.agents[i], "begins" if now[i] else "ends")
            for i in np.flatnonzero(now != self._standing_in).tolist()
        ]
        self._standing_in = now
