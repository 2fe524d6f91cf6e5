"""Runs trials. As root: ./hps exec python -m benchmarks.fleet_trials [NAME]..."""

import argparse
import sys
from pathlib import Path

from benchmarks.fleet_trials import TRIALS, measure


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fleet_trials", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(TRIALS)}")
    parser.add_argument("--seed", type=int, default=0, help="of the target, sensors and links")
    parser.add_argument("--logs", type=Path, metavar="DIR", help="keep each host's log there")
    parser.add_argument("--default-dds", action="store_true", help="leave out lossy_radio.xml")
    given = parser.parse_args()
    names, missed = given.names or list(TRIALS), 0
    for name in names:
        if name not in TRIALS:
            parser.error(f"no trial is called {name!r}; there are: {', '.join(TRIALS)}")
        if given.logs and (given.logs / name).exists():
            parser.error(f"{given.logs / name} exists. Give --logs a new folder")
    for figure in measure(names, given.seed, given.logs, profile=not given.default_dds):
        print(figure, flush=True)
        missed += figure.missed
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
