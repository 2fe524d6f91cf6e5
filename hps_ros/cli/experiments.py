"""What the commands that run many simulations share."""

import argparse
import math
import sys
from collections.abc import Sequence
from pathlib import Path

from hps_ros.cli.main import INTERRUPTED
from hps_ros.cli.options import positive_integer
from hps_ros.formats.runs.folder import RUN_FILES
from hps_ros.report.closing import try_report
from hps_ros.studies.costs import Costs
from hps_ros.studies.workers import usable_cores
from hps_ros.wording import columns

# A run's files too, so that none of another kind of result is left among these.
EXPERIMENT_FILES = (*RUN_FILES, "curves.csv", "results.csv")
_LARGEST_QUANTITY = 1e100


def positive_number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 < number < _LARGEST_QUANTITY:
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number above zero")
    return number


def add_costs(parser: argparse.ArgumentParser) -> None:
    for name, default, what in (
        ("link", Costs.link, "a round within clusters"),
        ("server", Costs.server, "an exchange with the server, or between clusters"),
    ):
        parser.add_argument(
            f"--{name}-cost",
            type=positive_number,
            default=default,
            metavar="DELAY",
            help=f"the delay of {what} (default: {default:g})",
        )


def costs_from(arguments: argparse.Namespace) -> Costs:
    return Costs(arguments.link_cost, arguments.server_cost)


def add_seeds_and_jobs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seeds",
        type=positive_integer,
        default=5,
        metavar="N",
        help="how many seeds to run (default: 5)",
    )
    parser.add_argument(
        "--jobs",
        type=positive_integer,
        default=usable_cores(),
        metavar="N",
        help="how many processes to use (default: one for each core)",
    )


def warn(warnings: Sequence[str]) -> None:
    for warning in warnings:
        print(f"hps: warning: {warning}", file=sys.stderr)


def figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.3g}"


def print_table(rows: Sequence[Sequence[str]]) -> None:
    print("\n".join(columns(rows)))


def close_experiment(folder: Path, status: str, no_report: bool) -> int:
    """Draw the report, and give the exit status."""
    if not no_report and (report := try_report(folder)):
        print(f"report: {report}")
    return 0 if status == "complete" else INTERRUPTED
