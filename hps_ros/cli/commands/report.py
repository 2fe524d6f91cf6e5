"""`hps report`."""

import argparse
from pathlib import Path

from hps_ros.report.pages import write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, metavar="DIR", help="the --out of a run, comparison or sweep"
    )


def run(arguments: argparse.Namespace) -> int:
    print(f"report: {write_report(arguments.folder)}")
    return 0
