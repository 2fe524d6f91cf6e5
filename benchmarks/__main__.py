"""Runs the benchmarks. From the checkout: ./hps exec python -m benchmarks [NAME]..."""

import argparse
import os
import platform
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

NAMES = (
    "libraries",
    "planning",
    "agent",
    "wire",
    "radio",
    "simulator",
    "scaling",
    "long_run",
    "grid",
    "profiles",
    "churn",
    "sensors",
    "faulty",
    "faulty_cases",
    "worlds",
    "tracks",
    "thinned",
    "tracks_ids",
    "calibration",
    "tracks_ros",
    "ros",
    "capacity",
    "soak",
    "fleet_trials",
)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(NAMES)}")
    names = parser.parse_args().names or NAMES
    if unknown := sorted(set(names) - set(NAMES)):
        parser.error(f"no benchmark is called {unknown[0]!r}; there are: {', '.join(NAMES)}")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads
    print(f"{_processor()}; Python {platform.python_version()}, NumPy {version('numpy')}")
    missed = 0
    for name in names:
        print(name, flush=True)
        for figure in import_module(f"benchmarks.{name}").measure():
            print(figure, flush=True)
            missed += figure.missed
    return 1 if missed else 0


def _processor() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{len(os.sched_getaffinity(0))} cores of {models[0] if models else platform.machine()}"


if __name__ == "__main__":
    sys.exit(main())
