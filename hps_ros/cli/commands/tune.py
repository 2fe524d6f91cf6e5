"""`hps tune`."""

import argparse
import os
import sys
import textwrap
import time
from pathlib import Path

from hps_ros.cli import experiments, options
from hps_ros.errors import InputError
from hps_ros.formats.text import replace_file
from hps_ros.studies.tune import account
from hps_ros.studies.tune.fitting import tune
from hps_ros.studies.tune.output import tuned_scenario
from hps_ros.wording import printable

_SECONDS_BETWEEN_LINES = 5.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="the tuned scenario"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")


def run(arguments: argparse.Namespace) -> int:
    out = Path(os.path.realpath(arguments.out))
    if out.is_dir():
        raise InputError(f"{arguments.out} is a folder. Name a file, such as tuned.yaml.")
    if out.exists() and not arguments.overwrite:
        raise InputError(f"{arguments.out} exists. Name another file, or add --overwrite.")
    scenario, progress = options.scenario_from(arguments), _Progress()
    tuning = tune(scenario, progress.begin, progress.step)
    progress.begin("checking the tuned scenario")
    output = tuned_scenario(scenario, arguments.overrides, tuning, out)
    print(f"{printable(scenario.name)}: fitted to {tuning.fit.data.count:,} readings")
    experiments.print_table(
        [tuple(map(printable, row)) for row in account.table(scenario, tuning, output.noise)]
    )
    for note in account.notes(scenario, tuning, output.noise, output.refusal):
        print(textwrap.fill(printable(note), 100, subsequent_indent="  "))
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        replace_file(out, output.text)
    except OSError as error:
        raise InputError(f"cannot write {arguments.out}: {error.strerror}.") from None
    print(f"Wrote {arguments.out}")
    return 0


class _Progress:
    """By stage, since nobody knows how many passes a fit will take."""

    def __init__(self) -> None:
        self._started = self._shown = time.monotonic()
        self._stage, self._passes = "", 0

    def begin(self, stage: str) -> None:
        self._stage, self._passes = stage, 0
        self._show(stage)

    def step(self) -> None:
        self._passes += 1
        if time.monotonic() - self._shown > _SECONDS_BETWEEN_LINES:
            self._show(f"{self._stage}, pass {self._passes}")

    def _show(self, text: str) -> None:
        self._shown = time.monotonic()
        print(f"{self._shown - self._started:4.0f} s  {text}", file=sys.stderr, flush=True)
