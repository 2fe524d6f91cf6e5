"""Write a new team key, with which relay's packets are signed."""

import argparse
from pathlib import Path

from hps_ros.radio.key import write_key


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="where to write it")


def run(arguments: argparse.Namespace) -> int:
    write_key(arguments.file.expanduser())
    print(f"Wrote {arguments.file}. Copy it to every robot, and name it in radio.key_file.")
    return 0
