"""`hps report`."""

import argparse
import sys
from pathlib import Path

from hps_ros.report.pages import write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, metavar="DIR", help="the --out of a run, comparison or sweep"
    )


def run(arguments: argparse.Namespace) -> int:
    path = write_report(arguments.folder, lambda x: print(f"hps: warning: {x}", file=sys.stderr))
    print(f"report: {path}")
    return 0
