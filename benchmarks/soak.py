"""Whether a real-time team's memory stays flat over ten minutes."""

import os
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.figures import Figure, Figures
from hps_ros.cli.progress import progress_bar
from hps_ros.formats.runs.folder import read_summary
from hps_ros.launching.plan import plan_team
from hps_ros.launching.supervisor import private_domain, running
from hps_ros.scenario.loader import load_scenario

_SAMPLES = 120
_WARM_UP = 0.2  # of the run: queues fill, and DDS first touches its shared memory
_MEGABYTE = 1e6


def resident_megabytes(pid: int) -> float:
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / _MEGABYTE


def measure(seconds: float = 600.0) -> Figures:
    """Run `tracking`, and follow the resident memory of each process."""
    overrides = ["rounds=1000000000"]
    scenario = load_scenario("tracking", overrides)
    times = np.linspace(0.0, seconds, _SAMPLES + 1)[1:]
    with tempfile.TemporaryDirectory() as folder, private_domain() as domain:
        plan = plan_team(scenario, overrides, out=Path(folder), every=20, processes=2)
        with running(plan, domain, None) as children, progress_bar(round(seconds), "s") as show:
            started, samples = time.monotonic(), []
            for due in times:
                time.sleep(max(started + due - time.monotonic(), 0.0))
                for process, child in zip(plan, children, strict=True):
                    if child.poll() is not None:
                        raise RuntimeError(f"{process.name} ended with status {child.returncode}")
                samples.append([resident_megabytes(child.pid) for child in children])
                show(round(due))
        summary = read_summary(Path(folder))
    warm = np.array(samples)[times >= _WARM_UP * seconds]
    yield Figure("agent-rounds on time", 100 * summary["on_time"], "%")
    for process, sizes in zip(plan, warm.T, strict=True):
        yield Figure(f"{process.name}, at the end", sizes[-1], "MB")
        yield Figure("  growth since the warm-up", sizes[-1] - sizes[0], "MB", at_most=1)
