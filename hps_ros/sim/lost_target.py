"""Adds to a simulation's events the `target_lost` that its agents would report as nodes."""

import numpy as np

from hps_ros.core.estimation.lookout import Lookout
from hps_ros.sim.engine import Simulation
from hps_ros.sim.outages import Event


class LostTargetLog:
    """Call `step` after each of the simulation's."""

    def __init__(self, simulation: Simulation) -> None:
        design, agents = simulation.scenario.design, simulation.agents
        self._simulation = simulation
        self._lookout = None if design.motion.is_static else Lookout.for_team(design, agents.ids, 0)
        self._lost = np.zeros(len(agents.ids), bool)
        self._were_up = simulation.outages.agents_up

    def step(self) -> None:
        simulation, lookout = self._simulation, self._lookout
        if lookout is None:
            return
        up = simulation.outages.agents_up
        if up is not self._were_up:
            for agent in np.flatnonzero(up & ~self._were_up).tolist():
                lookout.restart(agent)
            self._were_up = up
        if not lookout.is_due(simulation.round):
            return
        estimates = simulation.agents.estimates()
        lookout.look(simulation.round, estimates.state, estimates.covariance)
        lost, names = lookout.lost & up, simulation.scenario.design.network.agents
        simulation.events += [
            Event(simulation.round, "target_lost", names[i], "begins" if lost[i] else "ends")
            for i in np.flatnonzero(lost != self._lost).tolist()
        ]
        self._lost = lost
