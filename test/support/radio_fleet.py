"""Robots and servers of `profile: relay`, each on a host of its own, that track in real time.

No file names them. A robot's cluster is its name's first letter: `b` sees y, and the others x.
"""

import json
import os
import sys
import time
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from hps_ros.launching.plan import parameter_arguments
from hps_ros.launching.supervisor import private_domain
from hps_ros.scenario.loader import dump_document, load_scenario
from support.namespaces import Hosts
from support.processes import Processes, wait_until
from support.radio_team import LOSSY_RADIO
from support.statuses import Status
from support.teams import TRACKING

LOSS = 30  # percent
RATE_HZ = 20
_TEAM = {
    "format": 1,
    "algorithm": "information",
    "profile": "relay",
    "rate_hz": RATE_HZ,
    "target": {"model": "constant_velocity_2d", "noise_density": 0.5},
    "observations": {"live": True},
}
_WORLD = {
    **TRACKING,
    "profile": "relay",
    "clusters": [{"agents": [f"{letter}{n}" for n in range(8)]} for letter in "abc"],
}
_TEST_FOLDER = str(Path(__file__).parents[1])


def is_server(name):
    return name.startswith("server")


def cluster_of(name):
    return name[0]


def usual_loss(sender, receiver):
    return LOSS


def _keep_priority(pid):
    """Linux shares the CPU evenly among sessions, whatever `nice` says, and each node has one."""
    group = Path(f"/proc/{pid}/autogroup")
    if os.nice(0) and group.exists():
        group.write_text(str(os.nice(0)))


class Setting(NamedTuple):
    """What held from a round on."""

    since: int
    running: frozenset
    loss: object  # the percentage, given a sender and a receiver


class RadioFleet:
    """`team` and `world` add keys to the nodes' scenario, and to that of the target and sensors."""

    def __init__(self, processes, names, *, team=(), world=(), variables=LOSSY_RADIO):
        self._processes, self._variables, self.names = processes, variables, list(names)
        self.robots = [name for name in names if not is_server(name)]
        self._team_path, self._world_path = (processes.folder / f"{x}.yaml" for x in ("team", "w"))
        self._team_path.write_text(dump_document(_TEAM | dict(team)))
        self._world_path.write_text(dump_document(_WORLD | dict(world)))
        self.world = load_scenario(self._world_path)
        self.origin = time.time_ns() // self.world.design.period_ns
        self.hosts = Hosts(processes, names)
        self.settings = [Setting(0, frozenset(), usual_loss)]
        self._lines, self._read_to = defaultdict(list), defaultdict(int)
        self.set_losses(usual_loss)

    @property
    def round(self):
        return self.round_at(time.time_ns())

    def round_at(self, nanoseconds):
        return nanoseconds // self.world.design.period_ns - self.origin

    @property
    def running(self):
        return self.settings[-1].running

    def start(self, *names, **parameters):
        """Like the next two, returns the round."""
        for name in names:
            parameters |= {"scenario": str(self._team_path), "cluster": cluster_of(name)}
            command = [sys.executable, "-m", "network.relay_host", str(self._world_path), name]
            # Its statuses stay on its host, so that only the team's own traffic is counted.
            command += [str(self.origin), "--ros-args", "-r", f"/diagnostics:=/{name}/diagnostics"]
            path = os.pathsep.join(filter(None, (_TEST_FOLDER, os.environ.get("PYTHONPATH"))))
            command += parameter_arguments(parameters)
            self.hosts.start(name, command, PYTHONPATH=path, **self._variables)
            _keep_priority(self._processes.running[name].pid)
        return self._note(running=self.running | set(names))

    def kill(self, name):
        self._processes.kill(name)
        return self._note(running=self.running - {name})

    def set_losses(self, loss):
        self.hosts.set_losses(loss)
        return self._note(loss=loss)

    def watch(self, seconds):
        """Let that long pass, and return its rounds."""
        start = self.round
        time.sleep(seconds)
        self._processes.check_alive()
        return range(start, self.round)

    def until(self, condition, what, robots=None, seconds=60):
        """Wait until it holds for a new status of each running robot. Returns the round."""
        start, robots = self.round, robots or self.running.intersection(self.robots)

        def holds():
            newest = (self.statuses(name, start)[-1:] for name in robots)
            return all(statuses and condition(statuses[0]) for statuses in newest)

        try:
            wait_until(holds, what, lambda: self.watch(0.2), seconds)
        except AssertionError as error:
            newest = {name: self.statuses(name)[-1:] for name in robots}
            raise AssertionError(f"{error}\n{newest}") from None
        return self.round

    def until_whole(self, route="server"):
        """Until each robot counts all the others by that route, and warns of nothing."""
        size = len(self.running.intersection(self.robots))

        def is_whole(status):
            in_touch = (status["team_size"], status.values.get("route")) == (size, route)
            return in_touch and status.conditions <= {"missed_rounds", "neighbour_restarts"}

        return self.until(is_whole, f"a team of {size}, by the {route}")

    def speaker(self, cluster):
        members = sorted(n for n in self.running if cluster_of(n) == cluster and not is_server(n))
        return next(n for n in members if self.statuses(n)[-1].values["speaks_to_server"] == "True")

    def statuses(self, name, since=0):
        lines = self.lines(name, "message")
        return [Status(x["message"], x["values"]) for x in lines if x["round"] >= since]

    def lines(self, name, kind):
        """Of a host's log: those with a `state`, a `message`, or a packet `sent` or `got`."""
        with (self._processes.folder / f"{name}.jsonl").open("ab+") as log:
            log.seek(self._read_to[name])
            for text in log.read().split(b"\n")[:-1]:
                self._read_to[name] += len(text) + 1
                line = json.loads(text)
                (key,) = line.keys() & {"state", "message", "sent", "got"}
                self._lines[name, key].append(line)
        return self._lines[name, kind]

    def stop(self):
        """Returns the last round that all have finished."""
        last = self.round - 2
        self._processes.check_alive()
        for name in self.running:
            self._processes.kill(name)
        for name in self.names:
            log = self._processes.folder / f"{name}.log"
            assert not log.exists() or "Traceback" not in log.read_text(), log.read_text()
        return last

    def _note(self, **changes):
        self.settings.append(self.settings[-1]._replace(since=self.round, **changes))
        return self.settings[-1].since


@contextmanager
def radio_fleet(folder, names, **options):
    """No node is started yet."""
    with private_domain() as domain, Processes(folder, domain) as processes:
        yield RadioFleet(processes, names, **options)
