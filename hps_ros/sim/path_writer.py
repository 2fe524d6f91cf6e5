"""agent_paths.csv: where each agent was, and in which cluster."""

from pathlib import Path

from hps_ros.core.arrays import Ints
from hps_ros.formats.tables.writer import TableWriter, csv_lines
from hps_ros.scenario.model import Scenario
from hps_ros.sim.outages import clusters_at


class PathWriter:
    """Writes nothing unless the agents move, or their distances matter."""

    def __init__(self, folder: Path, scenario: Scenario) -> None:
        self._scenario = scenario
        self.table = TableWriter(folder / "agent_paths.csv")
        ranges = {"radio_range": scenario.radio_range, "sensing_range": scenario.sensing_range}
        self.ranges = {key: metres for key, metres in ranges.items() if metres is not None}

    def add(self, round_: int, agents: Ints) -> None:
        scenario, network = self._scenario, self._scenario.design.network
        if scenario.paths is None and not self.ranges:
            return
        positions = scenario.positions_at(round_)
        assert positions is not None
        if not self.table.started:
            self.table.start(["round", "agent", "x", "y", "z", "cluster"])
        places, clusters = positions.tolist(), clusters_at(scenario, round_).tolist()
        self.table.add(
            csv_lines(
                (round_, network.agents[agent], *places[agent], network.clusters[clusters[agent]])
                for agent in agents.tolist()
            )
        )
