"""Whether a real-time team's memory stays flat over ten minutes, also while robots come and go."""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from benchmarks.figures import Figure, Figures
from hps_ros import Scenario, load_scenario
from hps_ros.cli.progress import progress_bar
from hps_ros.formats.runs.folder import read_summary
from hps_ros.launching.plan import parameter_arguments, plan_team
from hps_ros.launching.supervisor import (
    local_environment,
    private_domain,
    running,
    start_child,
    stop_children,
)

_SECONDS_BETWEEN_SAMPLES = 5.0
_WARM_UP = 0.2  # of the run: queues fill, and DDS first touches its shared memory
_MEGABYTE = 1e6


def resident_megabytes(pid: int) -> float:
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / _MEGABYTE


def measure(seconds: float = 600.0) -> Figures:
    yield from soak("robust", seconds)
    yield from soak("relay", seconds)


def soak(profile: str, seconds: float) -> Figures:
    """Run `tracking`, and follow the resident memory of each process."""
    overrides = ["rounds=1000000000", f"profile={profile}"]
    scenario = load_scenario("tracking", overrides)
    times = np.arange(1, seconds // _SECONDS_BETWEEN_SAMPLES + 1) * _SECONDS_BETWEEN_SAMPLES
    with tempfile.TemporaryDirectory() as folder, private_domain() as domain:
        plan = plan_team(scenario, overrides, out=Path(folder), every=20, processes=2)
        with ExitStack() as stack:
            children = stack.enter_context(running(plan, domain, None))
            show = stack.enter_context(progress_bar(round(seconds), "s"))
            churn = stack.enter_context(closing(_churn(scenario, overrides, domain)))
            started, samples, changes = time.monotonic(), [], 0
            for due in times:
                time.sleep(max(started + due - time.monotonic(), 0.0))
                for process, child in zip(plan, children, strict=True):
                    if child.poll() is not None:
                        raise RuntimeError(f"{process.name} ended with status {child.returncode}")
                samples.append([resident_megabytes(child.pid) for child in children])
                changes = next(churn) if scenario.design.profile_traits.relays else 0
                show(round(due))
        summary = read_summary(Path(folder))
    warm = np.array(samples)[times >= _WARM_UP * seconds]
    yield Figure(f"{profile}: agent-rounds on time", 100 * summary["on_time"], "%")
    yield Figure("  processes that were started meanwhile", changes)
    for process, sizes in zip(plan, warm.T, strict=True):
        yield Figure(f"{process.name}, at the end", sizes[-1], "MB")
        yield Figure("  growth since the warm-up", sizes[-1] - sizes[0], "MB", at_most=1)


def _churn(scenario: Scenario, overrides: list[str], domain: int) -> Iterator[int]:
    """Each step replaces the oldest visitor, and yields how many have been started."""
    shared = {"scenario": str(scenario.path), "overrides": overrides}
    visitors: list[subprocess.Popen[bytes]] = []
    with tempfile.TemporaryFile() as log:
        try:
            for number in itertools.count():
                kinds = [
                    ("agent", {"agent": "restarter", "cluster": "c0"}),
                    ("agent", {"agent": f"guest{number}", "cluster": "c1"}),
                    ("agent", {"agent": f"loner{number}", "cluster": f"new{number}"}),
                    ("parameter_server", {}),
                ]
                if len(visitors) == len(kinds) - 1:
                    if visitors[0].poll() is not None:
                        raise RuntimeError(f"a visitor ended with status {visitors[0].returncode}")
                    stop_children([visitors.pop(0)])
                node, own = kinds[number % len(kinds)]
                words = ["--ros-args", *parameter_arguments(shared | own)]
                command = [sys.executable, "-m", f"hps_ros.nodes.{node}", *words]
                visitors.append(start_child(command, local_environment(domain), log))
                yield number + 1
        finally:
            stop_children(visitors)
