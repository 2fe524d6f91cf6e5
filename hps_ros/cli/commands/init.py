"""`hps init`: writes a starter scenario."""

import argparse
import shlex
import sys
from pathlib import Path

from hps_ros.errors import InputError
from hps_ros.resources import config_dir

_STARTER = """\
# yaml-language-server: $schema={schema}
# Every key is explained in {reference}
format: 1
algorithm: information
profile: relay
rate_hz: 20  # rounds a second

target:
  model: constant_velocity_2d  # the state is x, y, vx, vy
  noise_density: 0.5           # how hard the target manoeuvres, in m^2/s^3

# Anyone in a cluster may hear anyone. A server joins the clusters.
clusters:
  - {{name: east, agents: [robot1, robot2, robot3]}}
  - {{name: west, agents: [robot4, robot5]}}

# A simulation. For real data, replace these three lines with one of those below.
rounds: 400
sensors: {{generate: position, variance: 0.25}}
loss: {{model: bernoulli, probability: 0.3}}
# observations: {{live: true}}              # each robot's own topics
# observations: {{file: observations.csv}}  # rows of time,agent,x,y,variance
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        default="scenario.yaml",
        metavar="FILE",
        help="the file to write, or - to print it (default: %(default)s)",
    )
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")


def run(arguments: argparse.Namespace) -> int:
    text = _STARTER.format(
        schema=(config_dir() / "scenario.schema.json").as_uri(),
        reference=config_dir() / "reference.yaml",
    )
    if arguments.file == "-":
        sys.stdout.write(text)
        return 0
    path = Path(arguments.file)
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file, as {path / 'scenario.yaml'}.")
        if not path.parent.exists():
            path.parent.mkdir(parents=True)
        with path.open("w" if arguments.force else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists. Name another file, or pass --force.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}. Name another file.") from None
    name = shlex.quote(str(path))
    print(f"Wrote {path}. Edit it, then:\n  hps check {name}\n  hps sim {name} --out DIR")
    return 0
