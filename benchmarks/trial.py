"""Runs a tracking team in real time, as `hps run` does, and watches its processes."""

import os
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.soak import resident_megabytes
from benchmarks.teams import clusters
from hps_ros import load_scenario
from hps_ros.formats.runs.folder import read_summary
from hps_ros.launching.plan import HOST_MODULE, plan_team
from hps_ros.launching.supervisor import (
    local_environment,
    private_domain,
    start_child,
    stop_children,
)

_SECONDS_BETWEEN_LOOKS = 0.1
_SECONDS_TO_START = 120.0


@dataclass(frozen=True)
class Trial:
    """What one run showed. The CPU is that of the agents and the server."""

    summary: dict[str, Any]
    start_seconds: float
    megabytes: float
    cpu_per_agent_round: float  # seconds

    @property
    def on_time(self) -> float:
        return self.summary.get("on_time", 0.0) if self.summary.get("status") == "complete" else 0.0


def run_trial(
    agents: int,
    rate_hz: float,
    seconds: float,
    module: str = HOST_MODULE,
    changes: Sequence[str] = (),
    scenario: str = "tracking",
    **parameters: object,
) -> Trial:
    """`module` takes the place of the agents and the server, but not of the world around them."""
    overrides = [
        f"clusters={clusters(agents)}",
        f"rate_hz={rate_hz}",
        f"rounds={round(rate_hz * seconds)}",
        *changes,
    ]
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        environment = local_environment(stack.enter_context(private_domain()))
        log = stack.enter_context((folder / "nodes.log").open("wb"))
        started, children = time.monotonic(), []
        stack.callback(stop_children, children)
        for process in plan_team(load_scenario(scenario, overrides), overrides, out=folder):
            process.parameters.update(parameters)
            program = [sys.executable, "-m", HOST_MODULE if process.ends_run else module]
            command = [*program, "--ros-args", *process.ros_arguments()]
            children.append(start_child(command, environment, log))
        *team, world = children

        megabytes, start_seconds, samples = 0.0, float("inf"), []
        while world.poll() is None and time.monotonic() < started + _SECONDS_TO_START + seconds:
            if any(child.poll() is not None for child in team):
                raise RuntimeError(f"a process failed:\n{(folder / 'nodes.log').read_text()}")
            megabytes = max(megabytes, sum(resident_megabytes(child.pid) for child in children))
            now = time.monotonic() - started
            if rounds := _summary(folder).get("rounds_seen", 0):
                start_seconds = min(start_seconds, now - (rounds - 1) / rate_hz)
                if now < start_seconds + seconds - 1:
                    samples.append((now, sum(_cpu_seconds(child.pid) for child in team)))
            time.sleep(_SECONDS_BETWEEN_LOOKS)
        summary = _summary(folder)
    if len(samples) < 4:
        return Trial(summary, start_seconds, megabytes, float("nan"))
    (first, before), (last, after) = samples[len(samples) // 4], samples[-1]
    cpu = (after - before) / ((last - first) * rate_hz * agents)
    return Trial(summary, start_seconds, megabytes, cpu)


def _summary(folder: Path) -> dict[str, Any]:
    return read_summary(folder) if (folder / "summary.json").exists() else {}


def _cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
