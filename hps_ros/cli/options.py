"""Arguments that several commands share."""

import argparse
import sys
from pathlib import Path

from hps_ros.scenario.loader import load_scenario
from hps_ros.scenario.model import Scenario


def positive_integer(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(text)


def add_scenario(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help="a file, or a bundled scenario's name")
    add_overrides(parser, "change a dotted key to a YAML value")


def add_overrides(parser: argparse.ArgumentParser, effect: str) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="overrides",
        metavar="KEY=VALUE",
        help=f"{effect}; may be repeated",
    )


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where results go")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results in DIR")


def add_domain(parser: argparse.ArgumentParser, default: str) -> None:
    described = f"the ROS domain (default: {default})"
    parser.add_argument("--domain", type=int, choices=range(233), metavar="ID", help=described)


def add_recording(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--every",
        type=positive_integer,
        default=1,
        metavar="K",
        help="record each K-th round and the last",
    )
    parser.add_argument("--mcap", action="store_true", help="also write a rosbag2 MCAP recording")
    parser.add_argument("--no-report", action="store_true", help="do not draw report.html")


def scenario_from(arguments: argparse.Namespace) -> Scenario:
    scenario = load_scenario(arguments.scenario, arguments.overrides)
    for warning in scenario.warnings:
        print(f"hps: warning: {warning}", file=sys.stderr)
    return scenario
