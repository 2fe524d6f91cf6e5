"""Four robots and a server, each on a host of its own, that track in real time."""

import json
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from hps_ros.resources import config_dir
from hps_ros.scenario.loader import dump_document, load_scenario
from hps_ros.scenario.model import BernoulliLoss
from hps_ros.sim.engine import simulate
from support.namespaces import Hosts
from support.processes import dds_profile, node_command, wait_until
from support.setups import rms
from support.statuses import Status
from support.teams import TRACKING

LOSSY_RADIO = dds_profile(config_dir() / "dds" / "lossy_radio.xml")
_ROBOT = Path(__file__).parents[1] / "network" / "robot.py"
_DOCUMENT = {
    **TRACKING,
    "clusters": {"generate": "ring", "count": 2, "size": 2},
    "loss": {"model": "none"},
}


class RadioTeam:
    """`variables` go into every process's environment."""

    def __init__(self, processes, percent, **variables):
        self.processes, folder = processes, processes.folder
        path = folder / "scenario.yaml"
        path.write_text(dump_document(_DOCUMENT))
        self._scenario = load_scenario(path)
        self._origin = time.time_ns() // self._scenario.design.period_ns
        self.robots = self._scenario.design.network.agents
        self._logs = {name: folder / f"{name}.jsonl" for name in self.robots}
        self.hosts = Hosts(processes, [*self.robots, "server"])
        self.hosts.impair(percent)
        self.hosts.start("server", node_command("parameter_server", scenario=path), **variables)
        for name, log in self._logs.items():
            log.touch()
            command = [sys.executable, str(_ROBOT), str(path), name, str(self._origin)]
            self.hosts.start(name, command, **variables)

    @property
    def round(self):
        return time.time_ns() // self._scenario.design.period_ns - self._origin

    def until(self, condition, what, in_a_row=1, seconds=120):
        """Wait until it holds for every robot's newest statuses, all of them from now on."""
        start = self.round

        def holds_for(name):
            newest = self.statuses(name, start)[-in_a_row:]
            return len(newest) == in_a_row and all(condition(name, status) for status in newest)

        def pass_time():
            self.processes.check_alive()
            time.sleep(0.2)

        wait_until(lambda: all(map(holds_for, self.robots)), what, pass_time, seconds)
        return self.round

    def until_discovered(self, seconds=120):
        """A stand-in's fusion looks fresh for a while after the designated agent is back."""
        settled = self.until(is_connected, "discovery", in_a_row=4, seconds=seconds)
        return settled - 3 * self._scenario.design.rate_hz

    def watch(self, rounds):
        """Let this many rounds pass, and return them."""
        start = self.round
        wait_until(lambda: self.round > start + rounds, "time to pass")
        self.processes.check_alive()
        return range(start, start + rounds)

    def statuses(self, name, since):
        lines = self._read(name, "message")
        return [Status(x["message"], x["values"]) for x in lines if x["round"] >= since]

    def estimates(self, name):
        return [(line["round"], np.array(line["state"])) for line in self._read(name, "state")]

    def compare(self, rounds, percent, axis_of=None, server_loss=0.0):
        """The RMSE, the simulator's with that loss within clusters, and the share of rounds run."""
        loss = BernoulliLoss(percent / 100)
        scenario = replace(self._scenario, rounds=rounds.stop, loss=loss, server_loss=server_loss)
        simulated, errors, usual = simulate(scenario), [], []
        for index, name in enumerate(self.robots):
            axes = [0, 1] if axis_of is None else [axis_of[name]]
            for round_, state in self.estimates(name):
                if round_ in rounds:
                    truth = simulated.truth[round_ - 1, axes]
                    errors.append(np.linalg.norm(state[axes] - truth))
                    usual.append(
                        np.linalg.norm(simulated.estimates[round_ - 1, index, axes] - truth)
                    )
        return rms(errors), rms(usual), len(errors) / len(rounds) / len(self.robots)

    def _read(self, name, kind):
        lines = map(json.loads, self._logs[name].read_text().split("\n")[:-1])
        return [line for line in lines if kind in line]


def is_connected(name, status):
    heard = all(text != "0" for key, text in status.values.items() if key.endswith("/delivered"))
    faults = status.conditions & {"link_down", "members_missing", "fusion_stale", "took_over"}
    return heard and not faults and status.values.get("fusion_age", "never") != "never"
